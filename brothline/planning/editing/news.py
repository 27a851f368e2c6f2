"""Edits that tell of the plant and its orders. They are facts, so pins give way to them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from brothline.formats.plant_log import PlantLog
from brothline.inputs import arguments
from brothline.inputs.faults import first_few
from brothline.planning.editing import typed_times
from brothline.planning.editing.pinning import Entry, pin_entries
from brothline.planning.editing.situation import (
    Situation,
    Upload,
    copy_of,
    log_of,
    note,
    records_again,
    records_of,
    without_notes,
)
from brothline.planning.plant_state import Time, units_down
from brothline.plantmodel.checker import TOLERANCE
from brothline.plantmodel.errors import InputError, NoPlanError
from brothline.scenario.downtime_ends import FURTHER_NOTICE
from brothline.scenario.scenario import Scenario, note_running_orders, with_order_file

_NAMES_SHOWN = 8


class Reading(NamedTuple):
    """Settings of `[files]` for one file. Where one is None, the scenario's own holds."""

    encoding: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    sheet: str | None = None
    columns: Mapping[str, str | list[str]] | None = None

    def applied_to(self, scenario: Scenario) -> Scenario:
        own = scenario.to_dict().get("files", {})
        given = {name: value for name, value in self._asdict().items() if value is not None}
        if isinstance(self.columns, Mapping):
            given["columns"] = {**own.get("columns", {}), **self.columns}
        return scenario.vary({"files": own | given}) if given else scenario


def with_unit_down(
    situation: Situation, unit: str, until: Time | None, since: Time | None
) -> Situation:
    """From now or earlier in a running plant, it is a failure. Otherwise it is planned downtime."""
    scenario, log = situation.scenario, situation.log
    calendar, now = scenario.calendar, situation.result.now
    unit = arguments.one_of("unit", unit, scenario.plant.units)
    begins, ends = typed_times.outage(calendar, since, until, now)
    if log is not None and begins <= now:
        earlier = log.down.get(unit)
        if since is None and earlier and earlier.since is not None:
            is_still_down = earlier.back is None or earlier.back >= now
            begins = earlier.since if is_still_down else begins
        down = {**log.down, **units_down(scenario, {unit: (begins, ends)}, now)}
        log = log._replace(down=down)
        records = records_again(scenario, log, situation.plan)
        return _replanned(replace(situation, log=log, records=records), {})
    outage = {
        "unit": unit,
        "start": max(begins, 0.0),
        "end": FURTHER_NOTICE[0] if ends is None else ends,
    }
    after = _replanned(situation, {"downtime": [*scenario.to_dict().get("downtime", []), outage]})
    for op in after.plan:
        overlaps = op.free > begins + TOLERANCE and (
            ends is None or op.setup_start < ends - TOLERANCE
        )
        if unit in op.units and overlaps:
            note(f"{op.order} is in {unit} already, and stays until {calendar.spoken(op.free)}.")
    return after


def with_unit_back(situation: Situation, unit: str) -> Situation:
    """Its failure ends now, and so do its planned outages. Only those that recur stay."""
    scenario, log, now = situation.scenario, situation.log, situation.result.now
    unit = arguments.one_of("unit", unit, scenario.plant.units)
    written = scenario.to_dict().get("downtime", [])
    outages = []
    for entry in written:
        if entry.get("unit") != unit or not _can_be_ended(entry, now):
            outages.append(entry)
        elif entry["start"] < now:
            outages.append({key: entry[key] for key in entry if key != "every"} | {"end": now})
    failure = log.down.get(unit) if log else None
    if log and failure and (failure.back is None or failure.back > now):
        down = {name: own for name, own in log.down.items() if name != unit}
        if failure.since is not None and failure.since < now:
            down[unit] = failure._replace(back=now)
        log = log._replace(down=down)
        records = records_again(scenario, log, situation.plan)
        situation = replace(situation, log=log, records=records)
    elif outages == written:
        raise InputError(f"{unit} is not down, and has no single outage to come.")
    changes = {} if outages == written else {"downtime": outages}
    return _replanned(situation, changes, seeks_gain=True)


def _can_be_ended(outage: Entry, now: float) -> bool:
    """A scenario holds an outage until further notice as one that recurs with no gap."""
    if "every" in outage:
        return bool(outage["end"] - outage["start"] >= outage["every"] - TOLERANCE)
    return bool(outage["end"] > now)


def with_order(situation: Situation, order: Mapping[str, Any]) -> Situation:
    """`order` has the keys of one of a scenario's `orders`."""
    from brothline.optimizer.diagnosis import impossible_recipes

    scenario, orders = situation.scenario, orders_with(situation, order)
    # A replan would find this too, but only after its whole search.
    for recipe, cause in impossible_recipes(
        scenario.plant, {order["recipe"]: situation.result.now}
    ):
        raise NoPlanError(f"An order of {recipe} cannot be made: {cause}.")
    after = _replanned(situation, {"orders": orders})
    known = {batch.id for batch in scenario.orders}
    if causes := [c for batch, c in after.result.unplannable.items() if batch not in known]:
        raise NoPlanError(causes[0])
    return after


