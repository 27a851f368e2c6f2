"""The Gantt chart. Panning, zooming and dragging run in the browser, in `gantt.js`."""

from collections.abc import Callable
from typing import Any, NamedTuple

from bokeh.models import (
    BasicTicker,
    BasicTickFormatter,
    ColumnDataSource,
    CustomJS,
    CustomJSTicker,
    CustomJSTickFormatter,
    FixedTicker,
    HoverTool,
    Range1d,
    WheelZoomTool,
)
from bokeh.models.annotations import Span
from bokeh.plotting import figure

from brothline.api.questions.draft import Draft
from brothline.planning_board.page import gantt_data as data
from brothline.planning_board.page.clock import place
from brothline.planning_board.page.controls import REPEATS, asset, button, column, panel, row
from brothline.planning_board.page.gantt_data import Area, Bar, Mark, columns
from brothline.reporting.charts import style
from brothline.reporting.pages.html_page import render
from brothline.scenario.scenario import Scenario

_ROWS_IN_VIEW = 32  # more are reached by dragging the chart up
_EDGE = 0.02  # of the view, left free at each end
_ALPHAS = {"stay": 0.35, "work": 1.0}
_DIMMED = 0.35  # times that, for all batches but the picked one
_BOX = {"left": "left", "right": "right", "top": "top", "bottom": "bottom"}
_WORK = _BOX | {"left": "start", "right": "end"}


class Gesture(NamedTuple):
    """A click on a bar, or its drop. A click beside all bars has no order."""

    order: str
    step: str
    unit: str
    new_unit: str  # empty for a click
    new_start: float | None  # a place on the axis; None if it stays


