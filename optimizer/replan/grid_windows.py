"""Putting the next batches of a plan on the MILP's grid, and taking its answer back off it."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

from brothline.optimizer.instance.assignment import to_plan, to_timetable
from brothline.optimizer.instance.instance import (
    NO_MODE,
    Batch,
    Instance,
    Ints,
    Resource,
    Timetable,
)
from brothline.optimizer.instance.lowering import lower
from brothline.optimizer.instance.restriction import Booking, bookings, restrict
from brothline.optimizer.instance.routes import by_step
from brothline.optimizer.instance.tasks import Tasks
from brothline.optimizer.milp.coarsening import Grid
from brothline.optimizer.replan.rolling import Replanning
from brothline.optimizer.search.engine import Engine
from brothline.optimizer.search.priorities import in_progress_first
from brothline.optimizer.timing.retiming import planned_starts, retime
from brothline.plantmodel.clock import to_ticks
from brothline.plantmodel.plan import Plan


class GridWindow(NamedTuple):
    """The batches that the MILP may move. What the others take is booked on its resources.

    Attributes:
        start: A timetable of `instance`, with every time on the grid.
        period: In ticks.
        plan_of: From a timetable to a whole plan in exact time, or to None if there is none. Its
            second argument says whether to keep the timetable's idle time.
        cost_of: A timetable's cost on the grid, with the batches that keep their places there.
    """

    instance: Instance
    start: Timetable
    period: int
    plan_of: Callable[[Timetable, bool], Plan | None]
    cost_of: Callable[[Timetable], float]


def exact_window(replanning: Replanning, start: Plan, period: float) -> GridWindow | None:
    """All the batches, if nothing has to be rounded or left out for the model to take them."""
    ticks = to_ticks(period)
    # Due dates and the launches of the plan in force may lie anywhere.
    rules = lower(replace(replanning.problem, change_penalty=0.0, objective="tardiness"))
    if rules.has_changeovers:
        return None
    instance = lower(replanning.problem, replanning.frozen)
    timetable = to_timetable(instance, start)
    times = timetable.starts, timetable.leads, timetable.delays
    if rules.grid % ticks or not timetable.is_complete or any((t % ticks).any() for t in times):
        return None

    def plan_of(found: Timetable, _: bool) -> Plan:
        return to_plan(instance, found)

    return GridWindow(
        _no_more_overhold(instance, timetable), timetable, ticks, plan_of, instance.cost
    )


def empty_window(replanning: Replanning, start: Plan, period: float) -> GridWindow:
    """No batch may move, and the plan stands."""
    problem = replace(replanning.problem, orders=(), begun={}, objective="tardiness")
    instance = lower(Grid(problem.now, period).problem(problem))
    return GridWindow(
        instance, instance.empty_timetable(), to_ticks(period), lambda *_: start, instance.cost
    )


def placed_after(replanning: Replanning, window: GridWindow, found: Timetable) -> Plan | None:
    """For when `plan_of` has none: the batches in its order, each to come no sooner than there."""
    exact = lower(replanning.problem, replanning.frozen)
    rows = {batch.order.id: row for row, batch in enumerate(exact.batches)}
    floors = {
        rows[batch.order.id]: found.starts[number].tolist()
        for number, batch in enumerate(window.instance.batches)
        if not batch.is_tied
    }
    launches = {row: min(own[: len(exact.batches[row].tasks)]) for row, own in floors.items()}
    listed = sorted(rows.values(), key=lambda row: launches.get(row, 0))
    engine = Engine(_not_before(exact, floors))
    placed = engine.decode(in_progress_first(exact, listed))
    return None if placed is None else to_plan(exact, engine.timetable(placed))


def rounded_window(
    replanning: Replanning, start: Plan, period: float, most_launches: int | None
) -> GridWindow | None:
    """None if it is empty, or has no start on the grid.

    It has the launches within the replan's horizon. Without one it has `most_launches`, or all.
    """
    problem = replanning.problem
    if problem.plant.is_flow_shop:
        return _chains(replanning, start, Grid(problem.now, period, loose=True), most_launches)
    # Rounded up, a network's many short steps would pass for its bottleneck.
    return _launches(replanning, start, Grid(problem.now, period, 0), most_launches)


def _chains(replanning: Replanning, start: Plan, grid: Grid, most: int | None) -> GridWindow | None:
    """The whole plan is moved to the grid, and the answer is retimed with its sequences."""
    # A pinned start is kept as frozen work is: at the first time on the grid that its turn allows.
    orders = replanning.problem.orders
    frozen = {(o.id, pin.step) for o in orders for pin in o.pins if pin.start is not None}
    frozen |= replanning.frozen.keys()
    coarse = grid.problem(replanning.problem)
    floors = {k: t for k, t in grid.floors(start).items() if replanning.keeps_times or k in frozen}
    if (on_grid := retime(coarse, start, floors)) is None:
        return None
    whole = lower(coarse, by_step(op for op in on_grid if (op.order, op.step) in frozen))
    timetable = to_timetable(whole, on_grid)
    free = _without_shared_loads(whole, on_grid)
    begun = [row for row in free if whole.batches[row].in_progress]
    launches = timetable.starts[:, 0]
    coming = _by_launch(set(free) - set(begun), launches)
    rows = begun + _next_launches(coming, launches, replanning.rolling.horizon, most)
    if not (rows and timetable.is_complete):
        return None
    outside = sorted(set(range(len(whole.batches))) - set(rows))
    part = restrict(
        whole, rows, bookings(whole, timetable, outside), completions=whole.completions(timetable)
    )
    first = timetable.rows(rows, part.depth)

    def joined(found: Timetable) -> Timetable:
        both = timetable.copy()
        both.put(rows, found)
        return both

    def plan_of(found: Timetable, keeps_times: bool) -> Plan | None:
        guide = to_plan(whole, joined(found))
        return replanning.retimed(guide, planned_starts(guide) if keeps_times else {})

    def cost_of(found: Timetable) -> float:
        return whole.cost(joined(found))

    return GridWindow(_no_more_overhold(part, first), first, grid.period, plan_of, cost_of)


def _launches(
    replanning: Replanning, start: Plan, grid: Grid, most: int | None
) -> GridWindow | None:
    """For networks, whose sequences seldom survive rounding: the MILP orders the next launches.

    Work in progress keeps its times, rounded. The window's batches are then placed in exact time
    in the MILP's order, and the later ones after them.
    """
    problem = replanning.problem
    exact = lower(problem, replanning.frozen)
    timetable = to_timetable(exact, start)
    tied = [row for row, batch in enumerate(exact.batches) if batch.is_tied]
    launches = exact.launches(timetable)
    coming = _by_launch(set(range(len(launches))) - set(tied), launches)
    rows = _next_launches(coming, launches, replanning.rolling.horizon, most)
    if not (rows and timetable.is_complete):
        return None
    window = replace(problem, orders=tuple(problem.orders[row] for row in rows), begun={})
    for own in (grid, replace(grid, loose=True)) if exact.has_calendars else (grid,):
        part = _around(exact, timetable, tied, lower(own.problem(window)), grid)
        engine = Engine(part)
        if (first := engine.decode(range(len(rows)), aided=False)) is not None:
            break
    else:
        return None
    timetable.modes[coming] = NO_MODE

    def plan_of(found: Timetable, keeps_times: bool) -> Plan | None:
        order = [rows[n] for n in _by_launch(range(len(rows)), part.launches(found))]
        floors = dict(zip(rows, found.starts.tolist(), strict=True))
        placing = Engine(_not_before(exact, floors) if keeps_times else exact, fixed=timetable)
        placed = placing.decode(tied + order + coming[len(rows) :])
        return None if placed is None else to_plan(exact, placing.timetable(placed))

    return GridWindow(part, engine.timetable(first), grid.period, plan_of, part.cost)


def _around(
    exact: Instance, timetable: Timetable, rows: list[int], coarse: Instance, grid: Grid
) -> Instance:
    """The coarse instance, less what these rows take of its resources in the exact timetable.

    A batch that follows one of them is released when that is complete.
    """

    def rounded(time: int) -> int:
        return round(time / grid.period) * grid.period

    def names(resource: Resource) -> tuple[str, ...]:
        return resource.units or (f"crew {resource.name}",)

    # Rounding can make units alike that were not, and never the other way round.
    bookable = ((n, own) for n, own in enumerate(coarse.resources) if not own.is_hours)
    pool_of = {name: n for n, resource in bookable for name in names(resource)}
    taken = [Booking(n, *span) for n, pool in enumerate(exact.resources) for span in pool.taken]
    booked = []
    for booking in taken + bookings(exact, timetable, rows):
        pool = pool_of[names(exact.resources[booking.resource])[0]]
        booked.append(Booking(pool, rounded(booking.begin), rounded(booking.end), booking.amount))
    completions = exact.completions(timetable).tolist()
    done = {exact.batches[row].order.id: rounded(completions[row]) for row in rows}
    batches = tuple(
        b._replace(release=max([b.release, *(done.get(other, 0) for other in b.order.after)]))
        for b in coarse.batches
    )
    resources = tuple(replace(resource, taken=()) for resource in coarse.resources)
    bare = replace(coarse, resources=resources, batches=batches)
    return restrict(bare, range(len(coarse.batches)), booked)


def _not_before(instance: Instance, floors: dict[int, list[int]]) -> Instance:
    """With an earliest start for each task of some rows. Each of them is then a kind of its own."""
    batches = list(instance.batches)
    for kind, (row, own) in enumerate(floors.items(), max(instance.kinds) + 1):
        pairs = zip(batches[row].tasks, own, strict=False)
        tasks = Tasks(task._replace(earliest=max(task.earliest, floor)) for task, floor in pairs)
        batches[row] = batches[row]._replace(tasks=tasks, kind=kind)
    return replace(instance, batches=tuple(batches))


def _by_launch(rows: Iterable[int], launches: Ints) -> list[int]:
    return sorted(rows, key=lambda row: (launches[row], row))


def _next_launches(
    coming: list[int], launches: Ints, horizon: float | None, most: int | None
) -> list[int]:
    if horizon is None:
        return coming[:most]
    return [row for row in coming if launches[row] <= to_ticks(horizon)]


def _without_shared_loads(instance: Instance, plan: Plan) -> list[int]:
    """The model has no loads, so the batches that share one stay put."""
    slots = Counter((op.units, op.start) for op in plan)
    stages = instance.problem.plant.stages
    shared = {
        op.order for op in plan if slots[op.units, op.start] > 1 and stages[op.stage].capacity > 1
    }
    return [row for row, batch in enumerate(instance.batches) if batch.order.id not in shared]


def _no_more_overhold(instance: Instance, start: Timetable) -> Instance:
    """The model's wait limits are hard. A batch in progress may wait as long as in the start."""

    def widened(row: int, batch: Batch) -> Batch:
        starts, ends = start.starts[row].tolist(), start.ends[row].tolist()
        tasks = []
        for index, task in enumerate(batch.tasks):
            links = []
            for link in task.links:
                wait = starts[link.target] - (ends if link.from_end else starts)[index]
                links.append(link._replace(most=max(link.most, wait)))
            tasks.append(task._replace(links=tuple(links)))
        return batch._replace(tasks=Tasks(tasks))

    batches = (widened(row, b) if b.started else b for row, b in enumerate(instance.batches))
    return replace(instance, batches=tuple(batches))
