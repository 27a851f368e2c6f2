"""How a plan fares in the simulated plant."""

from __future__ import annotations

from functools import cached_property

import pandas as pd

from brothline.inputs import arguments
from brothline.plantmodel.errors import InputError
from brothline.reporting.pages.reasons import reasons
from brothline.reporting.sentences import figure
from brothline.results.evidence import Evidence
from brothline.results.orders import rolled_up
from brothline.results.plan_causes import mean_causes
from brothline.results.statistics import estimate
from brothline.results.summaries import forecast
from brothline.scenario.scenario import Scenario
from brothline.studies.questions.paired import differences, known, largest_surprise, mean_difference
from brothline.studies.questions.sampling import Sample

_LEAST_RISK = 0.1  # An order that is late in a smaller share of the runs is not at risk.


class Risk:
    """What `Draft.risk` found. Two for one draft, of other replications, can be joined with `+`.

    Attributes:
        policy: The name of the policy that ran the plant.
        replications: How often the plan was simulated.
        is_random: Whether anything in the scenario is left to chance.
        expected_cost: The mean cost, prices included.
        expected_cost_low: The lower end of its 95% interval, or None with too few replications.
        expected_cost_high: The upper end, or None.
    """

    def __init__(
        self, scenario: Scenario, sample: Sample, evidence: Evidence, digest: str, seed: int
    ) -> None:
        self._scenario, self._sample, self._evidence = scenario, sample, evidence
        self._digest, self._seed = digest, seed
        self.policy = str(sample.kpis["policy"].iloc[0])
        self.replications = len(sample.kpis)
        self.is_random = evidence.is_random
        found = estimate(sample.kpis["cost"], evidence, "cost")
        low, high = map(known, found.interval())
        self.expected_cost = found.mean
        self.expected_cost_low = None if low is None else max(0.0, low)
        self.expected_cost_high = high

    def __repr__(self) -> str:
        return f"<Risk: expected cost {self.expected_cost:.4g}, {self.replications} replications>"

    def __add__(self, other: Risk) -> Risk:
        if not isinstance(other, Risk):
            return NotImplemented
        if (other._digest, other._seed, other.policy) != (self._digest, self._seed, self.policy):
            raise InputError("only risks of one draft, policy and seed can be joined.")
        if self._sample.kpis["replication"].isin(other._sample.kpis["replication"]).any():
            raise InputError("both risks have the same replication. Give one a later `first`.")
        sample = self._sample.joined(other._sample)
        return Risk(self._scenario, sample, self._evidence, self._digest, self._seed)

    def difference(self, other: Risk) -> tuple[float, float | None, float | None]:
        """This mean cost less another's, and the ends of its paired 95% interval or None.

        Args:
            other: The risk of another draft, with the same seed and replications.
        """
        arguments.require("other", other, Risk, "a Risk")
        own, theirs = self._sample.kpis, other._sample.kpis
        if other._seed != self._seed or not own["replication"].equals(theirs["replication"]):
            raise InputError("only risks of the same seed and replications meet the same luck.")
        gaps = differences(own["cost"], theirs["cost"])
        evidence = max(self._evidence, other._evidence, key=lambda one: (one.is_random, one.least))
        mean, low, high = mean_difference(gaps, evidence, largest_surprise(gaps))
        return mean, known(low), known(high)

    @cached_property
    def orders(self) -> pd.DataFrame:
        """A row for each order, as in `Study.forecast`: its `on_time` chance, `p80` and more."""
        table = forecast(self._scenario, self._sample.orders, self._evidence)
        return table.drop(columns="policy")

    def why_at_risk(self, order: str) -> str | None:
        """How often an order is late in the simulated runs, and why. None if under 10% of them.

        Args:
            order: The id of an order, or of one batch of it.
        """
        arguments.require("order", order, str, "an order's id")
        scenario, sample = self._scenario, self._sample
        names = (name for own in scenario.orders for name in (own.id, own.part_of) if name)
        arguments.one_of("order", order, dict.fromkeys([*names, *sample.orders["order"]]))
        runs = sample.orders[sample.orders["outcome"] != "cancelled"]
        is_batch = runs["order"].eq(order).any()
        runs = runs.assign(batch=runs["order"]) if is_batch else rolled_up(scenario, runs)
        runs = runs[runs["order"] == order]
        late = runs[(runs["outcome"] != "done") | (runs["tardiness"] > 0)]
        if late.empty or len(late) / len(runs) < _LEAST_RISK:
            return None
        causes = sample.causes.rename(columns={"order": "batch"})
        causes = causes.merge(late[["replication", "batch"]])
        means = mean_causes(scenario, sample.plan, sample.now, causes, len(late))
        unit = scenario.time_unit
        how_late = f"{figure(late['tardiness'].mean())} {unit}"
        text = f"It is late in {len(late) / len(runs):.0%} of the simulated runs"
        why = reasons(means, unit)
        return f"{text}, by {how_late} on average.{f' In those runs: {why}.' if why else ''}"

    @cached_property
    def late_orders(self) -> float:
        """How many of the known orders are late or unfinished, on average."""
        rows = rolled_up(self._scenario, self._sample.orders)
        return (
            int(((rows["outcome"] != "done") | (rows["tardiness"] > 0)).sum()) / self.replications
        )
