"""A validated scenario, from a file or built in Python."""

from __future__ import annotations

import json
import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any

from brothline.inputs import arguments
from brothline.inputs.faults import Fault, Layer, first_few, located
from brothline.inputs.times import Calendar
from brothline.io.disk.output import write_file
from brothline.io.disk.text import File
from brothline.plantmodel.costs import Costs
from brothline.plantmodel.errors import BrothlineWarning
from brothline.plantmodel.problem import Problem
from brothline.plantmodel.snapshot import Snapshot
from brothline.scenario import schema, translate
from brothline.scenario.batches import batches_by_order, counted
from brothline.scenario.checks.notes import scenario_notes
from brothline.scenario.dotted_paths import assign
from brothline.scenario.layers import TABLE_FILES, find, merged, read_layers
from brothline.scenario.tables.policy_table import POLICY_KINDS
from brothline.scenario.validation import validate

_MOST_NOTES = 10  # the rest are only counted, so that they do not bury the result


class Scenario:
    """A plant, its orders, what can go wrong, and the policies to try on it.

    Args:
        data: A dictionary with the structure of a scenario file. To read a file, use `load`.

    Attributes:
        name: The title of reports.
        time_unit: "min", "h" or "d": the unit of every time, in and out.
        start: The date of time 0, or None.
        calendar: Converts between dates and times.
        period: The grid that the scenario asks of the MILP, in time units, or None.
        objective: "tardiness", "earliness_tardiness" or "makespan".
        costs: The prices of a `lost_batch`, and of `overhold`, `overtime` and `change` by time.
        plant: Its `stages`, `recipes`, `crews`, `changeovers`, `downtime` and `connections`.
        orders: The open orders, with each `quantity` split into its batches.
        statuses: By id, what the order list says of orders that are running, done or cancelled.
        uncertainty: The declared spreads, failures, risks of contamination and arrivals.
        disruptions: The scripted events, each with its keys as attributes. One that concerns a
            split order is there for each of its batches.
        policies: The settings of the policies that it defines, by name.
        files: Its settings for reading CSV and Excel files.
    """

    def __init__(self, data: Mapping[str, Any]) -> None:
        arguments.require("scenario", data, Mapping, "a dictionary. To read a file, use `load`")
        self._read({"name": "scenario", **data})

    @classmethod
    def _from_layers(
        cls, data: dict[str, Any], layers: Sequence[Layer] = (), told: Iterable[Fault] = ()
    ) -> Scenario:
        scenario = cls.__new__(cls)
        scenario._read(data, layers, told)
        return scenario

    def _read(
        self, data: dict[str, Any], layers: Sequence[Layer] = (), told: Iterable[Fault] = ()
    ) -> None:
        """`layers` are the files that the data came from. The notes in `told` are not repeated."""
        file, self.plant, self.statuses = validate(data, layers)
        self._adopt(file)
        self._notes = list(scenario_notes(file, data, self.plant, self.calendar))
        new = [note for note in self._notes if note not in set(told)]
        lines = [located(note, layers or [Layer("scenario", data)]) for note in new[:_MOST_NOTES]]
        if len(new) > _MOST_NOTES:
            lines.append(f"{self.name}: {len(new) - _MOST_NOTES} more notes.")
        for line in lines:
            warnings.warn(line, BrothlineWarning, stacklevel=3)

    def _adopt(self, file: schema.ScenarioFile) -> None:
        self._file = file
        self.name = file.name
        self.time_unit = file.time_unit
        self.period = file.period
        self.start = file.start
        self.calendar = Calendar(file.time_unit, file.start, file.time_zone)
        self.files = file.files
        self.objective = file.objective
        self.costs = Costs(**dict(file.costs))
        self.policies = file.policies
        batches = batches_by_order(file)
        self.orders = tuple(batch for order in file.orders for batch in batches[order.id])
        self.uncertainty = translate.uncertainty_of(file)
        self.disruptions = tuple(
            own
            for event in file.disruptions
            for own in event.filled_in(self.plant).for_each_batch(batches)
        )

    def __repr__(self) -> str:
        return f"<Scenario {self.name!r}: {len(self.plant.stages)} stages, {counted(self.orders)}>"

    def _repr_html_(self) -> str:
        stages = " → ".join(f"{s.name} ({len(s.units)})" for s in self.plant.stages.values())
        counts = (
            f"{counted(self.orders)}, {len(self.plant.recipes)} recipes, "
            f"{len(self.disruptions)} scripted disruptions"
        )
        if arriving := self.uncertainty.expected_arrivals:
            counts += f", and about {arriving:,.0f} orders that arrive at random"
        return f"<p><b>{escape(self.name)}</b><br>{escape(stages)}<br>{counts}</p>"

    @property
    def problem(self) -> Problem:
        """The plant at time 0, with recipe times and no disruption."""
        return Problem(self.plant, self.orders, self.objective)

    @property
    def snapshot(self) -> Snapshot:
        """What a planner knows at time 0, before there is a plan."""
        return Snapshot(
            self.plant,
            self.orders,
            self.objective,
            uncertainty=self.uncertainty,
            costs=self.costs,
            time_unit=self.time_unit,
        )

    def to_dict(self) -> dict[str, Any]:
        """The whole scenario as plain data, with `extends` merged and every time a number."""
        return {
            "format": schema.FORMAT,
            **self._file.model_dump(
                mode="json", by_alias=True, exclude_unset=True, exclude_none=True
            ),
        }

    def save(self, path: str | Path, overwrite: bool = False) -> Path:
        """Write it as one file, with its orders and all that it extends.

        Args:
            path: The file, which is returned. It is JSON if the name ends so, and else TOML.
            overwrite: Whether a file that is there may be replaced. Default: no.
        """
        import tomli_w

        path = arguments.path("path", path)
        data = self.to_dict()
        arguments.switches(overwrite=overwrite)
        text = json.dumps(data, indent=1) if path.suffix.lower() == ".json" else tomli_w.dumps(data)
        write_file(path, text.encode(), overwrite)
        return path

    def vary(self, changes: Mapping[str, Any]) -> Scenario:
        """A copy with other values, as in `vary({"stages.ferment.units": 6})`.

        Args:
            changes: The new values, by dotted path. In a list, a part of the path picks entries by
                name, id, step, stage, unit, crew or kind; by position from 1; by order or calendar;
                arrivals by recipe; or all with `*`.
        """
        arguments.require("changes", changes, Mapping, "a dictionary of paths and values")
        data = self.to_dict()
        for path, value in changes.items():
            arguments.require("changes", path, str, 'a path such as "stages.ferment.units"')
            if path.startswith("policies.") and (name := path.split(".")[1]) in POLICY_KINDS:
                data.setdefault("policies", {}).setdefault(name, {"kind": name})
            assign(data, path.split("."), value, path)
        varied = Scenario._from_layers(data, told=self._notes)
        varied.statuses = self.statuses
        return varied


