"""Counting the time in which work runs outside its stage's hours or its crew's shifts."""

from brothline.plantmodel.clock import to_time
from brothline.plantmodel.working_hours import ROUNDING
from brothline.simulator.floor.floor import Floor
from brothline.simulator.floor.state import Work
from brothline.simulator.floor.timing.hours import is_closed


def track_overtime(floor: Floor) -> None:
    """Call this at the end of each instant. Nothing changes between instants."""
    current = _in_overtime(floor)
    end_overtime(floor, [work for work in floor.overtime_since if work not in current])
    for work in current:
        floor.overtime_since.setdefault(work, floor.now)


def end_overtime(floor: Floor, works: list[Work]) -> None:
    for work in works:
        if (length := floor.now - floor.overtime_since.pop(work)) > ROUNDING:
            order = work.load.visits[0].batch.order.id
            floor.overtime[order] += length
            floor.log("overtime", order, work.load.units[0], f"{to_time(length):.6g}")


def _in_overtime(floor: Floor) -> list[Work]:
    """The members who are on shift go to the work that is planned first."""
    left = {crew: floor.crews.on_shift(crew) for crew in floor.plant.crews}
    found = []
    for work in sorted(floor.running_work(), key=lambda work: work.load.planned_start):
        if is_closed(floor, work.load) or any(n > left[crew] for crew, n in work.crew.items()):
            found.append(work)
        else:
            for crew, size in work.crew.items():
                left[crew] -= size
    return found
