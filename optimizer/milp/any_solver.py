"""Solving a program that a user may have changed, with HiGHS or any solver that Pyomo knows."""

import logging
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException, PyomoException
from pyomo.common.log import LoggingIntercept

from optimizer.instance.instance import Floats
from optimizer.milp.cumulative.model import CumulativeModel
from optimizer.milp.edited import solve_edited
from optimizer.milp.highs import Ending, Outcome, Solver
from optimizer.milp.program import Program
from optimizer.runtime.budget import Budget
from optimizer.runtime.threads import run_all
from plantmodel.errors import InputError, UnsupportedError

HIGHS = "highs"

_CONDITION = pyo.TerminationCondition
_ENDINGS: dict[Any, Ending] = {
    _CONDITION.optimal: "optimal",
    _CONDITION.globallyOptimal: "optimal",
    _CONDITION.infeasible: "infeasible",
    _CONDITION.unbounded: "error",
    _CONDITION.error: "error",
}
_PROOF_TOLERANCE = 1e-6  # A share of the objective. Most solvers stop at a wider gap by default.
# These interfaces ignore Pyomo's own argument for a time limit.
_TIME_OPTIONS = {"gurobi": "TimeLimit", "cplex": "timelimit", "xpress": "maxtime"}


def solve_with(
    model: CumulativeModel, solver: str, seconds: float, start: Floats, options: Mapping[str, Any]
) -> Outcome:
    """A solution is also loaded into the Pyomo variables. Only HiGHS is given the `start`."""
    program = model.program
    objectives = list(program.model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(
            f"the model has {len(objectives)} active objectives, and needs one. To use your own, "
            "call `model.pyomo.cost.deactivate()`."
        )
    try:
        if solver == HIGHS:
            return _with_highs(model, int(objectives[0].sense), seconds, start, options)
        return _through_pyomo(program, objectives[0], solver, seconds, options)
    except InfeasibleConstraintException:
        return Outcome("infeasible")
    except PyomoException as error:
        raise UnsupportedError(f"solver {solver} cannot take the model: {error}") from None


def _with_highs(
    model: CumulativeModel, sense: int, seconds: float, start: Floats, options: Mapping[str, Any]
) -> Outcome:
    limited = Budget(seconds)
    solver = Solver(model.program, options)
    if solver.refused:
        name = solver.refused[0]
        raise InputError(f"options: HiGHS does not take {name} = {options[name]!r}.")
    budget = Budget(flag=limited.flag)  # It waits for the solver's last answer.
    outcomes = []

    def work() -> None:
        outcomes.append(solve_edited(model, solver, start, limited, options))

    run_all(budget, [work])
    if budget.interrupted:
        raise KeyboardInterrupt
    if budget.failures:
        raise budget.failures[0]
    outcome = outcomes[0]
    if outcome.values is None:
        return outcome
    for column, value, is_integer in zip(
        solver.columns, outcome.values, solver.integer, strict=True
    ):
        column.set_value(round(value) if is_integer else float(value), skip_validation=True)
    values = outcome.values[: len(model.program.columns)]
    return _with_proof(outcome.ending, values, sense * outcome.objective, sense * outcome.bound)


def _through_pyomo(
    program: Program, objective: Any, name: str, seconds: float, options: Mapping[str, Any]
) -> Outcome:
    # Pyomo logs a traceback for a name that it does not know, and a warning for a time limit.
    with LoggingIntercept(module="pyomo", level=logging.ERROR):
        solver = pyo.SolverFactory(name)
        if not solver.available(exception_flag=False):
            raise UnsupportedError(
                f'solver "{name}" is not installed, or Pyomo does not know it. For one more beside '
                '"highs", install pyscipopt and name "scip_direct".'
            )
        limit: dict[str, Any] = {"timelimit": seconds}
        is_old_interface = not hasattr(solver, "config")
        if is_old_interface and (option := _TIME_OPTIONS.get(name.partition("_")[0])):
            limit, options = {}, {option: math.ceil(seconds), **options}
        results = solver.solve(program.model, load_solutions=False, options=dict(options), **limit)
        ending = _ENDINGS.get(results.solver.termination_condition, "limit")
        if ending in ("infeasible", "error") or not (
            results.solution and results.solution(0).variable
        ):
            return Outcome("limit" if ending == "optimal" else ending)
        program.model.solutions.load_from(results)
    # A solver never sees a column that no row and no cost has.
    values = np.array(
        [own.lb if own.value is None else own.value for own in program.columns], float
    )
    found = (
        results.problem.lower_bound if objective.is_minimizing() else results.problem.upper_bound
    )
    bound = float(found) if isinstance(found, int | float) else math.nan
    return _with_proof(ending, values, float(pyo.value(objective)), bound)


def _with_proof(ending: Ending, values: Floats, objective: float, bound: float) -> Outcome:
    """A solver's "optimal" stands only if its bound bears it out."""
    is_proven = abs(objective - bound) <= _PROOF_TOLERANCE * max(1.0, abs(objective))
    return Outcome(
        "optimal" if ending == "optimal" and is_proven else "limit", values, objective, bound
    )