def with_order_file(scenario: Scenario, orders: File) -> Scenario:
    """A copy with the orders of this file, and without pins, which may name others."""
    data: dict[str, Any] = scenario.to_dict() | {"orders": orders, "pins": []}
    return Scenario._from_layers(data, told=scenario._notes)


def load(
    path: str | Path,
    *,
    orders: str | Path | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    sheet: str | None = None,
    columns: Mapping[str, str | list[str]] | None = None,
) -> Scenario:
    """Read a scenario. The arguments from `encoding` on override its `[files]` table.

    Args:
        path: A TOML or JSON file, or the name of a bundled scenario.
        orders: A CSV or Excel file of orders. Default: the scenario's own.
        encoding: Of CSV files that are not Unicode, such as "cp1250". Default: it is detected.
        decimal: The decimal mark in tables, "." or ",". Default: it is detected.
        date_order: "dmy" or "mdy", for dates such as 03/04/2027. Default: it is detected.
        sheet: The sheet to read in a workbook. Default: the one that fits.
        columns: An export's headings, by our names for the columns. Default: the usual ones.
    """
    found = find(arguments.path("scenario", path))
    layers = read_layers(found)
    for layer in layers:
        for key in TABLE_FILES:
            if isinstance(layer.data.get(key), str):
                written = os.path.expanduser(layer.data[key])
                layer.data[key] = str(Path(layer.source).parent / written)
    given: dict[str, Any] = {}
    if orders is not None:
        given["orders"] = str(arguments.path("orders", orders))
    reading = {
        "encoding": encoding,
        "decimal": decimal,
        "date_order": date_order,
        "sheet": sheet,
        "columns": dict(columns) if isinstance(columns, Mapping) else columns,
    }
    if settings := {key: value for key, value in reading.items() if value is not None}:
        given["files"] = settings
    data = merged([Layer("arguments", given), *layers])
    # Not through the constructor, which could not name the file that a fault stands in.
    return Scenario._from_layers({"name": found.stem, **data}, [*layers, Layer("arguments", given)])


def saved_scenario(data: dict[str, Any]) -> Scenario:
    """As a result folder holds it. Its notes were given when it was first read."""
    with warnings.catch_warnings(action="ignore", category=BrothlineWarning):
        return Scenario(data)


def note_running_orders(scenario: Scenario) -> None:
    """For a command that starts from an empty plant."""
    running = [name for name, listed in scenario.statuses.items() if listed.status == "running"]
    if running:
        names = first_few(running, 1)
        cause = f"the order list has {names} in progress, but all is planned from the beginning"
        warnings.warn(f"{cause}. Give a progress file to go on from there.", BrothlineWarning, 3)


def as_scenario(scenario: Scenario | str | Path) -> Scenario:
    arguments.require("scenario", scenario, Scenario | str | os.PathLike, "a Scenario or a file")
    return scenario if isinstance(scenario, Scenario) else load(scenario)
