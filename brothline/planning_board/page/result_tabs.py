"""The tabs for what an edit has led to: what moved, the kept alternative, and saving."""

from typing import Any

from pandas import notna

from brothline.api.questions.draft import Draft
from brothline.api.questions.risk import Risk
from brothline.planning_board.folder import file_stem
from brothline.planning_board.history import History
from brothline.planning_board.messages import counted
from brothline.planning_board.page import controls
from brothline.planning_board.page.controls import Line, Table, button, row
from brothline.planning_board.state import State
from brothline.reporting.pages.html_page import render
from brothline.results.orders import planned_orders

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


class AlternativesTab:
    def __init__(self, state: State) -> None:
        self._state = state
        self._shown: tuple[object, ...] = ()
        self._keep = button("Keep this plan", state.keep, is_main=True)
        self._swap = button("Edit the kept plan", state.swap)
        self._keep.align = self._swap.align = "start"
        self._orders = controls.panel("alternatives", sizing_mode="stretch_both", min_width=0)
        buttons = controls.column(self._keep, self._swap)
        self.view = row(buttons, self._orders, sizing_mode="stretch_both")

    def show(self, history: History) -> None:
        is_busy, kept = self._state.work is not None, history.kept
        self._keep.disabled = is_busy or (kept is not None and kept.draft is history.current.draft)
        self._swap.disabled = kept is None or self._keep.disabled
        drafts = [version.draft for version in (kept, history.current) if version]
        risks = [self._state.risks.of(draft) for draft in drafts]
        if (shown := (*drafts, *risks)) == self._shown:
            return
        self._shown = shown
        if kept is None:
            hint = "Keep this plan, then change it. Both are shown here, side by side."
            controls.write(self._orders, Line(hint, "aside"))
        elif rows := _differing_orders(drafts, risks):
            header = ["order", "kept plan", "on time", "this plan", "on time"]
            controls.write(self._orders, Table(header, rows[:_MOST_ROWS]))
        else:
            controls.write(self._orders, Line("Both plans finish each order alike.", "aside"))


def _differing_orders(drafts: list[Draft], risks: list[Risk | None]) -> list[list[str]]:
    sides = []
    for draft, risk in zip(drafts, risks, strict=True):
        chances = (
            dict(zip(risk.orders["order"], risk.orders["on_time"], strict=True)) if risk else {}
        )
        sides.append(
            {
                order.id: [
                    draft.scenario.calendar.spoken(order.completion) + " (late)" * order.is_late,
                    f"{chances[order.id]:.0%}" if order.id in chances and all(risks) else "…",
                ]
                for order in planned_orders(draft.solution)
            }
        )
    kept, current = sides
    absent = ["-", "-"]
    return [
        [name, *kept.get(name, absent), *current.get(name, absent)]
        for name in kept | current
        if kept.get(name) != current.get(name)
    ]


class SaveTab:
    def __init__(self, state: State) -> None:
        self._state = state
        self._folder = controls.field("Folder", "save-folder", width=330)
        self._folder.value = f"plans/{file_stem(state.name)}"
        self._by = controls.choice("Work list by", "save-by", width=100)
        controls.offer(self._by, ["day"])
        self.buttons = [button("Save plan", self._save, is_main=True)]
        self._help = controls.panel("saving", sizing_mode="stretch_both")
        form = row(self._folder, self._by, *self.buttons)
        self.view = controls.column(form, self._help, sizing_mode="stretch_both")

    def show(self, draft: Draft) -> None:
        periods = ["day", "shift"] if draft.scenario.plant.calendars else ["day"]
        controls.offer(self._by, periods)
        content = {"root": self._state.folder.root, "periods": periods}
        self._help.text = render("board/saving.html", content)

    def _save(self) -> None:
        self._state.save(str(self._folder.value), str(self._by.value))
