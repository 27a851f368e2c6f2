"""A lean branch and bound for the cumulative model, with HiGHS solving each relaxation.

The model's trees are small when launches are settled in order of time, and general cuts barely
move its bound. HiGHS's own branch and cut takes no such priorities, and spends most of its time on
cuts.
"""

import heapq
import math
import threading
from collections.abc import Callable
from itertools import count
from typing import Any, NamedTuple

import highspy
import numpy as np

from brothline.optimizer.instance.instance import Floats
from brothline.optimizer.milp.branching import Branch, Brancher
from brothline.optimizer.milp.cumulative.model import CumulativeModel
from brothline.optimizer.milp.highs import Solver
from brothline.optimizer.runtime.budget import PIVOTS_PER_WORK, Budget

_STATUS = highspy.HighsModelStatus
_INTEGER_TOLERANCE = 1e-5  # Above the error that HiGHS allows in a relaxation.
_ROUNDING = 1e-6  # A smaller reduced cost, or shortfall from a whole number, is noise.
_DEVEX = {"simplex_dual_edge_weight_strategy": 1}  # Exact weights cost too much to set up per node.
_MOST_OPEN = 5_000  # Past this many nodes, go depth first to keep memory level.
_MOST_MOVE = 1e6  # No count can move further, and it keeps new bounds within 32 bits.
# The work of a relaxation is counted in pivots, which take longer on larger models.
_SETUP_PIVOTS = 20
_COLUMNS_OF_USUAL_PIVOT = 2000
_CHEAPEST_PIVOT = 0.1
# Where work is counted, no clock ends a relaxation. It is given up after the greater of these.
_MOST_WORK_SHARE = 0.5
_LEAST_WORK_ALLOWED = 2.0
_MOST_PIVOTS = 2**31 - 1  # HiGHS takes no higher limit.


class _Node(NamedTuple):
    bound: float
    serial: int  # It falls, so that the newest node comes first among equal bounds.
    lower: Any
    upper: Any
    basis: Any = None
    branch: Branch | None = None


