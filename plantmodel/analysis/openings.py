"""Whether one step can fit the working hours of its stage and its crews, in an empty plant.

All that is not known here is allowed for, such as how long the batch waits in its unit. So a step
that is said to fit nowhere has no plan.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import replace
from itertools import accumulate, combinations, islice, pairwise
from typing import NamedTuple

from brothline.plantmodel.checker import TOLERANCE
from brothline.plantmodel.clock import NEVER, to_ticks, to_time
from brothline.plantmodel.plant import Plant
from brothline.plantmodel.recipe import CrewNeed, Phase, Step
from brothline.plantmodel.shifts import ShiftCalendar

Spans = list[tuple[int, int]]  # in ticks and in order, with both ends included

_ALWAYS: Spans = [(-NEVER, NEVER)]
_SLACK = to_ticks(TOLERANCE / 2)  # for rounded times, which the checker lets pass
_FIRST_WEEKS = 3  # Most steps fit within these, which spares the walk through a year.
_WEEKS_A_YEAR = 54  # with both clock changes
_MOST_CHOICES = 256  # of calendars for a step on many units; with more, it is taken to fit
_RUNS: tuple[tuple[Phase, ...], ...] = (
    ("process",),
    ("setup",),
    ("removal",),
    ("setup", "process"),
    ("process", "removal"),
    ("setup", "process", "removal"),
)


class Misfit(NamedTuple):
    """Phases of a step that do not fit the hours of these crews and, if `stage`, of its stage."""

    phases: tuple[Phase, ...]
    stage: bool
    crews: tuple[str, ...]
    step: Step  # on the units that were tried

    @property
    def calendar(self) -> ShiftCalendar | None:
        return self.step.calendar

    def size(self, crew: str) -> int:
        """The most members of the crew that these phases need at once."""
        needs = (_needs(self.step, phase, crew) for phase in self.phases)
        return max(size for own in needs for *_, size in _demand(own, NEVER))


class Openings:
    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._known: dict[Hashable, Misfit | None] = {}

    def misfit(
        self, step: Step, start: float | None = None, pinned: tuple[str, ...] = ()
    ) -> Misfit | None:
        """The fewest phases and hours that do not go together: at this `start`, or at any.

        Where the step's units keep different hours, it must fit on no choice of them that has the
        `pinned` ones. The misfit is then that of the choice with the longest hours.
        """
        choices = list(islice(_choices_of_hours(step, pinned), _MOST_CHOICES + 1))
        if len(choices) > _MOST_CHOICES:
            return None
        misfits = [misfit for own in choices if (misfit := self._misfit_on(own, start))]
        if len(misfits) < len(choices):
            return None
        return max(misfits, key=lambda own: own.calendar.open_a_week if own.calendar else NEVER)

    def _misfit_on(self, step: Step, start: float | None) -> Misfit | None:
        crews = tuple(dict.fromkeys(n.crew for n in step.crew if n.crew in self._plant.shifts))
        if step.calendar is None and not crews:
            return None
        times = frozenset(step.process.values()), step.shortest_process, step.setup, step.removal
        rules = step.stage, step.crew, step.blocks, step.pauses, step.clean_hold, step.dirty_hold
        if (key := (times, rules, step.calendar, start)) not in self._known:
            fits = self._fits(step, Misfit(_RUNS[-1], True, crews, step), start)
            parts = (part for part in _parts(step, crews) if not self._fits(step, part, start))
            self._known[key] = None if fits else next(parts)
        return self._known[key]

    def longest(self, misfit: Misfit) -> float:
        """The longest time for which all those hours are open together."""
        window = _Window(self._plant, misfit.step, 0, self._reach(misfit.step, _WEEKS_A_YEAR))
        spans = window.stage_hours() if misfit.stage else _ALWAYS
        for crew in misfit.crews:
            spans = _both(spans, window.crew_hours(crew, misfit.size(crew)))
        return to_time(max((end - begin for begin, end in spans), default=0))

    def _fits(self, step: Step, part: Misfit, start: float | None) -> bool:
        if start is not None:
            at = to_ticks(start)
            since = at - to_ticks(step.setup + (step.clean_hold or 0.0))
            until = step.end_ticks(at, to_ticks(max(step.process.values())))
            window = _Window(self._plant, step, since - _SLACK, until + to_ticks(step.removal + 1))
            return window.has_room(part, [(at, at)])
        reaches = self._reach(step, _FIRST_WEEKS, settled=False), self._reach(step, _WEEKS_A_YEAR)
        return any(
            _Window(self._plant, step, 0, until).has_room(part, [(0, until)], is_whole=True)
            for until in reaches
        )

    def _reach(self, step: Step, weeks: int, settled: bool = True) -> int:
        """So many weeks, after all closed days if `settled`, and then the time for the step."""
        calendars = self._plant.calendars
        since = max(calendar.settled for calendar in calendars) if settled else 0
        holds = (step.clean_hold or 0.0) + (step.dirty_hold or 0.0)
        start = since + weeks * calendars[0].week + to_ticks(step.setup + holds)
        end = step.end_ticks(start, to_ticks(max(step.process.values())))
        return min(NEVER, end + to_ticks(step.removal))


def _choices_of_hours(step: Step, pinned: tuple[str, ...]) -> Iterator[Step]:
    """The step, on the units of each set of calendars that it could have to keep together."""
    if not step.hours_depend_on_units:
        yield step
        return
    alike: dict[ShiftCalendar | None, list[str]] = defaultdict(list)
    for unit in step.process:
        alike[step.unit_calendars.get(unit)].append(unit)
    for count in range(1, step.units + 1):
        for groups in combinations(alike.values(), count):
            units = [unit for group in groups for unit in group]
            if len(units) >= step.units and set(pinned) <= set(units):
                yield replace(step.on(units), process={u: step.process[u] for u in units})


def _parts(step: Step, crews: tuple[str, ...]) -> Iterator[Misfit]:
    """From the simplest explanation to the whole step."""
    lengths = {"setup": step.setup, "process": step.shortest_process, "removal": step.removal}
    has_hours = step.calendar is not None
    for phases in (run for run in _RUNS if all(lengths[phase] for phase in run)):
        needed = tuple(c for c in crews if any(_needs(step, phase, c) for phase in phases))
        if has_hours:
            yield Misfit(phases, True, (), step)
        yield from (Misfit(phases, False, (crew,), step) for crew in needed)
        yield from (Misfit(phases, has_hours, (crew,), step) for crew in needed)
        if needed:
            yield Misfit(phases, has_hours, needed, step)


class _Window:
    """The hours that matter to one step, between two times."""

    def __init__(self, plant: Plant, step: Step, since: int, until: int) -> None:
        self.plant = plant
        self.step = step
        self.since = since
        self.until = until

    def stage_hours(self) -> Spans:
        calendar = self.step.calendar
        if calendar is None:
            return [(self.since, self.until)]
        return list(calendar.open_ticks(self.since, self.until))

    def crew_hours(self, crew: str, size: int) -> Spans:
        """When at least so many are present."""
        shifts = self.plant.shifts[crew]
        always = self.plant.crews[crew] - sum(shift.size for shift in shifts)
        spans = [(self.since, self.until, always)]
        for shift in shifts:
            spans += [
                (*span, shift.size) for span in shift.calendar.open_ticks(self.since, self.until)
            ]
        return _joined((begin, end) for begin, end, count in _levels(spans) if count >= size)

    def has_room(self, part: Misfit, starts: Spans, is_whole: bool = False) -> bool:
        """Unless the window `is_whole`, a removal that may wait could find room after it."""
        step = self.step
        if "setup" in part.phases and step.setup:
            setup = to_ticks(step.setup)
            begins = self._begins(part, "setup", setup)
            starts = _both(starts, _moved(begins, setup, setup + to_ticks(step.clean_hold or 0.0)))
        # The batch may stay in its unit, or wait for the rest of its load.
        stays = step.blocks or self.plant.stages[step.stage].capacity > 1
        wait = NEVER if stays else to_ticks(step.dirty_hold or 0.0)
        removals = _ALWAYS
        if "removal" in part.phases and step.removal:
            removal = to_ticks(step.removal)
            removals = self._begins(part, "removal", removal)
            removals = removals if is_whole else _joined([*removals, (self.until - removal, NEVER)])
        for time in {time for time in step.process.values() if time >= step.shortest_process}:
            work = to_ticks(time)
            own = _both(starts, self._starts(part, work)) if "process" in part.phases else starts
            ends = [(step.end_ticks(a, work), step.end_ticks(b, work)) for a, b in own]
            if _both(_moved([span for span in ends if span[0] < NEVER], 0, wait), removals):
                return True
        return False

    def _begins(self, part: Misfit, phase: Phase, length: int) -> Spans:
        """When a phase that does not pause can begin."""
        begins = _holding(self.stage_hours(), 0, length) if part.stage else _ALWAYS
        for crew in part.crews:
            for begin, end, size in _demand(_needs(self.step, phase, crew), length):
                begins = _both(begins, _holding(self.crew_hours(crew, size), begin, end))
        return begins

    def _starts(self, part: Misfit, work: int) -> Spans:
        calendar = self.step.calendar
        if not self.step.pauses or calendar is None:
            return self._begins(part, "process", work)
        hours = self.stage_hours()
        starts = [(begin - _SLACK, end - 1) for begin, end in hours]
        closed = list(calendar.closed_ticks(self.since, self.until))
        for crew in part.crews:
            if size := sum(need.size for need in _needs(self.step, "process", crew)):
                unhindered = _joined([*closed, *self.crew_hours(crew, size)])
                starts = _both(starts, list(_with_enough_work(calendar, unhindered, work)))
        return starts


def _with_enough_work(
    calendar: ShiftCalendar, spans: Spans, work: int
) -> Iterator[tuple[int, int]]:
    """Of each span, the starts from which so much work is done within it."""
    for since, until in spans:
        left = work - _SLACK
        for begin, end in reversed(list(calendar.open_ticks(since, until))):
            if end - begin >= left:
                yield since - _SLACK, end - left
                break
            left -= end - begin


def _needs(step: Step, phase: Phase, crew: str) -> list[CrewNeed]:
    return [need for need in step.crew if (need.phase, need.crew) == (phase, crew)]


def _demand(needs: list[CrewNeed], length: int) -> list[tuple[int, int, int]]:
    """The stretches of a phase, each with the number that it needs."""
    spans = [
        (to_ticks(n.offset), min(length, to_ticks(n.offset + (n.duration or math.inf))), n.size)
        for n in needs
    ]
    return [level for level in _levels(spans) if level[2]]


def _levels(spans: list[tuple[int, int, int]]) -> Iterator[tuple[int, int, int]]:
    """The sum of the spans' amounts, from each of their edges to the next."""
    changes = sorted(change for a, b, n in spans for change in ((a, n), (b, -n)))
    totals = accumulate(change for _, change in changes)
    for ((begin, _), (end, _)), total in zip(pairwise(changes), totals, strict=False):
        if begin < end:
            yield begin, end, total


def _holding(spans: Spans, begin: int, end: int) -> Spans:
    """The times from which the stretch from `begin` to `end` later lies inside one of the spans."""
    found = ((since - begin - _SLACK, until - end + _SLACK) for since, until in spans)
    return _joined(span for span in found if span[0] <= span[1])


def _moved(spans: Spans, least: int, most: int) -> Spans:
    return _joined((begin + least, end + most) for begin, end in spans)


def _joined(spans: Iterable[tuple[int, int]]) -> Spans:
    joined: Spans = []
    for begin, end in sorted(spans):
        if joined and begin <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(end, joined[-1][1])
        else:
            joined.append((begin, end))
    return joined


def _both(first: Spans, second: Spans) -> Spans:
    shared = []
    one = other = 0
    while one < len(first) and other < len(second):
        begin = max(first[one][0], second[other][0])
        end = min(first[one][1], second[other][1])
        if begin <= end:
            shared.append((begin, end))
        if first[one][1] < second[other][1]:
            one += 1
        else:
            other += 1
    return shared
