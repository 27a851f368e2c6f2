"""The date by which a new order is done, often enough, and what it does to the other orders."""

import math
import numbers
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from brothline.inputs import arguments
from brothline.planning.editing.news import orders_with, with_order
from brothline.planning.editing.situation import Situation, note, without_notes
from brothline.plantmodel.checker import TOLERANCE
from brothline.plantmodel.errors import InputError, NoPlanError
from brothline.policies.resolution import Choice, as_policies, kind_of
from brothline.results.orders import planned_orders, rolled_up
from brothline.results.summaries import forecast
from brothline.scenario.scenario import Scenario
from brothline.studies.questions.paired import (
    Difference,
    differences,
    largest_surprise,
    mean_difference,
)
from brothline.studies.questions.sampling import Sample, Tally, evidence_of, job_for, sample
from brothline.studies.workers import Workers

# With this many, a date for 90% is kept in 85 to 95% of fresh replications, 998 times in 1000.
_USUAL_REPLICATIONS = 400
_LEAST_BEYOND = 10  # replications that end after the date; fewer leave a high confidence to luck
_MOST_BY_DEFAULT = 10_000
_WITHOUT_CHANCE = 2  # they show that a plant with nothing random always does the same
_RUSH_WEIGHT = 10  # times the heaviest order's
_BLIND_TO_DUE_DATES = ("static", "right_shift", "keep_order")
_MOST_ROUNDS = 4  # for any other policy, which may put the order off once it has a date


class Asked(NamedTuple):
    confidence: float
    rush: bool
    policy: Choice
    replications: int | None
    seed: int


class Promised(NamedTuple):
    situation: Situation  # with the order, which is due at the `completion`
    completion: float  # infinite if the order is too often unfinished
    planned: float
    median: float
    others: pd.DataFrame
    added_cost: Difference  # of the other orders' lateness
    replications: int


def checked_confidence(confidence: float, replications: int | None) -> float:
    if not isinstance(confidence, numbers.Real) or not 0 < confidence < 1:
        shown = arguments.shown(confidence)
        raise InputError(f"confidence: {shown} should lie between 0 and 1, as 0.9 does.")
    least = math.ceil(round(confidence / (1 - confidence), 6))
    if (replications or _MOST_BY_DEFAULT) < least:
        cause = f"a date that holds with a confidence of {confidence:g} needs at least {least:,}"
        raise InputError(f"replications: {cause}.")
    return float(confidence)


def promised(
    before: Situation, order: Mapping[str, Any], asked: Asked, workers: Workers, tally: Tally
) -> Promised:
    """`order` has the keys of one of a scenario's `orders`, but no due date."""
    name = order["id"]
    after = _with_new_order(before, order, asked.rush)
    planned = next(own.completion for own in planned_orders(after.result) if own.id == name)
    job = job_for(before, asked.policy, asked.seed)
    evidence = evidence_of(job)
    count = asked.replications or _default_count(asked.confidence, evidence.is_random)
    tally.expect(count)
    is_blind = kind_of(before.scenario, *as_policies(asked.policy)) in _BLIND_TO_DUE_DATES
    due = planned
    for _ in range(_MOST_ROUNDS):
        tally.expect(count)
        after = _due_at(after, name, due)
        with_it = sample(job_for(after, asked.policy, asked.seed), range(count), workers, tally)
        ends = _completions(after.scenario, with_it, name)
        date = kept_date(ends, asked.confidence)
        if is_blind or math.isinf(date):
            due = date
            break
        if date <= due + TOLERANCE:
            break
        due = date
    else:
        note(
            "each time that the order was given a later date, the policy put it off further. The "
            "last date is given, and may be kept less often than asked."
        )
    without_it = sample(job, range(count), workers, tally)
    lateness = (_lateness_of_others(after.scenario, own, name) for own in (with_it, without_it))
    added = differences(*lateness)
    tables = (forecast(after.scenario, own.orders, evidence) for own in (without_it, with_it))
    return Promised(
        _due_at(after, name, due) if math.isfinite(due) else after,
        due,
        planned,
        float(ends[len(ends) // 2]),
        _others(*tables),
        mean_difference(added, evidence, largest_surprise(added)),
        count,
    )


def kept_date(ends: list[float], confidence: float) -> float:
    """Of n sorted completions, a fresh one is at or before the kth with a chance of k / (n + 1)."""
    return ends[min(len(ends), math.ceil(round((len(ends) + 1) * confidence, 6))) - 1]


def _default_count(confidence: float, is_random: bool) -> int:
    if not is_random:
        return _WITHOUT_CHANCE
    wanted = math.ceil(round(_LEAST_BEYOND / (1 - confidence), 6))
    return min(_MOST_BY_DEFAULT, max(_USUAL_REPLICATIONS, wanted))


def _with_new_order(before: Situation, order: Mapping[str, Any], rush: bool) -> Situation:
    scenario = before.scenario
    if rush:
        if scenario.objective == "makespan":
            raise InputError("rush: under the objective makespan, no order goes before another.")
        heaviest = max(
            (entry.get("weight", 1) for entry in scenario.to_dict()["orders"]), default=1
        )
        urgent = {"due": before.result.now, "weight": _RUSH_WEIGHT * (heaviest or 1)}
        with without_notes():  # It is meant to be due too soon.
            return with_order(before, {**order, **urgent})
    try:
        return before.with_gaps_filled(scenario.vary({"orders": orders_with(before, order)}))
    except NoPlanError:
        return with_order(before, order)  # This tries harder, and else names the cause.


def _due_at(situation: Situation, name: str, due: float) -> Situation:
    """The plan stays as it is."""
    old = situation.scenario
    entries = [own | {"due": due} if own["id"] == name else own for own in old.to_dict()["orders"]]
    with without_notes():
        scenario = old.vary({"orders": entries})
    planned = [order for order in scenario.orders if order.id in situation.plan.routes]
    cost = situation.plan.cost(scenario.objective, planned)
    result = replace(situation.result, scenario=scenario, status="feasible", objective=cost)
    return replace(situation, result=replace(result, bound=None))


def _completions(scenario: Scenario, runs: Sample, name: str) -> list[float]:
    rows = rolled_up(scenario, runs.orders)
    own = rows[rows["order"] == name]
    return sorted(own["completion"].where(own["outcome"] == "done", np.inf))


def _lateness_of_others(scenario: Scenario, runs: Sample, name: str) -> "pd.Series[float]":
    """By replication."""
    own = [batch.id for batch in scenario.orders if name in (batch.id, batch.part_of)]
    others = runs.orders[~runs.orders["order"].isin(own)]
    costs = others.groupby("replication")["late_cost"].sum()
    return costs.reindex(runs.kpis["replication"], fill_value=0.0)


def _others(before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    """From two forecasts. The order whose chance falls most comes first."""
    figures = ["on_time", "p80"]
    table = before[["order", "recipe", "due", *figures]].merge(
        after[["order", *figures]], on="order", suffixes=("_before", "_after")
    )
    table["gain"] = table["on_time_after"] - table["on_time_before"]
    # An order that is too often unfinished both times has not slipped.
    is_same = np.isclose(table["p80_after"], table["p80_before"], rtol=0, atol=TOLERANCE)
    table["p80_slip"] = (table["p80_after"] - table["p80_before"]).mask(is_same, 0.0)
    table = table.sort_values(["gain", "p80_slip"], ascending=[True, False], ignore_index=True)
    columns = [f"{name}_{when}" for name in figures for when in ("before", "after")]
    return table[["order", "recipe", "due", *columns, "p80_slip"]]
