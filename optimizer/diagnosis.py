"""Why a problem has no plan: the order, the step and the rule that cannot be met."""

from dataclasses import replace

from optimizer.budget import Budget
from optimizer.incumbent import Incumbent
from optimizer.lowering import lower
from optimizer.search.engine import Engine
from plantmodel.plant import Order, Plant, Step
from plantmodel.problem import Problem

_WORK = 1.0  # for each proof


def impossible_order(problem: Problem) -> str | None:
    """An explanation, if some order provably has no plan even with the plant to itself."""
    latest = {
        order.recipe: order
        for order in sorted(problem.orders, key=lambda o: o.release)
        if order.id not in problem.begun
    }
    recurring = any(downtime.every for downtime in problem.downtime)
    for order in latest.values():
        steps = problem.plant.recipes[order.recipe]
        # With neither of these, the batch fits once all else is over.
        at_risk = recurring or sum(len(step.crew) for step in steps) > 1
        if not at_risk or not _impossible(problem, problem.plant, order, steps):
            continue
        for length in range(1, len(steps) + 1):
            for first in range(len(steps) - length + 1):
                part = steps[first : first + length]
                if _impossible(problem, problem.plant, order, part):
                    return (
                        f"Order {order.id} (recipe {order.recipe}) cannot be made: "
                        f"{_cause(problem, order, part)}."
                    )
    return None


def _impossible(problem: Problem, plant: Plant, order: Order, steps: tuple[Step, ...]) -> bool:
    # Other batches could shorten a changeover or lengthen a load, so allow for both.
    steps = tuple(_stretchable(plant, step) for step in steps)
    steps = (*steps[:-1], replace(steps[-1], blocks=False, min_wait=0.0))
    plant = replace(plant, recipes={order.recipe: steps}, changeovers={})
    alone = Problem(plant, (Order(order.id, order.recipe, release=order.release),), now=problem.now)
    incumbent = Incumbent(lower(alone), Budget(work=_WORK))
    if Engine(incumbent.instance).decode([0]) is not None:
        return False
    from optimizer.cp.solving import run_cp

    run_cp(incumbent, 1)
    return incumbent.refuted


def _stretchable(plant: Plant, step: Step) -> Step:
    if plant.stages[step.stage].capacity == 1 or step.process_max is None:
        return step
    return replace(step, max_wait=step.max_wait + step.process_max - step.shortest_process)


def _cause(problem: Problem, order: Order, steps: tuple[Step, ...]) -> str:
    plant, first = problem.plant, steps[0]
    crews = " and ".join(sorted({f'"{need.crew}"' for step in steps for need in step.crew}))
    if len(steps) > 1:
        where = f"from {first.stage} to {steps[-1].stage}"
        if _impossible(problem, replace(plant, downtime=()), order, steps):
            return (
                f"its steps {where} need more of the crew {crews} at once than there is, and "
                "`max_wait` does not let them move apart"
            )
        return (
            f"`max_wait` ties its steps {where} together, and they never all fit between the "
            "planned downtimes"
        )
    if _impossible(problem, replace(plant, downtime=()), order, steps):
        return f"its needs at {first.stage} overlap, and add up to more than the crew {crews}"
    if _impossible(problem, plant, order, (replace(first, crew=()),)):
        length = first.setup + first.shortest_process + first.removal
        return (
            f"at {first.stage} it takes {first.units} unit(s) for {length:g} with setup and "
            "removal, and their downtime leaves no such gap"
        )
    return (
        f"at {first.stage} it needs the crew {crews}, and downtime never leaves enough of it "
        "present for long enough"
    )
