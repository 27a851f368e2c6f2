"""Fitting the planner's own plan to the plant in which a run starts."""

import warnings
from dataclasses import replace
from typing import NamedTuple

from brothline.inputs.faults import first_few
from brothline.planning.given_plan import GivenPlan
from brothline.planning.replanning import running_plant, with_finished_orders
from brothline.planning.rounded_times import with_exact_times
from brothline.plantmodel.checker import TOLERANCE, Breach, check
from brothline.plantmodel.checker.order_rules import coverage_breaches
from brothline.plantmodel.errors import BrothlineWarning, InputError, NoPlanError
from brothline.plantmodel.in_progress.forecast import forecast
from brothline.plantmodel.in_progress.records import Records
from brothline.plantmodel.plan import Plan
from brothline.plantmodel.problem import Problem
from brothline.results.changes import changes_of, largest_move
from brothline.results.plan_result import PlanResult
from brothline.scenario.closed_orders import listing_of
from brothline.scenario.scenario import Scenario

_NAMES_SHOWN = 6


class StartingPlan(NamedTuple):
    result: PlanResult
    source: str  # where it came from, for people
    repairs: list[str]  # a sentence for each way in which it differs from what was given


def starting_plan(scenario: Scenario, given: GivenPlan, records: Records | None) -> StartingPlan:
    """In an empty plant, only rounding is mended. A running one may have fallen behind the plan."""
    if given.solution is not None and given.solution.plan is None:
        raise InputError("plan: give a solution that has a plan, as `solve` returns.")
    fitting = _Fitting(scenario, given)
    result = fitting.to_empty_plant() if records is None else fitting.to_running_plant(records)
    for repair in fitting.repairs:
        warnings.warn(f"{fitting.name}: {repair}", BrothlineWarning, stacklevel=4)
    source = f"the plan in {given.path}" if given.path else "the plan that was given"
    return StartingPlan(result, source, fitting.repairs)


class _Fitting:
    def __init__(self, scenario: Scenario, given: GivenPlan) -> None:
        self.scenario = scenario
        self.given = given
        self.name = str(given.path or "plan")
        self.repairs: list[str] = []

    def to_empty_plant(self) -> PlanResult:
        scenario = self.scenario
        problem = scenario.problem
        plan = self._without_past_orders(now=0.0)
        self._refuse(self.given.breaches)
        if missing := [order.id for order in problem.orders if order.id not in plan.routes]:
            raise self._misfit(f"it lacks the order(s) {first_few(missing, _NAMES_SHOWN)}")
        self._refuse(list(coverage_breaches(problem, plan)))
        if breaches := check(problem, plan):
            exact = self._unrounded(problem, plan)
            self._refuse([] if exact else breaches)
            plan = exact or plan
        result = PlanResult(scenario, "feasible", plan, problem.cost(plan))
        solved = self.given.solution
        if solved and not self.repairs and not solved.now and solved.scenario.problem == problem:
            return replace(result, status=solved.status, bound=solved.bound)
        return result

    def to_running_plant(self, records: Records) -> PlanResult:
        scenario = self.scenario
        whole = self._without_past_orders(records.now)
        self._refuse(self.given.breaches)
        snapshot, stranded = running_plant(scenario, records, whole)
        if stranded:
            causes = " ".join(stranded.values())
            raise NoPlanError(f"{scenario.name}: there is no plan to start from. {causes}")
        listed = tuple(order for order in snapshot.orders if order.id in whole.routes)
        routes = whole.only(order.id for order in listed)
        self._refuse(list(coverage_breaches(Problem(snapshot.plant, listed), routes)))
        problem = forecast(snapshot, by_recipe=True)
        plan = snapshot.plan
        if check(problem, plan):
            is_whole = len(plan.routes) == len(problem.orders)
            plan = (is_whole and self._unrounded(problem, plan)) or self._repaired(problem)
        result = PlanResult(scenario, "feasible", plan, problem.cost(plan), now=records.now)
        return with_finished_orders(result, problem, records)

    def _without_past_orders(self, now: float) -> Plan:
        """An order that has shipped may have left the list. Any other must be in it."""
        plan = self.given.plan
        known = {order.id for order in self.scenario.orders}
        others = [order for order in plan.routes if order not in known]
        if unknown := [
            order
            for order in others
            if not listing_of(order, self.scenario.statuses) and not plan.completion(order) < now
        ]:
            names = first_few(unknown, _NAMES_SHOWN)
            raise self._misfit(f"it has the order(s) {names}, which the scenario does not")
        if others:
            names = first_few(others, _NAMES_SHOWN)
            self.repairs.append(f"these orders are no longer open, and are left out: {names}.")
        return plan.only(order for order in plan.routes if order in known)

    def _unrounded(self, problem: Problem, plan: Plan) -> Plan | None:
        exact = with_exact_times(problem, plan, self.scenario.calendar)
        if exact is not None:
            most = f"{largest_move(plan, exact):.2g} {self.scenario.time_unit}"
            self.repairs.append(f"its times look rounded, and were made exact by at most {most}.")
        return exact

    def _repaired(self, problem: Problem) -> Plan:
        """As `right_shift` would, but with running steps at their recipe times, as in a replan."""
        from brothline.optimizer.replan.commitments import with_possible_commitments
        from brothline.optimizer.replan.repair import repair
        from brothline.optimizer.timing.retiming import planned_starts

        old = problem.previous
        try:
            plan = repair(with_possible_commitments(problem), planned_starts(old))
        except NoPlanError as error:
            raise NoPlanError(f"{self.name}: as the plant stands, {error}.") from None
        if added := [order.id for order in problem.orders if order.id not in old.routes]:
            names = first_few(added, _NAMES_SHOWN)
            self.repairs.append(f"new or remade batches take the earliest gap that fits: {names}.")
        planned = replace(problem, orders=tuple(o for o in problem.orders if o.id in old.routes))
        if largest_move(old, kept := plan.only(old.routes)) > TOLERANCE:
            changes = changes_of(
                PlanResult(self.scenario, "feasible", kept, now=problem.now, previous=old)
            )
            cause = "".join(f" ({breach})" for breach in check(planned, old)[:1])
            self.repairs.append(
                f"it does not fit the plant as it stands{cause}. It was retimed as `right_shift` "
                f"would, which moved {len(changes)} step(s) that are not over."
            )
        return plan

    def _refuse(self, breaches: list[Breach]) -> None:
        if breaches:
            more = f" (and {len(breaches) - 1} more)" if len(breaches) > 1 else ""
            raise self._misfit(f"{breaches[0]}{more}")

    def _misfit(self, cause: str) -> InputError:
        advice = "`check` lists all that is wrong, and `solve` makes a new plan"
        if (solved := self.given.solution) is not None and solved.now:
            advice = f"It was made at time {solved.now:g}, and needs that `progress` and `now`"
        return InputError(f"{self.name}: it does not fit this scenario: {cause}. {advice}.")
