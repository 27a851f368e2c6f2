"""What chains and networks both ask about a load, which is several batches on one unit at once."""

from brothline.optimizer.search.compiling.jit import helper
from brothline.optimizer.search.compiling.record_arrays import Table
from brothline.optimizer.search.encoding import Placement
from brothline.optimizer.search.tables import ModeRow, TaskRow, UseRow
from brothline.plantmodel.clock import NEVER


@helper
def is_load_on(uses: Table[UseRow], task: TaskRow, mode: ModeRow, unit: int) -> bool:
    """Whether the task, in this mode, is on the unit and may share it."""
    return task.load_size > 1 and uses[mode.first_use].resource == unit


@helper
def suits(
    uses: Table[UseRow],
    task: TaskRow,
    mode: ModeRow,
    load: Placement,
    load_task: TaskRow,
    load_mode: ModeRow,
) -> bool:
    """Whether `load` opens a load whose unit, setup and length suit the task in this mode."""
    use = uses[mode.first_use]
    return (
        load.joins_at == NEVER
        and is_load_on(uses, load_task, load_mode, use.resource)
        and uses[load_mode.first_use].begin <= use.begin
        and mode.process <= load.finish - load.start <= max(mode.process, task.process_max)
    )


@helper
def removal_time(uses: Table[UseRow], mode: ModeRow) -> int:
    use = uses[mode.first_use]
    return use.end if use.open else use.end - mode.process
