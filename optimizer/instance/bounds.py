"""Lower bounds that need no solver."""

from collections import defaultdict

from brothline.optimizer.instance.instance import Instance
from brothline.plantmodel.clock import to_time
from brothline.plantmodel.plant import ON_TIME


def simple_bound(instance: Instance) -> float:
    """Each batch alone in the plant; for the makespan, also the work that each stage must do."""
    batches = instance.batches
    if instance.problem.objective != "makespan":
        least = [(b.order, to_time(max(0, b.earliest_end - b.due))) for b in batches]
        penalties = {o.placed_as: o.order_penalty for o, late in least if late > ON_TIME}
        return sum(order.weight * late for order, late in least) + sum(penalties.values())
    longest = max(batch.earliest_end for batch in batches)
    return instance.problem.now + to_time(max([0, longest, *_stage_bounds(instance)]))


def _stage_bounds(instance: Instance) -> list[int]:
    """No stage ends before its first start, plus its work spread evenly, plus the shortest tail."""
    heads: dict[str, list[int]] = defaultdict(list)
    tails: dict[str, list[int]] = defaultdict(list)
    work: dict[str, int] = defaultdict(int)
    for batch in instance.batches:
        for (step, task), head in zip(instance.steps(batch), batch.earliest_starts(), strict=False):
            if not task.running and task.latest:
                links = [link for link in task.links if link.from_end]
                after = [link.least + batch.tasks.tails[link.target] for link in links]
                heads[step.stage].append(head)
                tails[step.stage].append(max([0, *after]))
                work[step.stage] += task.shortest * step.units
    return [
        min(heads[name]) + work[name] // (len(stage.units) * stage.capacity) + min(tails[name])
        for name, stage in instance.problem.plant.stages.items()
        if name in work
    ]
