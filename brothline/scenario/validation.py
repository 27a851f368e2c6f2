"""From a scenario's plain data to its checked tables, or to all its faults."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import ValidationError

from brothline.inputs.faults import Fault, Layer, located, report, shape_faults
from brothline.inputs.limits import require_bounded
from brothline.inputs.times import Calendar
from brothline.io.disk.text import FileCopy
from brothline.plantmodel.errors import BrothlineWarning
from brothline.plantmodel.plant import Plant
from brothline.scenario import schema
from brothline.scenario.checks.arrivals import arrival_size_faults
from brothline.scenario.checks.calendars import opening_faults
from brothline.scenario.checks.pins import PinNames, pin_clashes
from brothline.scenario.checks.references import reference_faults
from brothline.scenario.checks.size_faults import (
    calendar_size_faults,
    open_hours_faults,
    size_faults,
)
from brothline.scenario.closed_orders import ClosedOrders
from brothline.scenario.downtime_ends import with_ends
from brothline.scenario.order_list import Listed, read_orders
from brothline.scenario.pin_list import read_pins
from brothline.scenario.tables.values import parse_start, parse_zone
from brothline.scenario.translate import plant_of


class Validated(NamedTuple):
    file: schema.ScenarioFile
    plant: Plant
    statuses: dict[str, Listed]  # what an order list says of orders that are not simply open


def validate(data: dict[str, Any], layers: Sequence[Layer] = ()) -> Validated:
    layers = layers or [Layer("scenario", data)]
    require_bounded(data, layers[0].source)
    if isinstance(data.get("format"), int) and data["format"] > schema.FORMAT:
        newer = f"format {data['format']} needs a newer Brothline; this one reads {schema.FORMAT}."
        raise report([Fault(("format",), newer)], layers)
    calendar = _calendar(data, layers)
    if isinstance(data.get("uncertainty"), dict) and data["uncertainty"].get("arrivals"):
        data = {"orders": [], **data}
    pins_file = data.get("pins") if isinstance(data.get("pins"), str | Path) else None
    if pins_file is not None:
        data = {**data, "pins": []}
    if isinstance(data.get("downtime"), list):
        data = {**data, "downtime": with_ends(data["downtime"], calendar)}
    statuses: dict[str, Listed] = {}
    if isinstance(listing := data.get("orders"), str | Path | FileCopy):
        rest = _shaped({**data, "orders": []}, calendar, layers)
        orders, statuses = read_orders(
            Path(listing) if isinstance(listing, str) else listing, rest, calendar
        )
        data = {**data, "orders": orders}
    file = _shaped(data, calendar, layers)
    closed = ClosedOrders(file, statuses, lambda note: _tell(note, layers))
    file = closed.without_links(file)
    # Each round relies on what the rounds before it have ruled out.
    _refuse(chain(size_faults(file), arrival_size_faults(file)), layers)
    _refuse(reference_faults(file), layers)
    plant = plant_of(file)
    if pins_file is not None:
        pins = read_pins(Path(pins_file), PinNames(file, plant), closed, file.files, calendar)
        file = file.model_copy(update={"pins": pins})
    elif file.pins:
        _refuse(PinNames(file, plant).faults(file.pins, closed), layers)
        file = closed.without_pins(file)
    _refuse(calendar_size_faults(file, plant, calendar), layers)
    _refuse(opening_faults(file, plant), layers)
    _refuse(open_hours_faults(file, plant), layers)
    if file.pins:
        _refuse(pin_clashes(file, plant, calendar), layers)
    return Validated(file, plant, statuses)


def _refuse(faults: Iterator[Fault], layers: Sequence[Layer]) -> None:
    if (first := next(faults, None)) is not None:
        raise report(chain([first], faults), layers)


def _tell(note: Fault, layers: Sequence[Layer]) -> None:
    warnings.warn(located(note, layers), BrothlineWarning, stacklevel=2)


def _shaped(
    data: dict[str, Any], calendar: Calendar, layers: Sequence[Layer]
) -> schema.ScenarioFile:
    try:
        return schema.ScenarioFile.model_validate(data, context=calendar)
    except ValidationError as error:
        raise report(shape_faults(error, schema.ScenarioFile), layers) from None


def _calendar(data: dict[str, Any], layers: Sequence[Layer]) -> Calendar:
    """Faults in the single keys are left for the schema to report."""
    unit, start, zone = data.get("time_unit"), None, None
    with suppress(ValueError):
        start = parse_start(data.get("start"))
    with suppress(ValueError):
        zone = parse_zone(str(data.get("time_zone", "")))
    calendar = Calendar(str(unit) if unit in ("min", "h", "d") else "h", start, zone)
    if zone is not None and "start" not in data:
        raise report([Fault(("time_zone",), "a time zone needs a `start`.")], layers)
    if start is not None:
        try:
            calendar.instant(start)
        except (ValueError, OverflowError) as error:
            raise report([Fault(("start",), f"{start} {error}.")], layers) from None
    return calendar
