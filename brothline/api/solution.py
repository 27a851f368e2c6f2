"""A plan as users get it, save it and open it again."""

from __future__ import annotations

from functools import cached_property
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING

from brothline.formats.plan_folder import Layout, read_plan, write_plan
from brothline.formats.schedule import schedule_rows
from brothline.inputs import arguments
from brothline.plantmodel.errors import InputError
from brothline.plantmodel.plan import Plan
from brothline.reporting.sentences import limit_lines, plan_finding, unplannable_lines
from brothline.results.changes import Change, changes_of
from brothline.results.plan_result import PlanResult
from brothline.results.work_list.periods import By
from brothline.results.work_list.tables import work_rows

if TYPE_CHECKING:
    from pandas import DataFrame

_ROWS_IN_NOTEBOOK = 10  # of the schedule, so that a cell's output fits a screen


class Solution(PlanResult):
    """A plan, and what is known about how good it is. `solve`, `replan` and `open_plan` make one.

    Attributes:
        scenario: The `Scenario` that was planned.
        status: "optimal" or "infeasible" if that is proven; else "feasible" with a plan, and
            "unknown" without one.
        plan: The `Plan`, or None.
        objective: Its cost at recipe times, in weighted time units. None without a plan.
        bound: A cost that no plan can be below, or None.
        method: The method that was asked for.
        seconds: The time that solving took, in seconds.
        now: The time of a replan, in time units; else 0.
        previous: The old `Plan` that a replan was given, or None.
        details: Further figures from the method, by name.
        interrupted: Whether Ctrl-C ended the solving.
        explanation: Why there is no plan.
        unplannable: The orders that cannot be made at all, by id, each with the cause.
        rest: If there are such orders, the `Solution` for the others; else None.
        nominal_plan: With `robust`, the best `Plan` that was found for recipe times; else None.
        expected_cost: With `robust`, the plan's mean cost in the simulated plant under
            `right_shift`, prices included; else None.
        expected_cost_low: The lower end of its 95% interval, or None.
        expected_cost_high: The upper end, or None.
        nominal_expected_cost: The same mean for the `nominal_plan`, on the same draws.
        nominal_expected_cost_low: The lower end of its 95% interval, or None.
        nominal_expected_cost_high: The upper end, or None.
        saving: `nominal_expected_cost` less `expected_cost`.
        saving_low: The lower end of its paired 95% interval, or None.
        saving_high: The upper end, or None.
        replications: How often each of the two plans was simulated.
        no_interval: Why any of these figures is missing, or None.
        paused_until: By order and step, when processing that the progress file has paused goes on.
    """

    rest: Solution | None

    def __repr__(self) -> str:
        if self.rest is not None:
            return f"<Solution infeasible: see .unplannable, and .rest for {self.rest!r}>"
        expected = "" if self.expected_cost is None else f", expected cost {self.expected_cost:.4g}"
        figures = f"objective {self.objective}, bound {self.bound}{expected}"
        limits = ", see .broken_limits" if self.broken_limits else ""
        return f"<Solution {self.status}{limits}: {figures}>"

    def _repr_html_(self) -> str:
        shown = self.rest or self
        table = shown.schedule.to_html(index=False, max_rows=_ROWS_IN_NOTEBOOK)
        lines = [*limit_lines(shown.broken_limits), *unplannable_lines(self), plan_finding(shown)]
        return "".join(f"<p><b>{escape(line)}</b></p>" for line in lines) + table

    @cached_property
    def schedule(self) -> DataFrame:
        """One row per order, step and unit, with times in time units. Empty without a plan."""
        import pandas as pd

        header, rows = schedule_rows(self.plan or Plan(), self.scenario.calendar)
        return pd.DataFrame(rows, columns=header)

    @property
    def changes(self) -> DataFrame:
        """The steps that a replan has added, moved or removed, against its old plan."""
        import pandas as pd

        if self.previous is None:
            raise InputError("changes need an old plan: pass `plan` to replan.")
        return pd.DataFrame(changes_of(self), columns=list(Change._fields))

    def work_list(self, by: By = "day") -> DataFrame:
        """What each unit and crew has to do from `now` on, with times in time units.

        A task has a row in each period in which it is under way. `kind` is "unit" or "crew", and
        `name` says which.

        Args:
            by: "day"; "shift", for the hours of the scenario's calendars; or the times at which
                shifts change, as in "06:00,14:00,22:00". Default: "day".
        """
        import pandas as pd

        header, rows = work_rows(self.rest or self, by)
        return pd.DataFrame(rows, columns=header)

    def save(self, folder: str | Path, overwrite: bool = False, work_list: By = "day") -> Path:
        """Write the files that `brothline solve` writes: for the `rest`, if there is one.

        Args:
            folder: Where to write them. It is made if it is missing, and is returned.
            overwrite: Whether a plan that is there may be replaced. Default: no.
            work_list: The periods of the work list, as for `work_list`. Default: "day".
        """
        from brothline.reporting.pages.plan_page import write_plan_pages

        folder = arguments.folder("folder", folder)
        arguments.switches(overwrite=overwrite)
        write_plan(self.rest or self, folder, overwrite, Layout(write_plan_pages, work_list))
        return folder


def as_solution(result: PlanResult) -> Solution:
    solution = Solution(**vars(result))
    if result.rest is not None:
        solution.rest = as_solution(result.rest)
    return solution


def open_plan(folder: str | Path) -> Solution:
    """The solution that `solve` or `replan` saved.

    Args:
        folder: The folder that holds its `plan.json`.
    """
    return as_solution(read_plan(arguments.path("folder", folder)).result)
