"""Replanning for the least expected cost. The plan in force changes only for a clear gain."""

import math
from collections import OrderedDict
from dataclasses import replace

import numpy as np

from brothline.optimizer.futures.tables import Outlook
from brothline.optimizer.replan.expected_search import ExpectedSearch, Margins
from brothline.optimizer.replan.margins import displacement_price, mean_weight, usual_period
from brothline.optimizer.replan.robust import START_EFFORT, best_of_margins
from brothline.optimizer.replan.rolling import Replanning, effort_by_size
from brothline.optimizer.runtime.budget import Budget
from brothline.plantmodel.plan import KEPT, Plan
from brothline.plantmodel.problem import Problem
from brothline.plantmodel.snapshot import Snapshot
from brothline.plantmodel.uncertainty import Uncertainty

# Evaluations for each batch, at an effort of 1. More buy little, since the forecast soon changes.
_ROUTINE_EVALUATIONS = 8
_EVALUATIONS = 40
_OTHER_START = Margins(padding=0, smoothing=1.5)  # After trouble, a new order may be far off.
_ROUTINE_TRIGGERS = {"periodic", "overrun"}
_DISORDERS = {"deadlock", "support_lost"}  # After these, the plant leaves the plan's order.
_MOST_ROUTINE_HARM = 1.4  # Usual periods, at the mean weight: what a routine repair may cost.
_EARLY_END = 0.3  # Of the period. A step that ends so much before its time is worth a search.

# These two are shares of the mean weight, for each time unit.
_EARLY_COMPLETION = 0.02  # Work that is done is safe from trouble that the futures lack.
_LEAST_CHANGE_PRICE = 0.005  # Even where change is free, the plan should not drift for nothing.

_LEAST_GAIN = 0.01  # Of the cost of delaying a batch by one place.
_CLEAR_GAIN = 1.0  # Standard errors, on fresh futures. Demanding more forgoes real gains.

_MOST_FIRST_WORK = 3.0
_STEPS_AT_MOST_WORK = 120  # A smaller plant has fewer plans, and needs less.
_MOST_REMEMBERED = 8
_first_plans: OrderedDict[str, Plan] = OrderedDict()


def look_ahead(
    snapshot: Snapshot, replanning: Replanning, futures: int, period: float | None
) -> tuple[Plan, str]:
    """The plan, and where it came from.

    Args:
        snapshot: What the policy was given.
        replanning: Its reference stands unless another plan clearly beats it.
        futures: How many fresh ones must show that.
        period: The time between replans, if there is one.
    """
    problem = replanning.problem
    outlook = _outlook(snapshot, replanning, period)
    if snapshot.trigger == "start" and not snapshot.plan_was_given:
        plan = _first_plan(snapshot, replanning, outlook, futures)
        return plan, "repair" if plan == replanning.reference else "search"
    may_keep = period is not None and _may_keep(snapshot, problem)
    is_quiet = period is not None and _is_quiet(snapshot, problem, period)
    if is_quiet and may_keep and not _has_launch_within(problem, outlook.notice):
        return problem.previous, KEPT
    reference = replanning.reference
    is_routine = _is_routine(snapshot, replanning)
    options = {"repair": reference}
    if may_keep and reference is not problem.previous:
        options = {KEPT: problem.previous} | options
    elif is_quiet and is_routine:
        return reference, "repair"
    search = ExpectedSearch(snapshot, replanning, outlook)
    if not (is_quiet and is_routine) and (found := _search(search, is_routine)) is not None:
        options["search"] = found
    source = _clearly_best(search, options, futures)
    return options[source], source


def _search(search: ExpectedSearch, is_routine: bool) -> Plan | None:
    """None if it does not even seem to gain."""
    if search.start is None:
        return None
    starts = [search.start]
    if not is_routine and (other := search.with_margins(_OTHER_START)) is not None:
        starts.append(other)
    size = effort_by_size(search.instance, len(search.instance.batches))
    evaluations = _ROUTINE_EVALUATIONS if is_routine else _EVALUATIONS
    found = search.race(starts, evaluations * search.replanning.rolling.effort * size)
    seems_to_gain = search.apparent_gain(found) > _LEAST_GAIN * search.typical_cost
    return search.plan_of(found) if seems_to_gain else None


