"""What is valid in a scenario, but has no effect or is likely to be meant another way."""

import math
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any

from brothline.inputs.faults import Fault, first_few
from brothline.inputs.times import Calendar, parse_date
from brothline.plantmodel.plant import Plant
from brothline.plantmodel.recipe import Flow
from brothline.scenario import schema
from brothline.scenario.batches import all_orders
from brothline.scenario.checks.arrivals import arrival_notes
from brothline.scenario.checks.calendars import calendar_uses
from brothline.scenario.checks.prices import idle_prices
from brothline.scenario.disruptions.base import in_striking_order
from brothline.scenario.tables.calendar_table import CalendarTable
from brothline.scenario.tables.dated_hours import dated_entry
from brothline.scenario.translate import uncertainty_of

_WAITS = ("min_wait", "max_wait", "spoil_after")
_CLOSED_DAYS = "For a whole stage or crew, the `closed` days of a calendar include the last"
_LONG_OVERDUE = "730 d"
_MOST_DAYS = 370  # within which a clock changes, if it ever does
_LEAST_SHARE = 0.02  # of a batch; tonnes that are taken for kilograms come to less
_NAMES_SHOWN = 6


def scenario_notes(
    file: schema.ScenarioFile, written: dict[str, Any], plant: Plant, calendar: Calendar
) -> Iterator[Fault]:
    """`written` is the data as given, in which dates are still dates."""
    yield from _idle_waits(file, plant)
    yield from _idle_spreads(file, plant)
    yield from _idle_time_rules(file, plant)
    yield from _order_notes(file, calendar)
    yield from _penalty_notes(file)
    yield from _price_notes(file, plant)
    yield from _quantity_notes(file)
    yield from arrival_notes(file, plant)
    for index, outage in enumerate(file.downtime):
        yield from _last_day(index, written["downtime"][index])
        yield from _clock_change(index, outage, _last_time(file, plant), calendar)


def _idle_waits(file: schema.ScenarioFile, plant: Plant) -> Iterator[Fault]:
    at_stage: dict[str, list[Flow]] = {}
    for recipe, steps in plant.recipes.items():
        for step, outflows in zip(steps, steps.outflows, strict=True):
            flows = [outflow.flow for outflow in outflows]
            at_stage.setdefault(step.stage, []).extend(flows)
            if cause := _idle_wait(file.recipes[recipe][step.name], flows):
                yield Fault(("recipes", recipe, step.name), cause)
    for index, stage in enumerate(file.stages):
        if stage.name in at_stage and (cause := _idle_wait(stage, at_stage[stage.name])):
            yield Fault(("stages", index), cause)


def _idle_wait(table: schema.StageTable | schema.StepTable, flows: list[Flow]) -> str | None:
    given = [key for key in _WAITS if getattr(table, key) is not None]
    given = [key for key in given if key != "min_wait" or table.min_wait]
    if given and not flows:
        keys = " or ".join(f"`{key}`" for key in given)
        return (
            f"{keys} has no effect, since no step takes the batch from here. A wait comes after "
            "the step that states it."
        )
    if "spoil_after" in given and all(math.isinf(flow.max_wait) for flow in flows):
        return "`spoil_after` has no effect: it counts from a `max_wait`, and there is none."
    return None


def _idle_spreads(file: schema.ScenarioFile, plant: Plant) -> Iterator[Fault]:
    for index, spread in enumerate(file.uncertainty.durations):
        steps = (
            step
            for recipe, own in plant.recipes.items()
            for step in own
            if spread.recipe in (None, recipe)
            if spread.stage in (None, step.stage) and spread.step in (None, step.name)
        )
        if spread.phase != "process" and not any(getattr(step, spread.phase) for step in steps):
            cause = f"it has no effect, since none of its steps has a {spread.phase} time."
            yield Fault(("uncertainty", "durations", index), cause)


def _idle_time_rules(file: schema.ScenarioFile, plant: Plant) -> Iterator[Fault]:
    followed = {name for _, name in calendar_uses(file)}
    for name in file.calendars:
        if name not in followed:
            cause = f'it has no effect until a stage or a crew has calendar = "{name}".'
            yield Fault(("calendars", name), cause)
        yield from _whole_days_opened(name, file.calendars[name])
    for index, stage in enumerate(file.stages):
        if stage.attended_changeovers and not (
            stage.calendar_names and stage.name in file.changeovers
        ):
            lacks = "`changeovers`" if stage.calendar_names else "`calendar`"
            cause = f"`attended_changeovers` has no effect, since the stage has no {lacks}."
            yield Fault(("stages", index), cause)
    for recipe, steps in plant.recipes.items():
        for step in steps:
            place = "recipes", recipe, step.name
            if step.pauses and step.calendar is None:
                cause = f'`pauses` has no effect, since the stage "{step.stage}" has no `calendar`.'
                yield Fault(place, cause)
            if step.clean_hold is not None and not step.setup:
                yield Fault(place, "`clean_hold` has no effect, since the step has no `setup`.")
            if step.dirty_hold is not None and not step.removal:
                yield Fault(place, "`dirty_hold` has no effect, since the step has no `removal`.")


