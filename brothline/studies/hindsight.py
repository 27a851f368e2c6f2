"""The plan that someone would have made who knew one replication's sample path in advance."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

from brothline.optimizer.auto import is_tiny
from brothline.optimizer.diagnosis import impossible_order
from brothline.optimizer.methods import run_inside
from brothline.optimizer.replan.commitments import with_possible_commitments
from brothline.optimizer.replan.repair import by_rule
from brothline.optimizer.runtime.budget import Budget
from brothline.plantmodel.analysis.link_times import contradiction
from brothline.plantmodel.clock import NEVER, to_ticks, to_time
from brothline.plantmodel.errors import NoPlanError
from brothline.plantmodel.plant import UNUSED, Downtime, Order, Plant
from brothline.plantmodel.problem import Problem
from brothline.plantmodel.recipe import Flow, Phase, Recipe, Step
from brothline.plantmodel.working_hours import first_fit
from brothline.scenario.disruptions.base import in_striking_order
from brothline.scenario.scenario import Scenario
from brothline.simulator.floor.losses import MOST_ATTEMPTS
from brothline.simulator.sample_path import SamplePath, StepRun

_TINY_WORK = 0.5  # most tiny plants are proven with far less, and then stop

# Every replication pays for this search, so it is short. Its work is the least of three limits.
_PAIRS_PER_WORK = 400  # pairs of orders; a short list allows few moves
_BASE_WORK = 2.0  # from some 30 orders on: this, and a little for each order
_ORDERS_PER_WORK = 100
_MOST_WORK = 50.0


def hindsight_row(
    scenario: Scenario, sample_path: SamplePath, cutoff: float, warm_up: float = 0.0
) -> tuple[Any, ...]:
    """One plan has no overhold, overtime or changes, but it cannot avoid contamination."""
    objective, bound, status = look_back(scenario, sample_path, cutoff, warm_up)
    recipes = scenario.plant.recipes
    orders = [own.order for own in _final_orders(scenario, sample_path) if own.arrival >= warm_up]
    lost = sum(_surviving_attempt(recipes[o.recipe], o, sample_path).lost for o in orders)
    cost = None if objective is None else objective + scenario.costs.lost_batch * lost
    return objective, bound, status, objective, lost, cost


def look_back(
    scenario: Scenario, sample_path: SamplePath, cutoff: float, warm_up: float = 0.0
) -> tuple[float | None, float | None, str]:
    """The plan's objective; a bound on every policy's, if there is one; and the plan's status."""
    problem = _known_problem(scenario, sample_path, cutoff, warm_up)
    method, work = ("auto", _TINY_WORK) if is_tiny(problem) else ("search", _search_work(problem))
    # With the real times a pin may be impossible, and then gives way as it would in a run.
    problem = with_possible_commitments(replace(_loosened_where_needed(problem), running=True))
    result = run_inside(method, replace(problem, running=False), Budget(work=work))
    return result.objective, result.bound if _runs_are_plans(scenario) else None, result.status


def _search_work(problem: Problem) -> float:
    orders = len(problem.orders)
    return min(_MOST_WORK, _BASE_WORK + orders / _ORDERS_PER_WORK, orders**2 / _PAIRS_PER_WORK)


def _runs_are_plans(scenario: Scenario) -> bool:
    """Whether every executed run obeys the rules of the known problem, so that its bound holds.

    A run may overhold, lose batches, pause, work into downtime or overtime, and move a pin, and a
    plan may not. Nor does a run wait for a rush order that has yet to arrive.
    """
    plant = scenario.plant
    steps = [step for steps in plant.recipes.values() for step in steps]
    rushed = [order for event in scenario.disruptions if (order := event.new_order) is not None]
    orders = [*scenario.orders, *rushed]
    awaited = {other for order in orders for other in order.after}
    return not (
        plant.downtime
        or plant.calendars
        or any(order.pins for order in orders)
        or any(order.id in awaited for order in rushed)
        or scenario.uncertainty.failures
        or scenario.uncertainty.contamination
        or any(stage.capacity > 1 for stage in plant.stages.values())
        or any(step.crew or math.isfinite(step.max_wait) for step in steps)
        or any(flow.until(0.0) for step in steps for flow in step.flows)
        or any(math.isfinite(lag.most) for step in steps for lag in step.lags)
        or not all(event.keeps_hindsight_bound for event in scenario.disruptions)
    )


def _loosened_where_needed(problem: Problem) -> Problem:
    """With its real times a network may fit nowhere within its limits, and then loses them.

    Likewise a step loses its working hours, and so do all if together they fit into none.
    """
    plant = problem.plant
    recipes = dict(plant.recipes)
    for order in () if plant.is_flow_shop else problem.orders:
        steps = recipes[order.recipe]
        if plant.calendars:
            steps = Recipe(s if _fits_hours(plant, s) else _without_hours(plant, s) for s in steps)
        if not _fits_alone(problem, order, steps):
            steps = Recipe(map(_without_limits, steps))
            if plant.calendars and not _fits_alone(problem, order, steps):
                steps = Recipe(_without_hours(plant, step) for step in steps)
        recipes[order.recipe] = steps
    return replace(problem, plant=replace(plant, recipes=recipes))


def _fits_hours(plant: Plant, step: Step) -> bool:
    phases: list[Phase] = ["setup", "removal"] if step.pauses else ["setup", "process", "removal"]
    by_calendar = {step.unit_calendars.get(unit): unit for unit in step.process}
    return any(
        all(first_fit(plant, step.on([unit]), phase, (0, NEVER)) is not None for phase in phases)
        for unit in by_calendar.values()
    )


