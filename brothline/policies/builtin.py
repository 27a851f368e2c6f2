"""A policy that comes with Brothline: a module of `kinds`, and the settings it runs with."""

from dataclasses import dataclass, replace
from importlib import import_module
from typing import NamedTuple

from brothline.scenario.tables.policy_table import PolicyTable
from optimizer.replan.commitments import replan_problem
from optimizer.replan.rolling import Replanning, Rolling
from plantmodel.plan import Plan, Result
from plantmodel.snapshot import Snapshot


class Settings(NamedTuple):
    table: PolicyTable
    period: float | None = None  # the scenario's grid for the MILP

    def replanning(self, snapshot: Snapshot) -> Replanning:
        table = self.table
        problem = replan_problem(snapshot, table.price_of_change(snapshot.costs))
        if table.weighs_costs:
            problem = replace(problem, overhold_price=snapshot.costs.overhold)
        rolling = Rolling(table.horizon, table.freeze, table.effort)
        return Replanning(problem, rolling, snapshot.uncertainty)


@dataclass(frozen=True)
class BuiltIn:
    settings: Settings

    def __call__(self, snapshot: Snapshot) -> Plan | Result:
        kind = import_module(f"brothline.policies.kinds.{self.settings.table.kind}")
        answer: Plan | Result = kind.decide(snapshot, self.settings)
        return answer
