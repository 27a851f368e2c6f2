"""Adding an order, and changing a due date."""

import math
from contextlib import suppress

from bokeh.models.widgets import TextInput

from brothline.api.questions.draft import Draft
from brothline.planning.editing import typed_times
from brothline.planning_board.calls import Edit
from brothline.planning_board.page import controls
from brothline.planning_board.page.controls import button, choice, form_row, offer, typed
from brothline.planning_board.page.remote import Remote
from brothline.plantmodel.errors import InputError
from brothline.scenario.scenario import Scenario


class OrdersTab:
    def __init__(self, board: Remote) -> None:
        self._board = board
        self._recipe = choice("Rush order of", "rush-recipe")
        self._due = controls.field("Due", "rush-due", width=190)
        self._weight = controls.field("Weight", "rush-weight", "1", width=65)
        self._quantity = controls.field("Quantity", "rush-quantity", "one batch", width=90)
        self._name = controls.field("Name", "rush-name", "optional", width=90)
        self._order = choice("Order", "due-order")
        self._new_due = controls.field("New due date", "due-date", width=190)
        add, change = button("Add order", self._add, True), button("Change due date", self._change)
        self.buttons = [add, change]
        controls.on_enter(self._add, self._due, self._weight, self._quantity, self._name)
        controls.on_enter(self._change, self._new_due)
        self.view = controls.form(
            form_row(self._recipe, self._due, self._weight, self._quantity, self._name, add),
            form_row(self._order, self._new_due, change),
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
        self._board.edit(Edit(f"An order of {recipe} added, {when}", "add_order", arguments))

    def _change(self) -> None:
        order, due = self._order.value, typed(self._new_due)
        if not order or not due:
            self._board.refuse("Choose an order, and type its new due date.")
            return
        arguments = {"order": order, "due": due}
        self._board.edit(Edit(f"{order} due {self._due_words(due)}", "set_due", arguments))

    def _due_words(self, due: str) -> str:
        draft = self._board.view.draft
        assert draft is not None
        calendar = draft.scenario.calendar
        try:
            time = typed_times.due_time(calendar, due, draft.solution.now)
        except InputError:  # The edit will say so.
            return due
        return typed_times.spoken_due(calendar, time)


def _number(text: TextInput) -> float | str | None:
    """What is no finite number stays text, and the edit will say so."""
    with suppress(ValueError):
        if math.isfinite(number := float(text.value)):
            return number
    return typed(text)
