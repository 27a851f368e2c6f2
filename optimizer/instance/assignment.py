"""From a pooled timetable to a plan with named units, and back."""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from brothline.optimizer.instance.instance import NO_MODE, Instance, Timetable
from brothline.optimizer.instance.routes import Slot, StepKey, Units, build_plan, holds_of
from brothline.plantmodel.clock import NEVER, to_ticks
from brothline.plantmodel.plan import Plan


class _Request(NamedTuple):
    """A step's need for `amount` units of one pool."""

    begin: int
    end: int
    amount: int
    key: StepKey


def to_plan(instance: Instance, timetable: Timetable) -> Plan:
    """Give each task named units of its pools, and fill in the plan's other times."""
    problem = instance.problem
    now = to_ticks(problem.now)
    slots: dict[StepKey, Slot] = {}
    requests: dict[int, list[_Request]] = defaultdict(list)
    free_from = {unit: to_ticks(time) - now for unit, time in problem.unit_ready.items()}
    continued: dict[StepKey, StepKey] = {}  # For a step, the one whose units it keeps.
    for row, batch in enumerate(instance.batches):
        times = timetable.times(row, batch.tasks)
        _, _, modes, leads, delays = (array[row].tolist() for array in timetable)
        order = batch.order.id
        # Going backward, a task's request is known to last through the tasks that continue it.
        kept_until: dict[int, int] = {}
        for index, task in reversed(list(enumerate(batch.tasks))):
            key = order, task.step
            slots[key] = Slot((), now + times[index].start, leads[index], delays[index])
            for use in task.modes[modes[index]].uses:
                if not instance.resources[use.resource].units:
                    continue
                begin, end = use.span(times[index])
                end = kept_until.get(index, end)
                if task.continues is not None:
                    continued[key] = order, batch.tasks[task.continues].step
                    kept_until[task.continues] = end
                elif use.held:
                    free_from.update(dict.fromkeys(problem.begun[order][task.step].units, end))
                else:
                    requests[use.resource].append(_Request(begin, end, use.amount, key))
    previous = {(op.order, op.step): op.units for op in problem.previous}
    units: dict[StepKey, Units] = defaultdict(tuple)
    for pool, wanted in requests.items():
        names = instance.resources[pool].units
        for key, chosen in _name_units(names, sorted(wanted), free_from, previous).items():
            units[key] += chosen
    for key, (order, source) in reversed(continued.items()):
        begun = problem.begun.get(order, {}).get(source)
        units[key] = begun.units if begun else units[order, source]
    return build_plan(
        problem, {key: slot._replace(units=units[key]) for key, slot in slots.items()}
    )


def _name_units(
    names: Units, requests: list[_Request], free_from: dict[str, int], had: Mapping[StepKey, Units]
) -> dict[StepKey, Units]:
    """In order of time, any free unit will do, as for the colouring of an interval graph.

    A step keeps the unit that it `had` in the plan in force where it can. Else it takes one that no
    other step wants to keep, and of those the one idle longest, so that an overrun is least likely
    to hold it up.
    """
    if len(names) == 1:
        return {request.key: names for request in requests}
    claims = {u: [r.begin for r in requests if u in had.get(r.key, ())] + [NEVER] for u in names}
    chosen = {}
    for begin, end, amount, key in requests:
        ranks = {}
        for unit in names:
            idle_since = free_from.get(unit, 0)
            is_busy = idle_since > begin
            unclaimed_until = min(end, claims[unit][bisect_left(claims[unit], begin)])
            ranks[unit] = is_busy, unit not in had.get(key, ()), -unclaimed_until, idle_since
        best = sorted(names, key=ranks.__getitem__)[:amount]
        chosen[key] = tuple(unit for unit in names if unit in best)
        free_from.update(dict.fromkeys(best, end))
    return chosen


def to_timetable(instance: Instance, plan: Plan) -> Timetable:
    """Where the plan puts each task. NO_MODE marks a task that it lacks, or an unlisted mode."""
    timetable = instance.empty_timetable()
    timetable.modes[:] = NO_MODE
    now = to_ticks(instance.problem.now)
    pool_of = {u: index for index, pool in enumerate(instance.resources) for u in pool.units}
    for row, batch in enumerate(instance.batches):
        route = {op.step: op for op in plan.routes.get(batch.order.id, ())}
        for index, task in enumerate(batch.tasks if route else ()):
            if (operation := route.get(task.step)) is None:
                timetable.modes[row, index] = 0  # The task only marks the present.
                continue
            end = max(0, to_ticks(operation.end) - now)
            start = end - task.shortest if task.running else to_ticks(operation.start) - now
            timetable.starts[row, index] = max(0, start)
            timetable.ends[row, index] = end
            if task.clean_hold or task.dirty_hold:
                step = instance.problem.plant.step(operation.recipe, task.step)
                lead, delay = holds_of(step, operation)
                timetable.leads[row, index] = min(lead, task.clean_hold)
                timetable.delays[row, index] = min(delay, task.dirty_hold)
            if len(task.modes) == 1:
                timetable.modes[row, index] = 0
                continue
            wanted = set(Counter(pool_of[unit] for unit in operation.units).items())
            for number, mode in enumerate(task.modes):
                if wanted <= {(use.resource, use.amount) for use in mode.uses}:
                    timetable.modes[row, index] = number
    return timetable
