"""The faults of a scenario that is too large as a whole."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from graphlib import CycleError, TopologicalSorter

from brothline.inputs import limits
from brothline.inputs.faults import Fault
from brothline.inputs.times import Calendar
from brothline.plantmodel.clock import NEVER, to_ticks
from brothline.plantmodel.plant import Plant
from brothline.plantmodel.shifts import MOST_YEARS
from brothline.scenario.batches import all_orders, batch_count, order_of, ordered_recipes
from brothline.scenario.disruptions.base import TimedDisruption
from brothline.scenario.schema import ScenarioFile, StepTable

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
    weeks = max([_least_span(file), _last_completion(file), *dates]) / calendar.duration("7 d")
    closures = round(weeks * sum(len(own.hours) for own in plant.calendars))
    if (years := weeks / _WEEKS_A_YEAR) > MOST_YEARS:
        yield Fault(
            ("calendars",),
            f"they end {MOST_YEARS} years after `start`, but the orders reach to {years:,.1f} "
            "years. Look for a slip in a `release`, a `due` date, a pin, a `quantity`, a lag or "
            "a `min_wait`.",
        )
    elif closures > limits.MOST_OUTAGES:
        cause = f"{closures:,} closures before the orders can be done"
        yield Fault(("calendars",), f"{cause}. The limit is {limits.MOST_OUTAGES:,}.")


def open_hours_faults(file: ScenarioFile, plant: Plant) -> Iterator[Fault]:
    """Of a stage whose open hours are too few for the work of all the orders together."""
    for name, work in _work_by_unit(file).items():
        stage = plant.stages[name]
        calendars = set(stage.unit_calendars.values())
        least = to_ticks(work / stage.capacity)
        is_limited = len(stage.unit_calendars) == len(stage.units)
        if is_limited and all(own.finish_ticks(0, least) >= NEVER for own in calendars):
            names = " and ".join(sorted(f'"{own.name}"' for own in calendars))
            yield Fault(
                ("calendars",),
                f'the stage "{name}" has {work:,g} {file.time_unit} of work for each unit. That '
                f"would outlast the calendar {names}, which ends {MOST_YEARS} years after `start`. "
                "Lengthen its hours, or look for a slip in a `process` time or a `quantity`.",
            )


def _last_completion(file: ScenarioFile) -> float:
    """With each order after those that it follows, and the plant to itself."""
    leads = {recipe: _lead(file, recipe) for recipe in ordered_recipes(file)}
    orders = {order.id: order for order in all_orders(file)}
    follows = {
        name: [other if other in orders else order_of(other) for other in order.after]
        for name, order in orders.items()
    }
    done: dict[str | None, float] = defaultdict(float)
    with suppress(CycleError):  # batches of one order may follow each other
        for name in TopologicalSorter(follows).static_order():
            if (order := orders.get(name or "")) is not None:
                ready = max([order.release, *(done[other] for other in follows[order.id])])
                done[name] = ready + leads[order.recipe]
    return max([*leads.values(), *done.values()], default=0.0)


def _least_span(file: ScenarioFile) -> float:
    """Roughly: the last date to wait for, one batch, and all the work of the busiest stage."""
    longest = max((_lead(file, name) for name in {o.recipe for o in file.orders}), default=0.0)
    waits = file.objective == "earliness_tardiness"
    dates = [max(o.release, (o.due or 0.0) if waits and o.early_weight else 0) for o in file.orders]
    dates += [stream.until for stream in file.uncertainty.arrivals]
    return max(dates, default=0.0) + longest + max(_work_by_unit(file).values(), default=0.0)


def _work_by_unit(file: ScenarioFile) -> dict[str, float]:
    """By stage, the least work of all the orders, spread evenly over its units."""
    units = {stage.name: len(stage.unit_names) for stage in file.stages}
    batches: Counter[str] = Counter()
    for order in file.orders:
        batches[order.recipe] += batch_count(file, order)
    work: dict[str, float] = defaultdict(float)
    for recipe, count in batches.items():
        for name, step in file.recipes.get(recipe, {}).items():
            work[step.stage or name] += count * _length(step) / units.get(step.stage or name, 1)
    return work


def _lead(file: ScenarioFile, recipe: str) -> float:
    """Roughly: all its steps one after another, each with its longest wait."""
    stage_waits = {stage.name: stage.min_wait for stage in file.stages}
    lead = 0.0
    for name, step in file.recipes.get(recipe, {}).items():
        waits = [*(lag.min for lag in step.lags), *(flow.min_wait or 0.0 for flow in step.after)]
        wait_after = stage_waits.get(step.stage or name) if step.min_wait is None else step.min_wait
        lead += max([0.0, *waits]) + _length(step) + (wait_after or 0.0)
    return lead


def _length(step: StepTable) -> float:
    times = step.process.values() if isinstance(step.process, dict) else [step.process]
    return step.setup + min(times, default=0.0) + step.removal
