"""Uploading a progress file or an order list, and the settings for reading it."""

import base64
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from bokeh.events import ValueSubmit
from bokeh.models import ColumnDataSource, CustomJS
from bokeh.models.widgets import Button, FileInput, TextInput

from brothline.api.questions.draft import Draft
from brothline.inputs import arguments
from brothline.inputs.limits import MOST_BYTES
from brothline.planning.editing.typed_times import fact_time
from brothline.planning_board.calls import Edit
from brothline.planning_board.page import controls
from brothline.planning_board.page.controls import Line, button, choice, field, form_row, typed
from brothline.planning_board.page.remote import Remote
from brothline.plantmodel.errors import InputError

_TABLES = ".csv,.tsv,.txt,.xlsx,.xlsm"
_DETECTED = "detected"
_CHOICES = {"date_order": ["dmy", "mdy"], "decimal": [".", ","]}

Upload = tuple[str, bytes]
Reading = dict[str, Any]  # the settings of `[files]` that the form gives


class LoadTab:
    def __init__(self, board: Remote) -> None:
        self._board = board
        self._now = field("Time of that file", "progress-now", width=190)
        self._choices = {
            "date_order": choice("Date order", "date-order", width=95),
            "decimal": choice("Decimal", "decimal", width=95),
        }
        self._texts = {
            "sheet": field("Sheet", "sheet", width=100),
            "encoding": field("Encoding", "encoding", width=85),
        }
        self._columns = field("Columns", "columns", "id=Reference; due=Date", width=165)
        self.buttons: list[Button] = []
        self._basis = controls.panel("basis", sizing_mode="stretch_width", align="end")
        picker, send = self._upload(
            "Progress file: what has happened", "progress", self._progress, self._now
        )
        orders = self._upload("Order list, in place of all orders", "orders", self._orders)
        self.view = controls.form(
            form_row(picker, self._now, send),
            form_row(*orders, self._basis),
            form_row(*self._choices.values(), *self._texts.values(), self._columns),
        )

    def show(self, draft: Draft) -> None:
        scenario, now = draft.scenario, draft.solution.now
        example = f"{scenario.calendar.date_of(now):%Y-%m-%d} 06:00" if scenario.start else None
        self._now.placeholder = f"as in {example}" if example else controls.time_hint(scenario, now)
        basis = f"goes on from {draft.progress}" if draft.progress else "starts with an empty plant"
        when = scenario.calendar.spoken(now)
        controls.write(self._basis, Line(f"The plan {basis}, at {when}.", "aside"))
        for name, select in self._choices.items():
            own = getattr(scenario.files, name)
            controls.offer(select, dict.fromkeys([own or _DETECTED, *_CHOICES[name]]))
        for name, text in self._texts.items():
            text.placeholder = getattr(scenario.files, name) or _DETECTED

    def _upload(
        self, title: str, name: str, load: Callable[[Upload, Reading], None], *fields: TextInput
    ) -> tuple[FileInput, Button]:
        """Enter in one of the `fields` does what the button does."""
        picker = FileInput(title=title, accept=_TABLES, width=260, css_classes=[f"{name}-file"])
        picker.syncable = False
        sent = ColumnDataSource({"name": [], "content": [], "time": []})
        # Of a file that is too large, just enough is sent for its reader to say so.
        facts = {"picker": picker, "sent": sent, "most_bytes": MOST_BYTES + 1}
        script = CustomJS(args=facts, code=controls.asset("send_file.js"))
        send = button(f"Load {name}", is_main=True)
        send.js_on_click(script)
        for own in fields:
            own.js_on_event(ValueSubmit, script)
        self.buttons.append(send)

        def heard(attr: str, old: Any, new: Any) -> None:
            [file], [content] = new["name"], new["content"]
            try:
                load(_upload_of(file, content), self._reading())
            except InputError as error:
                self._board.refuse(str(error))

        sent.on_change("data", heard)
        return picker, send

    def _reading(self) -> Reading:
        chosen = {name: own.value for name, own in self._choices.items() if own.value != _DETECTED}
        written = {name: typed(own) for name, own in self._texts.items()}
        pairs = (pair for pair in str(self._columns.value).split(";") if pair.strip())
        return chosen | written | {"columns": arguments.columns("Columns", pairs)}

    def _progress(self, upload: Upload, reading: Reading) -> None:
        if (now := typed(self._now)) is None:
            raise InputError("Type the time up to which the file is complete.")
        when = now
        with suppress(InputError):  # The edit will say so.
            if draft := self._board.view.draft:
                calendar = draft.scenario.calendar
                when = calendar.spoken(fact_time("now", calendar, now, draft.solution.now))
        words = f"Progress up to {when} loaded from {upload[0]}"
        self._board.edit(Edit(words, "with_progress", {"now": now, **reading}, upload))

    def _orders(self, upload: Upload, reading: Reading) -> None:
        self._board.edit(Edit(f"Orders loaded from {upload[0]}", "with_orders", reading, upload))


def _upload_of(name: str, content: str | None) -> Upload:
    """From what `send_file.js` has sent."""
    if not name:
        raise InputError("Choose a file first.")
    if content is None:
        cause = f"{name} has changed or gone since you chose it"
        raise InputError(f"Nothing was loaded, as {cause}. Choose it again.")
    return name, base64.b64decode(content)
