"""Rough allowances for uncertainty: the spread of a completion, padded times, a remake's harm."""

from dataclasses import replace

import numpy as np

from brothline.optimizer.instance.instance import Floats
from brothline.plantmodel.clock import TICKS_PER_UNIT
from brothline.plantmodel.plan import Plan
from brothline.plantmodel.policy import REPLANS_PER_LEAD_TIME
from brothline.plantmodel.problem import Problem
from brothline.plantmodel.recipe import Recipe, Step
from brothline.plantmodel.uncertainty import Uncertainty


def usual_period(problem: Problem) -> float:
    """About how often a policy replans by default."""
    return problem.plant.mean_lead_time / REPLANS_PER_LEAD_TIME


def mean_weight(problem: Problem) -> float:
    """Few delays reach the makespan, so under that objective each batch weighs little."""
    if problem.objective == "makespan":
        return 1 / len(problem.orders)
    return float(np.mean([order.weight for order in problem.orders]))


def displacement_price(problem: Problem) -> float:
    """A remake takes the place of about one other batch, which is then late by a lead time."""
    return mean_weight(problem) * problem.plant.mean_lead_time


def completion_spreads(problem: Problem, declared: Uncertainty, plan: Plan) -> Floats:
    """The standard deviation of each order's completion, in ticks.

    Variance builds up like a random walk: by that of one batch in each lead time.
    """
    rates = {}
    for name, steps in problem.plant.recipes.items():
        variance = 0.0
        for step in steps:
            if spread := declared.spread(step.stage, name, "process", step.name):
                variance += (step.shortest_process * spread.deviation) ** 2
        rates[name] = variance / steps.lead_time
    rate = np.mean([rates[order.recipe] for order in problem.orders])
    ahead = np.array([plan.completion(order.id) - problem.now for order in problem.orders])
    return np.asarray(np.sqrt(rate * np.maximum(0, ahead)) * TICKS_PER_UNIT)


def smoothing_cost(problem: Problem, plan: Plan, smoothing: Floats) -> float:
    """What the cost gains if each completion may be off by up to its `smoothing`, in ticks.

    The search's kernel prices a smoothed due date in the same way.
    """
    total = 0.0
    for order, width in zip(problem.orders, smoothing / TICKS_PER_UNIT, strict=True):
        completion = plan.completion(order.id)
        if order.due is not None and abs(completion - order.due) < width:
            chance = (completion - order.due + width) / (2 * width)
            expected = order.weight * width * chance**2 + order.late_penalty * chance
            total += expected - order.late_cost(completion)
    return float(total)


def padded(problem: Problem, declared: Uncertainty, padding: float) -> Problem:
    """With so many standard deviations added to each processing time."""
    recipes = {
        name: Recipe(
            step if _keeps_hours(problem, step) else _padded(step, name, declared, padding)
            for step in steps
        )
        for name, steps in problem.plant.recipes.items()
    }
    return replace(problem, plant=replace(problem.plant, recipes=recipes))


def _keeps_hours(problem: Problem, step: Step) -> bool:
    """Whether its processing must fit in one opening, which a padded time might not."""
    crews = (need.crew for need in step.crew if need.phase == "process")
    return not step.pauses and (
        step.calendar is not None or any(c in problem.plant.shifts for c in crews)
    )


def _padded(step: Step, recipe: str, declared: Uncertainty, padding: float) -> Step:
    if (spread := declared.spread(step.stage, recipe, "process", step.name)) is None:
        return step
    factor = float(spread.table.mean() + padding * spread.deviation)
    if factor < 1 and any(flow.until(0.0) for flow in step.flows):
        return step  # Its flows would outlast it.
    return replace(
        step,
        process={unit: time * factor for unit, time in step.process.items()},
        process_max=step.process_max and step.process_max * factor,
        # A crew's work could outlast a shortened step too.
        crew=tuple(need for need in step.crew if need.phase != "process" or factor >= 1),
    )
