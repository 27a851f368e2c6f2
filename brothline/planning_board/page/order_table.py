"""The orders beside the chart, by due date, each with its chance of being on time."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from bokeh.models import ColumnDataSource

from brothline.api.questions.draft import Draft
from brothline.api.questions.risk import Risk
from brothline.planning_board.page.controls import panel
from brothline.planning_board.page.gantt_data import colors
from brothline.reporting.answers import not_before
from brothline.reporting.pages.html_page import render
from brothline.results.orders import planned_orders

_SAFE = 0.8  # from this chance of being on time up, an order is shown green
_LOST = 0.5  # and below this, red


class _Row(NamedTuple):
    order: str
    batch: str  # that ends last, and is picked for it
    color: str
    due: str
    planned: str
    is_late: bool
    on_time: str
    outlook: str  # a class in board.css
    p80: str


class OrderTable:
    def __init__(self, on_pick: Callable[[str], None]) -> None:
        self._on_pick = on_pick
        self._shown: tuple[Draft, Risk | None, bool] | None = None
        self._rows: list[_Row] = []
        self.view = panel("orders", sizing_mode="stretch_both")
        # page.html writes each click on a row here.
        self.clicks = ColumnDataSource({"row": [], "time": []}, name="order_clicks")
        self.clicks.on_change("data", self._heard)

    def show(self, draft: Draft, risk: Risk | None, is_coming: bool, picked: str | None) -> None:
        if (draft, risk, is_coming) != self._shown:
            self._shown = draft, risk, is_coming
            self._rows = _rows(draft, risk, "…" if is_coming else "-")
        whole = next((b.part_of or b.id for b in draft.scenario.orders if b.id == picked), None)
        self.view.text = render("board/orders.html", {"rows": self._rows, "picked": whole})

    def _heard(self, attr: str, old: Any, new: Any) -> None:
        for row in self._rows[new["row"][0] :][:1]:
            self._on_pick(row.batch)


def _rows(draft: Draft, risk: Risk | None, unknown: str) -> list[_Row]:
    scenario = draft.scenario
    color = colors(scenario)

    def spoken(time: float) -> str:
        """There is no room for both the day of the week and a year."""
        words = not_before(scenario, time)
        has_year = words == not_before(scenario, time, with_year=True)
        return words.split(" ", 1)[-1] if scenario.start and has_year else words

    planned = {order.id: order for order in planned_orders(draft.solution)}
    unmade = {b.part_of or b.id for b in scenario.orders if b.id in draft.solution.unplannable}
    forecast = {row["order"]: row for row in risk.orders.to_dict("records")} if risk else {}
    batches = sorted(scenario.orders, key=lambda b: math.inf if b.due is None else b.due)
    rows = []
    for name, batch in {batch.part_of or batch.id: batch for batch in batches}.items():
        own = planned.get(name)
        runs = forecast.get(name) if own else None
        chance = runs["on_time"] if runs and batch.due is not None else math.nan
        shown, blank = own.last.id if own else batch.id, "-" if risk else unknown
        rows.append(
            _Row(
                name,
                shown,
                color[shown],
                "-" if batch.due is None else spoken(batch.due),
                spoken(own.completion) if own else "cannot be made" if name in unmade else "-",
                own.is_late if own else name in unmade,
                blank if math.isnan(chance) else f"{chance:.0%}",
                _outlook(chance),
                spoken(runs["p80"]) if runs else blank,
            )
        )
    return rows


def _outlook(chance: float) -> str:
    if math.isnan(chance):
        return ""
    return "safe" if chance >= _SAFE else "shaky" if chance >= _LOST else "lost"
