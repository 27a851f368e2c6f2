"""An instance as dense arrays, for the kernels.

A batch has a range of tasks, a task a range of modes, and a mode a range of uses. Batches of one
kind share their tasks. Times are in ticks, and prices are per tick. A field without a comment is
that of the same name in `Batch`, `Task`, `Mode` or `Use`.
"""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from brothline.optimizer.instance.instance import Batch, Instance, Ints
from brothline.optimizer.instance.tasks import Mode, Task, Tasks
from brothline.optimizer.search.compiling.record_arrays import Table, table_of
from brothline.plantmodel.clock import NEVER, TICKS_PER_UNIT, to_ticks

_OVERHOLD_FACTOR = 100  # times all other prices together, so that the least overhold comes first
_BACKOFFS_PER_LEAD = 16  # More keep a pinned batch nearer to just in time, by more tries.


class UseRow(NamedTuple):
    resource: int
    amount: int
    begin: int
    end: int
    open: bool  # `end` counts from the task's transfer
    held: bool  # the batch has the units already
    from_transfer: bool  # `begin` counts from the transfer too
    early: bool = False
    pausing: bool = False
    is_crew: bool = False
    is_hours: bool = False
    changeover_table: int = -1  # in `Tables.changeovers`; -1 for none
    changeover_hours: int = -1  # that of the resource; -1 if changeovers go on in closed hours


class ModeRow(NamedTuple):
    process: int
    first_use: int  # that of the units; crews follow
    end_use: int
    hours: int  # -1 if it does not pause
    least_stretch: int  # if it pauses, it works at least this long at its start and at its end


class TaskRow(NamedTuple):
    first_mode: int
    end_mode: int
    min_wait: int  # Networks keep their waits in links instead.
    max_wait: int
    earliest: int
    latest: int
    shortest: int
    longest: int
    process_max: int
    load_size: int
    blocks: bool  # it keeps its units until its transfer
    clean_hold: int
    least_lead: int
    dirty_hold: int


class BatchRow(NamedTuple):
    first_task: int
    task_count: int
    kind: int
    recipe: int
    release: int
    due: int
    opens: int  # finishing before this is early
    previous_launch: int  # in the plan in force; NEVER if it has none
    target_task: int  # see `_target`
    target_time: int
    backoff: int  # if it is pinned: the first step back from a target time at which it cannot fit
    first_predecessor: int  # its range of `Tables.predecessors`
    end_predecessor: int
    started: bool
    holds: bool  # it occupies units now
    reuses_crew: bool  # two of its tasks need the same crew
    has_support: bool
    first_part: int  # of the batches that pay one penalty between them; -1 if it pays its own
    next_part: int  # in a ring of those
    parts: int  # how many they are
    late_price: float
    late_penalty: float
    early_price: float
    makespan_price: float
    shift_price: float  # on moving its launch from the plan in force
    overhold_price: float  # on the first `priced_overhold`
    priced_overhold: int
    overhold_penalty: float  # on the rest
    # The engine fills in these four from its preferences.
    completion_preference: float = 0.0
    shift_preference: float = 0.0
    smoothing: float = 0.0
    delay_price: float = 0.0
    fixed_row: int = -1  # in `NetworkTables.fixed`; -1 if the search may move it


class Tables(NamedTuple):
    uses: Table[UseRow]
    modes: Table[ModeRow]
    tasks: Table[TaskRow]
    batches: Table[BatchRow]
    changeovers: Ints  # by table, recipe before and recipe after
    predecessors: Ints  # batches
    horizon: int  # no task starts after it


def build_tables(instance: Instance, horizon: int) -> Tables:
    recipes = instance.problem.plant.recipes
    recipe_index = {name: index for index, name in enumerate(recipes)}
    changeovers, changeover_tables = _changeovers(instance, recipe_index)
    uses: list[UseRow] = []
    modes: list[ModeRow] = []
    tasks: list[TaskRow] = []
    first_tasks = {}
    for kind, own_tasks in instance.kinds.items():
        first_tasks[kind] = len(tasks)
        for task in own_tasks:
            tasks.append(_task_row(task, len(modes), instance))
            for mode in task.modes:
                modes.append(_mode_row(mode, len(uses), instance))
                for use in mode.uses:
                    resource = instance.resources[use.resource]
                    table = changeover_tables[use.resource]
                    hours = -1 if resource.changeover_hours is None else resource.changeover_hours
                    uses.append(UseRow(*use, not resource.units, resource.is_hours, table, hours))
    return Tables(
        table_of(UseRow, uses),
        table_of(ModeRow, modes),
        table_of(TaskRow, tasks),
        table_of(BatchRow, _batch_rows(instance, first_tasks, recipe_index)),
        changeovers,
        np.array([row for own in instance.predecessors.values() for row in own], np.int64),
        horizon,
    )


def _changeovers(instance: Instance, recipe_index: dict[str, int]) -> tuple[Ints, list[int]]:
    """A table for each stage that has changeovers, and which of them each resource reads."""
    stages = {pool.name: pool.changeovers for pool in instance.resources if pool.changeovers}
    size = len(recipe_index) + 1 if stages else 0  # The last row is for a unit without a recipe.
    tables = np.zeros((len(stages), size, size), np.int64)
    for table, times in zip(tables, stages.values(), strict=True):
        for (before, after), time in times.items():
            table[recipe_index.get(before, -1), recipe_index[after]] = time
    names = list(stages)
    return tables, [names.index(r.name) if r.changeovers else -1 for r in instance.resources]


