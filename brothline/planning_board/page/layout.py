"""One browser tab's page: its parts, their places, and the batch that is picked in it."""

from typing import Any

from bokeh.document import Document
from bokeh.models import CustomJS, TabPanel, Tabs

from brothline.api.questions.draft import Draft
from brothline.planning_board.calls import Edit
from brothline.planning_board.history import History
from brothline.planning_board.page import controls
from brothline.planning_board.page.alerts import Alerts
from brothline.planning_board.page.controls import Line, button, panel, row
from brothline.planning_board.page.figures import figures
from brothline.planning_board.page.gantt import Gantt, Gesture
from brothline.planning_board.page.gantt_data import plan_of
from brothline.planning_board.page.order_table import OrderTable
from brothline.planning_board.page.remote import Remote
from brothline.planning_board.page.status_bar import StatusBar
from brothline.planning_board.page.tabs.alternatives import AlternativesTab
from brothline.planning_board.page.tabs.batch import BatchTab
from brothline.planning_board.page.tabs.changes import ChangesTab
from brothline.planning_board.page.tabs.load import LoadTab
from brothline.planning_board.page.tabs.orders import OrdersTab
from brothline.planning_board.page.tabs.save import SaveTab
from brothline.planning_board.page.tabs.units import UnitsTab
from brothline.planning_board.state import State
from brothline.planning_board.view import View
from brothline.scenario.scenario import Scenario

_CLOCK_MILLISECONDS = 1000
_ON_LOSS = "document.getElementById('lost').hidden = false"


