"""A policy that comes with Brothline: a module of `kinds`, and the settings it runs with."""

from dataclasses import dataclass, replace
from importlib import import_module
from typing import NamedTuple

from brothline.optimizer.replan.commitments import replan_problem
from brothline.optimizer.replan.rolling import Replanning, Rolling, keeps_idle_time
from brothline.optimizer.replan.window.deciding import DelayPrices, search_in_window
from brothline.plantmodel.plan import Plan, Result
from brothline.plantmodel.snapshot import Snapshot
from brothline.scenario.tables.policy_table import PolicyTable


class Settings(NamedTuple):
    table: PolicyTable
    period: float | None = None  # the scenario's grid for the MILP
    delay_prices: DelayPrices | None = None  # those that far orders put on a window
    every: float | None = None  # the time between its replans, where that is known

    def replanning(self, snapshot: Snapshot) -> Replanning:
        table = self.table
        problem = replan_problem(snapshot, table.price_of_change(snapshot.costs))
        if table.weighs_costs:
            problem = replace(problem, overhold_price=snapshot.costs.overhold)
        rolling = Rolling(table.horizon, table.freeze, table.effort)
        return Replanning(problem, rolling, snapshot.uncertainty, self.delay_prices)


@dataclass(frozen=True)
class BuiltIn:
    settings: Settings

    def __call__(self, snapshot: Snapshot) -> Plan | Result:
        """A kind that weighs costs sees only the window of a long book. Others choose their own."""
        table = self.settings.table
        kind = import_module(f"brothline.policies.kinds.{table.kind}")
        if not table.weighs_costs:
            answer: Plan | Result = kind.decide(snapshot, self.settings)
            return answer

        def decide(part: Snapshot, prices: DelayPrices | None) -> Result:
            found = kind.decide(part, self.settings._replace(delay_prices=prices))
            return found if isinstance(found, Result) else Result("feasible", found)

        keeps_times = keeps_idle_time(snapshot.objective, table.price_of_change(snapshot.costs))
        return search_in_window(snapshot, decide, table.horizon or 0.0, table.freeze, keeps_times)