def orders_with(situation: Situation, order: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The scenario's list with one more."""
    entry = order_entry(situation.scenario, order)
    if "due" in entry:
        entry["due"] = typed_times.due_time(
            situation.scenario.calendar, entry["due"], situation.result.now
        )
    return [*situation.scenario.to_dict()["orders"], entry]


def order_entry(scenario: Scenario, order: Mapping[str, Any]) -> dict[str, Any]:
    """Its faults are named without a place in the scenario's list, which the user has not seen."""
    entry = {key: arguments.plain(value) for key, value in order.items() if value is not None}
    recipe = arguments.one_of("recipe", entry.get("recipe"), scenario.plant.recipes)
    if "weight" in entry:
        arguments.positive("weight", entry["weight"], or_zero=True)
    if "quantity" in entry:
        arguments.positive("quantity", entry["quantity"])
        if recipe not in scenario.to_dict().get("batch_sizes", {}):
            raise InputError(
                f"quantity: {recipe} has no entry in `batch_sizes`, so an order of it is one "
                "batch. Add one, or give no quantity."
            )
    if entry["id"] in taken_ids(scenario):
        raise InputError(f'there is an order "{entry["id"]}" already. Choose another name.')
    return entry


def taken_ids(scenario: Scenario) -> set[str]:
    batches = [*scenario.orders, *filter(None, (e.new_order for e in scenario.disruptions))]
    return {*scenario.statuses, *(n for b in batches for n in (b.id, b.part_of) if n)}


def free_id(scenario: Scenario, stem: str) -> str:
    taken = taken_ids(scenario)
    return next(name for n in range(len(taken) + 1) if (name := f"{stem}-{n + 1}") not in taken)


def with_due(situation: Situation, order: str, due: Time) -> Situation:
    scenario = situation.scenario
    entries = {entry["id"]: entry for entry in scenario.to_dict()["orders"]}
    wholes = {batch.id: batch.part_of for batch in scenario.orders if batch.part_of}
    arguments.require("order", order, str, "an order's id")
    entry = entries[arguments.one_of("order", wholes.get(order, order), entries)]
    time = typed_times.due_time(scenario.calendar, due, situation.result.now)
    if "due_from" in entry:
        entry["due_from"] += time - entry["due"]
    entry["due"] = time
    return _replanned(situation, {"orders": list(entries.values())})


def with_progress(situation: Situation, progress: Upload, now: Time, reading: Reading) -> Situation:
    """The units that were down stay so, for as long as they were said to be."""
    scenario = reading.applied_to(situation.scenario)
    time = typed_times.fact_time("now", scenario.calendar, now, situation.result.now)
    log = log_of(scenario, progress, time, None)
    down = {
        unit: own
        for unit, own in (situation.log.down if situation.log else {}).items()
        if (own.back is None or own.back > log.now if own.since is None else own.since <= log.now)
    }
    log = PlantLog(log.file, log.now, down)
    records = records_of(scenario, log, situation.plan)
    return _replanned(replace(situation, log=log, records=records), {}, scenario)


def with_order_list(situation: Situation, orders: Upload, reading: Reading) -> Situation:
    old = situation.scenario
    scenario = with_order_file(reading.applied_to(old), copy_of("orders", orders))
    if scenario.files != old.files:  # The progress file must still be read as it was.
        scenario = scenario.vary({"files": old.to_dict().get("files", {})})
    listed = {*scenario.statuses, *(batch.part_of or batch.id for batch in scenario.orders)}
    was_listed = dict.fromkeys(batch.part_of or batch.id for batch in old.orders)
    if gone := [order for order in was_listed if order not in listed]:
        note(f"the new list lacks these, so they are left out: {first_few(gone, _NAMES_SHOWN)}.")
    if situation.log is None:
        note_running_orders(scenario)
    records = records_of(scenario, situation.log, situation.plan)
    return _replanned(replace(situation, records=records), {}, scenario)


def _replanned(
    situation: Situation,
    changes: Mapping[str, Any],
    base: Scenario | None = None,
    seeks_gain: bool = False,
) -> Situation:
    """After these changes to the `base`, with those of the situation's pins that still hold."""
    base = base or situation.scenario
    entries = pin_entries(situation.scenario)
    if not entries:
        return situation.amended(base.vary(changes) if changes else base, seeks_gain)
    bare = base.vary({**changes, "pins": []})
    kept: list[Entry] = _still_to_come(situation, bare, entries)
    if not _hold(situation, bare, kept):
        wanted, kept = kept, []
        for entry in wanted:
            if _hold(situation, bare, [*kept, entry]):
                kept.append(entry)
            else:
                note(f"the pin of {entry['order']} at {entry['step']} cannot hold, and is removed.")
    return situation.amended(bare.vary({"pins": kept}), seeks_gain)


def _still_to_come(situation: Situation, scenario: Scenario, entries: list[Entry]) -> list[Entry]:
    problem = situation.problem(scenario)
    rushed = (event.new_order for event in scenario.disruptions)
    is_open = {order.id for order in (*problem.orders, *filter(None, rushed))}

    def is_past(entry: Entry) -> bool:
        begun = problem.begun.get(entry["order"], {}).get(entry["step"])
        return entry["order"] not in is_open or (begun is not None and begun.start is not None)

    if past := [f"{entry['order']} at {entry['step']}" for entry in entries if is_past(entry)]:
        names = first_few(past, _NAMES_SHOWN)
        note(f"these steps have started or left the plan, so their pins are removed: {names}.")
    return [entry for entry in entries if not is_past(entry)]


def _hold(situation: Situation, bare: Scenario, entries: list[Entry]) -> bool:
    from brothline.optimizer.replan.commitments import keeps_all_pins

    try:
        with without_notes():
            pinned = bare.vary({"pins": entries})
    except InputError:
        return False
    return not entries or keeps_all_pins(situation.problem(pinned))
