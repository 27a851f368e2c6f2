"""Uploading a progress file or an order list."""

import base64
from collections.abc import Callable
from typing import Any

from bokeh.models import ColumnDataSource, CustomJS
from bokeh.models.widgets import Button, FileInput

from brothline.api.questions.draft import Draft
from brothline.inputs.limits import MOST_BYTES
from brothline.planning_board.calls import Edit
from brothline.planning_board.page import controls
from brothline.planning_board.page.controls import Line, button, row, typed
from brothline.planning_board.page.remote import Remote

# Of a file that is too large, just enough is sent for its reader to say so.
_MOST_LETTERS = 4 * (MOST_BYTES // 3 + 1)
_SEND_FILE = """
    const own = key => picker.properties[key].is_unset ? "" : picker[key];
    const [name, content] = [own("filename"), own("value")];
    sent.data = {name: [name], content: [content.slice(0, most)], time: [Date.now()]};
"""
_TABLES = ".csv,.tsv,.txt,.xlsx,.xlsm"


class LoadTab:
    def __init__(self, board: Remote) -> None:
        self._board = board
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
                self._board.refuse("Choose a file first.")
            elif new["name"]:
                load((new["name"][0], base64.b64decode(new["content"][0])))

        sent.on_change("data", heard)
        return picker, send

    def _progress(self, upload: tuple[str, bytes]) -> None:
        if (now := typed(self._now)) is None:
            self._board.refuse("Type the time up to which the file is complete.")
        else:
            words = f"Progress up to {now} loaded from {upload[0]}"
            self._board.edit(Edit(words, "with_progress", {"now": now}, upload))

    def _orders(self, upload: tuple[str, bytes]) -> None:
        self._board.edit(Edit(f"Orders loaded from {upload[0]}", "with_orders", {}, upload))
