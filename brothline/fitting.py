"""`fit`: from past batch records to an `uncertainty` block."""

import warnings
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import tomli_w
from scipy import stats

from brothline.files import schedule
from brothline.files.faults import undefined
from brothline.files.orders import match_name
from brothline.files.progress import ENDINGS, OUTCOME
from brothline.files.tables import Column, Row, Table, read_table
from brothline.files.times import Calendar
from brothline.scenario import Scenario, as_scenario
from plantmodel.errors import BrothlineWarning, InputError

FEWEST, THIN = 5, 30  # records: to fit at all, and to fit without a warning
_MOST_FACTORS = 100
_COLUMNS = {
    **{
        n: c._replace(required=n == "stage")
        for n, c in schedule.COLUMNS.items()
        if n in ("order", "recipe", "stage", "unit", "start", "end")
    },
    **dict.fromkeys(
        ("setup_start", "transfer", "free", "attempt", *schedule.DATE_COLUMNS), Column("unused")
    ),
    "duration": Column("duration", "process time, processing time, time taken"),
    "outcome": OUTCOME,
}


class _Record(NamedTuple):
    stage: str
    recipe: str
    factor: float | None  # None for a batch that did not finish the step
    contaminated: bool


@dataclass(frozen=True)
class Fit:
    uncertainty: dict[str, list[dict[str, Any]]]  # as `Scenario.vary` takes it
    quality: pd.DataFrame  # one row for each entry of `durations`

    def toml(self) -> str:
        lines = []
        for entry, row in zip(
            self.uncertainty["durations"], self.quality.to_dict("records"), strict=True
        ):
            figures = f"{row['records']} records, mean factor {row['mean']:.3f}, cv {row['cv']:.3f}"
            lines += [
                f"# {figures}. {row['verdict']}",
                "[[uncertainty.durations]]",
                tomli_w.dumps(entry),
            ]
        for entry in self.uncertainty["contamination"]:
            lines += ["[[uncertainty.contamination]]", tomli_w.dumps(entry)]
        return "\n".join(lines)


def fit(scenario: Scenario | str | Path, history: str | Path) -> Fit:
    """Fit each stage's processing times, as factors on the recipes', and its contamination rate."""
    scenario = as_scenario(scenario)
    by_stage: dict[str, list[_Record]] = defaultdict(list)
    for record in _read(scenario, Path(history)):
        by_stage[record.stage].append(record)
    durations, quality, risks = [], [], []
    for stage in (stage for stage in scenario.plant.stages if stage in by_stage):
        records = by_stage[stage]
        if hits := sum(record.contaminated for record in records):
            risks.append({"stage": stage, "probability": round(hits / len(records), 4)})
            if hits < FEWEST:
                low, high = stats.binomtest(hits, len(records)).proportion_ci(method="wilson")
                _warn(
                    f"{stage}: with {hits} contamination(s), the probability could be {low:.1%} "
                    f"to {high:.1%}."
                )
        for place, factors in _samples(stage, records):
            spread, figures = _fit_sample(" at ".join(reversed(place.values())), np.array(factors))
            durations.append(place | spread)
            quality.append({"stage": stage, "recipe": place.get("recipe"), **figures})
    if not durations:
        raise InputError(f"{history}: no stage has the {FEWEST} finished batches that a fit needs.")
    if missing := [stage for stage in scenario.plant.stages if stage not in by_stage]:
        _warn(f"{history} has no records of {', '.join(missing)}.")
    return Fit({"durations": durations, "contamination": risks}, pd.DataFrame(quality))


def _warn(message: str) -> None:
    warnings.warn(message, BrothlineWarning, stacklevel=3)


def _samples(stage: str, records: list[_Record]) -> Iterator[tuple[dict[str, str], list[float]]]:
    """A recipe is fitted apart where it has plenty of records and they clearly differ."""
    pool = [(record.recipe, record.factor) for record in records if record.factor is not None]
    apart = []
    for recipe in sorted({recipe for recipe, _ in pool}):
        own, others = [f for r, f in pool if r == recipe], [f for r, f in pool if r != recipe]
        if (
            min(len(own), len(others)) >= THIN
            and stats.ks_2samp(own, others, method="asymp").pvalue < 0.005
        ):
            apart.append(({"stage": stage, "recipe": recipe}, own))
    rest = [f for r, f in pool if all(r != place["recipe"] for place, _ in apart)]
    rest = rest if len(rest) >= FEWEST else [factor for _, factor in pool]
    if len(rest) < FEWEST:
        _warn(f"{stage}: {len(rest)} finished batches are too few to fit. It is left out.")
        return
    yield {"stage": stage}, rest
    yield from apart


