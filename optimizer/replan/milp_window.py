"""The MILP of one replan: the batches within the horizon, on the grid, from a valid plan."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from brothline.optimizer.instance.instance import Floats, Timetable
from brothline.optimizer.milp.cumulative.groups import Horizon
from brothline.optimizer.milp.cumulative.model import CumulativeModel, horizon_of
from brothline.optimizer.milp.sizing import MOST_COLUMNS, Grouping, columns_per_period
from brothline.optimizer.milp.tree import Tree
from brothline.optimizer.replan.grid_windows import GridWindow, rounded_window
from brothline.optimizer.replan.rolling import Replanning
from brothline.optimizer.runtime.budget import Budget
from brothline.optimizer.runtime.incumbent import Incumbent
from brothline.plantmodel.plan import Plan, Status

_DEFAULT_LAUNCHES = 8  # In the window, where no horizon is given. More make each replan slower.
_HORIZON_MARGIN = 1 / 8  # Of the longest lead time, so that a better plan may end a little later.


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

    `seed` is for the search that follows in a network, unless the effort is 0.
    """
    if (window := rounded_window(replanning, start, period, _DEFAULT_LAUNCHES)) is None:
        return WindowResult("feasible")  # The plan stands, and nothing is proven.
    outcome = _solve(window, nodes)
    best = outcome.improved or window.start
    plan = None
    if replanning.problem.plant.is_flow_shop:
        plan = outcome.improved and window.plan_of(best, replanning.keeps_times)
    elif not replanning.rolling.effort:
        plan = window.plan_of(best, False)
    elif outcome.improved and (listed := window.plan_of(best, False)):
        # An order alone packs less tightly than the search's plan, until it is searched too.
        plan = replanning.search(seed, start_plan=listed)
    cost = window.cost_of(best)
    batches = len(window.instance.batches)
    return WindowResult(outcome.status, plan, cost, cost - outcome.gap, batches, outcome.nodes)


def window_model(
    window: GridWindow, most_columns: int, grouping: Grouping | None = None
) -> CumulativeModel | None:
    """Over a little more time than the window's start takes. None if it would be too large."""
    instance = window.instance
    lead = max(batch.lead for batch in instance.batches) // window.period
    last = horizon_of(instance, window.start, window.period) + math.ceil(_HORIZON_MARGIN * lead)
    if last * columns_per_period(instance, grouping) > most_columns:
        return None
    return CumulativeModel(instance, Horizon(window.period, last, closed=True), grouping)


def _solve(window: GridWindow, nodes: int) -> _Outcome:
    # The bound speaks of the window alone, so it holds whatever the instance leaves out.
    part = replace(window.instance, complete=True)
    incumbent = Incumbent(part, Budget())
    incumbent.offer(window.start, "start")

    def on_solution(model: CumulativeModel, values: Floats, _: float) -> None:
        # Behind a very long closure, the model loses sight of a batch.
        if (found := model.timetable(values)).is_complete:
            incumbent.offer(found, "milp")

    explored = 0
    if (model := window_model(window, MOST_COLUMNS)) is not None:
        tree = Tree(model, Budget(), incumbent.cutoff, partial(on_solution, model))
        tree.work(lambda: tree.nodes >= nodes)
        incumbent.raise_bound(tree.bound)
        explored = tree.nodes
    improved = incumbent.timetable if incumbent.details["source"] == "milp" else None
    if incumbent.proven:
        return _Outcome("optimal", improved, 0.0, explored)
    return _Outcome("feasible", improved, max(0.0, incumbent.cost - incumbent.bound), explored)
