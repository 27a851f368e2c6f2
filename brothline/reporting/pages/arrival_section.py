"""How long the orders that arrive at random take, under the best policy."""

from pandas import DataFrame

from brothline.reporting.pages.html_page import Grid, Section
from brothline.reporting.sentences import exact, figure
from brothline.results.study_result import StudyResult
from brothline.results.summaries import QUANTILES, flow_times

_HEADER = ["recipe", "orders a run", "on time", "mean", "50% within", "80% within", "95% within"]


def arrival_sections(study: StudyResult, batches: DataFrame, replications: int) -> list[Section]:
    """`batches` are the best policy's rows of `orders`, in so many replications."""
    if not study.scenario.uncertainty.arrivals:
        return []
    unit = study.scenario.time_unit
    table = flow_times(study.scenario, batches, study.warm_up, replications)
    rows = [
        [
            *(row["recipe"], figure(row["orders"]), f"{row['on_time']:.0%}"),
            *(figure(row[name]) for name in ("mean", *QUANTILES)),
        ]
        for row in table.to_dict("records")
    ]
    text = (
        f"Under {study.best_policy}: the time from an order's arrival to its completion, in {unit}."
    )
    if study.warm_up:
        text += f" Orders that arrived before {exact(study.warm_up)} are left out."
    return [Section("Orders that arrive", text, Grid(_HEADER, rows, range(1, len(_HEADER))))]
