"""The MILP of one replan: the batches within the horizon, on the grid, around a good plan."""

import math
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

from optimizer.assignment import to_plan, to_timetable
from optimizer.budget import Budget
from optimizer.incumbent import Incumbent
from optimizer.instance import Batch, Floats, Instance, Timetable
from optimizer.lowering import lower
from optimizer.milp.coarsening import Grid
from optimizer.milp.cumulative import CumulativeModel, horizon_of
from optimizer.milp.groups import Horizon
from optimizer.milp.sizing import MOST_COLUMNS, columns_per_period
from optimizer.milp.tree import Tree
from optimizer.restriction import bookings, restrict
from optimizer.retiming import planned_starts, retime
from optimizer.rolling import Replanning
from plantmodel.clock import to_ticks
from plantmodel.plan import Plan, Status

DEFAULT_LAUNCHES = 8  # in the window, where no horizon is given


class WindowResult(NamedTuple):
    """Status, objective and bound hold for the window: on the grid, with later batches fixed."""

    status: Status
    plan: Plan | None = None  # in exact time, if the MILP beat its start
    objective: float | None = None
    bound: float | None = None
    batches: int = 0
    nodes: int = 0


def reoptimize(replanning: Replanning, start: Plan, period: float, nodes: int) -> WindowResult:
    problem, pins, horizon = replanning.problem, replanning.pins, replanning.rolling.horizon
    grid = Grid(problem.now, period)
    coarse = grid.problem(problem)
    keeps_times = bool(problem.change_penalty) or problem.objective == "earliness_tardiness"
    floors = {key: time for key, time in grid.floors(start).items() if keeps_times or key in pins}
    if (on_grid := retime(coarse, start, floors)) is None:
        return WindowResult("unknown")
    whole = lower(
        coarse, {(op.order, op.stage): op for op in on_grid if (op.order, op.stage) in pins}
    )
    timetable = to_timetable(whole, on_grid)
    if (timetable.modes[:, 0] < 0).any():
        return WindowResult("unknown")
    rows = _window(whole, timetable, on_grid, horizon)
    if not rows:
        return WindowResult("optimal", None, whole.cost(timetable), whole.cost(timetable))
    outside = sorted(set(range(len(whole.batches))) - set(rows))
    part = restrict(whole, rows, bookings(whole, timetable, outside))
    first = timetable.rows(rows, part.depth)
    batches = (_no_more_overhold(batch, first, row) for row, batch in enumerate(part.batches))
    part = replace(part, batches=tuple(batches), complete=True)
    incumbent, explored = _solve(part, first, grid.period, nodes)
    timetable.put(rows, incumbent.timetable or first)
    objective = whole.cost(timetable)
    bound = objective - (incumbent.cost - min(incumbent.bound, incumbent.cost))
    plan = None
    if incumbent.details["source"] == "milp":
        found = to_plan(whole, timetable)
        plan = replanning.retimed(found, planned_starts(found) if keeps_times else {})
    status: Status = "optimal" if incumbent.proven else "feasible"
    return WindowResult(
        status, plan, objective, objective if incumbent.proven else bound, len(rows), explored
    )


def _window(whole: Instance, timetable: Timetable, plan: Plan, horizon: float | None) -> list[int]:
    """The batches in progress and the next launches. The model has no loads, so those stay put."""
    slots = Counter((op.units, op.start) for op in plan)
    shared = {
        op.order
        for op in plan
        if slots[op.units, op.start] > 1 and whole.problem.plant.stages[op.stage].capacity > 1
    }
    free = [row for row, batch in enumerate(whole.batches) if batch.order.id not in shared]
    begun = [row for row in free if whole.batches[row].in_progress]
    coming = sorted(set(free) - set(begun), key=lambda row: (timetable.starts[row, 0], row))
    if horizon is None:
        return begun + coming[:DEFAULT_LAUNCHES]
    return begun + [row for row in coming if timetable.starts[row, 0] <= to_ticks(horizon)]


def _no_more_overhold(batch: Batch, timetable: Timetable, row: int) -> Batch:
    """The search has kept overhold least. The MILP may wait no longer than its start does."""
    if not batch.launched:
        return batch
    waits = (timetable.starts[row, 1:] - timetable.ends[row, :-1]).tolist()
    tasks = [
        task._replace(max_wait=max(task.max_wait, wait))
        for task, wait in zip(batch.tasks[:-1], waits, strict=False)
    ]
    return batch._replace(tasks=(*tasks, batch.tasks[-1]))


def _solve(part: Instance, start: Timetable, period: int, nodes: int) -> tuple[Incumbent, int]:
    incumbent = Incumbent(part, Budget())
    incumbent.offer(start, "start")
    lead = max(batch.lead for batch in part.batches) // period
    last = horizon_of(part, start, period) + math.ceil(lead / 8)
    if last * columns_per_period(part) > MOST_COLUMNS:
        return incumbent, 0
    model = CumulativeModel(part, Horizon(period, last, closed=True))

    def on_solution(values: Floats, _: float) -> None:
        incumbent.offer(model.timetable(values), "milp")

    tree = Tree(model, Budget(), incumbent.cutoff, on_solution)
    tree.work(lambda: tree.nodes >= nodes)
    incumbent.raise_bound(tree.bound)
    return incumbent, tree.nodes
