"""The figures that an analyst asks of a run's tables."""

import math
import numbers

import numpy as np
import pandas as pd

from brothline.inputs import arguments
from brothline.plantmodel.costs import PRICED_KPIS, Costs
from brothline.plantmodel.errors import InputError
from brothline.results import statistics
from brothline.results.evidence import Evidence, kpi_rules
from brothline.results.orders import arrives_at_random, rolled_up, split_orders
from brothline.scenario.scenario import Scenario

_MEANS = ["on_time_rate", "lost_batches", "overhold", "nervousness", "unfinished_orders"]
_MEANS += ["replans", "fallbacks", "solve_seconds"]
_NEWER_MEANS = ["overtime", "late_penalties", "objective", "cost"]  # older runs lack some
_ROUNDING = 1e-9  # of the values compared

QUANTILES = {"p50": 0.5, "p80": 0.8, "p95": 0.95}
# With this many, 19 samples in 20 have a completion at or after the true 95% date.
LEAST_FOR_P95 = 59


def _require_confidence(confidence: float) -> None:
    if not isinstance(confidence, numbers.Real) or not 0 < confidence < 1:
        shown = arguments.shown(confidence)
        raise InputError(f"confidence: {shown} should lie between 0 and 1, as 0.95 does.")


def summary(kpis: pd.DataFrame, metric: str, confidence: float, evidence: Evidence) -> pd.DataFrame:
    rules = kpi_rules(kpis, metric, evidence)
    _require_confidence(confidence)
    rows = []
    for policy, own in kpis.astype({metric: float}).groupby("policy", sort=False):
        found = statistics.estimate(own[metric], rules.evidence, metric)
        mean = found.mean
        low, high = np.clip(found.interval(confidence), rules.least, rules.most)
        rows.append(
            {"policy": policy, "replications": len(own), "mean": mean, "low": low, "high": high}
            | {"p90": float(np.quantile(own[metric], 0.9)), "cvar90": statistics.cvar(own[metric])}
            | {name: float(own[name].mean()) for name in _MEANS}
            | {"too_few": found.too_few}
            | {name: float(own[name].mean()) for name in _NEWER_MEANS if name in own}
        )
    return pd.DataFrame(rows)


def with_cost_parts(table: pd.DataFrame, costs: Costs) -> pd.DataFrame:
    """With what each price adds to the `objective`, as `lost_batch_cost` and so on."""
    parts = costs.parts({str(name): column for name, column in table.items()})
    return table.assign(**{f"{p}_cost": parts.get(kpi, 0.0) for p, kpi in PRICED_KPIS.items()})


def compare(
    kpis: pd.DataFrame,
    baseline: str,
    metric: str,
    confidence: float,
    evidence: Evidence,
    is_picked: bool = False,
) -> pd.DataFrame:
    """If the baseline `is_picked` by its results, any pair could have been shown, so all count."""
    evidence = kpi_rules(kpis, metric, evidence).evidence
    _require_confidence(confidence)
    names = list(kpis["policy"].unique())
    arguments.one_of("baseline", baseline, names)
    values = kpis.pivot(index="replication", columns="policy", values=metric).astype(float)
    others = [name for name in names if name != baseline]
    comparisons = math.comb(len(names), 2) if is_picked else len(others)
    base = abs(float(values[baseline].mean()))
    rows = []
    for name in others:
        differences = values[name] - values[baseline]
        differences[differences.abs() <= _ROUNDING * values[baseline].abs()] = 0.0
        found = statistics.estimate(differences, evidence, metric)
        # Bonferroni: all the intervals hold together at the stated confidence.
        low, high = found.interval(1 - (1 - confidence) / comparisons)
        change = found.mean / base if base else np.nan
        rows.append((name, baseline, found.mean, low, high, change, found.p_value()))
    columns = ["policy", "baseline", "difference", "low", "high", "change", "p_value"]
    table = pd.DataFrame(rows, columns=columns)
    table["p_value"] = statistics.holm(list(table["p_value"]), comparisons)
    table["clear"] = (table["low"] > 0) | (table["high"] < 0)
    table["too_few"] = table["low"].isna()
    return table


def clearly_below(kpis: pd.DataFrame, policy: str, metric: str, evidence: Evidence) -> list[str]:
    """The policies that have clearly less of a KPI than this one. The least comes first."""
    values = kpis.pivot(index="replication", columns="policy", values=metric).astype(float)
    paired = compare(kpis, policy, metric, 0.95, evidence)
    is_exact = len(values) == 1 or not evidence.is_random
    return [
        row["policy"]
        for row in paired[paired["difference"] < 0].sort_values("difference").to_dict("records")
        if is_exact
        or row["clear"]
        or statistics.is_mostly_above(values[policy] - values[row["policy"]], 0.05 / len(paired))
    ]


