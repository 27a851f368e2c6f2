"""The faults of a scenario that is too large as a whole."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from brothline.inputs import limits
from brothline.inputs.faults import Fault
from brothline.inputs.times import Calendar
from brothline.scenario.batches import all_orders, batch_count
from brothline.scenario.disruptions.base import TimedDisruption
from brothline.scenario.schema import ScenarioFile
from plantmodel.plant import Plant
from plantmodel.shifts import MOST_YEARS

_WEEKS_A_YEAR = 365.25 / 7


def size_faults(file: ScenarioFile) -> Iterator[Fault]:
    units = {stage.name: len(stage.unit_names) for stage in file.stages}
    rows = {name: sum(s.units for s in steps.values()) for name, steps in file.recipes.items()}
    orders = all_orders(file)
    batches = {order.id: batch_count(file, order) for order in orders}
    if (count := sum(batches.values())) > max(len(orders), limits.MOST_ORDERS):
        largest = max(batches, key=lambda name: batches[name])
        yield Fault(
            ("orders",),
            f'{count:,} batches, {batches[largest]:,} of them for "{largest}". The limit is '
            f"{limits.MOST_ORDERS:,}. Are `quantity` and `batch_sizes` in the same unit?",
        )
        return
    waits = sum(batches[o.id] * batches.get(name, 1) for o in orders for name in o.after)
    sizes = [
        ("orders", waits, "pairs of a batch and one that it follows", limits.MOST_WAITS),
        ("stages", sum(units.values()), "units in all", limits.MOST_PLANT_UNITS),
        (
            "orders",
            sum(rows.get(order.recipe, 0) * batches[order.id] for order in file.orders),
            "rows in their schedule",
            limits.MOST_SCHEDULE_ROWS,
        ),
        (
            "recipes",
            sum(
                units.get(s.stage or n, 0) for own in file.recipes.values() for n, s in own.items()
            ),
            "pairs of a recipe and a unit",
            limits.MOST_TIMES,
        ),
        (
            "changeovers",
            len(file.changeovers) * len(file.recipes) ** 2,
            "pairs of recipes over these stages",
            limits.MOST_TIMES,
        ),
        (
            "downtime",
            round(_least_span(file) * sum(1 / d.every for d in file.downtime if d.every)),
            "outages by `every` before the orders can be done",
            limits.MOST_OUTAGES,
        ),
    ]
    for name, steps in file.recipes.items():
        links = sum(len(step.sources) for step in steps.values())
        for size, what, most in (
            (len(steps), "steps", limits.MOST_STEPS),
            (links, "flows and lags", limits.MOST_LINKS),
        ):
            if size > most:
                yield Fault(("recipes", name), f"{size:,} {what}. The limit is {most:,}.")
    for key, size, what, most in sizes:
        if size > most:
            yield Fault((key,), f"{size:,} {what}. The limit is {most:,}.")


def calendar_size_faults(file: ScenarioFile, plant: Plant, calendar: Calendar) -> Iterator[Fault]:
    if not plant.calendars:
        return
    dates = [pin.start or 0.0 for pin in file.pins]
    for event in file.disruptions:
        if isinstance(event, TimedDisruption) and (order := event.written_order):
            dates += event.at, order.release
    weeks = max([_least_span(file), *dates]) / calendar.duration("7 d")
    closures = round(weeks * sum(len(own.hours) for own in plant.calendars))
    if (years := weeks / _WEEKS_A_YEAR) > MOST_YEARS:
        yield Fault(
            ("calendars",),
            f"they end {MOST_YEARS} years after `start`, but the orders reach to {years:,.1f} "
            "years. Look for a slip in a `release`, a `due` date, a pin or a `quantity`.",
        )
    elif closures > limits.MOST_OUTAGES:
        cause = f"{closures:,} closures before the orders can be done"
        yield Fault(("calendars",), f"{cause}. The limit is {limits.MOST_OUTAGES:,}.")


def _least_span(file: ScenarioFile) -> float:
    """Roughly: the last date to wait for, one batch, and all the work of the busiest stage."""
    units = {stage.name: len(stage.unit_names) for stage in file.stages}
    batches: Counter[str] = Counter()
    for order in file.orders:
        batches[order.recipe] += batch_count(file, order)
    work: dict[str, float] = defaultdict(float)
    longest = 0.0
    for recipe, count in batches.items():
        lead = 0.0
        for name, step in file.recipes.get(recipe, {}).items():
            stage = step.stage or name
            times = step.process.values() if isinstance(step.process, dict) else [step.process]
            length = step.setup + min(times, default=0.0) + step.removal
            work[stage] += count * length / units.get(stage, 1)
            lead += length
        longest = max(longest, lead)
    waits = file.objective == "earliness_tardiness"
    dates = [max(o.release, (o.due or 0.0) if waits and o.early_weight else 0) for o in file.orders]
    dates += [stream.until for stream in file.uncertainty.arrivals]
    return max(dates, default=0.0) + longest + max(work.values(), default=0.0)
