"""A plan together with the state of the plant that it is for."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass, replace
from pathlib import Path

from brothline.formats.plant_log import PlantLog
from brothline.inputs import arguments
from brothline.io.disk.text import FileCopy, read_bytes
from brothline.planning.editing import leaving_out
from brothline.planning.given_plan import GivenPlan
from brothline.planning.plant_state import Down, Time, read_records, units_down
from brothline.planning.replanning import replan_records, running_plant, with_finished_orders
from brothline.planning.solving import Solving
from brothline.plantmodel.errors import BrothlineWarning, InputError, NoPlanError
from brothline.plantmodel.in_progress.forecast import forecast
from brothline.plantmodel.in_progress.records import Records
from brothline.plantmodel.plan import Plan
from brothline.plantmodel.problem import Problem
from brothline.results.plan_result import PlanResult
from brothline.scenario.scenario import Scenario

Upload = str | Path | tuple[str, bytes]  # a file, or its name and content

# Of the mean weight. With less, one edit reshuffles the plan for gains that it did not cause.
_LEAST_CHANGE_PRICE = 0.25
# The work is only used if no plan near the old one is found.
_AMEND = Solving("amend", work_limit=2.0, threads=1)


class Infeasible(NoPlanError):
    """That there is no plan is proven, so more time would not help."""


@dataclass(frozen=True)
class Situation:
    """The `result` always has a plan. Without a `log`, the plant is empty at time 0."""

    result: PlanResult
    log: PlantLog | None
    records: Records

    @property
    def scenario(self) -> Scenario:
        return self.result.scenario

    @property
    def plan(self) -> Plan:
        assert self.result.plan is not None
        return self.result.plan

    def problem(self, scenario: Scenario) -> Problem:
        """What is left to plan under a changed scenario."""
        snapshot, _ = running_plant(scenario, self.records, self.plan)
        return forecast(snapshot, by_recipe=True)

    def amended(self, scenario: Scenario, seeks_gain: bool = False) -> "Situation":
        """With a plan for the changed scenario, near this one.

        An edit that `seeks_gain` gives the plant more room, so any launch may move to use it.
        """
        if seeks_gain:
            return self.replanned(scenario, _AMEND, scenario.costs.change)
        orders = scenario.orders
        weight = sum(order.weight for order in orders) / len(orders) if orders else 0.0
        if scenario.objective == "makespan":
            weight = 1 / max(1, len(orders))  # few delays reach the makespan
        price = max(scenario.costs.change, _LEAST_CHANGE_PRICE * weight)
        return self.replanned(scenario, _AMEND, price)

    def with_gaps_filled(self, scenario: Scenario) -> "Situation":
        """The scenario's new batches take the earliest gaps, and nothing else moves."""
        from brothline.optimizer.replan.commitments import with_possible_commitments
        from brothline.optimizer.replan.repair import repair
        from brothline.optimizer.timing.retiming import planned_starts

        unmade = self.result.unplannable
        problem = self.problem(scenario).without(set(unmade))
        plan = repair(with_possible_commitments(problem), planned_starts(problem.previous))
        result = PlanResult(scenario, "feasible", plan, problem.cost(plan), method="amend")
        result = replace(result, now=self.result.now, previous=self.plan, unplannable=unmade)
        return replace(self, result=with_finished_orders(result, problem, self.records))

    def replanned(self, scenario: Scenario, how: Solving, change_price: float) -> "Situation":
        whole = replan_records(scenario, self.records, how, self.plan, change_price)
        if (whole.rest or whole).plan is None and not whole.interrupted:
            late = leaving_out.too_late(scenario, self.problem(scenario), self.plan)
            if unmade := late | whole.unplannable:
                rest, records = leaving_out.without(scenario, self.records, unmade)
                part = with_a_plan(replan_records(rest, records, how, self.plan, change_price))
                whole = replace(part, scenario=scenario, unplannable=unmade | part.unplannable)
        return replace(self, result=with_a_plan(whole))


def with_a_plan(whole: PlanResult) -> PlanResult:
    """That of the rest, if some orders cannot be made."""
    if whole.interrupted:
        raise KeyboardInterrupt
    result = whole.rest or whole
    if result.plan is None:
        if whole.status == "infeasible":
            raise Infeasible(f"{whole.scenario.name}: there is no plan. {whole.explanation}")
        raise NoPlanError(f"{whole.scenario.name}: no plan was found. {whole.explanation}")
    return result


def copy_of(name: str, file: Upload) -> FileCopy:
    if isinstance(file, tuple) and [type(part) for part in file] == [str, bytes]:
        return FileCopy(*file)
    path = arguments.path(name, file)
    return FileCopy(str(path), read_bytes(path))


def log_of(scenario: Scenario, progress: Upload, now: Time, down: Down | None) -> PlantLog:
    time = arguments.moment("now", now, scenario.calendar)
    return PlantLog(copy_of("progress", progress), time, units_down(scenario, down, time))


def starting_log(
    scenario: Scenario,
    progress: Upload | None,
    now: Time | None,
    down: Down | None,
    given: GivenPlan | None,
) -> PlantLog | None:
    """By default, that with which the given plan was saved."""
    if progress is None and now is None and down is None:
        return given.log if given else None
    if progress is None or now is None:
        raise InputError("to start from a running plant, give both `progress` and `now`.")
    return log_of(scenario, progress, now, down)


def records_of(scenario: Scenario, log: PlantLog | None, old: Plan | None) -> Records:
    return Records() if log is None else read_records(scenario, *log, old)  # type: ignore[arg-type]


def records_again(scenario: Scenario, log: PlantLog | None, old: Plan | None) -> Records:
    """Of a file whose notes have been given."""
    with without_notes():
        return records_of(scenario, log, old)


def with_saved_statuses(scenario: Scenario, given: GivenPlan) -> Scenario:
    """A saved progress file can name orders that only its day's order list knew as closed."""
    if given.solution is None or not given.solution.scenario.statuses:
        return scenario
    known = copy(scenario)
    known.statuses = given.solution.scenario.statuses | scenario.statuses
    return known


@contextmanager
def without_notes() -> Iterator[None]:
    with warnings.catch_warnings(action="ignore", category=BrothlineWarning):
        yield


def note(message: str) -> None:
    warnings.warn(message, BrothlineWarning, stacklevel=4)
