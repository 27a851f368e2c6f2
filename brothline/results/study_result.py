"""The tables of a finished run, and the statistics on them."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

from pandas import DataFrame

from brothline.inputs import arguments
from brothline.plantmodel.errors import InputError
from brothline.plantmodel.plan import Plan
from brothline.results import summaries
from brothline.results.evidence import Evidence, evidence_for
from brothline.results.orders import rolled_up
from brothline.results.plan_result import PlanResult
from brothline.results.run_tables import COLUMNS
from brothline.results.utilisation import utilisation
from brothline.scenario.tables.policy_table import BASELINES

Filter = tuple[str, str, Any]  # a column, a comparison such as "==", and a value
MADE_FOR_THE_RUN = "a plan that was made for this run"  # as a `plan_source`


class StudyResult:
    """The public `Study` extends this, and describes its fields."""

    def __init__(
        self,
        plan: PlanResult,
        plan_source: str,
        plan_repairs: list[str],
        kinds: dict[str, str],
        replications: int,
        seed: int,
        cutoff: float,
        warm_up: float,
        has_hindsight: bool,
        read_table: Callable[[str, list[Filter]], DataFrame],
    ) -> None:
        self.scenario = plan.scenario
        self._plan = plan
        self.plan_source = plan_source
        self.plan_repairs = plan_repairs
        self.policies = list(kinds)
        self._kinds = kinds
        self._baselines = [name for name, kind in kinds.items() if kind in BASELINES]
        self.replications = replications
        self.seed = seed
        self.cutoff = cutoff
        self.warm_up = warm_up
        self.has_hindsight = has_hindsight
        self._read_table = read_table

    @property
    def plan(self) -> PlanResult:
        return self._plan

    @property
    def best_policy(self) -> str:
        """The name of the policy with the lowest mean cost."""
        return self._cheapest(self.policies)

    @property
    def best_baseline(self) -> str | None:
        """The cheapest policy of kind static, right_shift, keep_order or dispatch, or None."""
        return self._cheapest(self._baselines) if self._baselines else None

    def _cheapest(self, policies: list[str]) -> str:
        return str(self.kpis.groupby("policy")["cost"].mean()[policies].idxmin())

    def table(self, name: str, first: int | None = None, **equal: str | int) -> DataFrame:
        """One table, or a part of it. Only that part is read.

        Args:
            name: "kpis", "orders", "operations", "events", "replans", "causes", "plans" or
                "hindsight".
            first: Only this many replications, from 0 on. Default: all.
            **equal: Only the rows in which these columns have these values.
        """
        arguments.one_of("table", name, COLUMNS)
        columns = ["policy", "replication", *COLUMNS[name]]
        filters: list[Filter] = [
            (arguments.one_of("column", column, columns), "==", value)
            for column, value in equal.items()
        ]
        if first is not None:
            filters.append(("replication", "<", arguments.whole("first", first, 0)))
        if name == "hindsight" and not self.has_hindsight:
            raise InputError(
                "this run has no hindsight. Ask for it with hindsight=True or --hindsight."
            )
        return self._read_table(name, filters)

    @cached_property
    def kpis(self) -> DataFrame:
        """A row for each policy and replication, with its cost and its other figures."""
        table = self.table("kpis")
        # A run from before there were prices has none to add.
        return table if "cost" in table else table.assign(cost=table["objective"])

    @cached_property
    def orders(self) -> DataFrame:
        """A row for each policy, replication and batch, with its completion and tardiness."""
        return self.table("orders")

    @cached_property
    def operations(self) -> DataFrame:
        """The steps as they were executed, a row for each unit, lost attempts included."""
        return self.table("operations")

    @cached_property
    def events(self) -> DataFrame:
        """What happened and when: failures, repairs, losses, finished orders and the like."""
        return self.table("events")

    @cached_property
    def replans(self) -> DataFrame:
        """A row for each time that a policy was asked, with the trigger and the outcome."""
        return self.table("replans")

    @cached_property
    def causes(self) -> DataFrame:
        """For each late batch, parts that add up to its tardiness."""
        return self.table("causes")

    @cached_property
    def plans(self) -> DataFrame:
        """The plans that the plant took in replication 0; of a very long run, the first."""
        return self.table("plans")

    @cached_property
    def hindsight(self) -> DataFrame:
        """Each policy's cost beside that of a plan made with all the draws known in advance.

        They are `policy_cost` and `hindsight_cost`, which differ by `avoidable`. Without the
        prices, they are `policy_objective` and `hindsight`. `objective` repeats the first here,
        and the second in `table("hindsight")`, which has no policies.
        """
        known = self.table("hindsight").assign(hindsight=lambda table: table["objective"])
        known["hindsight_cost"] = known["cost" if "cost" in known else "objective"]
        known = known[["replication", "hindsight", "bound", "status", "hindsight_cost"]]
        runs = self.kpis[["policy", "replication", "objective", "unfinished_orders", "cost"]]
        both = runs.merge(known, on="replication")
        # A run that was cut off has not paid for all its orders.
        both["bound"] = both["bound"].mask(both.pop("unfinished_orders") > 0)
        own, least = both.pop("cost"), both.pop("hindsight_cost")
        return both.assign(
            avoidable=own - least,
            policy_objective=both["objective"],
            policy_cost=own,
            hindsight_cost=least,
        )

    @cached_property
    def _evidence(self) -> Evidence:
        return evidence_for(self.scenario, self._plan.plan or Plan(), self._plan.now)

    def summary(self, metric: str = "cost", confidence: float = 0.95) -> DataFrame:
        """Per policy: the metric's mean, interval, P90 and CVaR, and the other KPIs' means.

        Where the replications are `too_few` for an interval that holds, its ends are NaN. The mean
        `cost` is the sum of `objective`, `lost_batch_cost`, `overhold_cost`, `overtime_cost` and
        `change_cost`.

        Args:
            metric: A column of `kpis`. Default: "cost".
            confidence: Of the interval, between 0 and 1. Default: 0.95.
        """
        table = summaries.summary(self.kpis, metric, confidence, self._evidence)
        return summaries.with_cost_parts(table, self.scenario.costs)

    def compare(
        self, baseline: str | None = None, metric: str = "cost", confidence: float = 0.95
    ) -> DataFrame:
        """Each policy minus the baseline, paired by replication and corrected for their number.

        If the baseline is the `best_policy` or the `best_baseline`, the results have picked it. The
        correction is then for all pairs of policies, as in the study's opening sentence.

        Args:
            baseline: A policy's name, such as `best_baseline`. Default: "right_shift" if it was
                run, else the first.
            metric: A column of `kpis`. Default: "cost".
            confidence: Of all the intervals together, between 0 and 1. Default: 0.95.
        """
        usual = "right_shift" if "right_shift" in self.policies else self.policies[0]
        baseline = arguments.one_of(
            "baseline", usual if baseline is None else baseline, self.policies
        )
        is_picked = baseline in (self.best_policy, self.best_baseline)
        return summaries.compare(self.kpis, baseline, metric, confidence, self._evidence, is_picked)

    def on_time(self, confidence: float = 0.95) -> DataFrame:
        """Per policy and order: the probability of being on time, with an exact interval.

        An order with a quantity is on time if all its batches are. For those that arrive at
        random, see `flow_times`.

        Args:
            confidence: Of the interval, between 0 and 1. Default: 0.95.
        """
        return summaries.on_time(rolled_up(self.scenario, self.orders), confidence)

    def forecast(self, policy: str | None = None) -> DataFrame:
        """Per policy and order: when it is `due`, was `planned`, and is likely to be complete.

        It is complete by `p50`, `p80` and `p95` in that share of the replications, and `on_time`
        is its chance of meeting `due`. Times are in time units, and infinite if after the cut-off.
        If the scenario has a start, each has a twin such as `p95_date`. `too_few` marks a `p95`
        that needs more replications. An order with a quantity is complete when its last batch is.

        Args:
            policy: Only this policy. Default: all.
        """
        only = (
            {} if policy is None else {"policy": arguments.one_of("policy", policy, self.policies)}
        )
        return summaries.forecast(self.scenario, self.table("orders", None, **only), self._evidence)

    def flow_times(self) -> DataFrame:
        """Per policy and recipe: how long the orders that arrive at random take to be complete.

        `orders` is their number in a replication, and `on_time` their share that meets its due
        date. `mean`, `p50`, `p80` and `p95` are in time units, and infinite where unfinished orders
        decide them. Orders of the warm-up are left out.
        """
        if not self.scenario.uncertainty.arrivals:
            raise InputError(
                "flow times are for a scenario with `uncertainty.arrivals`. See `forecast`."
            )
        return summaries.flow_times(self.scenario, self.orders, self.warm_up, self.replications)

    def utilisation(self) -> DataFrame:
        """Per policy and unit: mean time in each phase and broken, and the shares of the run."""
        return utilisation(self.table, self.scenario.plant, self._plan.now)
