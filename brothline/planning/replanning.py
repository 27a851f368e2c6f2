"""From a running plant's records to a whole plan: the finished orders, and the others anew."""

import warnings
from collections.abc import Collection, Iterator
from copy import copy
from dataclasses import replace

from brothline.planning.robust import solve_as_asked
from brothline.planning.solving import Solving
from brothline.planning.unplannable import with_the_rest
from brothline.plantmodel.errors import BrothlineWarning, NoPlanError
from brothline.plantmodel.in_progress.forecast import forecast
from brothline.plantmodel.in_progress.out_of_service import without_stranded
from brothline.plantmodel.in_progress.planned_setups import with_planned_setups
from brothline.plantmodel.in_progress.records import Records
from brothline.plantmodel.plan import Operation, Plan
from brothline.plantmodel.plant import Order, Plant, units_out
from brothline.plantmodel.problem import Problem
from brothline.plantmodel.snapshot import Progress, Snapshot
from brothline.results.plan_result import PlanResult
from brothline.scenario.scenario import Scenario


def replan_records(
    scenario: Scenario,
    records: Records,
    how: Solving,
    old: Plan | None = None,
    change_penalty: float = 0.0,
) -> PlanResult:
    snapshot, stranded = running_plant(scenario, records, old)
    problem = forecast(snapshot, change_penalty, by_recipe=True)

    def solve(part: Problem) -> PlanResult:
        solved = _solve_in_progress(scenario, snapshot, part, how)
        result = with_finished_orders(solved, part, records)
        if solved.nominal_plan is not None:
            nominal = replace(solved, plan=solved.nominal_plan)
            result.nominal_plan = with_finished_orders(nominal, part, records).plan
        return replace(result, now=records.now, previous=old)

    if stranded:
        result = PlanResult(
            scenario, "infeasible", method=how.method, now=records.now, previous=old
        )
        result.explanation = " ".join(stranded.values())
    else:
        result = solve(problem)
    return with_the_rest(result, problem, solve, stranded)


def running_plant(
    scenario: Scenario, records: Records, old: Plan | None
) -> tuple[Snapshot, dict[str, str]]:
    """Its snapshot; and the orders that cannot go on and are left out, with the causes."""
    broken = units_out(records.outages, records.now)
    snapshot, stranded = without_stranded(records.applied_to(scenario.snapshot), broken)
    usable = _still_usable(old or Plan(), snapshot, records)
    return replace(snapshot, plan=usable, plan_was_given=old is not None), stranded


def without_orders(
    scenario: Scenario, records: Records, unmade: Collection[str]
) -> tuple[Scenario, Records]:
    """Copies to simulate, without orders that cannot be made. A stranded batch keeps its units."""
    if unmade:
        downtime = running_plant(scenario, records, None)[0].plant.downtime
        attempts = tuple(attempt for attempt in records.attempts if attempt.order not in unmade)
        outages = downtime[len(scenario.plant.downtime) :]
        records = replace(records, attempts=attempts, outages=outages)
    rest = copy(scenario)
    rest.orders = tuple(order for order in scenario.orders if order.id not in unmade)
    events = (e for e in scenario.disruptions if getattr(e, "order", None) not in [*unmade])
    rest.disruptions = tuple(events)
    return rest, records


def _still_usable(old: Plan, snapshot: Snapshot, records: Records) -> Plan:
    """The old routes that still fit their recipes. What has begun overrides them."""
    lost = {attempt.order for attempt in records.attempts if attempt.outcome == "lost"}
    usable = []
    for order in snapshot.orders:
        route = old.routes.get(order.id, ())
        starts_again = order.id in lost and order.id not in snapshot.progress
        was_for_lost_batch = starts_again and any(op.start < snapshot.now for op in route)
        if _fits_recipe(route, order, snapshot.plant) and not was_for_lost_batch:
            usable.append(order.id)
    return old.only(usable)


def _fits_recipe(route: tuple[Operation, ...], order: Order, plant: Plant) -> bool:
    steps = plant.recipes[order.recipe]
    return len(route) == len(steps) and all(
        (op.recipe, op.step, len(op.units)) == (order.recipe, step.name, step.units)
        and set(op.units) <= step.process.keys()
        for op, step in zip(route, steps, strict=True)
    )


