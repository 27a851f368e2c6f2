"""From a snapshot to a problem: when each running phase is expected to end."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from brothline.plantmodel.checker import TOLERANCE
from brothline.plantmodel.clock import NEVER, to_ticks, to_time
from brothline.plantmodel.problem import Awaited, Begun, CrewWork, Draining, Problem
from brothline.plantmodel.recipe import Phase, Recipe, Step
from brothline.plantmodel.snapshot import Progress, Snapshot
from brothline.plantmodel.working_hours import (
    first_begin,
    first_fit,
    paused_processing,
    removal_due,
)

# With no distribution to go by, late work is expected to take half its overrun again,
# and at least this share of its recipe time. So estimates grow, and replans thin out.
_LEAST_REMAINDER = 0.05


def forecast(snapshot: Snapshot, change_penalty: float = 0.0, by_recipe: bool = False) -> Problem:
    """With `by_recipe`, a phase ends at its recipe time unless it has already overrun that."""
    snapshot = _without_lapsed_setups(snapshot)
    expected = _Forecast(snapshot, by_recipe)
    begun = {order: expected.batch(steps) for order, steps in snapshot.progress.items()}
    expected.clear_units(begun)
    return Problem(
        plant=snapshot.plant,
        orders=snapshot.orders,
        objective=snapshot.objective,
        now=snapshot.now,
        begun=begun,
        unit_ready=expected.unit_ready,
        crew_work=tuple(expected.crew_work),
        shortages=snapshot.shortages,
        last_uses=expected.last_uses,
        previous=snapshot.plan,
        change_penalty=change_penalty,
        running=True,
    )


def overdue_remainder(nominal: float, spent: float) -> float:
    """How much longer something is expected to take once it has used up its allotted time."""
    return max(_LEAST_REMAINDER * nominal, (spent - nominal) / 2)


def _without_lapsed_setups(snapshot: Snapshot) -> Snapshot:
    def has_lapsed(seen: Progress) -> bool:
        if seen.start is not None or seen.ready is None:
            return False
        step = snapshot.plant.step(seen.recipe, seen.step)
        hold = step.clean_hold if step.setup else None
        return hold is not None and seen.ready + hold < snapshot.now - TOLERANCE

    progress = {
        order: kept
        for order, steps in snapshot.progress.items()
        if (kept := tuple(seen for seen in steps if not has_lapsed(seen))) or not steps
    }
    return replace(snapshot, progress=progress)


class _Removal(NamedTuple):
    """One that no plan can move."""

    members: list[tuple[Progress, Begun]]  # the batches of its load
    transfer: float
    worked: float


def _waits_at_its_end(seen: Progress, step: Step) -> bool:
    """Whether it has had its recipe time, and a flow is due then. That is no overrun."""
    is_due = any(abs(flow.offset - seen.worked) <= TOLERANCE for flow in step.flows)
    return is_due and abs(step.process_on(seen.units) - seen.worked) <= TOLERANCE


def _is_held(recipe: Recipe, name: str, begun: dict[str, Begun]) -> bool:
    """Whether the step's units wait for a flow whose end is still up to the plan."""
    for target, number, flow in recipe.outflows[recipe.position[name]]:
        taker = begun.get(recipe[target].name)
        is_open = taker is None or taker.start is None or number in dict(taker.drains)
        if flow.holds and is_open:
            return True
    return False