def _clearly_best(search: ExpectedSearch, options: dict[str, Plan], futures: int) -> str:
    """The options come in order of how much they change. Each must clearly beat those before."""
    best, *others = options
    if others:
        costs = dict(zip(options, search.costs(list(options.values()), futures), strict=True))
        for other in others:
            gains = costs[best] - costs[other]
            if gains.mean() > _CLEAR_GAIN * gains.std() / math.sqrt(len(gains)):
                best = other
    return best


def _has_new_orders(problem: Problem) -> bool:
    return any(order.id not in problem.previous.routes for order in problem.orders)


def _may_keep(snapshot: Snapshot, problem: Problem) -> bool:
    """Whether the plant can go on with the plan in force, though that is behind the clock.

    Any new plan must keep wait limits and hours at expected times. To run a little past them is
    often cheaper.
    """
    return _DISORDERS.isdisjoint(snapshot.trigger.split("+")) and not _has_new_orders(problem)


def _has_launch_within(problem: Problem, time: float) -> bool:
    coming = (order.id for order in problem.orders if not problem.launched(order.id))
    return any(problem.previous.launch(order) < problem.now + time for order in coming)


def _outlook(snapshot: Snapshot, replanning: Replanning, period: float | None) -> Outlook:
    problem = replanning.problem
    weight = mean_weight(problem)
    is_certain = snapshot.uncertainty == Uncertainty()
    share = 0.0 if is_certain or problem.objective == "earliness_tardiness" else _EARLY_COMPLETION
    delay_prices = np.full(len(problem.orders), share * weight)
    if replanning.delay_prices is not None:
        delay_prices += replanning.delay_prices
    change_price = max(problem.change_penalty, _LEAST_CHANGE_PRICE * weight)
    notice = period or usual_period(problem)
    return Outlook(notice, change_price, delay_prices, displacement_price(problem), reorders=True)


def _is_routine(snapshot: Snapshot, replanning: Replanning) -> bool:
    """Whether only time has passed, and the repair has cost little."""
    problem = replanning.problem
    if _has_new_orders(problem) or not _ROUTINE_TRIGGERS.issuperset(snapshot.trigger.split("+")):
        return False
    harm = problem.cost(replanning.reference) - problem.cost(problem.previous)
    return harm <= _MOST_ROUTINE_HARM * usual_period(problem) * mean_weight(problem)


def _is_quiet(snapshot: Snapshot, problem: Problem, period: float) -> bool:
    """Whether all goes about as planned. Even so, there is a search in each usual period."""
    if snapshot.trigger != "periodic" or snapshot.repairs or _has_new_orders(problem):
        return False
    usual = usual_period(problem)
    last_replan = problem.now - period
    for order, begun in problem.begun.items():
        for operation in problem.previous.routes[order]:
            end = begun[operation.step].end if operation.step in begun else None
            if end is None or end <= last_replan:
                continue
            if not -_EARLY_END * period < end - operation.end < period:
                return False
    return problem.now // usual == last_replan // usual


def _first_plan(snapshot: Snapshot, replanning: Replanning, outlook: Outlook, futures: int) -> Plan:
    """It is the same in every replication, so it gets a long search, once."""
    snapshot = replace(snapshot, seed=0)
    rolling, reference = replanning.rolling, replanning.reference
    prices = None if outlook.delay_prices is None else outlook.delay_prices.tolist()
    key = repr((snapshot, rolling, outlook, prices, futures))
    if key not in _first_plans:
        # Nobody has seen the plan in force yet, so to leave it costs nothing.
        problem = replace(replanning.problem, previous=Plan())
        harder = replace(rolling, effort=START_EFFORT * rolling.effort)
        search = ExpectedSearch(snapshot, replanning.anew(problem, harder), outlook)
        size = min(1.0, sum(map(len, reference.routes.values())) / _STEPS_AT_MOST_WORK)
        plan = reference
        if search.start is not None:
            found = best_of_margins(
                search, Budget(work=_MOST_FIRST_WORK * rolling.effort * size**2)
            )
            plan = found if search.beats_reference(found, futures) else reference
        _first_plans[key] = plan
        if len(_first_plans) > _MOST_REMEMBERED:
            _first_plans.popitem(last=False)
    return _first_plans[key]
