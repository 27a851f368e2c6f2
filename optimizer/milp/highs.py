"""Solving a program with HiGHS.

Pyomo's own solver interfaces offer no callbacks and redirect the process's output, which rules
out a search running beside them. So Pyomo compiles the matrix, and HiGHS is called directly.
"""

import math
import threading
from collections.abc import Callable, Mapping
from typing import Any, Literal, NamedTuple

import highspy
import numpy as np
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

from brothline.optimizer.instance.instance import Floats
from brothline.optimizer.milp.program import Program, Terms, without_collections

Options = Mapping[str, bool | int | float | str]
Ending = Literal["optimal", "infeasible", "limit", "error"]

_COMPILING = threading.Lock()  # Pyomo's compiler keeps state in its class.
_STATUS = highspy.HighsModelStatus
_MOST_COST = 1e12  # In cost units. Beside a larger one, the least are lost in rounding.
_LEAST_SECONDS = 1e-3  # The budget may run out while the model is built.
_COST_OPTIONS = ("mip_abs_gap", "objective_bound")
_LIMITS = (_STATUS.kTimeLimit, _STATUS.kIterationLimit, _STATUS.kSolutionLimit, _STATUS.kInterrupt)


class Outcome(NamedTuple):
    ending: Ending
    values: Floats | None = None
    objective: float = math.inf
    bound: float = -math.inf
    nodes: int = 0


class Watch(NamedTuple):
    """How a running solve hears from, and tells, the rest of the program."""

    stop: Callable[[], bool]
    on_bound: Callable[[float, int], None] = lambda bound, nodes: None
    on_solution: Callable[[Floats], None] = lambda values: None


def _bounds(column: Any) -> tuple[float | None, float | None]:
    return (column.value, column.value) if column.fixed else column.bounds


