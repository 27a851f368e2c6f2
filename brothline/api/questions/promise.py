"""`promise`: the date by which a new order can be promised."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime
from html import escape
from pathlib import Path
from typing import Any

from pandas import DataFrame

from brothline.api.questions.draft import RISK_POLICY, Draft, situation_of
from brothline.api.solution import Solution
from brothline.inputs import arguments
from brothline.planning.editing.news import free_id, order_entry
from brothline.planning.plant_state import Down, Time
from brothline.policies.resolution import Choice, as_policies
from brothline.reporting.answers import effect_on_others, promise_finding
from brothline.scenario.scenario import Scenario, as_scenario
from brothline.studies.questions import sampling
from brothline.studies.questions.paired import known
from brothline.studies.questions.promising import Asked, checked_confidence, promised
from brothline.studies.workers import start_workers

_ROWS_IN_NOTEBOOK = 10


@dataclass(frozen=True, repr=False, eq=False)
class Promise:
    """What `promise` found. Times are in time units.

    Attributes:
        finding: The answer, in one sentence.
        effect: What the order does to the others, in words.
        order: The id that the new order was given.
        completion: The time by which it is done, with the confidence that was asked for. None if
            it is too often unfinished at the cut-off.
        date: The same as a date, or None.
        confidence: That confidence.
        planned: When it is done if all goes by the plan.
        median: When it is done in half the replications, or None.
        others: A row for each other order, with its `on_time` chance and its 80% date, `p80`,
            each `_before` and `_after`. `p80_slip` is how much later that date becomes. The order
            whose chance falls most comes first, and then the one whose date slips most.
        added_cost: How much the mean cost of the other orders' lateness grows.
        added_cost_low: The lower end of its paired 95% interval, or None.
        added_cost_high: The upper end, or None.
        policy: The name of the policy that ran the plant.
        replications: How often each of the two plans was simulated.
        draft: The `Draft` that has the order, due at `completion`. The promise holds for its plan.
    """

    finding: str
    effect: str
    order: str
    completion: float | None
    date: datetime | None
    confidence: float
    planned: float
    median: float | None
    others: DataFrame
    added_cost: float
    added_cost_low: float | None
    added_cost_high: float | None
    policy: str
    replications: int
    draft: Draft

    def __repr__(self) -> str:
        return f"<Promise: {self.finding}>"

    def _repr_html_(self) -> str:
        table = self.others.head(_ROWS_IN_NOTEBOOK).to_html(index=False)
        return f"<p><b>{escape(self.finding)}</b> {escape(self.effect)}</p>{table}"

    def outcome(self) -> dict[str, Any]:
        """All but the `draft`, as `--json` prints it."""
        plain = {name: value for name, value in vars(self).items() if name != "draft"}
        plain["date"] = self.date and self.date.isoformat()
        plain["others"] = [
            {name: known(cell) if isinstance(cell, float) else cell for name, cell in row.items()}
            for row in self.others.to_dict("records")
        ]
        return plain


def promise(
    scenario: Scenario | str | Path,
    recipe: str,
    quantity: float | None = None,
    confidence: float = 0.9,
    *,
    rush: bool = False,
    plan: Solution | DataFrame | str | Path | None = None,
    progress: str | Path | None = None,
    now: Time | None = None,
    down: Down | None = None,
    policy: Choice = RISK_POLICY,
    replications: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    on_progress: sampling.OnProgress | None = None,
) -> Promise:
    """By when a new order can be promised, and what it does to the others on the same luck.

    Args:
        scenario: A `Scenario`, a scenario file, or the name of a bundled one.
        recipe: The name of the new order's recipe.
        quantity: How much, in the unit of the scenario's `batch_sizes`. Default: one batch.
        confidence: The chance that the date is kept. Default: 0.9.
        rush: Whether other orders make way for it. Default: no, it takes the earliest gap.
        plan: The plan in force, as for `draft`. Default: one is made, as `run` makes it.
        progress: A progress file, as for `draft`. Default: an empty plant.
        now: The time of that file, as for `replan`. Default: none, without `progress`.
        down: The units that are out of order then, as for `replan`. Default: none.
        policy: How the plant meets trouble, as for `run`. Default: "static", which keeps to the
            plan.
        replications: How often each plan is simulated. Default: 400, or more for a confidence
            above 0.975.
        seed: Seeds every random draw. Default: 0.
        workers: How many processes simulate. Results do not depend on it. Default: all cores.
        on_progress: A function that is called with the number of replications finished, and of
            all. Default: none.
    """
    scenario = as_scenario(scenario)
    name = free_id(scenario, "new")
    # All that can be checked is, before the plan is made.
    order = order_entry(scenario, {"id": name, "recipe": recipe, "quantity": quantity})
    count = sampling.checked_count(replications)
    arguments.switches(rush=rush)
    sampling.require_one_policy(scenario, policy)
    seed = arguments.whole("seed", seed, 0)
    asked = Asked(checked_confidence(confidence, count), rush, policy, count, seed)
    tally = sampling.Tally(on_progress)
    with start_workers(workers, None) as pool:
        before = situation_of(scenario, plan, progress, now, down)
        found = promised(before, order, asked, pool, tally)
    completion = known(found.completion)
    has_date = completion is not None and scenario.start is not None
    added, low, high = found.added_cost
    return Promise(
        promise_finding(scenario, order, completion, asked.confidence),
        effect_on_others(scenario, found.others, added, known(low), known(high)),
        name,
        completion,
        scenario.calendar.date_of(found.completion) if has_date else None,
        asked.confidence,
        found.planned,
        known(found.median),
        found.others,
        added,
        known(low),
        known(high),
        as_policies(policy)[0].name,
        found.replications,
        Draft(found.situation),
    )
