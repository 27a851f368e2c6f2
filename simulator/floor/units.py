"""Waiting for units, taking them, and giving them back."""

from brothline.plantmodel.clock import to_ticks
from brothline.plantmodel.plant import UNUSED
from brothline.simulator.floor.floor import Floor
from brothline.simulator.floor.state import LastUse, Load, Unit, Visit
from brothline.simulator.floor.work import abandon, new_work


def unqueue(floor: Floor, visit: Visit, load: Load) -> None:
    load.visits.remove(visit)
    load.not_before = 0  # the setup may have been for this batch only
    if not load.visits:
        for name in load.units:
            floor.units[name].queue.remove(load)


def is_turn_of(unit: Unit, load: Load) -> bool:
    """Whether the load may take the unit once that is empty: it is next, outside any downtime."""
    return not unit.closures and unit.queue[0] is load


def is_broken(floor: Floor, load: Load) -> bool:
    return any(floor.units[name].repairs for name in load.units)


def changeover_end(floor: Floor, unit: str, load: Load, last_use: LastUse | None) -> int:
    """When the unit can take the load, after that use."""
    if not floor.plant.changeovers or load.visits[0].step.continues is not None:
        return 0
    recipe, free_since = last_use or LastUse(UNUSED, 0)
    length = to_ticks(floor.plant.changeover(floor.units[unit].stage, recipe, load.recipe))
    return floor.plant.changeover_end(unit, free_since, length)


def take_units(floor: Floor, load: Load) -> None:
    load.setup_start = floor.now
    for name in load.units:
        floor.units[name].load = floor.units[name].queue.popleft()
    for visit in load.visits:
        visit.load = load


def drop_setup(floor: Floor, visit: Visit) -> None:
    """As if the step had never taken its units. The caller fills the queues anew.

    Nothing has been in them, so they need no removal, and their last use stays what it was.
    """
    load = visit.load
    assert load is not None and load.start is None
    visit.load = visit.queued = None
    if load.active != [visit]:  # the others of a shared load keep it
        load.visits.remove(visit)
        return
    if load.work is not None:
        abandon(floor, load.work)
    for other in load.visits:  # those that were lost while it was set up
        if other is not visit:
            other.load = None
    for name in load.units:
        floor.units[name].load = None


def leave_units(floor: Floor, visit: Visit) -> None:
    """When the last batch of a load has left, its removal begins."""
    load = visit.load
    if load is None or visit.transfer is not None:
        return
    visit.transfer = floor.now
    if all(member.transfer is not None for member in load.visits):
        load.emptied = True
        if load.work is not None:
            abandon(floor, load.work)
        if load.has("removal"):
            load.work = new_work(floor, load, "removal")
            floor.waiting.append(load.work)
        else:
            release_units(floor, load)


def release_units(floor: Floor, load: Load) -> None:
    load.free = floor.now
    load.work = None
    for name in load.units:
        floor.units[name].load = None
        floor.units[name].last_use = LastUse(load.recipe, floor.now)
