"""The faults of working hours: unknown calendars, pauses and holds, and steps that fit nowhere."""

from collections.abc import Iterator

from brothline.inputs.faults import Fault, Place, undefined
from brothline.plantmodel.analysis.openings import Misfit, Openings
from brothline.plantmodel.clock import NEVER, to_ticks, to_time
from brothline.plantmodel.plant import Plant
from brothline.plantmodel.recipe import Phase, Step
from brothline.plantmodel.shifts import MOST_YEARS
from brothline.scenario import schema
from brothline.scenario.batches import ordered_recipes

_PHASE_WORDS = {"setup": "setup", "process": "processing", "removal": "removal"}
_HOLDS: dict[Phase, str] = {"setup": "clean_hold", "removal": "dirty_hold"}


def calendar_faults(file: schema.ScenarioFile) -> Iterator[Fault]:
    if file.calendars and file.start is None:
        advice = "Add the date of time 0, as in start = 2027-03-22T00:00:00"
        yield Fault(("calendars",), f"a calendar needs the scenario's `start`. {advice}.")
    for place, name in calendar_uses(file):
        if name not in file.calendars:
            yield Fault(place, undefined("calendar", name, file.calendars))
    for index, stage in enumerate(file.stages):
        for unit in (unit for unit in stage.calendar_names if unit not in stage.unit_names):
            cause = undefined(f"{stage.name} unit", unit, stage.unit_names)
            yield Fault(("stages", index, "calendar"), cause)


def calendar_uses(file: schema.ScenarioFile) -> Iterator[tuple[Place, str]]:
    for index, stage in enumerate(file.stages):
        for name in dict.fromkeys(stage.calendar_names.values()):
            yield ("stages", index), name
    for crew, shifts in file.crews.items():
        yield from ((("crews", crew), s.calendar) for s in shifts if s.calendar is not None)


def pause_and_hold_faults(
    place: Place, stage: schema.StageTable, step: schema.StepTable
) -> Iterator[Fault]:
    keys = [key for key in _HOLDS.values() if getattr(step, key) is not None]
    keys += ["pauses"] if step.pauses else []
    if keys and stage.capacity > 1:
        given = " or ".join(f"`{key}`" for key in keys)
        cause = (
            f"a stage with a capacity above 1 takes no {given}, as its batches share their times"
        )
        yield Fault(place, f'{cause}. Remove that, or the `capacity` of "{stage.name}".')
    if not step.pauses:
        return
    for index, need in enumerate(step.crew):
        if need.phase == "process" and (need.offset or need.duration is not None):
            yield Fault(
                (*place, "crew", index),
                f'a step that `pauses` needs "{need.name}" whenever it works. Remove the `offset` '
                "and `duration`, or make that part a step of its own.",
            )
    for flow in step.after:
        if flow.offset:
            cause = f"a step that `pauses` takes no flow with an `offset`, as that from {flow.step}"
            yield Fault(place, f"{cause} has. Remove it, or split the step there.")
    lengths = {"`fill`": step.fill} if not step.after else {}
    for flow in step.after:
        length = step.fill if flow.duration is None else flow.duration
        lengths[f"the flow from {flow.step}"] = length
    for name, length in lengths.items():
        if length not in (0, "process"):
            cause = (
                f'a flow into a step that `pauses` lasts 0 or "process", but {name} is {length:g}'
            )
            yield Fault(place, f"{cause}. Change it, or make the filling a step of its own.")


def opening_faults(file: schema.ScenarioFile, plant: Plant) -> Iterator[Fault]:
    """A recipe that nobody orders does not stand in the way of a plan. `check` tells of it."""
    openings = Openings(plant)
    for recipe in ordered_recipes(file):
        for step in plant.recipes[recipe]:
            place = "recipes", recipe, step.name
            if cause := _outlasts_calendar(step, file.time_unit):
                yield Fault(place, cause)
            elif misfit := openings.misfit(step):
                cause = _cause(plant, misfit, openings, file.time_unit)
                yield Fault(place, f"{cause}. {_way_out(plant, misfit)}.")


def _outlasts_calendar(step: Step, unit: str) -> str | None:
    """If a step that pauses could not end on enough of its units before their calendars do."""
    if not step.pauses:
        return None
    ends = [
        (step.on([own]).end_ticks(0, to_ticks(work)), own) for own, work in step.process.items()
    ]
    end, slowest = sorted(ends)[step.units - 1]
    if end < NEVER:
        return None
    calendar = step.unit_calendars[slowest]
    hours = f'the calendar "{calendar.name}" is open for {to_time(calendar.open_a_week):.3g} {unit}'
    return (
        f"its processing takes {step.process[slowest]:g} {unit}, and {hours} a week. With its "
        f"pauses it would outlast the calendar, which ends {MOST_YEARS} years after `start`. "
        "Lengthen the hours, or shorten the work."
    )


def phase_words(misfit: Misfit) -> str:
    return _listed([_PHASE_WORDS[phase] for phase in misfit.phases], "and")


def whose_hours(plant: Plant, misfit: Misfit) -> str:
    owners = []
    if misfit.stage and misfit.calendar:
        owners.append(f'the stage "{misfit.step.stage}" (calendar "{misfit.calendar.name}")')
    for crew in misfit.crews:
        names = dict.fromkeys(f'"{shift.calendar.name}"' for shift in plant.shifts[crew])
        size = misfit.size(crew)
        owners.append(f'{size} of the crew "{crew}" (calendar {" and ".join(names)})')
    return " together with ".join(owners)


def _cause(plant: Plant, misfit: Misfit, openings: Openings, unit: str) -> str:
    step = misfit.step
    lengths = {"setup": step.setup, "process": step.shortest_process, "removal": step.removal}
    length = sum(lengths[phase] for phase in misfit.phases)
    work = f"its {phase_words(misfit)} ({length:g} {unit})"
    verb = "fit" if len(misfit.phases) > 1 else "fits"
    longest = openings.longest(misfit)
    found = f"The longest is {longest:g} {unit}" if longest else "There is none at all"
    return f"{work} {verb} no opening of {whose_hours(plant, misfit)}. {found}"


def _way_out(plant: Plant, misfit: Misfit) -> str:
    step = misfit.step
    ways = ["Lengthen the hours", "shorten the work"]
    is_shared = plant.stages[step.stage].capacity > 1
    if misfit.crews:
        ways.append("add a shift to the crew")
    if len(misfit.phases) > 1 and not is_shared:
        holds = [f"`{_HOLDS[phase]}`" for phase in misfit.phases if phase in _HOLDS]
        ways.append(f"let the phases lie apart with a longer {' or '.join(holds)}")
    if "process" in misfit.phases and not is_shared:
        if step.calendar is None or (step.pauses and misfit.crews):
            ways.append("give the stage the crew's calendar and the step `pauses = true`")
        elif not step.pauses:
            ways.append("set `pauses = true` if the work can stop and go on")
    return _listed(ways, "or")


def _listed(words: list[str], conjunction: str) -> str:
    return f" {conjunction} ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