class _Forecast:
    def __init__(self, snapshot: Snapshot, by_recipe: bool) -> None:
        self.snapshot = snapshot
        self.by_recipe = by_recipe
        self.unit_ready = dict(snapshot.repairs)
        self.last_uses = dict(snapshot.last_uses)
        self.crew_work: list[CrewWork] = []

    def batch(self, steps: tuple[Progress, ...]) -> dict[str, Begun]:
        """All but `free`, which also depends on the other batches of a load."""
        recipe = self.snapshot.plant.recipes[steps[0].recipe]
        begun = {}
        drained: dict[str, float] = {}
        for seen in steps:
            begun[seen.step] = self._settle(seen)
            if seen.awaits or seen.filling:
                step = recipe[recipe.position[seen.step]]
                begun[seen.step] = self._time_flows(seen, step, begun[seen.step], drained)
        for name, own in begun.items():
            if own.transfer is None and own.end is not None:
                own = begun[name] = own._replace(drained=drained.get(name, 0.0))
                if not own.awaits and not _is_held(recipe, name, begun):
                    begun[name] = own._replace(transfer=max(own.end or 0.0, own.drained))
        return begun

    def _settle(self, seen: Progress) -> Begun:
        ready, end = seen.ready, seen.end
        if ready is None:
            ready = self._finish(seen, "setup", self._resumes(seen), seen.worked)
        if seen.start is not None and end is None:
            end = self._finish(seen, "process", self._resumes(seen), seen.worked)
        removal = max([step.removal for _, step in self._members(seen)])
        times = seen.start, end, seen.transfer, seen.free
        return Begun(seen.units, seen.setup_start, ready, removal, *times, support=seen.support)

    def _time_flows(
        self, seen: Progress, step: Step, begun: Begun, drained: dict[str, float]
    ) -> Begun:
        """Flows that are over before the step could pause go to `drained`, by source."""

        def reached(work: float) -> float:
            left = to_ticks(max(0.0, work - seen.worked)) if work < math.inf else NEVER
            return to_time(min(to_ticks(self._resumes(seen)) + left, to_ticks(begun.end or 0.0)))

        awaits = tuple(Awaited(n, reached(step.flows[n].offset)) for n in seen.awaits)
        pause = min((step.flows[n].offset for n in seen.awaits), default=math.inf)
        drains = []
        for number in (*seen.filling, *seen.awaits):
            flow = step.flows[number]
            until = flow.until(math.inf)
            if number in seen.awaits or until > pause:
                drains.append(Draining(number, reached(until)))
            elif flow.holds:
                drained[flow.source] = max(drained.get(flow.source, 0.0), reached(until))
        return begun._replace(awaits=awaits, drains=tuple(drains))

    def clear_units(self, begun: dict[str, dict[str, Begun]]) -> None:
        """Time each removal that no plan can move. A load's begins once its last batch has left."""
        uses = [(s, begun[s.order][s.step]) for own in self.snapshot.progress.values() for s in own]
        uses += [(seen, self._settle(seen)) for seen in self.snapshot.cleaning]
        loads: dict[tuple[str, ...], list[tuple[Progress, Begun]]] = defaultdict(list)
        for seen, own in uses:
            if seen.free is None:
                loads[seen.units].append((seen, own))
        removals = []
        for units, members in loads.items():
            first, _ = members[0]
            transfers = [own.transfer for _, own in members]
            last = max((time for time in transfers if time is not None), default=0.0)
            if None in transfers:
                if last > max(self.snapshot.now, *(own.end or 0.0 for _, own in members)):
                    self._keep_until(units, last)
                continue
            emptied = all(member.transfer is not None for member, _ in members)
            removals.append(_Removal(members, last, first.worked if emptied else 0.0))
        plant = self.snapshot.plant
        may_wait = bool(plant.calendars or plant.has_holds)
        if may_wait:  # they get their crews in this order
            removals.sort(key=lambda removal: (not removal.worked, self._due(removal)))
        for removal in removals:
            members = removal.members
            first, _ = members[0]
            since = max(removal.transfer, self._resumes(first))
            if may_wait and not removal.worked:
                since = self._removal_begin(removal)
            free = self._finish(first, "removal", since, removal.worked)
            self._keep_until(first.units, free)
            self.last_uses.update(dict.fromkeys(first.units, (members[-1][0].recipe, free)))
            for member, own in members:
                if begun.get(member.order, {}).get(member.step) is own:
                    begun[member.order][member.step] = own._replace(free=free)

    def _due(self, removal: _Removal) -> int:
        """In ticks, from when its unit and its planned time let it begin."""
        seen, _ = removal.members[0]
        plant = self.snapshot.plant
        step = plant.step_of(seen)
        planned = self._planned_removal(seen, step) if step.dirty_hold else None
        due = removal_due(plant, step, to_ticks(removal.transfer), planned)
        return max(due, to_ticks(self._resumes(seen)))

    def _planned_removal(self, seen: Progress, step: Step) -> int | None:
        """In ticks. Where the records do not have it, the plan in force may."""
        if seen.planned_removal is not None:
            return to_ticks(seen.planned_removal)
        if seen in self.snapshot.progress.get(seen.order, ()):
            for operation in self.snapshot.plan.routes.get(seen.order, ()):
                if operation.step == seen.step and set(operation.units) == set(seen.units):
                    return to_ticks(operation.free) - to_ticks(step.removal)
        return None

    def _removal_begin(self, removal: _Removal) -> float:
        """Without overtime, where a dirty hold leaves the choice; else as soon as it can."""
        seen, own = removal.members[0]
        plant = self.snapshot.plant
        step = plant.step_of(seen)
        due = self._due(removal)
        if not own.removal:
            return max(removal.transfer, self._resumes(seen))
        if step.dirty_hold:
            begins = due, to_ticks(removal.transfer + step.dirty_hold)
            if (fit := first_fit(plant, step, "removal", begins, self._absences)) is not None:
                return to_time(fit)
        return to_time(first_begin(plant, step, "removal", due, self._absences))

    def _absences(self, crew: str, since: int, until: int) -> Iterator[tuple[int, int, int]]:
        """In ticks, the members who are away or at other work that is settled."""
        for work in self.crew_work:
            if work.crew == crew:
                yield to_ticks(work.start), to_ticks(work.end), work.size
        for absence in self.snapshot.plant.downtime + self.snapshot.shortages:
            if absence.crew == crew:
                for start, end in absence.windows(to_time(since), to_time(until)):
                    yield to_ticks(start), to_ticks(end), absence.size

    def _keep_until(self, units: tuple[str, ...], time: float) -> None:
        for unit in units:
            self.unit_ready[unit] = max(time, self.unit_ready.get(unit, 0.0))

    def _resumes(self, seen: Progress) -> float:
        repairs = (self.snapshot.repairs.get(unit, 0.0) for unit in seen.units)
        return max(self.snapshot.now, seen.paused_until or 0.0, *repairs)

    def _members(self, seen: Progress) -> list[tuple[str, Step]]:
        """The recipe and step of each batch in its load."""
        if not seen.load:
            return [(seen.recipe, self.snapshot.plant.step_of(seen))]
        names = zip(seen.load, seen.load_steps, strict=True)
        return [(recipe, self.snapshot.plant.step(recipe, step)) for recipe, step in names]

    def _finish(self, seen: Progress, phase: Phase, resumes: float, worked: float) -> float:
        recipe, step = max(self._members(seen), key=lambda m: m[1].length(phase, seen.units))
        remainder = self._remainder(recipe, step, phase, seen.units, worked)
        if phase == "process" and _waits_at_its_end(seen, step):
            spread = self.snapshot.uncertainty.spread(step.stage, recipe, phase, step.name)
            remainder = remainder if spread else 0.0
        if phase == "process" and (stated := seen.expected_process) is not None:
            is_overdue = worked > stated + TOLERANCE
            remainder = (
                overdue_remainder(stated, worked) if is_overdue else max(0.0, stated - worked)
            )
        if phase == "process" and step.pauses and step.calendar:
            return self._finish_with_pauses(step, resumes, remainder)
        end = to_time(to_ticks(resumes) + to_ticks(remainder))
        for need in step.crew:
            if need.phase == phase:
                since = resumes + need.offset - worked
                until = end if need.duration is None else min(end, since + need.duration)
                if until > max(since, resumes):
                    self.crew_work.append(
                        CrewWork(need.crew, max(since, resumes), until, need.size)
                    )
        return end

    def _finish_with_pauses(self, step: Step, resumes: float, remainder: float) -> float:
        plant = self.snapshot.plant
        spans = paused_processing(plant, step, to_ticks(resumes), to_ticks(remainder))
        self.crew_work += [
            CrewWork(need.crew, to_time(since), to_time(until), need.size)
            for need in step.crew
            if need.phase == "process"
            for since, until in spans
        ]
        return to_time(spans[-1][1]) if spans else resumes

    def _remainder(
        self, recipe: str, step: Step, phase: Phase, units: tuple[str, ...], worked: float
    ) -> float:
        nominal = step.length(phase, units)
        if nominal == 0 or (self.by_recipe and worked <= nominal + TOLERANCE):
            return max(0.0, nominal - worked)
        spread = self.snapshot.uncertainty.spread(step.stage, recipe, phase, step.name)
        factor = spread.mean_above(worked / nominal) if spread else None
        if factor is not None:
            return factor * nominal - worked
        return nominal - worked if worked < nominal else overdue_remainder(nominal, worked)
