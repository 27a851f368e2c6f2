"""When each order is likely to be complete, under the best policy."""

import math
from collections.abc import Mapping
from typing import Any

from pandas import DataFrame

from brothline.reporting.charts import comparisons
from brothline.reporting.pages.html_page import Grid, Section
from brothline.reporting.sentences import figure, moment
from brothline.results.study_result import StudyResult
from brothline.results.summaries import LEAST_FOR_P95, QUANTILES, forecast
from brothline.scenario.scenario import Scenario

_MOST_ROWS = 60
_HEADER = ["order", "recipe", "due", "planned", "50% by", "80% by", "95% by", "on time"]


def forecast_section(study: StudyResult, batches: DataFrame, on_time: DataFrame) -> Section:
    """`batches` are the best policy's rows of `orders`; `on_time` has all the policies."""
    scenario = study.scenario
    table = forecast(scenario, batches, study._evidence)
    text = (
        f"Under {study.best_policy}, an order is complete by each time in that share of the runs."
    )
    if not scenario.start:
        text += f" Times are in {scenario.time_unit}."
    if table["too_few"].any():
        text += f" With under {LEAST_FOR_P95} replications, the 95% figure may well be too early."
    if len(table) > _MOST_ROWS:
        text += f" These are the {_MOST_ROWS} most at risk; study.forecast() has all {len(table)}."
    shown = table.sort_values("on_time", kind="stable").head(_MOST_ROWS)
    rows = [_cells(scenario, row) for row in shown.sort_values(["due", "p50"]).to_dict("records")]
    charts = [comparisons.on_time(study, on_time)] if (on_time["probability"] < 1).any() else []
    return Section("Forecast", text, Grid(_HEADER, rows, range(2, len(_HEADER))), charts)


def _cells(scenario: Scenario, row: Mapping[Any, Any]) -> list[str]:
    def when(time: float) -> str:
        if math.isinf(time):
            return "after the cut-off"
        return moment(scenario, time) if scenario.start else figure(time)

    chance = f"{row['on_time']:.0%}"
    if not row["replications"]:
        chance = "cancelled"
    elif row["cancelled"]:
        chance += f" (cancelled in {row['cancelled']:.0%})"
    times = (when(row[name]) for name in ("due", "planned", *QUANTILES))
    return [row["order"] + " (rush)" * row["rush"], row["recipe"], *times, chance]