def _fit_sample(name: str, factors: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    """The likeliest law of mean 1; or the factors themselves, if the mean is not 1 or none fits."""
    count, mean = len(factors), float(factors.mean())
    cv = float(factors.std(ddof=1)) / mean
    if count < THIN:
        _warn(
            f"{name}: only {count} records, so the spread is uncertain by about "
            f"{1.96 / (2 * count - 2) ** 0.5:.0%}."
        )
    chosen, distance, verdict = "empirical", 0.0, "The times do not vary."
    if cv > 1e-9:
        variance = np.log1p(cv**2)
        laws: dict[str, Any] = {
            "lognormal": stats.lognorm(variance**0.5, scale=np.exp(-variance / 2)),
            "gamma": stats.gamma(cv**-2, scale=cv**2),
            "normal": stats.norm(1, cv),
        }
        chosen = max(laws, key=lambda law: laws[law].logpdf(factors / mean).sum())
        distance = float(stats.kstest(factors / mean, laws[chosen].cdf).statistic)
        verdict = f"Good fit: its distribution is at most {distance:.2f} from that of the records."
        # Lilliefors's 1% limit, since the law's parameters come from the same records.
        if distance > 1.031 / count**0.5 or cv > 10:
            chosen, verdict = (
                "empirical",
                "No usual law fits, so these are the records' own factors.",
            )
    if abs(mean - 1) > max(0.01, stats.t.ppf(0.995, count - 1) * cv * mean / count**0.5):
        chosen, verdict = (
            "empirical",
            f"The recipe times are off by {mean - 1:+.0%}; these factors keep that.",
        )
        _warn(
            f"{name}: batches take {mean:.0%} of their recipe time. Plans would be truer with "
            "corrected recipes."
        )
    spread: dict[str, Any] = {"distribution": chosen, "cv": round(cv, 4)}
    if chosen == "empirical":
        parts = np.array_split(np.sort(factors), min(count, _MOST_FACTORS) if cv > 1e-9 else 1)
        spread = {
            "distribution": chosen,
            "factors": [max(1e-4, round(float(part.mean()), 4)) for part in parts],
        }
    return spread, {
        "records": count,
        "mean": mean,
        "cv": cv,
        "distribution": chosen,
        "distance": distance,
        "verdict": verdict,
    }


def _read(scenario: Scenario, path: Path) -> list[_Record]:
    calendar = (
        scenario.calendar if scenario.start else Calendar(scenario.time_unit, datetime(2025, 1, 1))
    )
    table = read_table(path, _COLUMNS, scenario.files, calendar)
    if "duration" not in table.columns and not {"start", "end"} <= table.columns:
        raise InputError(f'{path}: the header needs the columns "start" and "end", or "duration".')
    recipes = {order.id: order.recipe for order in scenario.orders}
    records: dict[object, _Record] = {}
    for row in table.rows:
        if (record := _record(table, row, scenario, recipes)) is not None:
            # A step on several units has a row for each.
            named = "order" in row.cells and "start" in row.cells
            records[
                (row.cells["order"], record.stage, row.cells["start"]) if named else row.number
            ] = record
            if record.factor is not None and not 0.2 < record.factor < 5:
                _warn(
                    f"{path}, row {row.number}: {record.factor:.3g} times the recipe time. Is "
                    "that right?"
                )
    table.raise_faults()
    return list(records.values())


def _record(table: Table, row: Row, scenario: Scenario, recipes: dict[str, str]) -> _Record | None:
    cells, plant = row.cells, scenario.plant
    written = cells.get("recipe", recipes.get(cells.get("order", "")))
    if written is None or (recipe := match_name(written, plant.recipes)) is None:
        table.fault(
            row.number,
            undefined("recipe", written, plant.recipes) if written else "recipe is empty.",
        )
        return None
    steps, outcome = (
        {step.stage: step for step in plant.recipes[recipe]},
        cells.get("outcome", "done").casefold(),
    )
    if (stage := match_name(cells["stage"], steps)) is None or outcome not in ENDINGS:
        table.fault(
            row.number,
            undefined("outcome", outcome, ENDINGS)
            if stage
            else undefined("stage", cells["stage"], steps),
        )
        return None
    length = (
        cells["end"] - cells["start"] if {"start", "end"} <= cells.keys() else cells.get("duration")
    )
    if ENDINGS[outcome] or (
        length is None and outcome in ("running", "in progress", "unfinished", "planned")
    ):
        return _Record(stage, recipe, None, outcome == "contaminated")
    times = steps[stage].process
    unit = match_name(cells.get("unit", ""), times) or (
        next(iter(times)) if len(set(times.values())) == 1 else None
    )
    if length is None or unit is None or not 0 < length < 1000 * times[unit]:
        problem = (
            "the time taken is missing, not above 0, or absurd"
            if unit
            else f"the unit must be one of {', '.join(times)}"
        )
        table.fault(row.number, f"{problem}.")
        return None
    return _Record(stage, recipe, length / times[unit], False)
