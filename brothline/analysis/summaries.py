"""The figures that an analyst asks of a run's tables."""

import numbers

import numpy as np
import pandas as pd

from brothline import arguments
from brothline.analysis import statistics
from plantmodel.errors import InputError
from plantmodel.plant import Plant

_MEANS = ["on_time_rate", "lost_batches", "overhold", "nervousness", "unfinished_orders"]
_MEANS += ["replans", "fallbacks", "solve_seconds"]
PHASES = ["setup", "reserved", "processing", "blocked", "removal"]


def _require_confidence(confidence: float) -> None:
    if not isinstance(confidence, numbers.Real) or not 0 < confidence < 1:
        shown = arguments.shown(confidence)
        raise InputError(f"confidence: {shown} should lie between 0 and 1, as 0.95 does.")


def summary(kpis: pd.DataFrame, metric: str, confidence: float) -> pd.DataFrame:
    arguments.one_of("metric", metric, list(kpis.columns[2:]))
    _require_confidence(confidence)
    rows = []
    for policy, own in kpis.groupby("policy", sort=False):
        mean, low, high = statistics.mean_interval(own[metric], confidence)
        rows.append(
            {"policy": policy, "replications": len(own), "mean": mean, "low": low, "high": high}
            | {"p90": float(np.quantile(own[metric], 0.9)), "cvar90": statistics.cvar(own[metric])}
            | {name: float(own[name].mean()) for name in _MEANS}
        )
    return pd.DataFrame(rows)


def compare(kpis: pd.DataFrame, baseline: str, metric: str, confidence: float) -> pd.DataFrame:
    arguments.one_of("metric", metric, list(kpis.columns[2:]))
    _require_confidence(confidence)
    names = list(kpis["policy"].unique())
    arguments.one_of("baseline", baseline, names)
    values = kpis.pivot(index="replication", columns="policy", values=metric).astype(float)
    others = [name for name in names if name != baseline]
    base = float(values[baseline].mean())
    rows = []
    for name in others:
        differences = values[name] - values[baseline]
        # Bonferroni: all the intervals hold together at the stated confidence.
        mean, low, high = statistics.mean_interval(differences, 1 - (1 - confidence) / len(others))
        change = mean / base if base else np.nan
        rows.append((name, baseline, mean, low, high, change, statistics.p_value(differences)))
    columns = ["policy", "baseline", "difference", "low", "high", "change", "p_value"]
    table = pd.DataFrame(rows, columns=columns)
    table["p_value"] = statistics.holm(list(table["p_value"]))
    table["clear"] = (table["low"] > 1e-9) | (table["high"] < -1e-9)
    return table


def on_time(orders: pd.DataFrame, confidence: float) -> pd.DataFrame:
    """An unfinished order is not on time. Replications that cancel it do not count."""
    _require_confidence(confidence)
    counted = orders[orders["outcome"] != "cancelled"]
    counted = counted.assign(hit=(counted["outcome"] == "done") & (counted["tardiness"] == 0))
    groups = counted.groupby(["policy", "order"], sort=False)
    table = groups[["recipe", "due", "weight"]].last()
    counts = list(zip(groups["hit"].sum(), groups.size(), strict=True))
    intervals = {pair: statistics.wilson(*pair, confidence) for pair in set(counts)}
    return table.assign(
        probability=groups["hit"].mean(),
        low=[intervals[pair][0] for pair in counts],
        high=[intervals[pair][1] for pair in counts],
        mean_tardiness=groups["tardiness"].mean(),
        p90_tardiness=groups["tardiness"].quantile(0.9),
        replications=groups.size(),
    ).reset_index()


def utilisation(operations: pd.DataFrame, kpis: pd.DataFrame, plant: Plant) -> pd.DataFrame:
    """Mean time per replication in each phase. The batches of a load count once."""
    keys = ["policy", "replication", "unit", "setup_start"]
    loads = (
        operations.groupby(keys, sort=False)[["ready", "start", "end", "transfer", "free"]]
        .max()
        .reset_index()
    )
    marks = ["setup_start", "ready", "start", "end", "transfer", "free"]
    for phase, begin, end in zip(PHASES, marks, marks[1:], strict=False):
        loads[phase] = loads[end] - loads[begin]
    runs = kpis.groupby("policy", sort=False)["duration"].agg(["size", "mean"])
    units = [
        (policy, s.name, unit)
        for policy in runs.index
        for s in plant.stages.values()
        for unit in s.units
    ]
    totals = loads.groupby(["policy", "unit"])[PHASES].sum().reset_index()
    table = pd.DataFrame(units, columns=["policy", "stage", "unit"]).merge(totals, how="left")
    table[PHASES] = table[PHASES].fillna(0.0).div(table["policy"].map(runs["size"]), axis=0)
    taken = table[PHASES].sum(axis=1)
    table["utilisation"] = (taken / table["policy"].map(runs["mean"])).fillna(0.0)
    return table