class Page:
    def __init__(self, board: Remote, document: Document) -> None:
        self._board, self._document = board, document
        self._draft: Draft | None = None
        self._order: str | None = None
        self._step: str | None = None
        self._is_due = False  # whether a refresh is waiting its turn
        self._make_parts()
        self._prepare(document)
        self._refresh()
        board.ask(State.listen, self._changed)

    def _make_parts(self) -> None:
        board = self._board
        self._title = panel("title", sizing_mode="stretch_width", min_width=0, align="center")
        self._undo = button("Undo", lambda: board.ask(State.undo))
        self._redo = button("Redo", lambda: board.ask(State.redo))
        self._undo.css_classes = self._redo.css_classes = [controls.REPEATS]
        improve = Edit("A search for a better plan that keeps the pins", "improve", {})
        self._improve = button("Search for a better plan", lambda: board.edit(improve))
        self._alerts, self._status = Alerts(), StatusBar(board)
        scenario = draft.scenario if (draft := board.view.draft) else board.scenario
        self._axes = _axes_of(scenario)
        self._gantt = Gantt("gantt", scenario, self._heard)
        self._kept_gantt = Gantt("kept-gantt", scenario, self._heard, beside=self._gantt)
        self._table = OrderTable(self._pick)
        self._figures = panel("figures", sizing_mode="stretch_both")
        self._batch, self._changes = BatchTab(board, self._pick), ChangesTab()
        self._orders, self._alternatives = OrdersTab(board), AlternativesTab(board)
        units, load, save = UnitsTab(board), LoadTab(board), SaveTab(board)
        self._forms = units, self._orders, load, save
        views = {
            "Batch": self._batch.view,
            "What moved": self._changes.view,
            "Units": units.view,
            "Orders": self._orders.view,
            "Load": load.view,
            "Alternatives": self._alternatives.view,
            "Save": save.view,
        }
        self._panels = {name: TabPanel(child=view, title=name) for name, view in views.items()}
        self._tabs = Tabs(tabs=list(self._panels.values()), sizing_mode="stretch_both", min_width=0)
        self._tabs.on_change("active", self._switched)

    def _prepare(self, document: Document) -> None:
        head = row(self._title, self._undo, self._redo, self._improve, sizing_mode="stretch_width")
        self._charts = row(self._kept_gantt.view, self._gantt.view, sizing_mode="stretch_both")
        head.name, self._charts.name = "head", "charts"
        self._status.view.name, self._tabs.name = "status", "tabs"
        # page.html places these. As one root, the chart would be measured anew for each new text.
        roots = head, self._status.view, self._charts, self._table.view, self._tabs, self._figures
        with document.models.freeze():  # or Bokeh walks through all models at each new root
            for root in (*roots, self._alerts.view, self._table.clicks):
                document.add_root(root)
        head.js_on_change("tags", CustomJS(code="location.reload()"))
        self._head = head
        document.title = f"{self._board.scenario.name}: Brothline"
        document.template = controls.asset("page.html")  # type: ignore[assignment]
        # A board that starts again has another address, so there is nothing to wait for.
        document.config.update(reconnect_session=False, notify_connection_status=False)
        document.js_on_event("connection_lost", CustomJS(code=_ON_LOSS))
        document.add_periodic_callback(
            lambda: self._status.show(self._board.view), _CLOCK_MILLISECONDS
        )
        board, changed = self._board, self._changed
        document.on_session_destroyed(lambda context: board.ask(State.forget, changed))

    def _changed(self) -> None:
        """Bokeh lets a page be changed only from its own callbacks. Any thread may add one."""
        if not self._is_due:
            self._is_due = True
            self._document.add_next_tick_callback(self._refresh)

    def _switched(self, attr: str, old: Any, new: Any) -> None:
        self._changed()

    def _heard(self, gesture: Gesture) -> None:
        if gesture.new_unit and self._draft is not None:
            self._batch.drop(self._draft, gesture)
        self._pick(gesture.order or None, gesture.step)

    def _pick(self, order: str | None, step: str | None = None) -> None:
        self._order, self._step = order, step
        if self._draft is not None:
            self._orders.follow(self._draft.scenario, order)
        if order and self._open_tab not in ("Orders", "Alternatives"):
            self._tabs.active = 0
        self._changed()

    @property
    def _open_tab(self) -> str:
        return list(self._panels)[self._tabs.active]

    def _refresh(self) -> None:
        self._is_due = False
        view = self._board.view
        history, name = view.history, self._board.scenario.name
        is_idle = history is not None and view.work is None
        self._status.show(view)
        for part in (self._charts, self._tabs, self._figures):
            part.visible = history is not None
        self._undo.disabled = not (is_idle and history and history.can_undo)
        self._redo.disabled = not (is_idle and history and history.can_redo)
        for own in (self._improve, *(own for form in self._forms for own in form.buttons)):
            own.disabled = not is_idle
        controls.write(self._title, Line(name, "strong"), Line(_standing(history), "aside"))
        if history is not None:
            self._show(history, view)
        if view.work is None:
            self._gantt.end_gesture()
            self._kept_gantt.end_gesture()

    def _show(self, history: History, view: View) -> None:
        draft, risks = history.current.draft, view.risks
        before = history.before.draft if history.before else None
        if _axes_of(draft.scenario) != self._axes:  # Edits of an earlier plant were opened.
            self._head.tags = ["reload"]
            return
        if draft is not self._draft:
            self._order = _new_batch(draft, self._draft) or self._order
            self._draft = draft
            for form in self._forms:
                form.show(draft)
        self._alerts.show(draft)
        self._step = _step_to_show(draft, self._order, self._step)
        self._gantt.show(draft, before, self._order, self._step)
        risk = risks.done.get(draft)
        self._table.show(draft, risk, risks.is_coming(draft), self._order)
        self._batch.show(draft, risk, self._order, self._step, is_busy=view.work is not None)
        self._changes.show(draft, before)
        self._alternatives.show(history, view)
        plans = {"before": before, "now": draft} if before else {"this plan": draft}
        kept = history.kept if self._open_tab == "Alternatives" else None
        if kept is not None and _axes_of(kept.draft.scenario) != self._axes:
            kept = None
        self._kept_gantt.view.visible = self._gantt.caption.visible = kept is not None
        self._table.view.visible = kept is None
        if kept is not None:
            plans = {"kept plan": kept.draft, "this plan": draft}
            self._kept_gantt.show(kept.draft, None, self._order, self._step)
            self._kept_gantt.caption.visible = True
            controls.write(self._kept_gantt.caption, Line(f"Kept plan: {kept.words}", "strong"))
            words = history.current.words
            controls.write(self._gantt.caption, Line(f"This plan: {words}", "strong"))
        controls.write(self._figures, *figures(plans, risks))


def _axes_of(scenario: Scenario) -> tuple[object, ...]:
    return scenario.plant.units, scenario.start is None, scenario.time_unit


def _standing(history: History | None) -> str:
    if history is None:
        return ""
    draft = history.current.draft
    now = f"Now: {draft.scenario.calendar.spoken(draft.solution.now, with_year=True)}"
    if history.is_saved:
        return f"{now}. Saved."
    return f"{now}. Edited, and not saved." if history.can_undo else now


def _step_to_show(draft: Draft, order: str | None, step: str | None) -> str | None:
    """That which was picked, or else the first that is still to start."""
    route = plan_of(draft).routes.get(order or "", ())
    if not route or any(op.step == step for op in route):
        return step
    to_come = (op for op in route if op.start >= draft.solution.now and not op.support)
    return min(to_come, key=lambda op: op.start, default=route[-1]).step


def _new_batch(draft: Draft, old: Draft | None) -> str | None:
    """One of an order that was just added, so that the planner sees where it went."""
    known = {batch.id for batch in (old or draft).scenario.orders}
    new = {b.part_of or b.id: b.id for b in draft.scenario.orders if b.id not in known}
    return next(iter(new.values())) if len(new) == 1 else None
