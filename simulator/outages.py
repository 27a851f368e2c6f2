"""The SimPy processes that take units and crews out of service, and bring them back."""

import math

from brothline.plantmodel.clock import to_ticks, to_time
from brothline.plantmodel.plant import Downtime
from brothline.plantmodel.uncertainty import Effect, Failures
from brothline.simulator.environment import Priority, Process
from brothline.simulator.floor.floor import Floor
from brothline.simulator.floor.losses import lose_contents
from brothline.simulator.floor.state import Repair
from brothline.simulator.floor.work import pause


def planned_downtime(floor: Floor, downtime: Downtime) -> Process:
    for start, end in downtime.windows(to_time(floor.now), math.inf):
        yield floor.env.timeout_at(to_ticks(start), Priority.DOWNTIME)
        floor.log("downtime", unit=downtime.unit, detail=downtime.crew)
        yield from out_of_service(floor, downtime, max(0, to_ticks(end) - floor.now))
        floor.log("downtime_end", unit=downtime.unit, detail=downtime.crew)


def out_of_service(floor: Floor, downtime: Downtime, duration: int) -> Process:
    """The unit or the members of the crew begin nothing new. What they have begun goes on."""
    if downtime.unit is not None:
        floor.units[downtime.unit].closures += 1
        yield floor.env.timeout(duration)
        floor.units[downtime.unit].closures -= 1
    elif downtime.crew is not None:
        floor.crews.away[downtime.crew] += downtime.size
        yield floor.env.timeout(duration)
        floor.crews.away[downtime.crew] -= downtime.size


def crew_away(floor: Floor, shortage: Downtime) -> Process:
    """An absence that was not planned, from now to its end. Planners are told of it."""
    floor.shortages.append(shortage)
    yield from out_of_service(floor, shortage, max(0, to_ticks(shortage.end) - floor.now))
    floor.shortages.remove(shortage)
    floor.log("crew_back", detail=shortage.crew)


def random_failures(floor: Floor, failures: Failures, unit: str) -> Process:
    for time_to_failure, time_to_repair in floor.sample_path.failures(failures, unit):
        yield floor.env.timeout_at(floor.now + time_to_failure, Priority.FAILURE)
        repair = Repair(floor.now, time_to_repair, failures.mttr, is_random=True)
        yield from break_down(floor, unit, repair, failures.effect)


def recorded_repair(floor: Floor, unit: str, back: float) -> Process:
    """A unit that is broken when the run begins, and is repaired when the records say."""
    yield floor.env.timeout_at(floor.now, Priority.SCRIPTED)
    rest = back - to_time(floor.now)
    yield from break_down(floor, unit, Repair(floor.now, to_ticks(rest), rest), "pause")


def break_down(floor: Floor, name: str, repair: Repair, effect: Effect) -> Process:
    """The unit stops until it is repaired. With the effect "scrap", its contents are lost."""
    unit = floor.units[name]
    kind = "failure" if repair.is_random else "breakdown"
    unit.repairs.append(repair)
    floor.log(kind, unit.order, name, effect, replan="invited")
    if effect == "scrap":
        lose_contents(floor, name, kind)
    if unit.load is not None and unit.load.work is not None:
        pause(floor, unit.load.work)

    repaired = floor.env.timeout(repair.duration)
    if not repair.is_random and 0 < to_ticks(repair.estimate) < repair.duration:
        yield floor.env.timeout(to_ticks(repair.estimate))
        floor.log("repair_overdue", unit=name, replan="invited")
    yield repaired
    unit.repairs.remove(repair)
    floor.log("repair", unit=name, replan="invited")
