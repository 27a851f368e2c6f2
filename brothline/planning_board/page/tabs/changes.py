"""The steps that the last change has moved."""

from typing import Any

from pandas import notna

from brothline.api.questions.draft import Draft
from brothline.planning_board.messages import counted
from brothline.planning_board.page import controls
from brothline.planning_board.page.controls import Line, Table

_MOST_ROWS = 300


class ChangesTab:
    def __init__(self) -> None:
        self._shown: tuple[Draft, Draft | None] | None = None
        self.view = controls.panel("changes", sizing_mode="stretch_both")

    def show(self, draft: Draft, before: Draft | None) -> None:
        if (draft, before) == self._shown:
            return
        self._shown = draft, before
        if before is None:
            controls.write(self.view, Line("Nothing has been changed yet.", "aside"))
            return
        changes = draft.changes_from(before)
        rows = [_change_cells(draft, own) for own in changes.head(_MOST_ROWS).to_dict("records")]
        more = len(changes) - len(rows)
        controls.write(
            self.view,
            Table(["batch", "step", "change", "unit", "start before", "start now"], rows)
            if rows
            else Line("No step has moved.", "aside"),
            f"And {counted(more, 'more step')}." if more else None,
        )


def _change_cells(draft: Draft, change: dict[Any, Any]) -> list[str]:
    units = (own for own in (change["old_unit"], change["new_unit"]) if isinstance(own, str))
    starts = (
        draft.scenario.calendar.spoken(time) if notna(time) else "-"
        for time in (change["old_start"], change["new_start"])
    )
    names = [change[name] for name in ("order", "step", "change")]
    return [*names, " to ".join(dict.fromkeys(units)), *starts]
