"""Lower bounds that need no solver."""

from collections import defaultdict

from optimizer.instance import Instance
from plantmodel.clock import to_time


def simple_bound(instance: Instance) -> float:
    """Each batch alone in the plant; for the makespan, also the work that each stage must do."""
    batches = instance.batches
    if instance.problem.objective != "makespan":
        return sum(b.order.weight * to_time(max(0, b.earliest_end - b.due)) for b in batches)
    longest = max(batch.earliest_end for batch in batches)
    return instance.problem.now + to_time(max(longest, *_stage_bounds(instance)))


def _stage_bounds(instance: Instance) -> list[int]:
    """No stage ends before its first start, plus its work spread evenly, plus the shortest tail."""
    visits: dict[str, list[tuple[int, int, int]]] = defaultdict(list)
    plant = instance.problem.plant
    for batch in instance.batches:
        steps = instance.steps(batch)
        tail = batch.lead
        for step, task, head in zip(steps, batch.tasks, batch.earliest_starts(), strict=True):
            tail -= task.shortest
            if task.latest:
                visits[step.stage].append((head, task.shortest * step.units, tail))
            tail -= task.min_wait
    bounds = [0]
    for name, own in visits.items():
        heads, works, tails = zip(*own, strict=True)
        room = len(plant.stages[name].units) * plant.stages[name].capacity
        bounds.append(min(heads) + sum(works) // room + min(tails))
    return bounds
