"""`check`: a plan from anywhere, against a scenario's rules."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from brothline.api.solution import Solution
from brothline.formats.plant_log import PlantLog
from brothline.planning.editing.situation import (
    records_again,
    records_of,
    starting_log,
    with_saved_statuses,
)
from brothline.planning.given_plan import read_given, with_saved_progress
from brothline.planning.plant_state import Down, Time
from brothline.planning.replanning import running_plant
from brothline.plantmodel import checker
from brothline.plantmodel.in_progress.forecast import forecast
from brothline.plantmodel.plan import Plan
from brothline.results.limits.broken import Paused, broken_limits, limit_sentences
from brothline.scenario.scenario import Scenario, as_scenario

if TYPE_CHECKING:
    from pandas import DataFrame


class _Findings(NamedTuple):
    breaches: list[str]
    objective: float | None


class Verdict(_Findings):
    """What `check` found. It is true if the plan breaks no rule.

    As a tuple it has the first two of these, which programs may unpack.

    Attributes:
        breaches: A sentence for each broken rule.
        objective: The plan's cost, in weighted time units. None if it lacks an order or a step.
        broken_limits: As for a `Solution`: a sentence for each limit that the plan goes past,
            even where the rules allow that.
    """

    broken_limits: Sequence[str] = ()

    def __bool__(self) -> bool:
        return not self.breaches


def check(
    scenario: Scenario | str | Path,
    schedule: Solution | Plan | DataFrame | str | Path,
    *,
    progress: str | Path | None = None,
    now: Time | None = None,
    down: Down | None = None,
) -> Verdict:
    """Test a plan, from anywhere, against the scenario's rules.

    With a progress file, the plan must agree with it, and the rules bind only what is to come.

    Args:
        scenario: A `Scenario`, a scenario file, or the name of a bundled one.
        schedule: A solution, a `Plan`, a DataFrame with a schedule's columns, a CSV or Excel
            file with them, or a plan's folder.
        progress: A progress file. Default: the one with which the plan was saved from the board or
            a `Draft`, if any.
        now: The time of that file, as for `replan`. Default: none, without `progress`.
        down: The units that are out of order then, as for `replan`. Default: none.
    """
    return verdict_from(as_scenario(scenario), schedule, progress, now, down)[0]


def verdict_from(
    scenario: Scenario,
    schedule: Solution | Plan | DataFrame | str | Path,
    progress: str | Path | None,
    now: Time | None,
    down: Down | None,
) -> tuple[Verdict, PlantLog | None]:
    """With the progress from which the plan was tested."""
    given = with_saved_progress(read_given(scenario, schedule))
    plan, problem = given.plan, scenario.problem
    paused: Paused = {}
    if (log := starting_log(scenario, progress, now, down, given)) is not None:
        if log is given.log:
            records = records_again(with_saved_statuses(scenario, given), log, plan)
        else:
            records = records_of(scenario, log, plan)
        paused = records.paused_until
        snapshot, stranded = running_plant(scenario, records, plan)
        problem = forecast(snapshot, by_recipe=True)
        given.breaches.extend(checker.Breach("orders", cause) for cause in stranded.values())
        closed = {order.id for order in scenario.orders} - {order.id for order in problem.orders}
        plan = plan.only(order for order in plan.routes if order not in closed)
    breaches = given.breaches + checker.check(problem, plan)
    is_complete = all(breach.rule != "orders" for breach in breaches)
    planned = (order for order in scenario.orders if order.id in given.plan.routes)
    cost = given.plan.cost(scenario.objective, planned) if is_complete else None
    verdict = Verdict([str(breach) for breach in breaches], cost)
    unfit = any(breach.rule in ("orders", "units", "times") for breach in breaches)
    orders = (order.id for order in scenario.orders)
    limits = [] if unfit else broken_limits(scenario, given.plan.only(orders), problem.now, paused)
    verdict.broken_limits = limit_sentences(limits)
    return verdict, log
