"""`draft`: a plan that a planner edits, one change at a time."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import ValidationError

from brothline.api.questions.risk import Risk
from brothline.api.solution import Solution, as_solution
from brothline.formats import plan_folder
from brothline.formats.draft_folder import write_draft
from brothline.inputs import arguments
from brothline.planning.editing import news, pinning
from brothline.planning.editing.opening import opened, solved_within
from brothline.planning.editing.situation import Situation, Upload, records_again, starting_log
from brothline.planning.given_plan import read_given, with_saved_progress
from brothline.planning.plant_state import Down, Time
from brothline.planning.solving import Solving
from brothline.plantmodel.errors import InputError
from brothline.plantmodel.plant import ON_TIME
from brothline.policies.resolution import Choice
from brothline.reporting.pages.reasons import reasons
from brothline.results.plan_causes import plan_causes
from brothline.results.work_list.periods import By
from brothline.scenario.scenario import Scenario, as_scenario
from brothline.studies.nominal import nominal_solution
from brothline.studies.questions import sampling
from brothline.studies.workers import start_workers

if TYPE_CHECKING:
    from pandas import DataFrame

RISK_POLICY = "static"
RISK_REPLICATIONS = 50
_IMPROVING_SECONDS = 10.0


class Draft:
    """A plan with its scenario and the plant's state. `draft` makes one.

    It never changes. Each edit returns a new one, replanned so that little else moves, and what
    there is to know about the edit comes as warnings.

    Attributes:
        scenario: The `Scenario`, with the edits so far and their pins.
        solution: The plan as a `Solution`. After an edit, its `changes` are what moved.
        progress: The name of the progress file that it starts from, or None.
        down: For each unit that has failed, when it did and when it is back. Either may be None.
    """

    def __init__(self, situation: Situation) -> None:
        self._situation = situation
        log = situation.log
        self.scenario = situation.scenario
        self.solution = as_solution(situation.result)
        self.progress = log.file.name if log else None
        self.down = {unit: (own.since, own.back) for unit, own in log.down.items()} if log else {}

    def __repr__(self) -> str:
        return f"<Draft of {self.scenario.name!r}: objective {self.solution.objective}>"

    def _repr_html_(self) -> str:
        return self.solution._repr_html_()

    def move(
        self, order: str, step: str, start: Time | None = None, unit: str | list[str] | None = None
    ) -> Draft:
        """Pin a step, and replan around it. A `MoveError` names the rule that forbids the move.

        Args:
            order: The id of an order, or of one batch of it.
            step: The name of the step.
            start: When its processing starts: a time, a date, or a weekday. Default: whenever
                suits the plan.
            unit: Its unit, or a list of them. Default: whichever suits the plan.
        """
        return Draft(pinning.moved(self._situation, order, step, start, unit))

    def unpin(self, order: str, step: str | None = None) -> Draft:
        """Remove a pin. The plan stays as it is, until the next edit.

        Args:
            order: The id of an order, or of one batch of it.
            step: The name of the step. Default: all its steps.
        """
        return Draft(pinning.unpinned(self._situation, order, step))

    def take_down(self, unit: str, until: Time | None = None, since: Time | None = None) -> Draft:
        """Take a unit out of use: as a failure if it stops by now in a running plant, else planned.

        Args:
            unit: Its name.
            until: When it is back: a time, a date, or a weekday. Default: further notice.
            since: When it stops. Default: now.
        """
        return Draft(news.with_unit_down(self._situation, unit, until, since))

    def bring_back(self, unit: str) -> Draft:
        """End a unit's failure now, and drop its planned outages. Only those that recur stay.

        Args:
            unit: Its name.
        """
        return Draft(news.with_unit_back(self._situation, unit))

    def add_order(
        self,
        recipe: str,
        due: Time | None = None,
        *,
        id: str | None = None,
        weight: float | None = None,
        quantity: float | None = None,
    ) -> Draft:
        """Add an order. It goes before others as far as its due date and weight make that pay.

        Args:
            recipe: The name of its recipe.
            due: A time, a date, or a weekday. Default: none.
            id: Its name. Default: "rush-1", or the next that is free.
            weight: The cost of each time unit that it is late. Default: 1.
            quantity: How much, in the unit of the scenario's `batch_sizes`. Default: one batch.
        """
        name = news.free_id(self.scenario, "rush") if id is None else id
        arguments.require("id", name, str, "a name")
        order = {"id": name, "recipe": recipe, "due": due, "weight": weight, "quantity": quantity}
        return Draft(news.with_order(self._situation, order))

    def set_due(self, order: str, due: Time) -> Draft:
        """Change a due date.

        Args:
            order: The order's id.
            due: A time, a date, or a weekday. A day alone means its end.
        """
        return Draft(news.with_due(self._situation, order, due))

    def with_progress(
        self,
        progress: Upload,
        now: Time,
        *,
        encoding: str | None = None,
        decimal: str | None = None,
        date_order: str | None = None,
        sheet: str | None = None,
        columns: Mapping[str, str | list[str]] | None = None,
    ) -> Draft:
        """Go on from what has happened. Pins that are past, or can no longer hold, are removed.

        The settings for reading the file join the scenario's `[files]`, as it is read again later.

        Args:
            progress: A progress file, or a pair of its name and its bytes.
            now: The time of that file, as for `replan`, or a weekday.
            encoding: As for `load`. Default: the scenario's setting.
            decimal: As for `load`. Default: the scenario's setting.
            date_order: As for `load`. Default: the scenario's setting.
            sheet: As for `load`. Default: the scenario's setting.
            columns: As for `load`. Default: the scenario's setting.
        """
        reading = news.Reading(encoding, decimal, date_order, sheet, columns)
        return Draft(news.with_progress(self._situation, progress, now, reading))

    def with_orders(
        self,
        orders: Upload,
        *,
        encoding: str | None = None,
        decimal: str | None = None,
        date_order: str | None = None,
        sheet: str | None = None,
        columns: Mapping[str, str | list[str]] | None = None,
    ) -> Draft:
        """Replace the order list. The settings for reading it hold for this file only.

        Args:
            orders: A CSV or Excel file of orders, or a pair of its name and its bytes.
            encoding: As for `load`. Default: the scenario's setting.
            decimal: As for `load`. Default: the scenario's setting.
            date_order: As for `load`. Default: the scenario's setting.
            sheet: As for `load`. Default: the scenario's setting.
            columns: As for `load`. Default: the scenario's setting.
        """
        reading = news.Reading(encoding, decimal, date_order, sheet, columns)
        return Draft(news.with_order_list(self._situation, orders, reading))

    def improve(self, time_limit: float = _IMPROVING_SECONDS) -> Draft:
        """Search for a better plan that keeps the pins. Only `costs.change` holds other moves back.

        Args:
            time_limit: Seconds for the solving. Default: 10.
        """
        how = Solving(time_limit=arguments.positive("time limit", time_limit))
        return Draft(self._situation.replanned(self.scenario, how, self.scenario.costs.change))

    def changes_from(self, other: Draft) -> DataFrame:
        """The steps that are added, moved or removed against another draft, as `Solution.changes`.

        Args:
            other: That draft.
        """
        arguments.require("other", other, Draft, "a Draft")
        return as_solution(replace(self._situation.result, previous=other._situation.plan)).changes

    def why_late(self, order: str) -> str | None:
        """The causes of a batch's lateness in the plan, in words. None if it is on time.

        Args:
            order: The id of an order, or of one batch of it.
        """
        arguments.require("order", order, str, "an order's id")
        scenario, plan = self.scenario, self._situation.plan
        batches = [b for b in scenario.orders if order in (b.id, b.part_of)]
        if not batches:
            arguments.one_of("order", order, [batch.id for batch in scenario.orders])
        for batch in batches:
            if batch.id not in plan.routes:
                return self.solution.unplannable.get(batch.id)
        last = max(batches, key=lambda batch: plan.completion(batch.id))
        if last.tardiness(plan.completion(last.id)) <= ON_TIME:
            return None
        causes = plan_causes(scenario, plan, last, self.solution.now, self._situation.records)
        return reasons(causes, scenario.time_unit)

    def risk(
        self,
        replications: int = RISK_REPLICATIONS,
        seed: int = 0,
        *,
        policy: Choice = RISK_POLICY,
        first: int = 0,
        workers: int | None = None,
        on_progress: sampling.OnProgress | None = None,
    ) -> Risk:
        """Simulate the plan as `run` would. With one seed, all drafts meet the same luck.

        Args:
            replications: How often. Default: 50.
            seed: Seeds every random draw. Default: 0.
            policy: How the plant meets trouble, as for `run`. Default: "static", which keeps to
                this plan.
            first: The number of the first replication, to add to an earlier risk. Default: 0.
            workers: How many processes simulate. Default: all cores.
            on_progress: A function that is called with the number of replications finished, and of
                all. Default: none.
        """
        count = sampling.checked_count(replications) or RISK_REPLICATIONS
        first = arguments.whole("first", first, 0)
        job = sampling.job_for(self._situation, policy, seed)
        tally = sampling.Tally(on_progress)
        tally.expect(count)
        with start_workers(workers, None) as pool:
            sample = sampling.sample(job, range(first, first + count), pool, tally)
        return Risk(self.scenario, sample, sampling.evidence_of(job), self._digest, job.seed)

    def save(self, folder: str | Path, overwrite: bool = False, work_list: By = "day") -> Path:
        """Write a plan's folder, with `scenario.toml` and a copy of any progress file.

        Args:
            folder: Where to write. It is made if it is missing, and is returned.
            overwrite: Whether files of the same names may be moved to a subfolder, `earlier`.
                Default: no.
            work_list: The periods of the work list, as for `Solution.work_list`. Default: "day".
        """
        from brothline.reporting.pages.plan_page import write_plan_pages

        folder = arguments.folder("folder", folder)
        arguments.switches(overwrite=overwrite)
        layout = plan_folder.Layout(write_plan_pages, work_list)
        write_draft(self._situation.result, self._situation.log, folder, overwrite, layout)
        return folder

    def to_dict(self) -> dict[str, Any]:
        """All of it as plain data: what `plan.json` holds."""
        return plan_folder.manifest_of(self._situation.result, self._situation.log)

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Draft:
        """The draft that `to_dict` gave this.

        Args:
            data: Its dictionary.
        """
        try:
            result, log = plan_folder.plan_in(plan_folder.Manifest.model_validate(data))
        except ValidationError:
            raise InputError("data: should be what `Draft.to_dict` returned.") from None
        return cls(Situation(result, log, records_again(result.scenario, log, result.plan)))

    @cached_property
    def _digest(self) -> str:
        plain = plan_folder.manifest_of(
            replace(self._situation.result, seconds=0.0), self._situation.log
        )
        return hashlib.sha256(json.dumps(plain, sort_keys=True).encode()).hexdigest()


def draft(
    scenario: Scenario | str | Path,
    *,
    plan: Solution | DataFrame | str | Path | None = None,
    progress: str | Path | None = None,
    now: Time | None = None,
    down: Down | None = None,
    time_limit: float | None = None,
) -> Draft:
    """A plan to edit, as the board does.

    Args:
        scenario: A `Scenario`, a scenario file, or the name of a bundled one.
        plan: The plan to start from: a solution, its folder, a schedule file or a DataFrame.
            Default: one is made.
        progress: A progress file. Default: the one with which a `Draft` saved `plan`, if any.
        now: The time of that file, as for `replan`. Default: none, without `progress`.
        down: The units that are out of order then, as for `replan`. Default: none.
        time_limit: Seconds for making the plan. Default: none; it is made as `run` makes it.
    """
    return Draft(situation_of(as_scenario(scenario), plan, progress, now, down, time_limit))


def situation_of(
    scenario: Scenario,
    plan: Solution | DataFrame | str | Path | None,
    progress: str | Path | None,
    now: Time | None,
    down: Down | None,
    time_limit: float | None = None,
) -> Situation:
    given = None if plan is None else with_saved_progress(read_given(scenario, plan))
    log = starting_log(scenario, progress, now, down, given)
    if time_limit is None:
        return opened(scenario, log, given, nominal_solution)
    how = Solving(time_limit=arguments.positive("time limit", time_limit))
    return opened(scenario, log, given, partial(solved_within, how))