def on_time(orders: pd.DataFrame, confidence: float) -> pd.DataFrame:
    """An unfinished order is not on time. Replications that cancel it do not count."""
    _require_confidence(confidence)
    counted = orders[orders["outcome"] != "cancelled"]
    counted = counted.assign(hit=(counted["outcome"] == "done") & (counted["tardiness"] == 0))
    groups = counted.groupby(["policy", "order"], sort=False)
    table = groups[["recipe", "due", "weight"]].last()
    counts = list(zip(groups["hit"].sum(), groups.size(), strict=True))
    intervals = {pair: statistics.share_interval(*pair, confidence) for pair in set(counts)}
    return table.assign(
        probability=groups["hit"].mean(),
        low=[intervals[pair][0] for pair in counts],
        high=[intervals[pair][1] for pair in counts],
        mean_tardiness=groups["tardiness"].mean(),
        p90_tardiness=groups["tardiness"].quantile(0.9),
        replications=groups.size(),
    ).reset_index()


def flow_times(
    scenario: Scenario, orders: pd.DataFrame, warm_up: float, replications: int
) -> pd.DataFrame:
    """From a run's `orders`, a row for each policy and recipe that arrives at random."""
    rows = orders[arrives_at_random(scenario, orders) & (orders["arrival"] >= warm_up)]
    is_done = rows["outcome"] == "done"
    groups = rows.assign(
        flow=(rows["completion"] - rows["arrival"]).where(is_done, np.inf),
        on_time=is_done & (rows["tardiness"] == 0),
    ).groupby(["policy", "recipe"], sort=False)
    table = groups.agg(orders=("flow", "size"), on_time=("on_time", "mean"), mean=("flow", "mean"))
    table["orders"] /= replications
    for name, share in QUANTILES.items():
        table[name] = groups["flow"].quantile(share, interpolation="higher")
    ranks = {policy: rank for rank, policy in enumerate(orders["policy"].unique())}
    table = table.reset_index().sort_values("recipe")
    return table.sort_values(
        "policy", key=lambda own: own.map(ranks), kind="stable", ignore_index=True
    )


def forecast(scenario: Scenario, orders: pd.DataFrame, evidence: Evidence) -> pd.DataFrame:
    """From a run's `orders`, a row for each policy and order as it was placed."""
    keys = ["policy", "order"]
    orders = orders[~arrives_at_random(scenario, orders)]
    wholes = split_orders(scenario)
    batches = orders.assign(order=orders["order"].map(lambda batch: wholes.get(batch, batch)))
    table = batches.groupby(keys, sort=False)[["recipe", "due"]].last()
    runs = batches.groupby(keys)["replication"].nunique()
    wanted = batches[batches["outcome"] != "cancelled"]
    # A rush order is first planned when it arrives, so its plan differs between replications.
    planned = wanted.groupby([*keys, "replication"])["planned_completion"].max()
    table["planned"] = planned.groupby(keys).median()

    rows = rolled_up(scenario, orders)
    is_done = rows["outcome"] == "done"
    groups = rows.assign(
        completion=rows["completion"].where(is_done, np.inf),
        on_time=is_done & (rows["tardiness"] == 0),
        unfinished=~is_done,
    ).groupby(keys)
    for name, share in QUANTILES.items():
        # A completion that really occurred, and the later of two, as this may become a promise.
        table[name] = groups["completion"].quantile(share, interpolation="higher")
    table["on_time"] = groups["on_time"].mean()
    table["unfinished"] = groups["unfinished"].mean()
    counts = groups.size().reindex(table.index, fill_value=0)
    table["cancelled"] = 1 - counts / runs
    table["replications"] = counts
    can_vary = (groups["completion"].nunique() > 1).reindex(table.index, fill_value=False)
    table["too_few"] = (can_vary | evidence.is_random) & counts.between(1, LEAST_FOR_P95 - 1)
    table = table.reset_index()
    table["rush"] = ~table["order"].isin({batch.part_of or batch.id for batch in scenario.orders})
    for name in ("due", "planned", *QUANTILES) if scenario.start else ():
        dates = [scenario.calendar.date_of(t) if np.isfinite(t) else None for t in table[name]]
        table[f"{name}_date"] = pd.to_datetime(pd.Series(dates, dtype=object))
    return table
