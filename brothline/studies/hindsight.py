"""The plan that someone would have made who knew one replication's luck in advance."""

import math
from dataclasses import replace

from brothline.scenario import Scenario
from optimizer.budget import Budget
from optimizer.methods import run_inside
from plantmodel import disruptions as script
from plantmodel.clock import to_ticks, to_time
from plantmodel.plant import UNUSED, Downtime, Order, Step
from plantmodel.problem import Problem
from simulator.fate import Fate
from simulator.simulation import MOST_ATTEMPTS

_MOST_WORK = 50.0
_INSTANT = 1e-3  # how long a unit must stand empty to dodge a scripted contamination


def look_back(
    scenario: Scenario, fate: Fate, cutoff: float
) -> tuple[float | None, float | None, str]:
    """The plan's cost; a bound on every policy's cost, if there is one; and the plan's status."""
    problem = _known_problem(scenario, fate, cutoff)
    work = min(_MOST_WORK, 2.0 + len(problem.orders) / 100, len(problem.orders) ** 2 / 400)
    result = run_inside("search", problem, Budget(work=work))
    return result.objective, result.bound if _runs_are_plans(scenario) else None, result.status


def _runs_are_plans(scenario: Scenario) -> bool:
    """Whether every executed run obeys the rules of the known problem, so that its bound holds.

    A run may overhold, lose batches, pause, and work into downtime, and a plan may not.
    """
    plant, declared = scenario.plant, scenario.uncertainty
    steps = [step for steps in plant.recipes.values() for step in steps]
    return not (
        plant.downtime
        or declared.failures
        or declared.contamination
        or any(stage.capacity > 1 for stage in plant.stages.values())
        or any(step.crew or math.isfinite(step.max_wait) for step in steps)
        or any(not isinstance(e, script.Delay | script.RushOrder) for e in scenario.disruptions)
    )


def _known_problem(scenario: Scenario, fate: Fate, cutoff: float) -> Problem:
    """Each order gets a recipe of its own, with the times of its first attempt to succeed."""
    plant, orders, recipes = scenario.plant, [], {}
    known = _final_orders(scenario)
    names = {order.id: f"order {order.id}" for order in known}
    for order in known:
        attempt, release = _surviving_attempt(plant.recipes[order.recipe], order, fate)
        steps = plant.recipes[order.recipe]
        recipes[names[order.id]] = tuple(_realised(step, order, attempt, fate) for step in steps)
        orders.append(replace(order, recipe=names[order.id], release=release))
    before = {UNUSED: UNUSED} | {names[order.id]: order.recipe for order in known}
    changeovers = {
        stage: {
            a: {names[o.id]: plant.changeover(stage, recipe, o.recipe) for o in known}
            for a, recipe in before.items()
        }
        for stage in plant.changeovers
    }
    downtime = plant.downtime + _outages(scenario, fate, cutoff)
    known_plant = replace(plant, recipes=recipes, changeovers=changeovers, downtime=downtime)
    return Problem(known_plant, tuple(orders), scenario.objective)


def _final_orders(scenario: Scenario) -> list[Order]:
    orders = {order.id: order for order in scenario.orders}
    events = [event for event in scenario.disruptions if not isinstance(event, script.Delay)]
    for event in sorted(
        events, key=lambda event: (event.at, not isinstance(event, script.RushOrder))
    ):
        if isinstance(event, script.RushOrder):
            orders[event.order.id] = replace(
                event.order, release=max(event.order.release, event.at)
            )
        elif isinstance(event, script.Cancel):
            orders.pop(event.order, None)
        elif isinstance(event, script.DueChange) and event.order in orders:
            orders[event.order] = orders[event.order].with_due(event.due)
    return list(orders.values())


def _surviving_attempt(steps: tuple[Step, ...], order: Order, fate: Fate) -> tuple[int, float]:
    """Contaminated attempts take their time on the fastest units, but take no unit from others."""
    release = max(0.0, order.release)
    for attempt in range(1, MOST_ATTEMPTS):
        spent = 0.0
        for step in steps:
            process = _realised(step, order, attempt, fate).shortest_process
            share = fate.contaminated_after(order.id, attempt, step.stage)
            spent += process + step.min_wait if share is None else share * process
            if share is not None:
                release += spent
                break
        else:
            break
    return attempt, release


def _realised(step: Step, order: Order, attempt: int, fate: Fate) -> Step:
    process = {u: to_time(fate.length(order, attempt, step, "process", (u,))) for u in step.process}
    real = replace(
        step,
        process=process,
        setup=to_time(fate.length(order, attempt, step, "setup", ())),
        removal=to_time(fate.length(order, attempt, step, "removal", ())),
        process_max=step.process_max and max(step.process_max, *process.values()),
    )
    needs = []
    for need in step.crew:
        room = real.shortest_process if need.phase == "process" else real.length(need.phase, ())
        duration = need.duration and min(need.duration, room)
        if (offset := min(need.offset, room - (duration or 0.0))) < room:
            needs.append(replace(need, offset=offset, duration=duration))
    return replace(real, crew=tuple(needs))


def _outages(scenario: Scenario, fate: Fate, cutoff: float) -> tuple[Downtime, ...]:
    outages = []
    for event in scenario.disruptions:
        if isinstance(event, script.Breakdown):
            outages.append(Downtime(event.at, event.at + event.duration, event.unit))
        elif isinstance(event, script.Contamination):
            outages.append(Downtime(event.at, event.at + _INSTANT, event.unit))
        elif isinstance(event, script.CrewShortage):
            outages.append(
                Downtime(event.at, event.at + event.duration, crew=event.crew, size=event.size)
            )
    for failures in scenario.uncertainty.failures:
        for unit in scenario.plant.stages[failures.stage].units:
            clock = 0
            for working, repair in fate.failures(failures, unit):
                if clock + working > to_ticks(cutoff):
                    break
                clock += working + repair
                outages.append(Downtime(to_time(clock - repair), to_time(clock), unit))
    return tuple(outages)
