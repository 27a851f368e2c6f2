"""`replan`: a new plan for a plant that is already running."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

from brothline import arguments
from brothline.checking import as_plan
from brothline.files.faults import undefined
from brothline.files.progress import read_progress
from brothline.scenario import Scenario, as_scenario
from brothline.solution import Solution
from brothline.solving import Limits, solve_problem
from plantmodel.errors import InputError
from plantmodel.forecast import forecast
from plantmodel.plan import Operation, Plan, Result
from plantmodel.problem import Problem
from plantmodel.records import Records
from plantmodel.snapshot import Snapshot

if TYPE_CHECKING:
    import pandas as pd

Time = float | str | date


def replan(
    scenario: Scenario | str | Path,
    progress: str | Path,
    now: Time,
    *,
    plan: "Solution | pd.DataFrame | str | Path | None" = None,
    down: Mapping[str, Time] | None = None,
    change_penalty: float = 0.0,
    time_limit: float | None = None,
    method: str = "auto",
    seed: int = 0,
    work_limit: float | None = None,
    threads: int | None = None,
    on_progress: Callable[[float | None, float | None], None] | None = None,
) -> Solution:
    """Plan all that has not begun by `now`, around what the `progress` file records.

    `plan` is the old plan: it is kept where nothing is gained, and `changes` lists what moved.
    `down` gives, for each unit that is out of order, when it is expected back.
    """
    scenario = as_scenario(scenario)
    records = read_records(scenario, progress, now, down)
    old = None if plan is None else as_plan(scenario, plan)[0]
    penalty = arguments.positive("change penalty", change_penalty, or_zero=True)
    if penalty and old is None:
        raise InputError("a change penalty needs the old plan.")
    limits = Limits(time_limit, work_limit, seed, threads, on_progress)
    return replan_records(scenario, records, old, penalty, method, limits)


def read_records(
    scenario: Scenario, progress: str | Path, now: Time, down: Mapping[str, Time] | None
) -> Records:
    time, repairs = arguments.moment("now", now, scenario.calendar), {}
    units = scenario.plant.units
    arguments.require("down", down, Mapping | None, "a dictionary of units and times")
    for unit, back in (down or {}).items():
        if unit not in units:
            raise InputError(f"down: {undefined('unit', unit, units)}")
        repairs[unit] = arguments.moment(f"down, {unit}", back, scenario.calendar)
        if repairs[unit] <= time:
            raise InputError(
                f"down, {unit}: {back!r} is not after now. Give the time it is expected back."
            )
    return read_progress(arguments.path("progress", progress), scenario, time, repairs)


def replan_records(
    scenario: Scenario,
    records: Records,
    old: Plan | None,
    penalty: float,
    method: str,
    limits: Limits,
) -> Solution:
    from optimizer.repair import shared_setups
    from optimizer.resuming import as_strict_as_possible

    snapshot = records.applied_to(scenario.snapshot)
    problem = forecast(
        replace(snapshot, plan=_still_usable(snapshot, records, old or Plan())),
        penalty,
        by_recipe=True,
    )
    posed = as_strict_as_possible(problem)
    found = solve_problem(scenario, posed, method, limits)
    if not posed.strict and shared_setups(problem) and found.objective != 0:
        # Those loads were given one start that works, and another might have been better.
        found.status, found.bound = "unknown" if found.plan is None else "feasible", None
    details: dict[str, Any] = found.details | {
        "interrupted": found.interrupted,
        "explanation": found.explanation,
    }
    result = Result(found.status, details=details)
    if found.plan is not None and found.objective is not None:
        whole = Plan({**_finished(records, problem, found.plan), **found.plan.routes})
        cost = whole.cost(
            scenario.objective, [order for order in scenario.orders if order.id in whole.routes]
        )
        bound = None if found.bound is None else cost - (found.objective - found.bound)
        result = Result(found.status, whole, cost, bound, details)
    return Solution(scenario, result, method, found.seconds, records.now, old)


def _still_usable(snapshot: Snapshot, records: Records, old: Plan) -> Plan:
    """The old routes that still fit their recipes. What has begun overrides them."""
    remade = {attempt.order for attempt in records.attempts if attempt.outcome == "lost"}
    routes = {}
    for order in snapshot.orders:
        route, steps = old.routes.get(order.id, ()), snapshot.plant.recipes[order.recipe]
        fits = [(op.recipe, op.step, len(op.units)) for op in route] == [
            (order.recipe, s.name, s.units) for s in steps
        ]
        stale = (
            order.id in remade
            and order.id not in snapshot.progress
            and route
            and min(op.start for op in route) < snapshot.now
        )
        if (
            fits
            and not stale
            and all(set(op.units) <= s.process.keys() for op, s in zip(route, steps, strict=True))
        ):
            routes[order.id] = route
    return Plan(routes)


def _finished(records: Records, problem: Problem, plan: Plan) -> dict[str, tuple[Operation, ...]]:
    shared = {(op.units, op.start): op.free for op in plan}
    routes = {}
    for attempt in (attempt for attempt in records.attempts if attempt.outcome == "done"):
        route = []
        for seen in attempt.steps:
            start, end, transfer = (time or 0.0 for time in (seen.start, seen.end, seen.transfer))
            expected = shared.get(
                (seen.units, start), problem.unit_ready.get(seen.units[0], transfer)
            )
            route.append(
                Operation(
                    *seen[:4],
                    seen.setup_start,
                    start,
                    end,
                    transfer,
                    expected if seen.free is None else seen.free,
                    seen.step,
                    seen.support,
                )
            )
        routes[attempt.order] = tuple(route)
    return routes
