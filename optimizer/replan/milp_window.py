"""The MILP of one replan: the batches within the horizon, on the grid, from a valid plan."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from optimizer.instance.instance import Floats, Timetable
from optimizer.milp.cumulative.groups import Horizon
from optimizer.milp.cumulative.model import CumulativeModel, horizon_of
from optimizer.milp.sizing import MOST_COLUMNS, Grouping, columns_per_period
from optimizer.milp.tree import Tree
from optimizer.replan.grid_windows import GridWindow, rounded_window
from optimizer.replan.rolling import Replanning
from optimizer.runtime.budget import Budget
from optimizer.runtime.incumbent import Incumbent
from optimizer.search.engine import Engine
from optimizer.search.priorities import in_progress_first
from plantmodel.plan import Plan, Status

_DEFAULT_LAUNCHES = 8  # In the window, where no horizon is given. More make each replan slower.
_HORIZON_MARGIN = 1 / 8  # Of the longest lead time, so that a better plan may end a little later.
# A relaxation is rounded once for each of these: a batch passes when so much of it has.
_ROUNDING_SHARES = (0.3, 0.7)


class WindowResult(NamedTuple):
    """Status, objective and bound hold for the window: on the grid, with later batches fixed."""

    status: Status
    plan: Plan | None = None  # In exact time, if the MILP has one to set against its start.
    objective: float | None = None
    bound: float | None = None
    batches: int = 0
    nodes: int = 0


class _Outcome(NamedTuple):
    """What the MILP made of the window's own instance."""

    status: Status
    improved: Timetable | None
    gap: float
    nodes: int


def reoptimize(
    replanning: Replanning, start: Plan, period: float, nodes: int, seed: int
) -> WindowResult:
    """Try to improve on `start`, on a grid of `period`, in up to `nodes` of branch and bound.

    With no search before it (an effort of 0), the MILP has to mend the whole plan, so its window
    has all the launches. `seed` is for the search that otherwise follows in a network.
    """
    is_alone = not replanning.rolling.effort
    is_flow_shop = replanning.problem.plant.is_flow_shop
    launches = None if is_alone and is_flow_shop else _DEFAULT_LAUNCHES
    if (window := rounded_window(replanning, start, period, launches)) is None:
        return WindowResult("feasible")  # The plan stands, and nothing is proven.
    outcome = _solve(window, nodes, is_alone)
    best = outcome.improved or window.start
    plan = None
    if is_alone:
        # The grid's idle time may spare a change, or may be only rounding.
        for keeps_times in {False, replanning.keeps_times}:
            found = window.plan_of(best, keeps_times)
            plan = found if plan is None else replanning.better(plan, found)
    elif outcome.improved is not None:
        plan = window.plan_of(best, replanning.keeps_times and is_flow_shop)
        if plan is not None and not is_flow_shop:
            # An order alone packs less tightly than the search's plan, until it is searched too.
            plan = replanning.search(seed, start_plan=plan)
    cost = window.cost_of(best)
    batches = len(window.instance.batches)
    return WindowResult(outcome.status, plan, cost, cost - outcome.gap, batches, outcome.nodes)


def _solve(window: GridWindow, nodes: int, is_alone: bool) -> _Outcome:
    # The bound speaks of the window alone, so it holds whatever the instance leaves out.
    part = replace(window.instance, complete=True)
    incumbent = Incumbent(part, Budget())
    incumbent.offer(window.start, "start")

    def on_solution(values: Floats, _: float) -> None:
        # Behind a very long closure, the model loses sight of a batch.
        if (found := model.timetable(values)).is_complete:
            incumbent.offer(found, "milp")

    lead = max(batch.lead for batch in part.batches) // window.period
    last = horizon_of(part, window.start, window.period) + math.ceil(_HORIZON_MARGIN * lead)
    grouping = Grouping(despite_changes=is_alone)
    explored = 0
    if last * columns_per_period(part, grouping) <= MOST_COLUMNS:
        model = CumulativeModel(part, Horizon(window.period, last, closed=True), grouping)
        tree = Tree(model, Budget(), incumbent.cutoff, on_solution)
        if is_alone:
            tree.on_relaxation = _Rounding(model, incumbent).offer
        tree.work(lambda: tree.nodes >= nodes)
        incumbent.raise_bound(tree.bound)
        explored = tree.nodes
    improved = incumbent.timetable if incumbent.details["source"] == "milp" else None
    if incumbent.proven:
        return _Outcome("optimal", improved, 0.0, explored)
    return _Outcome("feasible", improved, max(0.0, incumbent.cost - incumbent.bound), explored)


class _Rounding:
    """Plans from relaxations, for a tree that is too short to reach a whole solution itself."""

    def __init__(self, model: CumulativeModel, incumbent: Incumbent) -> None:
        self.model = model
        self.incumbent = incumbent
        self.engine = Engine(model.instance)

    def offer(self, values: Floats) -> None:
        """The batches are placed in the order in which the rounded counts launch or end them."""
        instance = self.model.instance
        for share in _ROUNDING_SHARES:
            rough = self.model.timetable(np.floor(values + 1 - share))
            is_lost = rough.modes[:, 0] < 0
            for times in (instance.launches(rough), instance.completions(rough)):
                rows = in_progress_first(instance, np.lexsort((times, is_lost)).tolist())
                if (placed := self.engine.decode(rows, aided=False)) is not None:
                    self.incumbent.offer(self.engine.timetable(placed), "milp")