def _whole_days_opened(name: str, table: CalendarTable) -> Iterator[Fault]:
    """A date alone is easily taken to mean that day's usual hours."""
    if "hours" in table.model_fields_set:
        for entry in (entry for entry in map(dated_entry, table.open) if entry.is_whole_days):
            advice = f'For fewer hours, write them, as in "{entry.first} 08:00-16:00"'
            yield Fault(("calendars", name, "open"), f"{entry} is open around the clock. {advice}.")


def _penalty_notes(file: schema.ScenarioFile) -> Iterator[Fault]:
    orders = all_orders(file)
    priced = [order for order in orders if order.late_penalty]
    place = ("late_penalty",) if file.late_penalty else ("orders",)
    if file.objective == "makespan" and (file.late_penalty or priced):
        yield Fault(place, '`late_penalty` has no effect on plans with objective = "makespan".')
    elif any(event.kind == "due_change" for event in in_striking_order(file.disruptions)):
        return
    elif undated := [order.id for order in priced if order.due is None]:
        names = first_few(undated, _NAMES_SHOWN)
        yield Fault(("orders",), f"`late_penalty` has no effect without a `due`: {names}.")
    elif (
        file.late_penalty
        and orders
        and not (file.uncertainty.arrivals or any(order.due is not None for order in orders))
    ):
        yield Fault(place, "it has no effect, since no order has a `due`.")


def _price_notes(file: schema.ScenarioFile, plant: Plant) -> Iterator[Fault]:
    idle = idle_prices(plant, uncertainty_of(file), file.disruptions)
    for price, reason in idle.items():
        if getattr(file.costs, price):
            yield Fault(("costs", price), f"this price has no effect, since {reason}.")


def _quantity_notes(file: schema.ScenarioFile) -> Iterator[Fault]:
    orders = all_orders(file)
    shares = {o.id: o.quantity / file.batch_sizes[o.recipe] for o in orders if o.quantity}
    if file.batch_sizes and orders and not shares:
        yield Fault(("batch_sizes",), "it has no effect, since no order has a `quantity`.")
    if tiny := [name for name, share in shares.items() if share < _LEAST_SHARE]:
        cause = f"a whole batch is made for under {_LEAST_SHARE:.0%} of one"
        doubt = "Are `quantity` and `batch_sizes` in the same unit?"
        yield Fault(("orders",), f"{cause}: {first_few(tiny, _NAMES_SHOWN)}. {doubt}")


def _order_notes(file: schema.ScenarioFile, calendar: Calendar) -> Iterator[Fault]:
    if file.objective != "earliness_tardiness" and any(o.early_weight for o in file.orders):
        cause = '`early_weight` has no effect on plans without objective = "earliness_tardiness".'
        yield Fault(("orders",), cause)
    oldest = -calendar.duration(_LONG_OVERDUE)
    overdue = [order.id for order in file.orders if order.due is not None and order.due < oldest]
    if overdue and calendar.start:
        more = f" and {len(overdue) - 1} more" * (len(overdue) > 1)
        cause = f"due over two years before `start`: {overdue[0]}{more}. Is that a real date?"
        yield Fault(("orders",), cause)


def _last_day(index: int, written: Any) -> Iterator[Fault]:
    if not isinstance(written, dict) or (end := parse_date(written.get("end"))) is None:
        return
    if not isinstance(end, datetime) and end != parse_date(written["start"]):
        cause = f"it ends as {end} begins, so that day is open"
        advice = (
            f"To close it too, write {end + timedelta(days=1)}T00:00:00; to keep it, {end}T00:00:00"
        )
        yield Fault(("downtime", index), f"{cause}. {advice}. {_CLOSED_DAYS}.")


def _last_time(file: schema.ScenarioFile, plant: Plant) -> float:
    """By then, all the orders could be done one after another."""
    dates = [max(order.release, order.due or 0.0) for order in file.orders]
    dates += [stream.until for stream in file.uncertainty.arrivals]
    return max(dates, default=0.0) + sum(plant.lead_time(order.recipe) for order in file.orders)


def _clock_change(
    index: int, outage: schema.DowntimeTable, until: float, calendar: Calendar
) -> Iterator[Fault]:
    day = calendar.duration("1 d")
    if calendar.zone is None or not outage.every or outage.every == outage.end - outage.start:
        return
    if outage.every % day and day % outage.every:
        return
    first = calendar.date_of(outage.start)
    for days in range(min(_MOST_DAYS, int((until - max(0.0, outage.start)) / day) + 1)):
        later = calendar.date_of(max(0.0, outage.start) + days * day)
        if shift := (later.utcoffset() or timedelta()) - (first.utcoffset() or timedelta()):
            yield Fault(
                ("downtime", index),
                f"`every` is a fixed length, and the clocks change. From {later:%Y-%m-%d} on, what "
                f"began at {first:%H:%M} begins at {first.replace(tzinfo=None) + shift:%H:%M}. "
                "The `hours` of a calendar stay on the clock.",
            )
            return
