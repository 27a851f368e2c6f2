"""`solve` and `check`: one plan for the plant as the scenario describes it."""

import math
import time
from collections.abc import Callable
from functools import cached_property
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from brothline import arguments
from brothline.changes import Change, changes_between
from brothline.files.faults import undefined
from brothline.files.output import read_manifest
from brothline.files.plan_folder import FORMAT, MANIFEST, write_plan
from brothline.files.schedule import plan_from_data, plan_from_frame, read_schedule, schedule_rows
from brothline.phrasing import plan_finding
from brothline.scenario import Scenario, as_scenario
from plantmodel import checker
from plantmodel.errors import InputError
from plantmodel.plan import Plan, Result
from plantmodel.problem import Problem

if TYPE_CHECKING:
    import pandas as pd

DEFAULT_TIME_LIMIT = 60.0


class Solution:
    """A plan, and what is known about how good it is."""

    def __init__(
        self,
        scenario: Scenario,
        result: Result,
        method: str = "auto",
        seconds: float = 0.0,
        now: float = 0.0,
        previous: Plan | None = None,
    ) -> None:
        self.scenario, self.method, self.seconds = scenario, method, seconds
        self.now, self.previous = now, previous  # of a replan
        self.status, self.plan = result.status, result.plan
        self.objective, self.bound = result.objective, result.bound
        self.details = dict(result.details)
        self.interrupted = bool(self.details.pop("interrupted", False))
        self.explanation = str(self.details.pop("explanation", ""))  # why there is no plan

    def __repr__(self) -> str:
        return f"<Solution {self.status}: objective {self.objective}, bound {self.bound}>"

    @property
    def gap(self) -> float | None:
        """The share of the objective that a better plan could save at most."""
        if self.objective is None or self.bound is None:
            return None
        return (self.objective - self.bound) / self.objective if self.objective else 0.0

    @cached_property
    def schedule(self) -> "pd.DataFrame":
        """One row per order, stage and unit. It is empty if there is no plan."""
        import pandas as pd

        header, rows = schedule_rows(self.plan or Plan(), self.scenario.calendar)
        return pd.DataFrame(rows, columns=header)

    def change_list(self) -> list[Change]:
        if self.previous is None:
            raise InputError("changes need an old plan: pass `plan` to replan.")
        return changes_between(self.previous, self.plan or Plan(), self.now)

    @property
    def changes(self) -> "pd.DataFrame":
        """The steps that a replan has added, moved or removed."""
        import pandas as pd

        return pd.DataFrame(self.change_list(), columns=list(Change._fields))

    def _repr_html_(self) -> str:
        table = self.schedule.to_html(index=False, max_rows=10)
        return f"<p><b>{escape(plan_finding(self))}</b></p>{table}"

    def outcome(self) -> dict[str, float | str | None]:
        """What `--json` prints."""
        keys = ("status", "objective", "bound", "seconds", "method")
        return {key: getattr(self, key) for key in keys}

    def save(self, folder: str | Path, overwrite: bool = False) -> Path:
        """Write the files that `brothline solve` writes."""
        from brothline.reporting.of_plan import write_plan_report

        write_plan(self, Path(folder), overwrite)
        write_plan_report(self, Path(folder) / "report.html")
        return Path(folder)


def open_plan(folder: str | Path) -> Solution:
    """The solution that `solve` or `replan` left in this folder."""
    saved = read_manifest(Path(folder) / MANIFEST, FORMAT)
    try:
        result = Result(
            saved["status"], plan_from_data(saved["operations"]), saved["objective"], saved["bound"]
        )
        previous = None if saved["previous"] is None else plan_from_data(saved["previous"])
        return Solution(
            Scenario(saved["scenario"]),
            result,
            saved["method"],
            saved["seconds"],
            saved["now"],
            previous,
        )
    except (KeyError, TypeError, IndexError) as error:
        raise InputError(f"{folder}: its {MANIFEST} is damaged at {error}.") from None


def solve(
    scenario: Scenario | str | Path,
    time_limit: float | None = None,
    *,
    method: str = "auto",
    seed: int = 0,
    work_limit: float | None = None,
    threads: int | None = None,
    on_progress: Callable[[float | None, float | None], None] | None = None,
) -> Solution:
    """The best plan found within `time_limit` seconds (by default 60), or until it is proven.

    With a `work_limit` instead, of about a second a unit, the same seed gives the same plan.
    `on_progress` hears of each better cost and bound. Ctrl-C returns the best plan so far.
    """
    scenario = as_scenario(scenario)
    limits = Limits(time_limit, work_limit, seed, threads, on_progress)
    return solve_problem(scenario, scenario.problem, method, limits)


class Limits(NamedTuple):
    time_limit: float | None
    work_limit: float | None
    seed: int
    threads: int | None
    progress: Callable[[float | None, float | None], None] | None


def solve_problem(scenario: Scenario, problem: Problem, method: str, limits: Limits) -> Solution:
    from optimizer.budget import Budget
    from optimizer.methods import METHODS, prepare, run_method

    if method not in METHODS:
        raise InputError(undefined("method", method, METHODS))
    work = (
        math.inf
        if limits.work_limit is None
        else arguments.positive("work limit", limits.work_limit)
    )
    seconds = DEFAULT_TIME_LIMIT if math.isinf(work) else math.inf
    if limits.time_limit is not None:
        seconds = arguments.positive("time limit", limits.time_limit)
    seed = arguments.whole("seed", limits.seed, 0)
    threads = (
        min(8, arguments.cores())
        if limits.threads is None
        else arguments.whole("threads", limits.threads, 1, 256)
    )
    prepare(method, problem)
    budget = Budget(seconds, work, seed, threads, scenario.period, limits.progress)
    result = run_method(method, problem, budget)
    return Solution(scenario, result, method, time.perf_counter() - budget.began)


class Verdict(NamedTuple):
    """True if the plan breaks no rule."""

    breaches: list[str]
    objective: float | None

    def __bool__(self) -> bool:
        return not self.breaches


def check(
    scenario: Scenario | str | Path, schedule: "Solution | Plan | pd.DataFrame | str | Path"
) -> Verdict:
    """Test a plan, from anywhere, against the scenario's rules."""
    scenario = as_scenario(scenario)
    plan, breaches = as_plan(scenario, schedule)
    breaches += checker.check(scenario.problem, plan)
    complete = all(breach.rule != "orders" for breach in breaches)
    return Verdict(
        [str(breach) for breach in breaches], scenario.problem.cost(plan) if complete else None
    )


def as_plan(
    scenario: Scenario, schedule: "Solution | Plan | pd.DataFrame | str | Path"
) -> tuple[Plan, list[checker.Breach]]:
    if isinstance(schedule, str | Path):
        recipes = {order.id: order.recipe for order in scenario.orders}
        settings = scenario.files.model_copy(update={"sheet": None})
        return read_schedule(Path(schedule), scenario.plant, recipes, settings, scenario.calendar)
    if isinstance(schedule, Solution):
        return schedule.plan or Plan(), []
    if isinstance(schedule, Plan):
        return schedule, []
    if not hasattr(schedule, "columns"):
        raise InputError(
            f"a schedule is a solution, a DataFrame or a file, not {type(schedule).__name__}."
        )
    return plan_from_frame(schedule, scenario.plant), []
