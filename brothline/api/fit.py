"""`fit`: from past batch records to an `uncertainty` block."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

import tomli_w
from pandas import DataFrame

from brothline.fitting import stages
from brothline.fitting.distributions import fit_factors, warn
from brothline.fitting.merging import Entries, merged_uncertainty
from brothline.formats.history import PastStep, read_history
from brothline.inputs import arguments
from brothline.plantmodel.errors import InputError
from brothline.scenario.scenario import Scenario, as_scenario


@dataclass(frozen=True)
class Fit:
    """What `fit` found.

    Attributes:
        uncertainty: The fitted entries, under "durations" and "contamination".
        quality: A row for each entry of "durations": its records, their mean factor and
            coefficient of variation, and how well the distribution fits.
        merged: The fitted entries with all else that the scenario declares, for
            `scenario.vary({"uncertainty": fit.merged})`.
    """

    uncertainty: Entries
    quality: DataFrame
    merged: Entries = field(default_factory=dict)

    def toml(self) -> str:
        """The fitted entries as text for a scenario file, each with a comment on its quality."""
        lines = []
        rows = self.quality.to_dict("records")
        for entry, row in zip(self.uncertainty["durations"], rows, strict=True):
            figures = f"{row['records']} records, mean factor {row['mean']:.3f}, cv {row['cv']:.3f}"
            lines.append(f"# {figures}. {row['verdict']}")
            lines += ["[[uncertainty.durations]]", tomli_w.dumps(entry)]
        for entry in self.uncertainty["contamination"]:
            lines += ["[[uncertainty.contamination]]", tomli_w.dumps(entry)]
        return "\n".join(lines)


def fit(scenario: Scenario | str | Path, history: str | Path) -> Fit:
    """Fit each stage's processing times, as factors on the recipes', and its contamination rate.

    Args:
        scenario: A `Scenario`, a scenario file, or the name of a bundled one.
        history: A CSV or Excel file of past batches: the recipe, the stage, and the start and end
            or the duration.
    """
    scenario = as_scenario(scenario)
    by_stage: dict[str, list[PastStep]] = defaultdict(list)
    for record in read_history(scenario, arguments.path("history", history)):
        by_stage[record.stage].append(record)
    fitted: Entries = {"durations": [], "contamination": []}
    rows = []
    for stage in scenario.plant.stages:
        if stage not in by_stage:
            continue
        if risk := stages.contamination(stage, by_stage[stage]):
            fitted["contamination"].append(risk)
        for place, factors in stages.samples(stage, by_stage[stage]):
            spread, quality = fit_factors(" at ".join(reversed(place.values())), factors)
            fitted["durations"].append(place | spread)
            row = {"stage": stage, "recipe": place.get("recipe"), **quality._asdict()}
            rows.append(row | {"step": place.get("step")})
    if not rows:
        needed = f"the {stages.FEWEST_RECORDS} finished batches that a fit needs"
        raise InputError(f"{history}: no stage has {needed}.")
    if missing := [stage for stage in scenario.plant.stages if stage not in by_stage]:
        warn(f"{history} has no records of {', '.join(missing)}.")
    return Fit(fitted, DataFrame(rows), merged_uncertainty(scenario, fitted, by_stage))