def _task_row(task: Task, first_mode: int, instance: Instance) -> TaskRow:
    is_chain = instance.is_flow_shop
    return TaskRow(
        first_mode=first_mode,
        end_mode=first_mode + len(task.modes),
        min_wait=task.min_wait if is_chain else 0,
        max_wait=task.max_wait if is_chain else NEVER,
        earliest=task.earliest,
        latest=task.latest,
        shortest=task.shortest,
        longest=task.longest,
        process_max=task.process_max,
        load_size=task.load_size,
        blocks=any(use.open for use in task.modes[0].uses),
        clean_hold=task.clean_hold,
        least_lead=task.least_lead,
        dirty_hold=task.dirty_hold,
    )


def _mode_row(mode: Mode, first_use: int, instance: Instance) -> ModeRow:
    return ModeRow(
        process=mode.process,
        first_use=first_use,
        end_use=first_use + len(mode.uses),
        hours=-1 if mode.hours is None else mode.hours,
        least_stretch=0 if mode.hours is None else _least_stretch(instance, mode.hours),
    )


def _least_stretch(instance: Instance, hours: int) -> int:
    """A minute, rounded up to the grid."""
    return math.ceil(instance.calendar(hours).minute / instance.grid) * instance.grid


def _batch_rows(
    instance: Instance, first_tasks: dict[int, int], recipe_index: dict[str, int]
) -> list[BatchRow]:
    batches = instance.batches
    change_penalty = instance.problem.change_penalty
    is_makespan = instance.problem.objective == "makespan"
    weights = sum(max(batch.order.weight, batch.order.early_weight) for batch in batches)
    weights += sum(batch.order.order_penalty for batch in batches)
    weights += instance.problem.overhold_price
    overhold_penalty = _OVERHOLD_FACTOR * (weights + len(batches) * change_penalty + 1)
    kind_index = {kind: index for index, kind in enumerate(instance.kinds)}
    reuses_crew = {kind: _reuses_crew(instance, tasks) for kind, tasks in instance.kinds.items()}
    waited_for = {row for own in instance.predecessors.values() for row in own}
    parts = {
        row: (group[0], group[(place + 1) % len(group)], len(group))
        for group in instance.penalty_groups
        for place, row in enumerate(group)
    }
    rows: list[BatchRow] = []
    for index, batch in enumerate(batches):
        target_task, target_time = _target(instance, batch)
        first_predecessor = rows[-1].end_predecessor if rows else 0
        predecessors = instance.predecessors.get(index, ())
        # As a kind of its own, a batch never trades places with another.
        is_linked = bool(predecessors) or index in waited_for
        backoff = max(1, batch.lead // _BACKOFFS_PER_LEAD // instance.grid) * instance.grid
        first_part, next_part, part_count = parts.get(index, (-1, index, 1))
        row = BatchRow(
            first_task=first_tasks[batch.kind],
            task_count=len(batch.tasks),
            kind=len(kind_index) + index if is_linked else kind_index[batch.kind],
            recipe=recipe_index[batch.order.recipe],
            release=batch.release,
            due=batch.due,
            opens=batch.opens,
            previous_launch=NEVER if batch.previous_launch is None else batch.previous_launch,
            target_task=target_task,
            target_time=target_time,
            backoff=backoff if batch.is_pinned else 0,
            first_predecessor=first_predecessor,
            end_predecessor=first_predecessor + len(predecessors),
            started=batch.started,
            holds=batch.holds,
            reuses_crew=reuses_crew[batch.kind],
            has_support=any(task.support for task in batch.tasks),
            first_part=first_part,
            next_part=next_part,
            parts=part_count,
            late_price=0 if is_makespan else batch.order.weight / TICKS_PER_UNIT,
            late_penalty=0 if is_makespan else batch.order.order_penalty,
            early_price=0 if is_makespan else batch.order.early_weight / TICKS_PER_UNIT,
            makespan_price=1 / TICKS_PER_UNIT if is_makespan else 0,
            shift_price=change_penalty / TICKS_PER_UNIT,
            overhold_price=instance.problem.overhold_price / TICKS_PER_UNIT,
            priced_overhold=to_ticks(instance.problem.priced_overhold(batch.order.recipe)),
            overhold_penalty=overhold_penalty / TICKS_PER_UNIT,
        )
        rows.append(row)
    return rows


def _target(instance: Instance, batch: Batch) -> tuple[int, int]:
    """The task to hold back, and until when, to avoid an early completion or a moved launch.

    The time is 0 if there is no reason to wait. A batch with a pinned start comes just in time for
    it, rather than wait in its units. Any other whose times are tied never waits, since holding it
    back could leave it no place at all.
    """
    tasks = batch.tasks
    to_come = [index for index, task in enumerate(tasks) if not task.running]
    pinned = [index for index in to_come if tasks[index].latest < NEVER]
    if pinned and batch.order.pins and not batch.in_progress:
        first = min(pinned, key=lambda index: tasks[index].latest)
        if batch.opens:
            return tasks.finishers[-1], tasks[first].latest + tasks.tails[first]
        head = tasks.heads[first] - tasks.heads[tasks.launchers[0]]
        return tasks.launchers[0], max(0, tasks[first].latest - max(0, head))
    if not to_come or pinned:
        return 0, 0
    if batch.opens:
        last = max(reversed(to_come), key=lambda index: tasks.floors[index] + tasks[index].shortest)
        return last, batch.opens
    previous = max(0, batch.previous_launch or 0) if instance.problem.change_penalty else 0
    return tasks.launchers[0], previous


def _reuses_crew(instance: Instance, tasks: Tasks) -> bool:
    crews = Counter(
        resource
        for task in tasks
        for resource in {use.resource for use in task.modes[0].uses}
        if not instance.resources[resource].units
    )
    return any(count > 1 for count in crews.values())
