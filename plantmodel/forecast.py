"""From a snapshot to a problem: when each running phase is expected to end."""

from plantmodel.checker import TOLERANCE
from plantmodel.clock import to_ticks, to_time
from plantmodel.plant import Phase, Step
from plantmodel.problem import Begun, CrewWork, Problem
from plantmodel.snapshot import Progress, Snapshot

# With no distribution to go by, late work is expected to take half its overrun again,
# and at least this share of its recipe time. So estimates grow, and replans thin out.
_LEAST_REMAINDER = 0.05


def forecast(snapshot: Snapshot, change_penalty: float = 0.0, by_recipe: bool = False) -> Problem:
    """With `by_recipe`, a phase ends at its recipe time unless it has already overrun that."""
    expected = _Forecast(snapshot, by_recipe)
    begun = {
        order: {progress.stage: expected.settle(progress) for progress in steps}
        for order, steps in snapshot.progress.items()
    }
    for progress in snapshot.cleaning:
        expected.settle(progress)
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
    )


def overdue_remainder(nominal: float, spent: float) -> float:
    """How much longer something is expected to take once it has used up its allotted time."""
    return max(_LEAST_REMAINDER * nominal, (spent - nominal) / 2)


class _Forecast:
    def __init__(self, snapshot: Snapshot, by_recipe: bool) -> None:
        self.snapshot, self.by_recipe = snapshot, by_recipe
        self.unit_ready = dict(snapshot.repairs)
        self.last_uses = dict(snapshot.last_uses)
        self.crew_work: list[CrewWork] = []
        # A load is cleared only once its last batch has moved on.
        self.blocked = {
            seen.units
            for steps in snapshot.progress.values()
            for seen in steps
            if seen.load
            and seen.transfer is None
            and snapshot.plant.step(seen.recipe, seen.stage).blocks
        }

    def settle(self, seen: Progress) -> Begun:
        plant = self.snapshot.plant
        steps = {recipe: plant.step(recipe, seen.stage) for recipe in seen.load or (seen.recipe,)}
        repairs = (self.snapshot.repairs.get(unit, 0.0) for unit in seen.units)
        resumes = max(self.snapshot.now, *repairs)
        ready, end, transfer, free = seen.ready, seen.end, seen.transfer, seen.free
        if ready is None:
            ready = self._finish(seen, steps, "setup", resumes, seen.worked)
        if seen.start is not None and end is None:
            end = self._finish(seen, steps, "process", resumes, seen.worked)
        if transfer is None and not plant.step(seen.recipe, seen.stage).blocks:
            transfer = end
        if transfer is not None and free is None and seen.units not in self.blocked:
            worked = 0.0 if seen.transfer is None else seen.worked
            free = self._finish(seen, steps, "removal", max(transfer, resumes), worked)
        if free is not None and seen.free is None:
            for unit in seen.units:
                self.unit_ready[unit] = max(free, self.unit_ready.get(unit, 0.0))
                self.last_uses[unit] = seen.recipe, free
        removal = max(step.removal for step in steps.values())
        return Begun(seen.units, seen.setup_start, ready, removal, seen.start, end, transfer, free)

    def _finish(
        self, seen: Progress, steps: dict[str, Step], phase: Phase, resumes: float, worked: float
    ) -> float:
        recipe = max(steps, key=lambda recipe: steps[recipe].length(phase, seen.units))
        remainder = self._remainder(recipe, steps[recipe], phase, seen.units, worked)
        end = to_time(to_ticks(resumes) + to_ticks(remainder))
        for need in steps[recipe].crew:
            if need.phase == phase:
                since = resumes + need.offset - worked
                until = end if need.duration is None else min(end, since + need.duration)
                if until > max(since, resumes):
                    self.crew_work.append(
                        CrewWork(need.crew, max(since, resumes), until, need.size)
                    )
        return end

    def _remainder(
        self, recipe: str, step: Step, phase: Phase, units: tuple[str, ...], worked: float
    ) -> float:
        nominal = step.length(phase, units)
        if nominal == 0 or (self.by_recipe and worked <= nominal + TOLERANCE):
            return max(0.0, nominal - worked)
        spread = self.snapshot.uncertainty.spread(step.stage, recipe, phase)
        factor = spread.mean_above(worked / nominal) if spread else None
        if factor is not None:
            return factor * nominal - worked
        return nominal - worked if worked < nominal else overdue_remainder(nominal, worked)
