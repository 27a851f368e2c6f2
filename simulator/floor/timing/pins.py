"""Logging the pins that had to give way."""

from brothline.plantmodel.clock import to_ticks, to_time
from brothline.plantmodel.working_hours import ROUNDING
from brothline.simulator.floor.floor import Floor
from brothline.simulator.floor.state import Visit


def log_moved_pin(floor: Floor, visit: Visit, units: tuple[str, ...]) -> None:
    """The step starts now. A pin is logged once, however often its step is made."""
    order = visit.batch.order
    if (pin := visit.pin) is None or (order.id, pin.step) in floor.moved_pins:
        return
    changes = []
    if pin.start is not None and (delay := floor.now - to_ticks(pin.start)) > ROUNDING:
        changes.append(f"{to_time(delay):.6g} later")
    if missing := [unit for unit in pin.units if unit not in units]:
        changes.append(f"not on {', '.join(missing)}")
    if changes:
        floor.moved_pins.add((order.id, pin.step))
        floor.log("pin_moved", order.id, units[0], f"{pin.step}: {', '.join(changes)}")