def _fits_alone(problem: Problem, order: Order, steps: Recipe) -> bool:
    plant = problem.plant
    if steps is not plant.recipes[order.recipe]:
        plant = replace(plant, recipes={**plant.recipes, order.recipe: steps})
    alone = replace(problem, plant=plant, orders=(replace(order, pins=(), after=()),))
    if contradiction(steps):
        return False
    if not plant.calendars:
        return not impossible_order(alone)
    try:  # a proof that it fits no opening can take long, and none is needed
        by_rule(alone, "edd")
    except NoPlanError:
        return False
    return True


def _without_limits(step: Step) -> Step:
    return replace(
        step,
        flows=tuple(replace(flow, max_wait=math.inf) for flow in step.flows),
        lags=tuple(replace(lag, most=math.inf) for lag in step.lags),
    )


def _without_hours(plant: Plant, step: Step) -> Step:
    always_there = tuple(need for need in step.crew if not plant.shifts.get(need.crew))
    return replace(step, unit_calendars={}, pauses=False, crew=always_there)


def _known_problem(
    scenario: Scenario, sample_path: SamplePath, cutoff: float, warm_up: float
) -> Problem:
    """Each order gets a recipe of its own, with the times of its first attempt to succeed."""
    plant = scenario.plant
    known = [
        order
        if arrival >= warm_up
        else replace(order, weight=0.0, early_weight=0.0, late_penalty=0.0)
        for order, arrival in _final_orders(scenario, sample_path)
    ]
    names = {order.id: f"order {order.id}" for order in known}
    orders = []
    recipes = {}
    for order in known:
        steps, release, _ = _surviving_attempt(plant.recipes[order.recipe], order, sample_path)
        recipes[names[order.id]] = steps
        orders.append(replace(order, recipe=names[order.id], release=release))
    before = {UNUSED: UNUSED} | {names[order.id]: order.recipe for order in known}
    changeovers = {
        stage: {
            a: {names[o.id]: plant.changeover(stage, recipe, o.recipe) for o in known}
            for a, recipe in before.items()
        }
        for stage in plant.changeovers
    }
    downtime = plant.downtime + _outages(scenario, sample_path, cutoff)
    known_plant = replace(plant, recipes=recipes, changeovers=changeovers, downtime=downtime)
    return Problem(known_plant, tuple(orders), scenario.objective)


class _Arrived(NamedTuple):
    order: Order
    arrival: float


def _final_orders(scenario: Scenario, sample_path: SamplePath) -> list[_Arrived]:
    orders = {order.id: order for order in scenario.orders}
    events = in_striking_order(scenario.disruptions)
    rushed = {event.new_order.id: event.at for event in events if event.new_order}
    drawn = sample_path.arrivals(0.0, orders.keys() | rushed.keys())
    at_random = [_Arrived(order, order.release) for order in drawn]
    for event in events:
        event.revise_hindsight_orders(orders)
    return [_Arrived(order, rushed.get(order.id, 0.0)) for order in orders.values()] + at_random


class _Survivor(NamedTuple):
    steps: Recipe
    release: float
    lost: int  # the attempts before it


def _surviving_attempt(steps: Recipe, order: Order, path: SamplePath) -> _Survivor:
    """The real steps of the first attempt that is not contaminated, and when it can begin.

    The attempts before it take their time on the fastest units, but take no unit from others.
    """
    release = max(0.0, order.release)
    for attempt in range(1, MOST_ATTEMPTS):
        real = Recipe(_realised(StepRun(order, attempt, step), path) for step in steps)
        found_at = [
            max(0.0, head) + share * step.shortest_process
            for step, head in zip(real, real.heads, strict=True)
            if not step.support
            and (share := path.contaminated_after(StepRun(order, attempt, step)))
        ]
        if not found_at:
            break
        release += min(found_at)
    return _Survivor(real, release, attempt - 1)


def _realised(run: StepRun, path: SamplePath) -> Step:
    """The step with its real durations, and its crew needs and flows fitted into them."""
    step = run.step
    process = {unit: to_time(path.duration(run, "process", (unit,))) for unit in step.process}
    real = replace(
        step,
        process=process,
        setup=to_time(path.duration(run, "setup", ())),
        removal=to_time(path.duration(run, "removal", ())),
        process_max=step.process_max and max(step.process_max, *process.values()),
    )
    needs = []
    for need in step.crew:
        room = real.shortest_process if need.phase == "process" else real.length(need.phase, ())
        duration = need.duration and min(need.duration, room)
        if (offset := min(need.offset, room - (duration or 0.0))) < room:
            needs.append(replace(need, offset=offset, duration=duration))
    flows = tuple(_cut_off(flow, real.shortest_process) for flow in step.flows)
    return replace(real, crew=tuple(needs), flows=flows)


def _cut_off(flow: Flow, process: float) -> Flow:
    offset = min(flow.offset, process)
    return replace(
        flow, offset=offset, duration=flow.duration and min(flow.duration, process - offset)
    )


def _outages(scenario: Scenario, sample_path: SamplePath, cutoff: float) -> tuple[Downtime, ...]:
    """Scripted outages, and the repairs after random failures up to the cut-off."""
    plant = scenario.plant
    outages = [down for event in scenario.disruptions for down in event.hindsight_downtime(plant)]
    for failures in scenario.uncertainty.failures:
        for unit in plant.stages[failures.stage].units:
            repaired = 0
            for time_to_failure, time_to_repair in sample_path.failures(failures, unit):
                if (failed := repaired + time_to_failure) > to_ticks(cutoff):
                    break
                repaired = failed + time_to_repair
                outages.append(Downtime(to_time(failed), to_time(repaired), unit))
    return tuple(outages)
