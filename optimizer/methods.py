"""The methods by name, and `run_method`, through which every solve goes.

To add a method, write a function `(Problem, Budget) -> Result` in a file of its own (cp_alone.py
is a short example), and give it a line in `METHODS`:

    "mine": Method("brothline.optimizer.mine:solve", takes=only("tardiness", "releases")),

The names of the rules are in instance/features.py. A problem with any other rule is refused before
the function is called, and the plan that it returns is checked.
"""

from dataclasses import dataclass, field, replace
from importlib import import_module
from typing import Any

from brothline.optimizer.diagnosis import clashing_pins, impossible_order
from brothline.optimizer.instance.features import (
    ALL_RULES,
    TAKEN_BY_BELLANGER,
    features,
    only,
    step_count,
)
from brothline.optimizer.runtime.budget import Budget
from brothline.optimizer.search.warmup import load_kernels
from brothline.plantmodel.checker import check
from brothline.plantmodel.errors import UnsupportedError
from brothline.plantmodel.plan import Plan, Result
from brothline.plantmodel.problem import Problem


@dataclass(frozen=True)
class Method:
    """How to call a method, and which problems it may be given.

    Attributes:
        function: "module:name" of the solver. It is imported only when the method is used.
        takes: The rules that it can keep.
        arguments: Keyword arguments for the function, where several methods share it.
        warmup: "module:name" of a function of the problem that loads the method's own kernels.
    """

    function: str
    takes: frozenset[str]
    arguments: dict[str, Any] = field(default_factory=dict)
    warmup: str | None = None


_STEP_TIMING = only(
    "releases", "setup or removal", "blocking", "minimum waits", "wait limits", "skipped stages"
)
_MILP_RULES = ALL_RULES - {"changeovers", "attended changeovers", "shared loads"}
_GICQUEL_RULES = _STEP_TIMING | only("tardiness", "multi-unit steps", "crews", "downtime")
_AP1_RULES = _STEP_TIMING | only("makespan", "changeovers", "units that differ", "change penalty")
_CASTRO_RULES = _AP1_RULES | only("tardiness", "earliness", "work in progress")
_CHENG_RULES = only("tardiness", "earliness", "releases", "wait limits")

_GRID = "brothline.optimizer.branch_and_cut:solve_on_grid"
_CASTRO = "brothline.optimizer.papers.castro:solve_in_steps"
_CHENG = "brothline.optimizer.papers.cheng:solve_cso"

METHODS = {
    "auto": Method(
        "brothline.optimizer.auto:solve_auto",
        ALL_RULES,
        warmup="brothline.optimizer.auto:load_kernel",
    ),
    "search": Method("brothline.optimizer.auto:solve_search", ALL_RULES),
    "amend": Method("brothline.optimizer.editing.amending:solve_amend", ALL_RULES),
    "milp": Method(_GRID, _MILP_RULES, {"formulation": "cumulative", "search": True}),
    "gicquel-initial": Method(_GRID, _GICQUEL_RULES, {"formulation": "initial", "search": False}),
    "gicquel-cpa": Method(_GRID, _GICQUEL_RULES, {"formulation": "cpa", "search": False}),
    "cp": Method("brothline.optimizer.cp_alone:solve_cp", ALL_RULES),
    "castro-milp": Method("brothline.optimizer.papers.castro:solve_full", _CASTRO_RULES),
    "castro-ap1": Method(_CASTRO, _AP1_RULES, {"approach": 1, "randomly": False}),
    "castro-ap1-random": Method(_CASTRO, _AP1_RULES, {"approach": 1, "randomly": True}),
    "castro-ap2": Method(_CASTRO, _CASTRO_RULES, {"approach": 2, "randomly": False}),
    "castro-ap2-random": Method(_CASTRO, _CASTRO_RULES, {"approach": 2, "randomly": True}),
    "cheng-cso": Method(_CHENG, _CHENG_RULES, {"local_search": False}),
    "cheng-lsbcso": Method(_CHENG, _CHENG_RULES, {"local_search": True}),
    "bellanger": Method(
        "brothline.optimizer.papers.bellanger:solve_two_stage",
        TAKEN_BY_BELLANGER,
        warmup="brothline.optimizer.papers.bellanger:load_kernel",
    ),
}

_WRAP_UP_SECONDS = 4e-5  # Kept back from the time limit for each step, to name and check its units.


def prepare(method: str, problem: Problem) -> None:
    """Refuse what the method cannot take, and load its code, before the clock starts."""
    require_fit(method, problem)
    _imported(METHODS[method].function)
    if warmup := METHODS[method].warmup:
        _imported(warmup)(problem)
    load_kernels(problem)


def run_method(method: str, problem: Problem, budget: Budget) -> Result:
    """Solve the problem, check the plan, and explain it if there is none."""
    if not problem.orders:
        return Result("optimal", Plan(), 0.0, 0.0)
    if cause := impossible_order(problem) or clashing_pins(problem):
        return Result("infeasible", details={"explanation": cause})
    budget.seconds -= step_count(problem) * _WRAP_UP_SECONDS
    solve = _imported(METHODS[method].function)
    result: Result = solve(problem, budget, **METHODS[method].arguments)
    if result.plan is not None and (breaches := check(problem, result.plan)):
        budget.failures.append(AssertionError(f"its plan breaks a rule: {breaches[0]}"))
        result = Result("unknown")
    details = {**result.details, "interrupted": budget.interrupted}
    if budget.failures:
        details["failure"] = f"{type(budget.failures[0]).__name__}: {budget.failures[0]}"
    if result.plan is None:
        details["explanation"] = _why_no_plan(problem, result, budget)
    return replace(result, details=details)


def _why_no_plan(problem: Problem, result: Result, budget: Budget) -> str:
    if result.status == "unknown" and budget.failures:
        return "The solver failed."
    if result.status == "unknown":
        return "None was found within the limit, and none was ruled out."
    if not problem.begun and any(order.pins for order in problem.orders):
        return "The pins and the plant's rules leave no room for all the orders. Remove some pins."
    if not problem.begun and problem.plant.calendars:
        return "The calendars, with any changeovers and downtime, leave no room for all the orders."
    if problem.plant.is_flow_shop:
        return "Recurring downtime leaves no room for all the orders together."
    if problem.begun:
        return (
            "The batches in progress hold the units that each other need. Record one of them as "
            "lost, or move it to another unit."
        )
    return "Changeovers or recurring downtime leave no room for all the orders together."


def run_inside(method: str, problem: Problem, budget: Budget) -> Result:
    """Run a method as one step of a larger job: Ctrl-C and a solver's failure are raised."""
    result = run_method(method, problem, budget)
    if budget.interrupted:
        raise KeyboardInterrupt
    if budget.failures:
        raise budget.failures[0]
    return result


def require_fit(method: str, problem: Problem) -> None:
    """Raise an error that names the methods to use instead, if this one lacks a rule."""
    if missing := missing_rules(method, problem):
        able = ", ".join(name for name in METHODS if not missing_rules(name, problem))
        raise UnsupportedError(
            f"method {method} cannot take {', '.join(missing)}. These can: {able}."
        )


def missing_rules(method: str, problem: Problem) -> list[str]:
    return sorted(features(problem) - METHODS[method].takes)


def _imported(name: str) -> Any:
    module, function = name.split(":")
    return getattr(import_module(module), function)
