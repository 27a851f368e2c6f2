"""`bottlenecks`: what one more unit, one more in a crew, or a faster stage would save."""

from __future__ import annotations

from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any

from pandas import DataFrame

from brothline.api.questions.draft import situation_of
from brothline.api.solution import Solution
from brothline.inputs import arguments
from brothline.planning.plant_state import Down, Time
from brothline.policies.resolution import Choice, as_policies
from brothline.reporting.answers import bottleneck_finding
from brothline.scenario.scenario import Scenario, as_scenario
from brothline.studies.questions import sampling
from brothline.studies.questions.paired import known
from brothline.studies.questions.savings import savings
from brothline.studies.workers import start_workers


@dataclass(frozen=True, repr=False, eq=False)
class Bottlenecks:
    """What `bottlenecks` found.

    Attributes:
        finding: The answer, in one sentence.
        table: A row for each `change`, with the largest mean `saving` first. `low` and `high` are
            its paired interval, and NaN with too few replications. All the intervals hold together
            at 95%. `kind` is "unit", "crew" or "time", and `name` is that of the stage or crew.
        cost: The mean cost of the plant as it is, prices included.
        policy: The name of the policy that ran the plant.
        replications: How often each change was simulated.
    """

    finding: str
    table: DataFrame
    cost: float
    policy: str
    replications: int

    def __repr__(self) -> str:
        return f"<Bottlenecks: {self.finding}>"

    def _repr_html_(self) -> str:
        return f"<p><b>{escape(self.finding)}</b></p>{self.table.to_html(index=False)}"

    def outcome(self) -> list[dict[str, Any]]:
        """The rows of the `table`, as `--json` prints them."""
        return [
            {str(k): known(cell) if isinstance(cell, float) else cell for k, cell in row.items()}
            for row in self.table.to_dict("records")
        ]


def bottlenecks(
    scenario: Scenario | str | Path,
    *,
    plan: Solution | DataFrame | str | Path | None = None,
    progress: str | Path | None = None,
    now: Time | None = None,
    down: Down | None = None,
    policy: Choice = "search",
    replications: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    on_progress: sampling.OnProgress | None = None,
) -> Bottlenecks:
    """Rank one more unit of each stage, one more in each crew, and a tenth off each stage's times.

    Each is replanned and simulated on the same luck as the plant without it.

    Args:
        scenario: A `Scenario`, a scenario file, or the name of a bundled one.
        plan: The plan from which each search starts, as for `draft`. Default: one is made.
        progress: A progress file, as for `draft`. Default: an empty plant.
        now: The time of that file, as for `replan`. Default: none, without `progress`.
        down: The units that are out of order then, as for `replan`. Default: none.
        policy: How the plant meets trouble, as for `run`. Default: "search".
        replications: How often each change is simulated. Default: 30; more where rare troubles
            need them for an interval, and 20 for a large plant or one with nothing random.
        seed: Seeds every random draw. Default: 0.
        workers: How many processes simulate. Results do not depend on it. Default: all cores.
        on_progress: A function that is called with the number of replications finished, and of
            all. Default: none.
    """
    scenario = as_scenario(scenario)
    count = sampling.checked_count(replications)
    sampling.require_one_policy(scenario, policy)
    seed = arguments.whole("seed", seed, 0)
    tally = sampling.Tally(on_progress)
    with start_workers(workers, None) as pool:
        situation = situation_of(scenario, plan, progress, now, down)
        table, cost, count = savings(situation, policy, count, seed, pool, tally)
    finding = bottleneck_finding(scenario, table, cost)
    return Bottlenecks(finding, table, cost, as_policies(policy)[0].name, count)
