"""The rolling-horizon controller: it asks the policy for a plan and checks it for the floor."""

import math
import time
import traceback
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

from brothline.plantmodel.checker import check
from brothline.plantmodel.checker.changes import ChangeChecker
from brothline.plantmodel.errors import BrothlineError, DeadlockError, InputError
from brothline.plantmodel.in_progress.amendment import additions, is_amendment, kept_plan
from brothline.plantmodel.in_progress.forecast import forecast
from brothline.plantmodel.plan import Plan, Result, as_route
from brothline.plantmodel.policy import Decide, Policy
from brothline.plantmodel.problem import Problem
from brothline.plantmodel.snapshot import Snapshot

MOST_KEPT_STEPS = 200_000  # in all the plans of one run; later plans are dropped, to bound memory


class Replan(NamedTuple):
    """The record of one call of the policy.

    Attributes:
        result: With the plan that the floor took, as long as there is room to keep it.
        error: Why the policy's own answer was not taken.
        expected_cost: Of the open orders, under the plan taken.
        shift: How far the launches to come moved.
        launches: By order, those that are new or have moved.
    """

    time: float
    trigger: str
    result: Result
    seconds: float
    error: str | None
    expected_cost: float | None
    shift: float
    launches: dict[str, float]


class Controller:
    """It keeps a record of each call, and `shifts`: by order, how far its launch has been moved."""

    def __init__(self, policy: Policy) -> None:
        self.policy = policy
        self.replans: list[Replan] = []
        self.shifts: Counter[str] = Counter()
        self._planned_steps = 0
        self._checker = ChangeChecker()

    def copy(self) -> "Controller":
        other = Controller(self.policy)
        other.replans = list(self.replans)
        other.shifts = self.shifts.copy()
        other._planned_steps = self._planned_steps
        return other

    def replan(self, snapshot: Snapshot, decide: Decide, must_hold: bool = False) -> Plan | None:
        """The checked plan of `decide`, or of the first fallback that has one.

        With `must_hold`, a failure is raised instead, and leaves no record.
        """
        began = time.perf_counter()
        problem = forecast(snapshot)
        result, error = _ask(decide, snapshot, problem, self._checker)
        if must_hold and error is not None:
            raise InputError(f"the plan is refused: {error.replace('its plan', 'it', 1)}")
        for fallback in self.policy.fallbacks:
            if result.plan is None:
                # With no next replan to count on, a fallback goes over the whole plan.
                whole = replace(snapshot, next_replan=math.inf)
                result, _ = _ask(fallback, whole, problem, self._checker)
        seconds = time.perf_counter() - began

        plan = result.plan
        cost = None
        shift = 0.0
        launches = {}
        if plan is not None:
            cost = problem.cost(plan)
            # Nobody has seen the nominal plan of a policy that makes its own, unless they gave it.
            is_unseen = snapshot.trigger == "start" and not snapshot.plan_was_given
            shifts = {} if is_unseen else problem.launch_shifts(plan)
            self.shifts.update(shifts)
            shift = sum(shifts.values(), 0.0)
            launches = _moved_launches(snapshot.plan, plan)
            self._planned_steps += sum(map(len, plan.routes.values()))
            if self._planned_steps > MOST_KEPT_STEPS:
                result = replace(result, plan=None)
        if result.objective is None:
            result = replace(result, objective=cost)
        self.replans.append(
            Replan(snapshot.now, snapshot.trigger, result, seconds, error, cost, shift, launches)
        )
        return plan


def _moved_launches(old: Plan, new: Plan) -> dict[str, float]:
    return {
        order: as_route(route).launch
        for order, route in new.routes.items()
        if (before := old.routes.get(order)) is not route
        if before is None or as_route(before).launch != as_route(route).launch
    }


def _ask(
    decide: Decide, snapshot: Snapshot, problem: Problem, checker: ChangeChecker
) -> tuple[Result, str | None]:
    """A result with a checked plan; or one with none, and the reason."""
    try:
        answer = decide(snapshot)
        result = Result("feasible", answer) if isinstance(answer, Plan) else answer
        if not isinstance(result, Result) or not isinstance(result.plan, Plan):
            return Result("unknown"), f"it returned {type(answer).__name__} with no plan"
        may_amend = snapshot.trigger != "deadlock"  # then the plan in force is itself at fault
        if faults := _faults(problem, result.plan, may_amend, checker):
            more = f" (and {len(faults) - 1} more)" if len(faults) > 1 else ""
            return Result("unknown"), f"its plan breaks a rule: {faults[0]}{more}"
    except DeadlockError:
        return Result("infeasible"), None  # no policy could do better
    except BrothlineError as error:
        return Result("unknown"), str(error)
    except (Exception, SystemExit) as error:  # whatever a user's policy does, the study goes on
        where = traceback.extract_tb(error.__traceback__)[-1]
        cause = f"{type(error).__name__}: {error} ({where.name}, line {where.lineno})"
        return Result("unknown"), cause
    return result, None


def _faults(problem: Problem, plan: Plan, may_amend: bool, checker: ChangeChecker) -> list[str]:
    """The part of a plan that is already in force was checked then, and may be behind the clock."""
    if may_amend and problem.previous.routes and is_amendment(problem, plan):
        kept = kept_plan(problem).routes
        added = plan.only(order for order in plan.routes if order not in kept)
        is_unchanged = not added.routes and len(kept) == len(problem.orders)
        if is_unchanged or not check(additions(problem), added):
            return []
    return checker.faults(problem, plan)
