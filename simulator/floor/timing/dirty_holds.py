"""Removals that wait for their planned time, and units that stand dirty for too long."""

from brothline.plantmodel.clock import to_ticks, to_time
from brothline.plantmodel.working_hours import ROUNDING, removal_due
from brothline.simulator.floor.floor import Floor
from brothline.simulator.floor.state import Load


def is_held_back(floor: Floor, load: Load) -> bool:
    """Whether its removal must still wait. If so, the clock stops when it may begin."""
    if (planned := load.removal_waits_until) is None:
        return False
    due = removal_due(floor.plant, load.step, load.visits[0].transfer or 0, planned)
    floor.env.wake_at(due)
    return due > floor.now


def log_dirty_overhold(floor: Floor, load: Load) -> None:
    """The unit has stood dirty until now."""
    visit = load.visits[0]
    if (hold := visit.step.dirty_hold) is not None and visit.transfer is not None:
        excess = floor.now - visit.transfer - to_ticks(hold)
        if excess > ROUNDING:
            order = visit.batch.order.id
            floor.log("dirty_overhold", order, load.units[0], f"{to_time(excess):.6g}")
