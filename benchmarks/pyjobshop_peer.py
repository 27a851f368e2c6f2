"""Gicquel's kind of plant in PyJobShop: pooled units, blocking, wait limits and crews at setup."""

import math
from itertools import pairwise

from pyjobshop import Model, SolveStatus

import brothline as bl
from brothline.optimizer.instance.features import NOT_TWO_STAGES, features

_MODELLED = {
    "tardiness",
    "setup or removal",
    "blocking",
    "wait limits",
    "multi-unit steps",
    "crews",
}


def solve_with_pyjobshop(scenario: bl.Scenario, seconds: float) -> tuple[float, float, bool]:
    """The cost, the bound, and whether they are proven equal."""
    if unknown := features(scenario.problem) - _MODELLED - {NOT_TWO_STAGES}:
        raise SystemExit(f"the PyJobShop model lacks {', '.join(unknown)}. Use --peer cp.")
    plant = scenario.plant
    period = scenario.period or 1.0
    model = Model()

    def whole(value: float, unit: float = period) -> int:
        if value % unit:
            raise SystemExit(f"PyJobShop needs whole numbers, and {value} / {unit} is none.")
        return int(value / unit)

    pools = {name: model.add_renewable(len(stage.units)) for name, stage in plant.stages.items()}
    crews = {name: model.add_renewable(size) for name, size in plant.crews.items()}
    for order in scenario.orders:
        steps = plant.recipes[order.recipe]
        tasks = []
        due = whole((order.due or 0) + steps[-1].removal)
        job = model.add_job(whole(order.weight * (order.due is not None), 1), due_date=due)
        for step in steps:
            # One task holds the units from the setup to the end of the removal.
            idles = step.blocks and step.max_wait > 0
            task = model.add_task(job if step is steps[-1] else None, allow_idle=idles)
            length = whole(step.setup + step.shortest_process + step.removal)
            model.add_mode(task, pools[step.stage], length, step.units)
            tasks.append(task)
            for need in step.crew:
                if need.phase != "setup":
                    raise SystemExit("the PyJobShop model has crews at setups only. Use --peer cp.")
                work = model.add_task()
                model.add_mode(
                    work,
                    crews[need.crew],
                    whole(need.duration or step.setup - need.offset),
                    need.size,
                )
                model.add_start_before_start(task, work, whole(need.offset))
                model.add_start_before_start(work, task, -whole(need.offset))
        for (step, task), (following, later) in pairwise(zip(steps, tasks, strict=True)):
            gap = whole(step.setup + step.shortest_process - following.setup)
            model.add_start_before_start(task, later, gap)
            if math.isfinite(step.max_wait):
                model.add_start_before_start(later, task, -gap - whole(step.max_wait))
            if step.blocks:
                model.add_start_before_end(later, task, whole(following.setup + step.removal))
                model.add_end_before_start(task, later, -whole(following.setup + step.removal))
    model.set_objective(weight_total_tardiness=1)
    result = model.solve(time_limit=seconds, display=False, num_workers=8)
    return (
        result.objective * period,
        result.lower_bound * period,
        result.status == SolveStatus.OPTIMAL,
    )
