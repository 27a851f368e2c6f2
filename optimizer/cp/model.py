"""The CP model of an instance: its variables, and every rule of the plant in turn."""

from collections import defaultdict

from brothline.optimizer.cp import constraints
from brothline.optimizer.cp.calendars import WorkingHours
from brothline.optimizer.cp.loads import add_loads
from brothline.optimizer.cp.variables import Variables
from brothline.optimizer.instance.instance import Instance
from brothline.plantmodel.clock import NEVER


def build_model(
    instance: Instance,
    deadlines: list[int],
    soft_waits: bool = False,
    stage_totals: bool = True,
    limit_moments: bool = False,
    until: int = NEVER,
    open_from: int = NEVER,
) -> Variables:
    """The model without an objective, in which each batch completes by its deadline.

    With `soft_waits`, started batches may wait past their limits. With `limit_moments`, it is the
    relaxation of instance/pauses.py. No dirty hold lasts beyond `until`, or the last deadline.
    From `open_from` on, nothing is closed or down, which makes it a relaxation too.

    CP-SAT's search depends on the order in which the model is made, so a change of that order
    changes the results for a seed.
    """
    model = Variables(instance, deadlines, until, open_from)
    hours = WorkingHours(model, limit_moments)
    stage_loads: constraints.StageLoads = defaultdict(list)
    for row, batch in enumerate(instance.batches):
        tasks = model.add_batch(row, deadlines[row])
        for index, own in enumerate(tasks):
            constraints.add_links(model, own, tasks, soft=soft_waits and batch.started)
            constraints.add_pairings(model, own, tasks)
            constraints.add_occupations(model, row, index)
            hours.add_task(own)
            if stage_totals:
                constraints.count_at_stage(model, own, stage_loads)
    constraints.add_predecessors(model)
    add_loads(model)
    for index, occupations in model.occupations.items():
        if index in hours.stretches:
            hours.add_crew(index)
        else:
            constraints.add_capacity(model, index)
        if instance.resources[index].changeovers:
            constraints.add_changeovers(model, instance.resources[index], occupations, hours)
    constraints.add_stage_totals(model, stage_loads)
    return model
