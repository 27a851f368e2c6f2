"""The report of a run."""

from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from brothline.plantmodel.plan import Plan
from brothline.reporting.charts import comparisons
from brothline.reporting.charts.crews import executed_uses
from brothline.reporting.charts.gantt import replans_gantt
from brothline.reporting.pages.arrival_section import arrival_sections
from brothline.reporting.pages.busiest_stage import Shares, busiest_section
from brothline.reporting.pages.crew_section import crew_sections
from brothline.reporting.pages.forecast_section import forecast_section
from brothline.reporting.pages.html_page import Grid, Section, write_page
from brothline.reporting.pages.plan_page import FOLLOW_HINT
from brothline.reporting.pages.reasons import reasons
from brothline.reporting.rule_figures import rule_figures
from brothline.reporting.sentences import figure
from brothline.reporting.study_finding import study_finding
from brothline.reporting.study_sentences import (
    SUMMARY_HEADER,
    cost_parts,
    plan_simulated,
    study_scope,
    study_warnings,
    summary_cells,
)
from brothline.results import summaries
from brothline.results.evidence import LEAST_REPLICATIONS
from brothline.results.orders import rolled_up
from brothline.results.plan_causes import mean_causes
from brothline.results.study_result import StudyResult
from brothline.results.utilisation import IDLE, PHASES, utilisation

_MOST_ROWS = 15  # of a table on the page; the Parquet files have them all
_MOST_ORDER_ROWS = 15_000  # for each policy, so that a report's memory does not grow with the run


def write_study_report(study: StudyResult, path: Path) -> Path:
    best = study.best_policy
    arriving = round(study.scenario.uncertainty.expected_arrivals)
    fitting = _MOST_ORDER_ROWS // max(1, len(study.scenario.orders) + arriving)
    count = min(study.replications, max(LEAST_REPLICATIONS, fitting))
    batches = study.table("orders", first=count)
    orders = rolled_up(study.scenario, batches)
    on_time = summaries.on_time(orders, 0.95)
    of_best = partial(study.table, first=count, policy=best)
    use = utilisation(of_best, study.scenario.plant, study.plan.now)
    summary = study.summary().to_dict("records")
    rows = [[row["policy"], *summary_cells(row)] for row in summary]
    charts = [comparisons.distribution(study)]
    if len(study.policies) > 1:
        charts += [
            comparisons.differences(study, study.best_baseline),
            comparisons.nervousness(study),
        ]
    hint = f"Move the slider to see each plan beside what then happened. {FOLLOW_HINT}"
    grid = Grid(["policy", *SUMMARY_HEADER], rows, figures=range(1, len(SUMMARY_HEADER) + 1))
    crews = list(executed_uses(study, best, 0).values())
    best_batches = batches[batches["policy"] == best]
    has_orders = len(orders) or not study.scenario.uncertainty.arrivals
    sections = [
        *arrival_sections(study, best_batches, count),
        *([_orders_at_risk(study, orders, on_time, count)] if has_orders else []),
        _busiest_stage(study, use)._replace(charts=[comparisons.utilisation(study, best, use)]),
        *([forecast_section(study, best_batches, on_time)] if has_orders else []),
        Section("The policies", study_scope(study), grid, charts),
        *_cost_parts(study, summary),
        *_rules(study),
        Section("One run", hint, charts=[replans_gantt(study, best)]),
        *crew_sections(study.scenario, crews, "In that run."),
    ]
    notes = [
        *(f"The plan given: {repair}" for repair in study.plan_repairs),
        *study_warnings(study),
    ]
    return write_page(
        path, study.scenario.name, study_finding(study), notes, sections, plan_simulated(study)
    )


def _cost_parts(study: StudyResult, summary: list[dict[Any, Any]]) -> list[Section]:
    header, cells = cost_parts(study.scenario, summary)
    if not cells:
        return []
    rows = [[policy, *own] for policy, own in zip(study.policies, cells, strict=True)]
    grid = Grid(["policy", *header], rows, range(1, len(header) + 1))
    return [Section("What the cost is made of", "Means per replication, at the prices.", grid)]


def _rules(study: StudyResult) -> list[Section]:
    header, rows = rule_figures(study)
    grid = Grid(header, rows, range(1, len(header)))
    return [Section("Under the plant's rules", "Means per replication.", grid)] if rows else []


def _orders_at_risk(
    study: StudyResult, orders: pd.DataFrame, on_time: pd.DataFrame, count: int
) -> Section:
    scenario = study.scenario
    best = study.best_policy
    own = on_time[(on_time["policy"] == best) & (on_time["mean_tardiness"] > 0)]
    of_best = orders[orders["policy"] == best]
    worst = own.assign(cost=own["order"].map(of_best.groupby("order")["late_cost"].mean()))
    worst = worst.sort_values("cost", ascending=False).head(_MOST_ROWS)
    causes = study.table("causes", first=count, policy=best)
    plan = study.plan.plan or Plan()
    # Those of the batch that decided its order, in each replication.
    deciding = of_best[["replication", "batch", "order"]]
    causes = causes.rename(columns={"order": "batch"}).merge(deciding)
    rows = []
    for row in worst.to_dict("records"):
        own_causes = causes[causes["order"] == row["order"]]
        means = mean_causes(scenario, plan, study.plan.now, own_causes, row["replications"])
        why = reasons(means, scenario.time_unit)
        rows.append((row["order"], row["recipe"], figure(row["mean_tardiness"]), why))
    none = "no listed order" if scenario.uncertainty.arrivals else "no order"
    text = f"Under {best}, {none} was ever late."
    if rows:
        text = (
            f"Under {best}, {len(own)} order(s) were late at least once. The costliest come first; "
            "times are means over the replications."
        )
    if count < study.replications:
        text += (
            f" This, the busiest stage and the forecast are from the first {count} replications."
        )
    header = ["order", "recipe", f"late ({scenario.time_unit})", "why"]
    return Section("Orders at risk", text, Grid(header, rows, figures=range(2, 3)))


def _busiest_stage(study: StudyResult, use: pd.DataFrame) -> Section:
    waiting = (use["utilisation"] * use[IDLE].sum(axis=1) / use[PHASES].sum(axis=1)).fillna(0)
    means = use.assign(waiting=waiting).groupby("stage", sort=False).mean(numeric_only=True)
    shares = {
        str(stage): Shares(row["utilisation"], row["waiting"], row["broken_share"])
        for stage, row in means.iterrows()
    }
    end = study.kpis["duration"][study.kpis["policy"] == study.best_policy].mean()
    return busiest_section(study.scenario.plant, shares, (study.plan.now, float(end)))