class Solver:
    """All costs that go in or come out are the program's own. Only `highs` has them scaled.

    It takes the Pyomo model as it stands, with whatever a user has added, fixed or turned off.

    Attributes:
        columns: The program's, and then any others that the model uses.
        refused: The options that HiGHS has not taken.
    """

    @without_collections()
    def __init__(self, program: Program, options: Options | None = None) -> None:
        self.program = program
        self.highs: Any = highspy.Highs()
        self.cost_unit = program.cost_unit
        self.refused: list[str] = []
        self.set({"output_flag": False, "threads": 1, "mip_rel_gap": 0.0, **(options or {})})
        # HiGHS has one pool for each calling thread, and a user's own model may have sized it.
        if self.highs.run() == highspy.HighsStatus.kError:
            self.set({"threads": 0})
        with _COMPILING:
            mixed = StandardFormFormat.MIXED_STANDARD_FORM
            form = LinearStandardFormCompiler().write(program.model, format=mixed)
        # The compiler drops unused columns. Putting them back keeps the program's numbering.
        by_id = {id(column): column for column in (*program.columns, *form.columns)}
        self.columns = list(by_id.values())
        number = {key: index for index, key in enumerate(by_id)}
        kept = np.array([number[id(column)] for column in form.columns], np.int32)
        self.integer = np.array([column.is_integer() for column in self.columns], np.uint8)
        bounds = np.array(list(map(_bounds, self.columns)), float).reshape(-1, 2)
        self.lower = np.nan_to_num(bounds[:, 0], nan=-math.inf)
        self.upper = np.nan_to_num(bounds[:, 1], nan=math.inf)
        self.costs = np.zeros(len(number))
        self.costs[kept] = form.c.toarray().ravel()
        costs = self.costs / self.cost_unit
        self.gives_bounds = bool(np.abs(costs).max(initial=0.0) <= _MOST_COST)
        self.highs.addCols(len(costs), costs, self.lower, self.upper, 0, [], [], [])
        self.constant = float(form.c_offset[0])
        self.highs.changeObjectiveOffset(self.constant / self.cost_unit)
        # The compiler goes by component. In the program's order, the rows of a batch lie together.
        places = {id(row): index for index, row in enumerate(program.rows)}
        order = np.argsort(
            [places.get(id(r.constraint), len(places)) for r in form.rows], kind="stable"
        )
        sides = np.array([int(row.bound_type) for row in form.rows])[order]  # 1 is <=; -1 is >=.
        limits = np.array(form.rhs, float)[order]
        matrix = form.A.tocsr()[order]
        lower = np.where(sides > 0, -math.inf, limits)
        upper = np.where(sides < 0, math.inf, limits)
        entries = matrix.indptr[:-1], kept[matrix.indices], matrix.data
        self.highs.addRows(len(limits), lower, upper, matrix.nnz, *entries)

    def set(self, options: Options) -> None:
        for name, value in options.items():
            scaled = (
                value / self.cost_unit
                if name in _COST_OPTIONS and not isinstance(value, str)
                else value
            )
            if self.highs.setOptionValue(name, scaled) == highspy.HighsStatus.kError:
                self.refused.append(name)

    def add_cut(self, terms: Terms, upper: float) -> None:
        self.highs.addRow(-math.inf, upper, len(terms), list(terms), list(terms.values()))

    def relaxation(
        self, seconds: float = math.inf, stop: Callable[[], bool] = lambda: False
    ) -> Outcome:
        """The linear relaxation, from the last basis if there is one."""
        self._set_integrality(np.zeros_like(self.integer))
        self.interrupt_when(stop)
        # For linear programs the limit counts all the runs of this solver.
        return self._run(self.highs.getRunTime() + seconds, is_integer=False)

    def interior_point(self) -> Floats | None:
        """Nearly a solution of the relaxation, and several times as fast to get. It is no bound."""
        self.set({"solver": "ipm", "run_crossover": "off"})
        outcome = self.relaxation()
        if outcome.values is not None or outcome.ending == "infeasible":
            return outcome.values
        # Without the crossover, HiGHS often finds its own answer just outside its tolerances.
        solution = self.highs.getSolution()
        return np.array(solution.col_value) if solution.value_valid else None

    def interrupt_when(self, stop: Callable[[], bool]) -> None:
        self.highs.cbSimplexInterrupt.subscribe(lambda event: event.interrupt(stop()))

    def solve(
        self, start: Floats | None = None, seconds: float = math.inf, watch: Watch | None = None
    ) -> Outcome:
        """Branch and cut. HiGHS fills in the values of `start` that are NaN."""
        self._set_integrality(self.integer)
        self.highs.clearSolver()
        if start is not None:
            known = np.flatnonzero(~np.isnan(start)).astype(np.int32)
            self.highs.setSolution(len(known), known, start[known])
        if watch is not None:
            self._subscribe(watch)
        return self._run(seconds, is_integer=bool(self.integer.any()))

    def _set_integrality(self, integer: Any) -> None:
        self.highs.changeColsIntegrality(len(integer), np.arange(len(integer)), integer)

    def _subscribe(self, watch: Watch) -> None:
        def poll(event: Any) -> None:
            bound = event.data_out.mip_dual_bound * self.cost_unit
            if self.gives_bounds and math.isfinite(bound):
                watch.on_bound(bound, event.data_out.mip_node_count)
            if watch.stop():
                event.interrupt()

        self.highs.cbMipInterrupt.subscribe(poll)
        self.highs.cbMipImprovingSolution.subscribe(
            lambda event: watch.on_solution(np.array(event.data_out.mip_solution))
        )

    def _run(self, seconds: float, is_integer: bool) -> Outcome:
        if self.program.contradicts:
            return Outcome("infeasible", bound=math.inf)
        if not self.columns:
            return Outcome("optimal", np.zeros(0), self.constant, self.constant)
        self.set({"time_limit": max(_LEAST_SECONDS, seconds)})
        self.highs.run()
        self.highs.clearCallbacks()
        status = self.highs.getModelStatus()
        info = self.highs.getInfo()
        nodes = max(0, info.mip_node_count)
        if status == _STATUS.kInfeasible:
            return Outcome("infeasible", bound=math.inf, nodes=nodes)
        if status != _STATUS.kOptimal and status not in _LIMITS:
            return Outcome("error")
        ending: Ending = "optimal" if status == _STATUS.kOptimal else "limit"
        objective = info.objective_function_value * self.cost_unit
        bound = objective if ending == "optimal" else -math.inf
        if is_integer:
            bound = info.mip_dual_bound * self.cost_unit
        if not self.gives_bounds:
            bound = -math.inf
        # A limit can end the run with no incumbent, so look before taking values.
        if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
            return Outcome(ending, bound=bound, nodes=nodes)
        values = np.array(self.highs.getSolution().col_value)
        return Outcome(ending, values, objective, bound, nodes)
