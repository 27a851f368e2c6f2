"""From a pooled timetable to a plan with named units, and back."""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from optimizer.instance import Instance, Timetable
from optimizer.routes import Slots, build_plan
from plantmodel.clock import NEVER, to_ticks
from plantmodel.plan import Plan


class _Request(NamedTuple):
    begin: int
    end: int
    amount: int
    key: tuple[str, str]


def to_plan(instance: Instance, timetable: Timetable) -> Plan:
    problem = instance.problem
    now = to_ticks(problem.now)
    starts: dict[tuple[str, str], int] = {}
    requests: dict[int, list[_Request]] = defaultdict(list)
    free = {unit: to_ticks(time) - now for unit, time in problem.unit_ready.items()}
    rows = zip(instance.batches, timetable.starts.tolist(), timetable.modes.tolist(), strict=True)
    for batch, times, modes in rows:
        steps = instance.steps(batch)
        for index, (step, task) in enumerate(zip(steps, batch.tasks, strict=True)):
            key = batch.order.id, step.stage
            starts[key] = now + times[index]
            for use in task.modes[modes[index]].uses:
                end = times[index + use.open] + use.end
                if use.held:
                    for unit in problem.begun[batch.order.id][step.stage].units:
                        free[unit] = max(end, use.begin)
                elif instance.resources[use.resource].units:
                    request = _Request(times[index] + use.begin, end, use.amount, key)
                    requests[use.resource].append(request)
    before = {(op.order, op.stage): op.units for op in problem.previous}
    units: dict[tuple[str, str], tuple[str, ...]] = defaultdict(tuple)
    for pool, wanted in requests.items():
        names = instance.resources[pool].units
        for key, chosen in _name_units(names, sorted(wanted), free, before).items():
            units[key] += chosen
    slots: Slots = {key: (units[key], start) for key, start in starts.items()}
    return build_plan(problem, slots)


def _name_units(
    names: tuple[str, ...],
    requests: list[_Request],
    free: dict[str, int],
    before: Mapping[tuple[str, str], tuple[str, ...]],
) -> dict[tuple[str, str], tuple[str, ...]]:
    """In order of time, any free unit will do, as for the colouring of an interval graph.

    A step keeps its earlier unit where it can. Else it takes one that no other step wants to keep,
    and of those the one idle longest, so that an overrun is least likely to hold it up.
    """
    if len(names) == 1:
        return {request.key: names for request in requests}
    claims = {u: [r.begin for r in requests if u in before.get(r.key, ())] + [NEVER] for u in names}
    chosen = {}
    for begin, end, amount, key in requests:
        ranks = {}
        for unit in names:
            since = free.get(unit, 0)
            claim = claims[unit][bisect_left(claims[unit], begin)]
            ranks[unit] = since > begin, unit not in before.get(key, ()), -min(claim, end), since
        best = sorted(names, key=ranks.__getitem__)[:amount]
        chosen[key] = tuple(unit for unit in names if unit in best)
        free.update(dict.fromkeys(best, end))
    return chosen


def to_timetable(instance: Instance, plan: Plan) -> Timetable:
    """Where the plan puts each task. A mode of -1 marks a task it lacks, or an unlisted mode."""
    timetable = instance.empty_timetable()
    timetable.modes[:] = -1
    now = to_ticks(instance.problem.now)
    pool_of = {u: index for index, pool in enumerate(instance.resources) for u in pool.units}
    for row, batch in enumerate(instance.batches):
        route = plan.routes.get(batch.order.id, ())[-len(batch.tasks) :]
        for index, (operation, task) in enumerate(zip(route, batch.tasks, strict=False)):
            timetable.starts[row, index] = max(0, to_ticks(operation.start) - now)
            timetable.ends[row, index] = max(0, to_ticks(operation.end) - now)
            if len(task.modes) == 1:
                timetable.modes[row, index] = 0
                continue
            wanted = set(Counter(pool_of[unit] for unit in operation.units).items())
            for number, mode in enumerate(task.modes):
                if wanted <= {use[:2] for use in mode.uses}:
                    timetable.modes[row, index] = number
    return timetable
