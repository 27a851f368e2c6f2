"""Where a plan's other batches leave one batch no room.

Each answer is a list of open spans of *gains*: an operation that is moved earlier by a gain in one
of them would meet the obstacle.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from functools import cached_property

from brothline.plantmodel.checker import TOLERANCE
from brothline.plantmodel.in_progress.records import Records
from brothline.plantmodel.plan import Operation, Plan
from brothline.plantmodel.plant import Plant
from brothline.plantmodel.recipe import CrewNeed
from brothline.plantmodel.shifts import Span
from brothline.results.crews import Level, levels, planned_tasks, planned_work, short_handed
from brothline.results.waits.closed_hours import merged


class Room:
    """The plant as the batch `order` finds it, between the times of `reach`."""

    def __init__(self, plant: Plant, plan: Plan, order: str, reach: Span, records: Records) -> None:
        self.plant = records.with_outages(plant)
        self._reach = reach
        self._records = records
        self._levels: dict[Hashable, list[Level]] = {}  # by crew and staying steps
        self._others = plan.only(
            other
            for other, route in plan.routes.items()
            if other != order
            and any(op.setup_start < reach[1] and op.free > reach[0] for op in route)
        )

    @cached_property
    def _uses(self) -> dict[str, list[Operation]]:
        uses = defaultdict(list)
        for other in self._others:
            for unit in other.units:
                uses[unit].append(other)
        return uses

    def batches_on(self, unit: str, op: Operation) -> Iterator[tuple[str, Span]]:
        """Each other order that takes the unit, with the changeovers before and after it."""
        for other in self._uses.get(unit, ()):
            if (other.units, other.start) != (op.units, op.start):  # They share no load.
                before = self.plant.changeover(op.stage, op.recipe, other.recipe)
                after = self.plant.changeover(op.stage, other.recipe, op.recipe)
                taken = other.setup_start - before, other.free + after
                yield other.order, _gains((op.setup_start, op.free), taken)

    def outages_of(self, unit: str, op: Operation) -> list[Span]:
        planned = (own for own in self.plant.downtime if own.unit == unit)
        spans = [window for own in planned for window in own.windows(*self._reach)]
        if unit in self._records.repairs:
            spans.append((self._reach[0], self._records.repairs[unit]))
        return merged(_gains((op.setup_start, op.free), span) for span in spans)

    def too_few_of(self, units: Iterable[str], needed: int, op: Operation) -> list[Span]:
        """Where fewer than `needed` of these units are free for it."""
        taken = [
            merged([*self.outages_of(unit, op), *(span for _, span in self.batches_on(unit, op))])
            for unit in units
        ]
        return _covered(taken, len(taken) - needed + 1)

    def crews_short(self, op: Operation, staying: Plan) -> Iterator[tuple[str, list[Span]]]:
        """By crew, where those on shift are away, or busy with others or the `staying` steps."""
        spans: dict[str, list[Span]] = defaultdict(list)
        for need, task in self._crew_tasks(op):
            spans[need.crew] += [_gains(task, short) for short in self._short(need, staying)]
        return ((crew, merged(own)) for crew, own in spans.items())

    def closed_hours(self, op: Operation) -> Iterator[Span]:
        """Where a phase falls in closed hours, and no pause or dirty hold lets it give way."""
        step = self.plant.step_of(op)
        gives_way = {"setup": False, "process": step.pauses, "removal": step.dirty_hold}
        standing = max(0.0, op.start - op.setup_start - step.setup)
        for need, task in self._crew_tasks(op):
            if gives_way[need.phase]:
                continue
            # A unit that stands ready lets the step start sooner before its setup has to move.
            lead = standing if need.phase == "setup" else 0.0
            for span in short_handed(self.plant, need.crew, need.size, self._reach):
                least, most = _gains(task, span)
                if most > 0:
                    yield least + lead, most + lead
        if step.calendar and not step.pauses:
            closures = step.calendar.closures(*self._reach)
            yield from (_gains((op.start, op.end), span) for span in closures)

    def _crew_tasks(self, op: Operation) -> Iterator[tuple[CrewNeed, Span]]:
        for crew in dict.fromkeys(need.crew for need in self.plant.step_of(op).crew):
            tasks = planned_tasks(self.plant, Plan({op.order: (op,)}), crew)
            yield from ((need, (start, end)) for _, need, (start, end, _) in tasks)

    def _short(self, need: CrewNeed, staying: Plan) -> Iterator[Span]:
        plant, reach, crew = self.plant, self._reach, need.crew
        if (key := (crew, *staying)) not in self._levels:
            outages = (own for own in plant.downtime if own.crew == crew)
            away = [(*window, own.size) for own in outages for window in own.windows(*reach)]
            work = (
                task for plan in (self._others, staying) for task in planned_work(plant, plan, crew)
            )
            off_shift = plant.off_shift(crew, *reach)
            self._levels[key] = levels(plant.crews[crew], [*work, *away], off_shift, reach)
        for level in self._levels[key]:
            if level.present - level.needed < need.size <= level.present:
                yield level.start, level.end


def _gains(own: Span, obstacle: Span) -> Span:
    return own[0] - obstacle[1], own[1] - obstacle[0]


def _covered(lists: list[list[Span]], least: int) -> list[Span]:
    """Where at least so many of the lists have a span. Spans that only touch do not overlap."""
    edges = sorted(
        edge
        for spans in lists
        for begin, end in spans
        if end - begin > TOLERANCE
        for edge in ((begin + TOLERANCE, 1, begin), (end, -1, end))
    )
    found, count, since = [], 0, 0.0
    for _, change, time in edges:
        count += change
        if change > 0 and count == least:
            since = time
        elif change < 0 and count == least - 1:
            found.append((since, time))
    return found
