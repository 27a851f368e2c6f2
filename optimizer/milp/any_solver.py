"""Solving a program that a user may have changed, with HiGHS or any solver that Pyomo knows."""

import logging
import math
import re
import subprocess
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from io import StringIO
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError, InfeasibleConstraintException, PyomoException
from pyomo.common.log import LoggingIntercept

from brothline.optimizer.instance.instance import Floats
from brothline.optimizer.milp.cumulative.model import CumulativeModel
from brothline.optimizer.milp.edited import solve_edited
from brothline.optimizer.milp.highs import Ending, Outcome, Solver
from brothline.optimizer.milp.program import Program
from brothline.optimizer.runtime.budget import Budget
from brothline.optimizer.runtime.threads import run_all
from brothline.plantmodel.errors import InputError, UnsupportedError

HIGHS = "highs"

_CONDITION = pyo.TerminationCondition
# Any other condition is a failure of the solver, or an objective without a bound.
_ENDINGS: dict[Any, Ending] = {
    _CONDITION.optimal: "optimal",
    _CONDITION.globallyOptimal: "optimal",
    _CONDITION.infeasible: "infeasible",
    _CONDITION.feasible: "limit",
    _CONDITION.locallyOptimal: "limit",
    _CONDITION.maxTimeLimit: "limit",
    _CONDITION.maxIterations: "limit",
    _CONDITION.maxEvaluations: "limit",
    _CONDITION.minFunctionValue: "limit",
    _CONDITION.minStepLength: "limit",
    _CONDITION.intermediateNonInteger: "limit",
    _CONDITION.noSolution: "limit",
    _CONDITION.userInterrupt: "limit",
    _CONDITION.resourceInterrupt: "limit",
    _CONDITION.other: "limit",
    _CONDITION.unknown: "limit",
}
_PROOF_TOLERANCE = 1e-6  # A share of the objective. Most solvers stop at a wider gap by default.
_WHOLE_TOLERANCE = 1e-4  # Solvers take a value within 1e-5 or less of a whole number as whole.
# These interfaces ignore Pyomo's own argument for a time limit, or take whole seconds only.
_TIME_OPTIONS = {"gurobi": "TimeLimit", "cplex": "timelimit", "xpress": "maxtime", "glpk": "tmlim"}
# CBC looks at its clock seldom. If Pyomo kills it for being late, its solution is lost.
_CBC_GRACE_SECONDS = 10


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


@contextmanager
def minimising(model: Any) -> Iterator[bool]:
    """Negates a maximised objective for a while, and yields whether there was one.

    Every solver and file format can minimise. Some lose the sign of a maximum, or of its bound.
    """
    objectives = model.component_data_objects(pyo.Objective, active=True)
    maximised = [(own, own.expr) for own in objectives if not own.is_minimizing()]
    for objective, expression in maximised:
        objective.expr, objective.sense = -expression, pyo.minimize
    try:
        yield bool(maximised)
    finally:
        for objective, expression in maximised:
            objective.expr, objective.sense = expression, pyo.maximize


def _through_pyomo(
    program: Program, objective: Any, name: str, seconds: float, options: Mapping[str, Any]
) -> Outcome:
    began = time.perf_counter()
    # Pyomo logs a traceback for a name that it does not know, and a warning for a time limit.
    with LoggingIntercept(log := StringIO(), "pyomo", logging.ERROR), minimising(program.model):
        solver = pyo.SolverFactory(name)
        if not solver.available(exception_flag=False):
            raise UnsupportedError(
                f'solver "{name}" is not installed, or Pyomo does not know it. For one more beside '
                '"highs", install pyscipopt and name "scip_direct".'
            )
        settings = _settings(solver, name, seconds, options)
        try:
            results = solver.solve(program.model, load_solutions=False, **settings)
        except subprocess.TimeoutExpired:
            return Outcome("limit")
        except (ApplicationError, RuntimeError, ValueError, KeyError) as error:
            said = log.getvalue().strip().rpartition("\n")[2] or error
            given = f" with the options {dict(options)}" if options else ""
            raise UnsupportedError(f"solver {name} failed on the model{given}: {said}") from None
        # CBC goes on without an option that it does not know, and says so only in its log.
        if unknown := re.search(r"^No match for (\S+)", getattr(solver, "_log", None) or "", re.M):
            raise InputError(f"options: {name} does not take {unknown[1]}.")
        ending = _ENDINGS.get(results.solver.termination_condition, "error")
        if ending == "infeasible" and "cbc" in name and time.perf_counter() - began >= seconds:
            # CBC says "infeasible" if its time runs out while it is still simplifying the model.
            return Outcome("limit")
        if ending in ("infeasible", "error"):
            return Outcome(ending)
        if not _load_solution(program.model, results):
            return Outcome("limit")
    # A solver never sees a column that no row and no cost has.
    values = np.array(
        [own.lb if own.value is None else own.value for own in program.columns], float
    )
    found = results.problem.lower_bound
    bound = int(objective.sense) * float(found) if isinstance(found, int | float) else math.nan
    return _with_proof(ending, values, float(pyo.value(objective)), bound)


def _settings(solver: Any, name: str, seconds: float, options: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of Pyomo's `solve` that carry the time limit and the user's options."""
    if name == "cbc":
        return {"timelimit": seconds + _CBC_GRACE_SECONDS, "options": {"sec": seconds, **options}}
    is_old_interface = not hasattr(solver, "config")
    if is_old_interface and (option := _TIME_OPTIONS.get(name.partition("_")[0])):
        return {"options": {option: math.ceil(seconds), **options}}
    return {"timelimit": seconds, "options": dict(options)}


def _load_solution(model: Any, results: Any) -> bool:
    """Whether the results hold a solution. If not, the variables keep their values.

    A solver that has no integer solution yet may hand over its relaxation instead.
    """
    if results.solver.termination_condition == _CONDITION.intermediateNonInteger:
        return False
    if not (results.solution and results.solution(0).variable):
        return False
    before = [(own, own.value) for own in model.component_data_objects(pyo.Var)]
    model.solutions.load_from(results)
    integers = [own for own, _ in before if own.is_integer() and own.value is not None]
    is_whole = all(abs(own.value - round(own.value)) <= _WHOLE_TOLERANCE for own in integers)
    for own, value in [(own, round(own.value)) for own in integers] if is_whole else before:
        own.set_value(value, skip_validation=True)
    return is_whole


def _with_proof(ending: Ending, values: Floats, objective: float, bound: float) -> Outcome:
    """A solver's "optimal" stands only if its bound bears it out."""
    is_proven = abs(objective - bound) <= _PROOF_TOLERANCE * max(1.0, abs(objective))
    return Outcome(
        "optimal" if ending == "optimal" and is_proven else "limit", values, objective, bound
    )
