"""What a run measured, and what to beware of, for the terminal and the report alike."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from brothline.plantmodel.checker import TOLERANCE
from brothline.reporting.sentences import (
    OBJECTIVES,
    TOO_FEW,
    cost_meaning,
    cost_name,
    exact,
    figure,
    listed,
)
from brothline.results.evidence import AMPLE_REPLICATIONS, LEAST_REPLICATIONS
from brothline.results.orders import arrives_at_random, has_penalties
from brothline.results.statistics import is_mostly_above
from brothline.results.study_result import MADE_FOR_THE_RUN, StudyResult
from brothline.scenario.disruptions.base import in_striking_order
from brothline.scenario.scenario import Scenario
from brothline.scenario.tables.policy_table import BASELINES

_SIGNIFICANCE = 0.05  # of the sign test for a plant that is still filling up
_PART_HEADINGS = {
    "lost_batch_cost": "for lost batches",
    "overhold_cost": "for overhold",
    "overtime_cost": "for overtime",
    "change_cost": "for changes",
}

SUMMARY_HEADER = ["cost", "95% interval", "P90", "on time", "lost", "overhold", "nervousness"]


def summary_cells(row: Mapping[Any, Any]) -> list[str]:
    interval = TOO_FEW if row["too_few"] else f"{figure(row['low'])} to {figure(row['high'])}"
    counts = (figure(row[name]) for name in ("lost_batches", "overhold", "nervousness"))
    return [
        figure(row["mean"]),
        interval,
        figure(row["p90"]),
        f"{row['on_time_rate']:.0%}",
        *counts,
    ]


def cost_parts(
    scenario: Scenario, summary: list[dict[Any, Any]]
) -> tuple[list[str], list[list[str]]]:
    """The headings, and for each row of a summary its cells. Empty if nothing was paid for."""
    shown = [part for part in _PART_HEADINGS if any(row[part] for row in summary)]
    if not shown:
        return [], []
    lateness = OBJECTIVES[scenario.objective] + " and penalties" * has_penalties(scenario)
    header = [lateness, *(_PART_HEADINGS[part] for part in shown), "cost"]
    return header, [[figure(row[n]) for n in ("objective", *shown, "cost")] for row in summary]


def study_scope(study: StudyResult) -> str:
    means = f"Means of {study.replications} replications, seed {study.seed}."
    if study.warm_up:
        means += f" Orders that arrived before {exact(study.warm_up)} are left out."
    parts = means, cost_meaning(study.scenario), _more_replications(study), _untried(study)
    return " ".join(filter(None, parts))


def _untried(study: StudyResult) -> str:
    """A winner may owe its margin to the baselines that are missing."""
    missing = [kind for kind in BASELINES if kind not in study._kinds.values()]
    if not missing or study.best_baseline in (None, study.best_policy):
        return ""
    return f"Baselines that were not run: {', '.join(missing)}."


def plan_simulated(study: StudyResult) -> str:
    scenario = study.scenario
    if scenario.uncertainty.arrivals and not scenario.orders:
        return "Every policy started from an empty plant, and met the same orders as they arrived."
    objective = f"{exact(study.plan.objective or 0.0)} {scenario.time_unit}"
    text = (
        f"Every policy started from {study.plan_source}. At recipe times it has a "
        f"{cost_name(scenario)} of {objective}."
    )
    if study.plan_source == MADE_FOR_THE_RUN:
        text += " It may differ from one that you hold: to simulate that, give it as --plan."
    return text


def study_warnings(study: StudyResult) -> list[str]:
    notes = []
    for policy, kpis in study.kpis.groupby("policy", sort=False):
        if fallbacks := int(kpis["fallbacks"].sum()):
            first = int(kpis["replication"][kpis["fallbacks"] > 0].iloc[0])
            cause = (
                study.table("replans", policy=str(policy), replication=first)["error"]
                .dropna()
                .iloc[0]
            )
            notes.append(
                f"{policy} fell back in {fallbacks} of {kpis['replans'].sum()} replans. The first "
                f"cause: {cause}"
            )
        if (cut := kpis[kpis["unfinished_orders"] > 0]).size:
            why = _why_unfinished(study, str(policy), int(cut["replication"].iloc[0]))
            notes.append(
                f"{policy} left orders unfinished in {len(cut)} of {len(kpis)} replications. "
                f"They count as late up to the cut-off at {exact(study.cutoff)}. {why}"
            )
    return [*notes, *_missed_losses(study), *_short_warm_up(study)]


def _missed_losses(study: StudyResult) -> Iterator[str]:
    """A scripted loss that meets an empty unit in some runs mixes two scenarios in one mean."""
    for event in in_striking_order(study.scenario.disruptions):
        if not event.can_lose_batch:
            continue
        [unit] = event.references().units
        events = study.table("events", unit=unit)
        events = events[(events["time"] - event.at).abs() <= TOLERANCE]
        struck, lost = (
            events[events["kind"].isin(kinds)]
            .groupby("policy", sort=False)["replication"]
            .nunique()
            for kinds in ([event.kind], ["lost", "support_lost"])
        )
        missed = struck.sub(lost, fill_value=0).reindex(struck.index)
        counts = [f"{n:.0f} under {policy}" for policy, n in missed.items() if n > 0]
        if counts:
            yield (
                f"The {event.kind} of {unit} at {study.scenario.calendar.spoken(event.at)} found "
                f"no batch to lose in some of the {study.replications} replications: "
                f"{listed(counts)}. The means mix runs with that loss and without it."
            )


def _short_warm_up(study: StudyResult) -> Iterator[str]:
    """Compares the first quarter of the counted arrivals with the third.

    The last quarter is left out, since its orders have none behind them.
    """
    scenario = study.scenario
    if not scenario.uncertainty.arrivals:
        return
    orders = study.table("orders", policy=study.best_policy)
    is_counted = arrives_at_random(scenario, orders) & (orders["arrival"] >= study.warm_up)
    orders = orders[is_counted & (orders["outcome"] == "done")]
    since = max(study.warm_up, study.plan.now)
    quarter = (orders["arrival"] - since) // ((orders["arrival"].max() - since) / 4)
    flow = orders["completion"] - orders["arrival"]
    first, third = (flow[quarter == n].groupby(orders["replication"]).mean() for n in (0, 2))
    rise = (third - first).dropna()
    if is_mostly_above(rise, _SIGNIFICANCE):
        yield (
            f"The plant was still filling up: under {study.best_policy}, the first orders that "
            f"count took {figure(first.mean())} {scenario.time_unit} from arrival to completion, "
            f"and later ones {figure(third.mean())}. For a steady state, give a longer --warm-up. "
            "If the times keep rising, the plant is overloaded."
        )


def _more_replications(study: StudyResult) -> str:
    """What to do about an interval that is missing, if one is."""
    is_short = (
        study.summary()["too_few"].any() or study.compare(study.best_baseline)["too_few"].any()
    )
    if not is_short or study.replications < 2:
        return ""
    if study.replications >= (least := study._evidence.least):
        return (
            "Nearly all replications gave the same cost, or the same difference, so rare ones "
            f"decide the mean. Intervals need more of them, and at most {AMPLE_REPLICATIONS}."
        )
    reason = ", to meet enough of its rare troubles" if least > LEAST_REPLICATIONS else ""
    return f"Intervals need at least {least} replications of this scenario{reason}."


def _why_unfinished(study: StudyResult, policy: str, replication: int) -> str:
    events = study.table("events", policy=policy, replication=replication)
    orders = study.table("orders", policy=policy, replication=replication)
    ending = events["detail"][events["kind"] == "cutoff"].iloc[0]
    if ending.startswith(("the limit", "support steps")):
        return f"The run stopped early: {ending}."
    stuck = orders[orders["outcome"] == "unfinished"].sort_values("attempts").iloc[-1]
    if stuck["attempts"] > 3:
        losses = events[(events["kind"] == "lost") & (events["order"] == stuck["order"])]
        cause = losses["detail"].mode()[0]
        unit = losses["unit"].mode()[0]
        return f"{stuck['order']} was lost {len(losses)} times, mostly to {cause} in {unit}."
    if math.isnan(stuck["planned_completion"]):
        return f"No plan has room for {stuck['order']}."
    return f"{stuck['order']} was still waiting or in progress."