def with_assumed_setups(scenario: Scenario, records: Records, old: Plan | None) -> Records:
    """Where the records say nothing of setups, those that the old plan has under way are added."""
    if records.has_setups or old is None:
        return records
    snapshot, assumed = with_planned_setups(running_plant(scenario, records, old)[0])
    if not assumed:
        return records
    names = ", ".join(f"{setup.order} in {' and '.join(setup.units)}" for setup in assumed)
    cause = "the progress file has no column setup_start, so these setups"
    message = f"{cause} are taken to have begun as the old plan has them: {names}."
    warnings.warn(message, BrothlineWarning, stacklevel=4)
    return records.with_progress({s.order: snapshot.progress[s.order] for s in assumed})


def _solve_in_progress(
    scenario: Scenario, snapshot: Snapshot, problem: Problem, how: Solving
) -> PlanResult:
    from brothline.optimizer.replan.commitments import with_possible_commitments
    from brothline.optimizer.replan.repair import shared_setups
    from brothline.optimizer.replan.resuming import as_strict_as_possible, with_loads_timed

    try:
        possible = with_possible_commitments(problem)
        posed = as_strict_as_possible(possible)
    except NoPlanError as error:
        explanation = f"As the plant stands, {error}."
        return PlanResult(scenario, "unknown", method=how.method, explanation=explanation)
    for note in _given_way(scenario, problem, possible):
        warnings.warn(note, BrothlineWarning, stacklevel=5)
    result = solve_as_asked(scenario, snapshot, posed, how)
    is_cut_short = posed.strict and result.status == "unknown" and not result.interrupted
    if is_cut_short:
        # The limit came before a plan that keeps every rule. One where setups may wait is easier.
        result = solve_as_asked(scenario, snapshot, with_loads_timed(possible), how)
    # Shared loads were given one start that works, and another might have been better.
    is_narrowed = not posed.strict and shared_setups(problem) and result.objective != 0
    if is_cut_short or is_narrowed:
        result.status = "unknown" if result.plan is None else "feasible"
        result.bound = None
    return result


def _given_way(scenario: Scenario, problem: Problem, possible: Problem) -> Iterator[str]:
    """A note for each pin that has had to change, and for each setup that must be repeated."""
    for order, changed in zip(problem.orders, possible.orders, strict=True):
        pins = {pin.step: pin for pin in order.pins}
        for pin in changed.pins:
            place = f"the pin of {order.id} at {pin.step} cannot hold"
            if pin.start is not None and pin.start != pins[pin.step].start:
                calendar = scenario.calendar
                when = f"{calendar.date_of(pin.start):%Y-%m-%d %H:%M}" if scenario.start else None
                yield f"{place}. It now starts at {when or f'{pin.start:g}'}, as soon as it can."
            if dropped := [unit for unit in pins[pin.step].units if unit not in pin.units]:
                yield f"{place}. It is planned without {' and '.join(dropped)}."
        for step in problem.begun.get(order.id, {}):
            if step not in possible.begun.get(order.id, {}):
                yield f"{order.id} cannot start {step} within its clean hold, and is set up anew."


def with_finished_orders(result: PlanResult, problem: Problem, records: Records) -> PlanResult:
    """They join the plan, its cost and its bound."""
    if result.plan is None or result.objective is None:
        return replace(result, bound=None)
    loads_free = {(op.units, op.start): op.free for op in result.plan}

    def as_operation(step: Progress) -> Operation:
        assert step.start is not None and step.end is not None and step.transfer is not None
        free = step.free
        if free is None:  # its removal is under way, or waits for the rest of its load
            unit_ready = problem.unit_ready.get(step.units[0], step.transfer)
            free = loads_free.get((step.units, step.start), unit_ready)
        names = step.order, step.recipe, step.stage, step.units
        times = step.setup_start, step.start, step.end, step.transfer, free
        return Operation(*names, *times, step.step, step.support)

    done = (attempt for attempt in records.attempts if attempt.outcome == "done")
    finished = {attempt.order: tuple(map(as_operation, attempt.steps)) for attempt in done}
    whole = Plan({**finished, **result.plan.routes})
    orders = [order for order in result.scenario.orders if order.id in whole.routes]
    cost = whole.cost(problem.objective, orders)
    bound = None if result.bound is None else cost - (result.objective - result.bound)
    return replace(
        result, plan=whole, objective=cost, bound=bound, paused_until=records.paused_until
    )
