"""Units that open and close, and crews that come and go, by their calendars."""

from brothline.plantmodel.clock import NEVER
from brothline.plantmodel.shifts import ShiftCalendar
from brothline.plantmodel.working_hours import ROUNDING
from brothline.simulator.environment import Priority, Process
from brothline.simulator.floor.floor import Floor
from brothline.simulator.floor.state import Load
from brothline.simulator.floor.work import pause


def follow_calendar(floor: Floor, calendar: ShiftCalendar) -> Process:
    """The SimPy process that closes and opens all that keeps these hours."""
    plant = floor.plant
    units = {unit for unit, own in plant.unit_calendars.items() if own == calendar}
    members = {
        crew: sum(shift.size for shift in shifts if shift.calendar == calendar)
        for crew, shifts in plant.shifts.items()
    }
    while True:
        closure = next(calendar.closed_ticks(floor.now, floor.now + calendar.week), None)
        if closure is None:
            yield floor.env.timeout(calendar.week)
            continue
        yield floor.env.timeout_at(closure[0], Priority.DOWNTIME)
        floor.closed_units |= units
        floor.crews.off_shift.update(members)
        _stop_what_pauses(floor)
        if (opens := calendar.next_open(floor.now)) >= NEVER:
            return
        yield floor.env.timeout(opens - floor.now)
        floor.closed_units -= units
        floor.crews.off_shift.subtract(members)


def is_closed(floor: Floor, load: Load) -> bool:
    return not floor.closed_units.isdisjoint(load.units)


def _stop_what_pauses(floor: Floor) -> None:
    """Where too few of a crew stay, the work that is planned last stops first."""
    crews = floor.crews
    for work in sorted(floor.running_work(), key=lambda work: -work.load.planned_start):
        if work.pauses and work.length - work.done_by(floor.now) > ROUNDING:
            is_short = any(crews.busy[crew] > crews.on_shift(crew) for crew in work.crew)
            if is_short or is_closed(floor, work.load):
                pause(floor, work)
