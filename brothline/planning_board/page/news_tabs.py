"""The forms that tell the board of the plant and its orders."""

import base64
import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from bokeh.models import ColumnDataSource, CustomJS
from bokeh.models.widgets import Button, FileInput, TextInput

from brothline.api.questions.draft import Draft
from brothline.inputs.limits import MOST_BYTES
from brothline.planning_board.calls import Edit
from brothline.planning_board.messages import Message
from brothline.planning_board.page import controls
from brothline.planning_board.page.controls import Line, button, choice, offer, row, typed
from brothline.planning_board.state import State
from brothline.scenario.scenario import Scenario
from plantmodel.plant import units_out

# Of a file that is too large, just enough is sent for its reader to say so.
_MOST_LETTERS = 4 * (MOST_BYTES // 3 + 1)
_SEND_FILE = """
    const own = key => picker.properties[key].is_unset ? "" : picker[key];
    const [name, content] = [own("filename"), own("value")];
    sent.data = {name: [name], content: [content.slice(0, most)], time: [Date.now()]};
"""
_MOST_OUTAGES_LISTED = 200
_TABLES = ".csv,.tsv,.txt,.xlsx,.xlsm"


class UnitsTab:
    def __init__(self, state: State) -> None:
        self._state = state
        self._unit = choice("Unit", "down-unit")
        self._since = controls.field("Down from (else now)", "down-since", width=190)
        self._until = controls.field("Until (else further notice)", "down-until", width=190)
        self.buttons = [button("Take down", self._down, True), button("Bring back", self._back)]
        self._list = controls.panel("down", sizing_mode="stretch_both")
        form = row(self._unit, self._since, self._until, *self.buttons)
        self.view = controls.column(form, self._list, sizing_mode="stretch_both")

    def show(self, draft: Draft) -> None:
        scenario, now = draft.scenario, draft.solution.now
        offer(self._unit, scenario.plant.units)
        self._since.placeholder = self._until.placeholder = controls.time_hint(scenario, now)
        lines = _outage_lines(draft) or [Line("No unit is down, or planned to be.", "aside")]
        controls.write(self._list, *lines)

    def _down(self) -> None:
        if draft := self._state.draft:
            scenario, now = draft.scenario, draft.solution.now
            unit, since, until = self._unit.value, typed(self._since), typed(self._until)
            words = f"{unit} down"
            if since:
                words += f" from {controls.time_words(scenario, since, now)}"
                with suppress(ValueError):  # A weekday for its end is counted from then.
                    now = max(now, scenario.calendar.moment(scenario.calendar.coming(since, now)))
            end = controls.time_words(scenario, until, now) if until else "further notice"
            arguments = {"unit": unit, "since": since, "until": until}
            self._state.edit(Edit(f"{words} until {end}", "take_down", arguments))

    def _back(self) -> None:
        unit = self._unit.value
        self._state.edit(Edit(f"{unit} back in use", "bring_back", {"unit": unit}))


def _outage_lines(draft: Draft) -> list[Line]:
    scenario, now = draft.scenario, draft.solution.now
    spoken = scenario.calendar.spoken
    lines = [
        f"{unit} is out of order until {'further notice' if back is None else spoken(back)}."
        for unit, (_, back) in draft.down.items()
        if back is None or back > now
    ]
    for outage in scenario.plant.downtime:
        if outage.unit and (outage.every or outage.end > now):
            ends = f"until {spoken(outage.end)}"
            if outage.every and outage.unit in units_out([outage], outage.start):
                ends = "until further notice"
            elif outage.every:
                ends += f", and every {outage.every:g} {scenario.time_unit}"
            lines.append(f"{outage.unit} is out from {spoken(outage.start)} {ends}.")
    return [Line(line) for line in lines[:_MOST_OUTAGES_LISTED]]


class OrdersTab:
    def __init__(self, state: State) -> None:
        self._state = state
        self._recipe = choice("Rush order of", "rush-recipe")
        self._due = controls.field("Due", "rush-due", width=190)
        self._weight = controls.field("Weight", "rush-weight", "1", width=65)
        self._quantity = controls.field("Quantity", "rush-quantity", "one batch", width=90)
        self._name = controls.field("Name", "rush-name", "optional", width=90)
        self._order = choice("Order", "due-order")
        self._new_due = controls.field("New due date", "due-date", width=190)
        add, change = button("Add order", self._add, True), button("Change due date", self._change)
        self.buttons = [add, change]
        self.view = controls.column(
            row(self._recipe, self._due, self._weight, self._quantity, self._name, add),
            row(self._order, self._new_due, change),
        )

    def show(self, draft: Draft) -> None:
        scenario = draft.scenario
        offer(self._recipe, scenario.plant.recipes)
        offer(self._order, dict.fromkeys(batch.part_of or batch.id for batch in scenario.orders))
        self._quantity.visible = "batch_sizes" in scenario.to_dict()
        hint = controls.time_hint(scenario, draft.solution.now)
        self._due.placeholder = self._new_due.placeholder = hint

    def follow(self, scenario: Scenario, picked: str | None) -> None:
        for batch in scenario.orders:
            if batch.id == picked:
                self._order.value = batch.part_of or batch.id

    def _add(self) -> None:
        recipe, due = self._recipe.value, typed(self._due)
        numbers = {"weight": _number(self._weight), "quantity": _number(self._quantity)}
        arguments = {"recipe": recipe, "due": due, "id": typed(self._name), **numbers}
        when = f"due {self._due_words(due)}" if due else "with no due date"
        self._state.edit(Edit(f"An order of {recipe} added, {when}", "add_order", arguments))

    def _change(self) -> None:
        order, due = self._order.value, typed(self._new_due)
        if not order or not due:
            self._state.say(Message("Choose an order, and type its new due date.", is_fault=True))
            return
        arguments = {"order": order, "due": due}
        self._state.edit(Edit(f"{order} due {self._due_words(due)}", "set_due", arguments))

    def _due_words(self, due: str) -> str:
        draft = self._state.draft
        assert draft is not None
        return controls.time_words(draft.scenario, due, draft.solution.now, end_of_day=True)


def _number(text: TextInput) -> float | str | None:
    """What is no finite number stays text, and the edit will say so."""
    with suppress(ValueError):
        if math.isfinite(number := float(text.value)):
            return number
    return typed(text)


class LoadTab:
    def __init__(self, state: State) -> None:
        self._state = state
        self._now = controls.field("Time of that file", "progress-now", width=190)
        self.buttons: list[Button] = []
        self._basis = controls.panel("basis", sizing_mode="stretch_width", height=40)
        progress = self._upload("Progress file: what has happened", "progress", self._progress)
        orders = self._upload("Order list, in place of all orders", "orders", self._orders)
        self.view = controls.column(
            row(progress[0], self._now, progress[1]),
            row(*orders),
            self._basis,
            sizing_mode="stretch_width",
        )

    def show(self, draft: Draft) -> None:
        scenario, now = draft.scenario, draft.solution.now
        example = f"{scenario.calendar.date_of(now):%Y-%m-%d} 06:00" if scenario.start else None
        self._now.placeholder = f"as in {example}" if example else controls.time_hint(scenario, now)
        basis = f"goes on from {draft.progress}" if draft.progress else "starts with an empty plant"
        when = scenario.calendar.spoken(now)
        controls.write(self._basis, Line(f"The plan {basis}, at {when}.", "aside"))

    def _upload(
        self, title: str, name: str, load: Callable[[tuple[str, bytes]], None]
    ) -> tuple[FileInput, Button]:
        picker = FileInput(title=title, accept=_TABLES, width=300, css_classes=[f"{name}-file"])
        picker.update(name=f"{name}_file", syncable=False)
        sent = ColumnDataSource({"name": [], "content": [], "time": []})
        send = button(f"Load {name}", is_main=True)
        facts = {"picker": picker, "sent": sent, "most": _MOST_LETTERS}
        send.js_on_click(CustomJS(args=facts, code=_SEND_FILE))
        self.buttons.append(send)

        def heard(attr: str, old: Any, new: Any) -> None:
            if new["name"] == [""]:
                self._state.say(Message("Choose a file first.", is_fault=True))
            elif new["name"]:
                load((new["name"][0], base64.b64decode(new["content"][0])))

        sent.on_change("data", heard)
        return picker, send

    def _progress(self, upload: tuple[str, bytes]) -> None:
        if (now := typed(self._now)) is None:
            self._state.say(Message("Type the time up to which the file is complete.", True))
        else:
            words = f"Progress up to {now} loaded from {upload[0]}"
            self._state.edit(Edit(words, "with_progress", {"now": now}, upload))

    def _orders(self, upload: tuple[str, bytes]) -> None:
        self._state.edit(Edit(f"Orders loaded from {upload[0]}", "with_orders", {}, upload))
