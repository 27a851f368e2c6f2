"""`check`: a plan from anywhere, against a scenario's rules."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from brothline.api.solution import Solution
from brothline.planning.given_plan import read_given
from brothline.scenario.scenario import Scenario, as_scenario
from plantmodel import checker
from plantmodel.plan import Plan

if TYPE_CHECKING:
    from pandas import DataFrame


class Verdict(NamedTuple):
    """What `check` found. It is true if the plan breaks no rule.

    Attributes:
        breaches: A sentence for each broken rule.
        objective: The plan's cost, in weighted time units. None if it lacks an order or a step.
    """

    breaches: list[str]
    objective: float | None

    def __bool__(self) -> bool:
        return not self.breaches


def check(
    scenario: Scenario | str | Path, schedule: Solution | Plan | DataFrame | str | Path
) -> Verdict:
    """Test a plan, from anywhere, against the scenario's rules.

    Args:
        scenario: A `Scenario`, a scenario file, or the name of a bundled one.
        schedule: A solution, a `Plan`, a DataFrame with a schedule's columns, a CSV or Excel
            file with them, or a plan's folder.
    """
    scenario = as_scenario(scenario)
    plan, breaches, *_ = read_given(scenario, schedule)
    breaches += checker.check(scenario.problem, plan)
    is_complete = all(breach.rule != "orders" for breach in breaches)
    cost = scenario.problem.cost(plan) if is_complete else None
    return Verdict([str(breach) for breach in breaches], cost)
