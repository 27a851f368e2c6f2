"""The faults of `uncertainty.arrivals`, and what is worth a note about them."""

from collections import defaultdict
from collections.abc import Iterator

from brothline.inputs import limits
from brothline.inputs.faults import Fault
from brothline.scenario.schema import ScenarioFile
from plantmodel.plant import Plant

_PLACE = "uncertainty", "arrivals"


def arrival_size_faults(file: ScenarioFile) -> Iterator[Fault]:
    streams = file.uncertainty.arrivals
    count = sum(own.until / own.every for own in streams)
    rows = sum(own.until / own.every * len(file.recipes.get(own.recipe, ())) for own in streams)
    for size, what, most in (
        (count, "orders would arrive", limits.MOST_ORDERS),
        (rows, "steps would have to be made", limits.MOST_SCHEDULE_ROWS),
    ):
        if size > most:
            cause = f"about {size:,.0f} {what}. The limit is {most:,}"
            yield Fault(_PLACE, f"{cause}. Raise `every`, or lower `until`.")
            return


def arrival_notes(file: ScenarioFile, plant: Plant) -> Iterator[Fault]:
    """Goes by recipe times, and leaves out waits and closed hours. The real load is no lower."""
    streams = file.uncertainty.arrivals
    load: dict[str, float] = defaultdict(float)
    last = max((own.until for own in streams), default=0.0)
    for index, own in enumerate(streams):
        if own.every > own.until:
            cause = "`every` is above `until`, so in many runs no order arrives."
            yield Fault((*_PLACE, index), cause)
        if own.until < last:
            continue  # it is over before the others
        for step in plant.recipes[own.recipe]:
            stage = plant.stages[step.stage]
            work = step.units * (step.setup + step.shortest_process + step.removal)
            load[stage.name] += work / own.every / (len(stage.units) * stage.capacity)
    if load and load[name := max(load, key=load.__getitem__)] >= 1:
        cause = f'they need {load[name]:.0%} of the time of the stage "{name}"'
        yield Fault(_PLACE, f"{cause}, so the queue grows, and there is no steady state.")