class Tree:
    """Any number of threads may `work` on it. It looks only for solutions below `cutoff()`."""

    def __init__(
        self,
        model: CumulativeModel,
        budget: Budget,
        cutoff: Callable[[], float],
        on_solution: Callable[[Floats, float], None],
    ) -> None:
        self.model = model
        self.budget = budget
        self.cutoff = cutoff
        self.on_solution = on_solution
        self.nodes = 0
        self.abandoned = False
        root = Solver(model.program, _DEVEX)
        self._solvers = [root]  # Those that no thread is using.
        self._gives_bounds = root.gives_bounds
        self._columns = np.arange(len(root.lower), dtype=np.int32)
        self._brancher = Brancher(model, len(root.lower))
        self._serials = count(0, -1)
        bounds = np.array([root.lower, root.upper])
        # Each open node has bounds of its own. Only a user's variables can need more than 32 bits.
        is_small = (np.abs(bounds) <= _MOST_MOVE).all() and (bounds == np.rint(bounds)).all()
        first = _Node(-math.inf, 0, *bounds.astype(np.int32 if is_small else np.float64))
        self._open = [] if model.program.contradicts else [first]
        self._active: dict[int, float] = {}  # The bound of the node that each thread is on.
        self._unsettled = math.inf  # The least bound of nodes that were closed without a proof.
        self._lock = threading.Lock()

    @property
    def finished(self) -> bool:
        return self.abandoned or not (self._open or self._active)

    @property
    def bound(self) -> float:
        """No solution below the cutoff costs less. Infinite once there is none."""
        if not self._gives_bounds:
            return -math.inf
        with self._lock:
            return min([self._unsettled, *self._active.values(), *(n.bound for n in self._open)])

    def work(
        self, enough: Callable[[], bool], on_bound: Callable[[float], None] | None = None
    ) -> None:
        """Take nodes until there is none free, or `enough` says so."""
        with self._lock:
            solver = self._solvers.pop() if self._solvers else None
        solver = solver or Solver(self.model.program, _DEVEX)
        solver.interrupt_when(lambda: self.budget.over() or self.abandoned)
        thread = threading.get_ident()
        node = None
        while not (enough() or self.budget.over() or self.abandoned):
            with self._lock:
                if node is None and not self._open:
                    break
                is_jump = node is None
                node = node or heapq.heappop(self._open)
                self._active[thread] = node.bound
            children = self._expand(solver, node, is_jump)
            with self._lock:
                node = children.pop() if children else None
                for child in children:
                    heapq.heappush(self._open, child)
                if node is not None and not self._is_worth_diving(node):
                    heapq.heappush(self._open, node)
                    node = None
                if node is None:
                    del self._active[thread]
            if on_bound is not None:
                on_bound(self.bound)
        solver.highs.clearCallbacks()
        with self._lock:
            if node is not None:
                heapq.heappush(self._open, node)
            self._active.pop(thread, None)
            self._solvers.append(solver)

    def _is_worth_diving(self, node: _Node) -> bool:
        """Stay with a child in the better half of what is open, as it may hold a plan."""
        best = self._open[0].bound if self._open else node.bound
        return len(self._open) >= _MOST_OPEN or node.bound - best <= (self.cutoff() - best) / 2

    def _expand(self, solver: Solver, node: _Node, is_jump: bool) -> list[_Node]:
        """The node's children, the likelier one last; or the node itself if it was interrupted."""
        cutoff = self.cutoff()
        if node.bound > cutoff:
            return []
        value, values = self._relax(solver, node, is_jump, cutoff)
        if values is None and value <= cutoff:
            if self.budget.over() or self.abandoned:
                return [node]
            self._unsettled = min(self._unsettled, node.bound)
            return []
        self.nodes += 1
        if node.branch is not None:
            gain = min(value, cutoff + self.model.instance.quantum) - node.bound
            if math.isfinite(gain):
                self._brancher.record(node.branch, max(0.0, gain) / solver.cost_unit)
        if values is None or value > cutoff:
            return []
        fractions = values - np.floor(values + _INTEGER_TOLERANCE)
        candidates = np.flatnonzero((fractions > _INTEGER_TOLERANCE) & (solver.integer > 0))
        if not len(candidates):
            self.on_solution(values, value)
            if value <= self.cutoff():
                self._unsettled = min(self._unsettled, value)
            return []
        lower, upper = node.lower.copy(), node.upper.copy()
        if math.isfinite(cutoff):
            reduced = np.array(solver.highs.getSolution().col_dual) * solver.integer
            _fix_by_reduced_cost(lower, upper, reduced, (cutoff - value) / solver.cost_unit)
        column = self._brancher.choose(candidates, fractions[candidates])
        share = float(fractions[column])
        below, above = upper.copy(), lower.copy()
        below[column] = math.floor(values[column])
        above[column] = below[column] + 1
        basis = solver.highs.getBasis()
        down = _Node(value, next(self._serials), lower, below, basis, Branch(column, 0, share))
        up = _Node(value, next(self._serials), above, upper, basis, Branch(column, 1, 1 - share))
        return [down, up] if share > 0.5 else [up, down]

    def _relax(
        self, solver: Solver, node: _Node, is_jump: bool, cutoff: float
    ) -> tuple[float, Floats | None]:
        """The relaxation's value and solution. With no solution, the value is a bound.

        `is_jump` says that the solver's last node was not this one's parent.
        """
        highs = solver.highs
        if not len(self._columns):
            return self.model.program.constant, np.zeros(0)
        highs.changeColsBounds(len(self._columns), self._columns, node.lower, node.upper)
        if is_jump and node.basis is not None:
            highs.setBasis(node.basis)
        solver.set({"objective_bound": cutoff if node.branch else math.inf})
        size = max(_CHEAPEST_PIVOT, len(self._columns) / _COLUMNS_OF_USUAL_PIVOT)
        allowed = max(_LEAST_WORK_ALLOWED, _MOST_WORK_SHARE * self.budget.work)
        most_pivots = int(min(_MOST_PIVOTS, allowed * PIVOTS_PER_WORK / size))
        solver.set({"simplex_iteration_limit": most_pivots})
        highs.run()
        status = highs.getModelStatus()
        info = highs.getInfo()
        pivots = _SETUP_PIVOTS + max(0, info.simplex_iteration_count)
        self.budget.spend(pivots * size / PIVOTS_PER_WORK)
        if status == _STATUS.kOptimal:
            value = info.objective_function_value * solver.cost_unit
            return value, np.array(highs.getSolution().col_value)
        cut_off = status in (_STATUS.kInfeasible, _STATUS.kObjectiveBound)
        return math.inf if cut_off else node.bound, None


def _fix_by_reduced_cost(lower: Any, upper: Any, reduced: Floats, gap: float) -> None:
    """No column may move so far from its bound that this alone would cost more than `gap`."""
    room = np.minimum(gap / np.maximum(np.abs(reduced), _ROUNDING), _MOST_MOVE)
    move = np.floor(room + _ROUNDING).astype(np.int32)
    is_limited = room < _MOST_MOVE
    at_lower, at_upper = is_limited & (reduced > _ROUNDING), is_limited & (reduced < -_ROUNDING)
    upper[at_lower] = np.minimum(upper, lower + move)[at_lower]
    lower[at_upper] = np.maximum(lower, upper - move)[at_upper]