class Gantt:
    def __init__(
        self,
        name: str,
        scenario: Scenario,
        on_gesture: Callable[[Gesture], None],
        beside: "Gantt | None" = None,
    ) -> None:
        """One that is `beside` another follows its view, and its bars cannot be dragged."""
        self._on_gesture = on_gesture
        self._leads = beside is None
        self._draft: Draft | None = None
        self._picked: tuple[Draft, Draft | None, str | None, str | None] | None = None
        self._bars: list[Bar] = []
        self._sources = {
            own: ColumnDataSource(columns(kind, []), name=f"{name} {own}")
            for kind, names in (
                (Bar, ("bars", "route", "old_route", "step")),
                (Area, ("closed", "outages", "ghost")),
                (Mark, ("dues", "own_due", "pins", "labels", "ghost_label")),
                (Gesture, ("gesture",)),
            )
            for own in names
        }
        for own in ("labels", "ghost", "ghost_label"):  # only the browser writes these
            self._sources[own].syncable = False
        self._sources["gesture"].on_change("data", self._heard)
        self._now = Span(dimension="height", line_color=style.DARK, line_width=2)
        self.plot = self._frame(name, scenario, beside)
        self._draw()
        self._script = self._connect(scenario)
        self.caption = panel("caption", sizing_mode="stretch_width", height=22, visible=False)
        self._legend = panel("legend", sizing_mode="stretch_width", height=26)
        zooms = [self._zoom(label) for label in ("+", "\N{MINUS SIGN}", "Whole plan")]
        foot = row(self._legend, *zooms, sizing_mode="stretch_width")
        self.view = column(self.caption, self.plot, foot, sizing_mode="stretch_both", min_width=0)

    def _frame(self, name: str, scenario: Scenario, beside: "Gantt | None") -> Any:
        units, has_dates = scenario.plant.units, scenario.start is not None
        plot: Any = figure(
            name=name,
            x_range=beside.plot.x_range if beside else Range1d(),
            y_range=beside.plot.y_range
            if beside
            else Range1d(start=min(len(units), _ROWS_IN_VIEW) - 0.5, end=-1.5),
            x_axis_location="above",
            toolbar_location=None,
            tools=[],
            sizing_mode="stretch_both",
            css_classes=[name],
            min_border_right=8,
        )
        plot.xaxis.update(
            ticker=CustomJSTicker(args={"plot": plot}, major_code=asset("date_ticks.js"))
            if has_dates
            else BasicTicker(),
            formatter=CustomJSTickFormatter(
                args={"usual_year": _usual_year(scenario)}, code=asset("date_labels.js")
            )
            if has_dates
            else BasicTickFormatter(use_scientific=False),
            axis_label=None if has_dates else f"time ({scenario.time_unit})",
            minor_tick_line_color=None,
        )
        # Bokeh would read formulas in labels that it is given directly.
        names = CustomJSTickFormatter(
            args={"names": ["due", *units]}, code="return names[tick + 1]"
        )
        rows = FixedTicker(ticks=list(range(-1, len(units))))
        plot.yaxis.update(ticker=rows, formatter=names, major_tick_line_color=None)
        lasts = (units.index(stage.units[-1]) for stage in scenario.plant.stages.values())
        plot.ygrid.ticker = FixedTicker(ticks=[-0.5, *(last + 0.5 for last in lasts)])
        plot.ygrid.grid_line_color = style.GREY
        plot.xgrid.ticker = plot.xaxis.ticker
        return plot

    def _draw(self) -> None:
        plot, source = self.plot, self._sources
        filled = {"fill_color": "color", "line_color": None}
        plot.quad(**_BOX, source=source["closed"], **filled)
        hatched = {"hatch_pattern": "/", "hatch_color": style.VERMILION, "hatch_scale": 7}
        plot.quad(**_BOX, source=source["outages"], fill_color=None, line_color=None, **hatched)
        self._layers = {
            "stay": plot.quad(**_BOX, source=source["bars"], **filled),
            "work": plot.quad(**_WORK, source=source["bars"], **filled),
        }
        plot.quad(**_BOX, source=source["route"], fill_alpha=_ALPHAS["stay"], **filled)
        plot.quad(**_WORK, source=source["route"], **filled)
        outline = {"fill_color": None, "line_color": "black"}
        plot.quad(**_BOX, source=source["old_route"], line_dash="dotted", **outline)
        plot.quad(**_BOX, source=source["step"], line_width=2, **outline)
        words = {"text": "order", "text_baseline": "middle", "text_font_size": "10px"}
        plot.text("x", "y", source=source["labels"], text_color="color", x_offset=7, **words)
        plot.vspan("x", source=source["own_due"], line_color="color", line_dash="dashed")
        dues = plot.scatter(
            "x", "y", source=source["dues"], marker="inverted_triangle", size=11, color="color"
        )
        pin = {"marker": "diamond", "size": 13, "fill_color": "white", "line_color": "black"}
        plot.scatter("x", "y", source=source["pins"], **pin)
        ghost = {"fill_color": "black", "fill_alpha": 0.25, "line_color": "black"}
        plot.quad(**_BOX, source=source["ghost"], **ghost)
        card = {"background_fill_color": "white", "border_line_color": "black", "padding": 3}
        plot.text("x", "y", source=source["ghost_label"], x_offset=6, **words | card)
        plot.add_layout(self._now)
        tips = [("batch", "@order (@recipe)"), ("step", "@step in @unit"), ("processing", "@times")]
        zoom = WheelZoomTool(dimensions="width", zoom_on_axis=False)
        plot.add_tools(
            zoom,
            HoverTool(renderers=[self._layers["stay"]], tooltips=tips, attachment="vertical"),
            HoverTool(renderers=[dues], tooltips=[("batch", "@order"), ("due", "@times")]),
        )
        plot.toolbar.active_scroll = zoom

    def _connect(self, scenario: Scenario) -> CustomJS:
        facts = {
            "plot": self.plot,
            "units": scenario.plant.units,
            "has_dates": scenario.start is not None,
            "usual_year": _usual_year(scenario),
            "can_drag": self._leads,
        }
        script = CustomJS(args=self._sources | facts, code=asset("gantt.js"))
        for event in ("tap", "panstart", "pan", "panend"):
            self.plot.js_on_event(event, script)
        self.plot.js_on_change("inner_width", script)
        self.plot.js_on_change("inner_height", script)
        for edge in ("start", "end"):
            self.plot.x_range.js_on_change(edge, script)
        for name in ("bars", "route", "gesture"):
            self._sources[name].js_on_change("data", script)
        return script

    def _zoom(self, label: str) -> Any:
        made = button(label)
        made.update(height=24, margin=(1, 2), stylesheets=[".bk-btn { padding: 0 9px }"])
        made.css_classes = [REPEATS]
        made.js_on_click(self._script)
        return made

    def _heard(self, attr: str, old: Any, new: Any) -> None:
        if new["order"]:
            self._on_gesture(Gesture._make(new[name][0] for name in Gesture._fields))

    def show(self, draft: Draft, before: Draft | None, order: str | None, step: str | None) -> None:
        """With the picked batch, and where it was `before`."""
        if draft is not self._draft:
            self._show_plan(draft)
        if (draft, before, order, step) != self._picked:
            self._picked = draft, before, order, step
            self._show_pick(before, order, step)

    def end_gesture(self) -> None:
        """The outline of a dropped bar stays until its move is made or refused."""
        if self._sources["gesture"].data["order"]:
            self._fill("gesture", Gesture, [])

    def _show_plan(self, draft: Draft) -> None:
        scenario, old = draft.scenario, self._draft
        self._draft, self._bars = draft, data.bars(draft)
        closed = data.closed(draft)
        self._dues = data.due_dates(draft)
        self._fill("bars", Bar, self._bars)
        self._fill("closed", Area, data.closed_rows(scenario, closed))
        self._fill("outages", Area, data.outages(draft))
        self._fill("dues", Mark, self._dues)
        self._fill("pins", Mark, data.pins(draft, self._bars))
        self._now.location = place(scenario, draft.solution.now)
        tints = {block.name: block.color for block in closed}
        self._legend.text = render("board/legend.html", {"tints": tints})
        is_new = old is None or old.solution.now != draft.solution.now or not old.scenario.orders
        if self._leads and is_new:
            first, last = (place(scenario, time) for time in data.opening_span(draft))
            edge = _EDGE * (last - first)
            self.plot.x_range.update(start=first - edge, end=last + edge)

    def _show_pick(self, before: Draft | None, order: str | None, step: str | None) -> None:
        route = [bar for bar in self._bars if bar.order == order]
        earlier = data.bars(before, only=order) if before and route else []
        places = {(bar.unit, bar.left, bar.right) for bar in route}
        left = [bar for bar in earlier if (bar.unit, bar.left, bar.right) not in places]
        self._fill("route", Bar, route)
        self._fill("old_route", Bar, left)
        self._fill("step", Bar, [bar for bar in route if bar.step == step])
        self._fill("own_due", Mark, [due for due in self._dues if due.order == order])
        for name, layer in self._layers.items():
            layer.glyph.fill_alpha = _ALPHAS[name] * (_DIMMED if route else 1)

    def _fill(self, name: str, kind: Any, rows: list[Any]) -> None:
        self._sources[name].data = columns(kind, rows)


def _usual_year(scenario: Scenario) -> int | None:
    """That which is left out of dates."""
    return scenario.calendar.date_of(0).year if scenario.start else None
