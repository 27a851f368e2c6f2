"""The kept plan against the current one, order by order."""

from brothline.api.questions.draft import Draft
from brothline.api.questions.risk import Risk
from brothline.planning_board.history import History
from brothline.planning_board.messages import counted
from brothline.planning_board.page import controls
from brothline.planning_board.page.controls import Line, Table, button, row
from brothline.planning_board.page.remote import Remote
from brothline.planning_board.state import State
from brothline.planning_board.view import View
from brothline.results.orders import planned_orders

_MOST_ROWS = 300


class AlternativesTab:
    def __init__(self, board: Remote) -> None:
        self._shown: tuple[object, ...] = ()
        self._keep = button("Keep this plan", lambda: board.ask(State.keep), is_main=True)
        self._swap = button("Edit the kept plan", lambda: board.ask(State.swap))
        self._earlier = button("Open the earlier edits", lambda: board.ask(State.open_earlier))
        self._keep.align = self._swap.align = self._earlier.align = "start"
        self._orders = controls.panel("alternatives", sizing_mode="stretch_both", min_width=0)
        buttons = controls.column(self._keep, self._swap, self._earlier)
        self.view = row(buttons, self._orders, sizing_mode="stretch_both")

    def show(self, history: History, view: View) -> None:
        is_busy, kept = view.work is not None, history.kept
        self._earlier.update(visible=view.has_earlier_edits, disabled=is_busy)
        self._keep.disabled = is_busy or (kept is not None and kept.draft is history.current.draft)
        self._swap.disabled = kept is None or self._keep.disabled
        drafts = [version.draft for version in (kept, history.current) if version]
        risks = [view.risks.done.get(draft) for draft in drafts]
        if (shown := (*drafts, *risks)) == self._shown:
            return
        self._shown = shown
        if kept is None:
            hint = "Keep this plan, then change it. Both are shown here, side by side."
            controls.write(self._orders, Line(hint, "aside"))
        elif rows := _differing_orders(drafts, risks):
            header = ["order", "kept plan", "on time", "this plan", "on time"]
            more = len(rows) - _MOST_ROWS
            rest = f"And {counted(more, 'more order')}." if more > 0 else None
            controls.write(self._orders, Table(header, rows[:_MOST_ROWS]), rest)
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
