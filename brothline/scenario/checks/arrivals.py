"""The faults of `uncertainty.arrivals`, and what is worth a note about them."""

from collections.abc import Iterator

from brothline.inputs import limits
from brothline.inputs.faults import Fault
from brothline.plantmodel.analysis.steady_load import heaviest_load
from brothline.plantmodel.plant import Plant
from brothline.scenario.schema import ScenarioFile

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
    streams = file.uncertainty.arrivals
    for index, own in enumerate(streams):
        if own.every > own.until:
            cause = "`every` is above `until`, so in many runs no order arrives."
            yield Fault((*_PLACE, index), cause)
    # A stream that is over before the others has no part in the steady state.
    last = max((own.until for own in streams), default=0.0)
    load = heaviest_load(plant, [(own.recipe, own.every) for own in streams if own.until == last])
    if load is not None and load.share >= 1:
        yield Fault(_PLACE, f"they need {load}, so the queue grows, and there is no steady state.")
