"""A single plan with the least expected cost: a race among plans with different margins."""

import math
import threading
import time
from dataclasses import replace
from itertools import cycle, islice

from brothline.optimizer.futures.tables import Outlook
from brothline.optimizer.replan.expected_search import ExpectedSearch, Margins
from brothline.optimizer.replan.margins import displacement_price, usual_period
from brothline.optimizer.replan.rolling import Replanning, Rolling
from brothline.optimizer.runtime.budget import Budget
from brothline.plantmodel.checker import is_valid
from brothline.plantmodel.plan import Plan
from brothline.plantmodel.problem import Problem
from brothline.plantmodel.snapshot import Snapshot

# No one margin suits every plant, so these run from none to wide. The likeliest come first.
_MARGINS = [
    Margins(padding=0.25, smoothing=1),
    Margins(padding=0.5, smoothing=1),
    Margins(padding=0, smoothing=1.5),
    Margins(padding=1, smoothing=1),
    Margins(padding=0.25, smoothing=2),
    Margins(padding=0.5, smoothing=2),
    Margins(padding=1.5, smoothing=0.5),
]
_STARTS_PER_WORK = 2.5
_LEAST_STARTS = 2
_MOST_STARTS = 31  # With the reference, they halve evenly.
_BATCHES_AT_FULL_EFFORT = 30  # A start for more takes longer, so there are fewer.
START_EFFORT = 3  # As the policies' `effort`, for the search behind each start.
_RACE_SHARE = 0.55  # Of the work. The starts take most of the rest.
_FRESH_FUTURES = 1024
_STEPS_PER_PACE = 16  # Starts are rounded to a tidy step no longer than this part of the pace.


def robust_plan(snapshot: Snapshot, problem: Problem, nominal: Plan, budget: Budget) -> Plan:
    """For a plant that keeps the plan's units and sequences, and moves its times as it must.

    It is `nominal` itself unless another does better on fresh futures.
    """
    replanning = Replanning(
        replace(problem, overhold_price=0.0), Rolling(effort=START_EFFORT), reference=nominal
    )
    price = problem.change_penalty if problem.previous.routes else snapshot.costs.change
    outlook = Outlook(usual_period(problem), price, displacement_price=displacement_price(problem))
    began = time.perf_counter()
    search = ExpectedSearch(snapshot, replanning, outlook, budget.flag)
    if search.start is None:
        return nominal
    search.apparent_gain(search.race([search.start], 1))
    budget.began += time.perf_counter() - began  # The limit does not pay for compiling.
    alarm = threading.Timer(min(budget.seconds_left(), threading.TIMEOUT_MAX), budget.stop)
    alarm.start()
    try:
        plan = best_of_margins(search, budget)
    finally:
        alarm.cancel()
    plan = _with_tidy_times(replanning, plan, search.pace / _STEPS_PER_PACE)
    is_better = is_valid(problem, plan) and search.beats_reference(plan, _FRESH_FUTURES)
    return plan if is_better else nominal


def best_of_margins(search: ExpectedSearch, budget: Budget) -> Plan:
    assert search.start is not None
    work = max(0.0, budget.remaining())
    batches = len(search.replanning.problem.orders)
    count = _STARTS_PER_WORK * work * min(1.0, _BATCHES_AT_FULL_EFFORT / batches)
    starts = [search.start]
    for margins in islice(cycle(_MARGINS), int(min(_MOST_STARTS, max(_LEAST_STARTS, count)))):
        if not budget.over() and (start := search.with_margins(margins)) is not None:
            starts.append(start)
    found = search.race(starts, _RACE_SHARE * work * search.evaluations_per_work)
    budget.spend(work)
    return search.plan_of(found)


def _with_tidy_times(replanning: Replanning, plan: Plan, longest: float) -> Plan:
    """Slack of 1.7333 hours is of no use to a planner."""
    decade = 10.0 ** math.floor(math.log10(longest))
    step = max(size * decade for size in (1, 2, 5) if size * decade <= longest or size == 1)
    floors = {(op.order, op.step): step * math.floor(op.start / step) for op in plan}
    tidy = replanning.retimed(plan, floors)
    return tidy if tidy is not None and is_valid(replanning.problem, tidy) else plan
