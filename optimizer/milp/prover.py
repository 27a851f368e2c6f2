"""Bounds and plans from the cumulative MILP on the exact grid, over a growing horizon."""

import math
import time
from collections.abc import Callable

import numpy as np

from brothline.optimizer.instance.assignment import to_plan
from brothline.optimizer.instance.instance import Floats, Timetable
from brothline.optimizer.milp.cumulative.groups import Horizon
from brothline.optimizer.milp.cumulative.model import CumulativeModel, horizon_of
from brothline.optimizer.milp.sizing import lead_periods, longest_horizon, next_horizon
from brothline.optimizer.milp.tree import Tree
from brothline.optimizer.runtime.incumbent import Incumbent
from brothline.optimizer.search.engine import Engine
from brothline.plantmodel.checker import is_valid

_MARGIN = 0.4  # Of the longest lead time. It leaves room for better plans that end later.
_LEAD_TIMES_WITHOUT_PLAN = 2  # The first horizon, where no plan suggests one.
_COLUMNS_PER_WORK = 15_000  # For building a model.
_IDLE_SECONDS = 0.005  # How long to wait while another thread has the only node.


def first_horizon(incumbent: Incumbent) -> int:
    """Just past the last batch that costs anything: later periods seldom add to the bound."""
    instance = incumbent.instance
    timetable = incumbent.timetable
    lead = lead_periods(instance)
    if timetable is None:
        return _LEAD_TIMES_WITHOUT_PLAN * lead + 1
    rows = None
    if instance.regular and instance.problem.objective != "makespan":
        rows = np.flatnonzero(instance.completions(timetable) > [b.due for b in instance.batches])
    return horizon_of(instance, timetable, instance.grid, rows) + math.ceil(_MARGIN * lead)


def offer_solution(incumbent: Incumbent, timetable: Timetable) -> None:
    """The search places the batches that fall behind the horizon."""
    instance = incumbent.instance
    # In a network, a batch can end within the horizon and yet hold a unit beyond it.
    if (timetable.modes >= 0).all() and (
        instance.is_flow_shop or is_valid(instance.problem, to_plan(instance, timetable))
    ):
        incumbent.offer(timetable, "milp")
        return
    engine = Engine(instance)
    if (candidate := engine.imitate(timetable)) is not None:
        incumbent.offer(engine.timetable(candidate), "milp")


class Prover:
    def __init__(self, incumbent: Incumbent, allowance: float) -> None:
        """The model is kept small enough to be of use within `allowance`."""
        self.incumbent = incumbent
        self.tree: Tree | None = None
        self.exhausted = False
        self._longest = longest_horizon(incumbent.instance, allowance)
        self._last = min(first_horizon(incumbent), self._longest)
        self._nodes = 0

    @property
    def truncated(self) -> bool:
        """The model ends before the costs do, so it can bound but not prove."""
        return self._longest < first_horizon(self.incumbent)

    def work(self, enough: Callable[[], bool], may_build: bool = True) -> None:
        """Search until `enough` says so. Unless `may_build`, only help with the current tree."""
        incumbent = self.incumbent
        budget = incumbent.budget
        while not (self.exhausted or enough() or budget.over() or budget.failures):
            if may_build and (self.tree is None or self.tree.finished):
                self._next_tree()
            if (tree := self.tree) is None or self.exhausted or (tree.finished and not may_build):
                return
            before = tree.nodes
            tree.work(enough, incumbent.raise_bound)
            incumbent.raise_bound(tree.bound)
            incumbent.details["nodes"] = self._nodes + tree.nodes
            if tree.nodes == before and not tree.finished:
                time.sleep(_IDLE_SECONDS)

    def _next_tree(self) -> None:
        instance = self.incumbent.instance
        if self.tree is not None:
            self._nodes += self.tree.nodes
            if self._last >= self._longest:
                self.exhausted = True
                return
            wanted = max(next_horizon(self._last), first_horizon(self.incumbent))
            self._last = min(self._longest, wanted)
        model = CumulativeModel(instance, Horizon(instance.grid, self._last, limit_moments=True))
        self.incumbent.budget.spend(len(model.program.columns) / _COLUMNS_PER_WORK)

        def on_solution(values: Floats, cost: float) -> None:
            offer_solution(self.incumbent, model.timetable(values))
            if cost <= self.incumbent.cutoff() and self._last < self._longest:
                tree.abandoned = True  # It is cheap only because the horizon is too short.

        self.tree = tree = Tree(model, self.incumbent.budget, self.incumbent.cutoff, on_solution)
