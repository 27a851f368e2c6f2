"""The faults of working hours: unknown calendars, pauses and holds, and steps that fit nowhere."""

from collections.abc import Iterator

from brothline.inputs.faults import Fault, Place, undefined
from brothline.scenario import schema
from brothline.scenario.batches import ordered_recipes
from plantmodel.analysis.openings import Misfit, Openings
from plantmodel.plant import Plant
from plantmodel.recipe import Phase, Step

_PHASE_WORDS = {"setup": "setup", "process": "processing", "removal": "removal"}
_HOLDS: dict[Phase, str] = {"setup": "clean_hold", "removal": "dirty_hold"}


def calendar_faults(file: schema.ScenarioFile) -> Iterator[Fault]:
    if file.calendars and file.start is None:
        advice = "Add the date of time 0, as in start = 2027-03-22T00:00:00"
        yield Fault(("calendars",), f"a calendar needs the scenario's `start`. {advice}.")
    for place, name in calendar_uses(file):
        if name not in file.calendars:
            yield Fault(place, undefined("calendar", name, file.calendars))


def calendar_uses(file: schema.ScenarioFile) -> Iterator[tuple[Place, str]]:
    for index, stage in enumerate(file.stages):
        if stage.calendar is not None:
            yield ("stages", index), stage.calendar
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
            if misfit := openings.misfit(step):
                cause = _cause(plant, step, misfit, openings, file.time_unit)
                yield Fault(
                    ("recipes", recipe, step.name), f"{cause}. {_way_out(plant, step, misfit)}."
                )


def phase_words(misfit: Misfit) -> str:
    return _listed([_PHASE_WORDS[phase] for phase in misfit.phases], "and")


def whose_hours(plant: Plant, step: Step, misfit: Misfit) -> str:
    owners = []
    if misfit.stage and step.calendar:
        owners.append(f'the stage "{step.stage}" (calendar "{step.calendar.name}")')
    for crew in misfit.crews:
        names = dict.fromkeys(f'"{shift.calendar.name}"' for shift in plant.shifts[crew])
        size = misfit.size(step, crew)
        owners.append(f'{size} of the crew "{crew}" (calendar {" and ".join(names)})')
    return " together with ".join(owners)


def _cause(plant: Plant, step: Step, misfit: Misfit, openings: Openings, unit: str) -> str:
    lengths = {"setup": step.setup, "process": step.shortest_process, "removal": step.removal}
    length = sum(lengths[phase] for phase in misfit.phases)
    work = f"its {phase_words(misfit)} ({length:g} {unit})"
    verb = "fit" if len(misfit.phases) > 1 else "fits"
    longest = openings.longest(step, misfit)
    found = f"The longest is {longest:g} {unit}" if longest else "There is none at all"
    return f"{work} {verb} no opening of {whose_hours(plant, step, misfit)}. {found}"


def _way_out(plant: Plant, step: Step, misfit: Misfit) -> str:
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
