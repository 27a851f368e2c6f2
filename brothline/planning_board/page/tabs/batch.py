"""The picked batch: its route, why it is late, and the form that moves a step."""

from collections.abc import Callable
from typing import Any

from brothline.api.questions.draft import Draft
from brothline.api.questions.risk import Risk
from brothline.planning_board.calls import Edit
from brothline.planning_board.messages import move_words
from brothline.planning_board.page import controls
from brothline.planning_board.page.clock import time_at
from brothline.planning_board.page.controls import Line, Table, button, choice, offer
from brothline.planning_board.page.gantt import Gesture
from brothline.planning_board.page.gantt_data import plan_of
from brothline.planning_board.page.remote import Remote
from brothline.plantmodel.plan import Operation
from brothline.plantmodel.plant import ON_TIME, Order
from brothline.reporting.sentences import figure, moment

_ANY = "(any)"
_NONE = "(none)"


class BatchTab:
    def __init__(self, board: Remote, on_pick: Callable[[str | None, str | None], None]) -> None:
        self._board = board
        self._on_pick = on_pick
        self._shown: tuple[Draft, str | None, str | None] | None = None
        self._described: tuple[Draft, Risk | None, str | None] | None = None
        self._operation: Operation | None = None
        self._route = controls.panel("route", sizing_mode="stretch_both", min_width=0)
        self._batch = choice("Batch", "move-batch")
        self._step = choice("Step", "move-step", width=145)
        self._unit = choice("To unit", "move-unit")
        self._start = controls.field("Start", "move-start", "any time", width=145)
        self._move = button("Move and pin", self._move_as_typed, is_main=True)
        self._unpin = button("Unpin", self._remove_pin)
        controls.on_enter(self._move_as_typed, self._start)
        self._batch.on_change("value", self._chosen)
        self._step.on_change("value", self._chosen)
        self._is_filling = False
        form = controls.column(
            controls.row(self._batch, self._step),
            controls.row(self._unit, self._start),
            controls.row(self._move, self._unpin),
        )
        self.view = controls.row(form, self._route, sizing_mode="stretch_both")

    def show(
        self, draft: Draft, risk: Risk | None, order: str | None, step: str | None, is_busy: bool
    ) -> None:
        batch = next((batch for batch in draft.scenario.orders if batch.id == order), None)
        if (draft, order, step) != self._shown:
            self._shown = draft, order, step
            self._is_filling = True
            self._fill(draft, batch, step)
            self._is_filling = False
        if (draft, risk, order) != self._described:  # The risk comes later, and leaves the form be.
            self._described = draft, risk, order
            self._describe(draft, risk, batch)
        self._move.disabled = is_busy or self._operation is None
        self._unpin.disabled = is_busy or not (batch and any(p.step == step for p in batch.pins))

    def _fill(self, draft: Draft, batch: Order | None, step: str | None) -> None:
        scenario = draft.scenario
        route = plan_of(draft).routes.get(batch.id, ()) if batch else ()
        op = self._operation = next((op for op in route if op.step == step), None)
        offer(self._batch, [_NONE, *(b.id for b in scenario.orders)], batch.id if batch else _NONE)
        offer(self._step, [op.step for op in route], step)
        able = [*scenario.plant.step(op.recipe, op.step).process, _ANY] if op else []
        offer(self._unit, able, op.units[0] if op else None)
        self._start.value = _as_typed(draft, op) if op else ""

    def _describe(self, draft: Draft, risk: Risk | None, batch: Order | None) -> None:
        if batch is None:
            controls.write(self._route, Line("Click a bar or an order to see its route.", "aside"))
        else:
            controls.write(self._route, *_lateness(draft, risk, batch), _route_table(draft, batch))

    def _chosen(self, attr: str, old: Any, new: Any) -> None:
        if not self._is_filling:
            batch = str(self._batch.value)
            self._on_pick(None if batch == _NONE else batch, str(self._step.value))

    def drop(self, draft: Draft, gesture: Gesture) -> None:
        route = plan_of(draft).routes.get(gesture.order, ())
        if op := next((op for op in route if op.step == gesture.step), None):
            where = gesture.new_start
            start = op.start if where is None else time_at(draft.scenario, where, op.start)
            self._send(draft, op, _with_unit(op, gesture.unit, gesture.new_unit), start)

    def _move_as_typed(self) -> None:
        if self._shown and (op := self._operation):
            draft = self._shown[0]
            unit, start = str(self._unit.value), controls.typed(self._start)
            units = [] if unit == _ANY else _with_unit(op, op.units[0], unit)
            # The field shows the start rounded.
            self._send(draft, op, units, op.start if start == _as_typed(draft, op) else start)

    def _send(
        self, draft: Draft, op: Operation, units: list[str], start: str | float | None
    ) -> None:
        when = None if start is None else _start_words(draft, start)
        arguments = {"order": op.order, "step": op.step, "start": start, "unit": units}
        self._board.edit(Edit(move_words(op.order, op.step, units, when), "move", arguments))

    def _remove_pin(self) -> None:
        if op := self._operation:
            arguments = {"order": op.order, "step": op.step}
            self._board.edit(Edit(f"{op.order} at {op.step} unpinned", "unpin", arguments))


def _start_words(draft: Draft, start: str | float) -> str:
    """What is no time stays as it was typed, and the edit will say so."""
    calendar = draft.scenario.calendar
    try:
        return calendar.spoken(calendar.moment(calendar.coming(start, draft.solution.now)))
    except ValueError:
        return str(start)


def _as_typed(draft: Draft, op: Operation) -> str:
    return moment(draft.scenario, op.start).replace(",", "")


def _with_unit(op: Operation, old: str, new: str) -> list[str]:
    """A step that takes several units keeps the others."""
    return list(op.units) if new in op.units else [new if own == old else own for own in op.units]


def _lateness(draft: Draft, risk: Risk | None, batch: Order) -> list[Line]:
    scenario, plan = draft.scenario, plan_of(draft)
    name = f"{batch.id} ({batch.recipe})"
    if batch.id not in plan.routes:
        return [Line(f"{name} is not in the plan.", "strong"), Line(draft.why_late(batch.id) or "")]
    end = plan.completion(batch.id)
    done = f"{name} is done {scenario.calendar.spoken(end)}"
    if batch.due is None:
        return [Line(f"{done}, and has no due date.", "strong")]
    gap = f"{figure(abs(end - batch.due))} {scenario.time_unit}"
    if batch.tardiness(end) <= ON_TIME:
        at_risk = risk.why_at_risk(batch.id) if risk else None
        return [Line(f"{done}, with {gap} to spare.", "strong"), Line(at_risk or "", "note")]
    return [Line(f"{done}, {gap} late.", "strong fault"), Line(f"Why: {draft.why_late(batch.id)}.")]


def _route_table(draft: Draft, batch: Order) -> Table | None:
    spoken, now = draft.scenario.calendar.spoken, draft.solution.now
    pinned = {pin.step for pin in batch.pins}

    def status(op: Operation) -> str:
        if op.start < now:
            return "done" if op.end <= now else "running"
        return "pinned" if op.step in pinned else ""

    rows = [
        [op.step, " + ".join(op.units), spoken(op.start), spoken(op.end), status(op)]
        for op in sorted(plan_of(draft).routes.get(batch.id, ()), key=lambda op: op.start)
    ]
    return Table(["step", "unit", "start", "end", ""], rows) if rows else None
