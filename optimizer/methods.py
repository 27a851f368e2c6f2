"""The methods by name, and the rules that each can take."""

import importlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

from optimizer.budget import Budget
from optimizer.features import features
from plantmodel.checker import check
from plantmodel.errors import UnsupportedError
from plantmodel.plan import Plan, Result
from plantmodel.problem import Problem


@dataclass(frozen=True)
class Method:
    function: str  # module:name, imported only when it is used
    lacks: tuple[str, ...] = ()  # names from `features`
    arguments: dict[str, Any] = field(default_factory=dict)

    def load(self) -> Callable[..., Result]:
        module, name = self.function.split(":")
        function: Callable[..., Result] = getattr(importlib.import_module(module), name)
        return function


_GRID = "optimizer.milp.branch_and_cut:solve_on_grid"
_NOT_ON_GRID = ("changeovers", "shared loads")
_NOT_IN_GICQUEL = (
    *_NOT_ON_GRID,
    "units that differ",
    "earliness",
    "makespan",
    "work in progress",
    "change penalty",
)

METHODS = {
    "auto": Method("optimizer.auto:solve_auto"),
    "search": Method("optimizer.auto:solve_search"),
    "milp": Method(_GRID, _NOT_ON_GRID, {"formulation": "cumulative", "search": True}),
    "gicquel-initial": Method(_GRID, _NOT_IN_GICQUEL, {"formulation": "initial", "search": False}),
    "gicquel-cpa": Method(_GRID, _NOT_IN_GICQUEL, {"formulation": "cpa", "search": False}),
    "cp": Method("optimizer.cp.solving:solve_cp"),
}


def missing_rules(method: str, problem: Problem) -> list[str]:
    used = features(problem)
    return [rule for rule in METHODS[method].lacks if rule in used]


def prepare(method: str, problem: Problem) -> None:
    """Refuse what the method cannot take, and load its code, before the clock starts."""
    if missing := missing_rules(method, problem):
        able = ", ".join(name for name in METHODS if not missing_rules(name, problem))
        raise UnsupportedError(
            f"method {method} cannot take {', '.join(missing)}. These can: {able}."
        )
    METHODS[method].load()
    load_kernels()


@cache
def load_kernels() -> None:
    """The first time on a machine, this compiles them."""
    from optimizer.search.warmup import warm_up

    warm_up()


def run_method(method: str, problem: Problem, budget: Budget) -> Result:
    if not problem.orders:
        return Result("optimal", Plan(), 0.0, 0.0)
    result = METHODS[method].load()(problem, budget, **METHODS[method].arguments)
    details = {**result.details, "interrupted": budget.interrupted}
    if result.plan is None:
        return _explained(problem, replace(result, details=details))
    if breaches := check(problem, result.plan):
        raise AssertionError(f"method {method} made a plan that breaks a rule: {breaches[0]}")
    return replace(result, details=details)


def _explained(problem: Problem, result: Result) -> Result:
    from optimizer.diagnosis import impossible_order

    cause = None if result.details["interrupted"] else impossible_order(problem)
    status = "infeasible" if cause else result.status
    otherwise = {
        "infeasible": "Each order fits alone, but recurring downtime leaves no room for all of them.",
        "unknown": "None was found within the limit, and none was ruled out.",
    }
    return Result(status, details={**result.details, "explanation": cause or otherwise[status]})
