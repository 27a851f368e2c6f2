"""The building blocks of the page. Names reach the browser as text, never as markup."""

from collections.abc import Callable, Iterable, Sequence
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

from bokeh.events import ValueSubmit
from bokeh.models import Column, Row
from bokeh.models.ui import UIElement
from bokeh.models.widgets import Button, Div, Select, TextInput

from brothline.reporting.pages.html_page import render
from brothline.scenario.scenario import Scenario

REPEATS = "repeats"  # the class of a button that a double click presses twice; see page.html


class Line(NamedTuple):
    text: str
    look: str = ""  # a class in board.css


class Table(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[str]]


@cache
def asset(name: str) -> str:
    return (files("brothline") / "templates" / "board" / name).read_text("utf-8")


def panel(name: str, **layout: Any) -> Div:
    """Text that scrolls if it is too long."""
    look: dict[str, Any] = {"stylesheets": [asset("board.css")], "css_classes": [name], "margin": 0}
    return Div(name=name, disable_math=True, **look | layout)


def write(div: Div, *parts: Line | Table | str | None) -> None:
    shown = [Line(part) if isinstance(part, str) else part for part in parts if part]
    div.text = render("board/panel.html", {"parts": shown})


def button(label: str, action: Callable[[], None] | None = None, is_main: bool = False) -> Button:
    made = Button(label=label, button_type="primary" if is_main else "default", align="end")
    if action is not None:
        made.on_click(action)
    return made


def field(title: str, name: str, hint: str = "", width: int = 165) -> TextInput:
    return TextInput(title=title, placeholder=hint, width=width, css_classes=[name])


def on_enter(action: Callable[[], None], *fields: TextInput) -> None:
    for own in fields:
        own.on_event(ValueSubmit, action)


def choice(title: str, name: str, width: int = 130) -> Select:
    return Select(title=title, width=width, css_classes=[name])


def offer(select: Select, names: Iterable[str], value: str | None = None) -> None:
    """The choice stays, if it is still among them."""
    options = list(names)
    wanted = select.value if value is None else value
    select.update(options=options, value=wanted if wanted in options else next(iter(options), ""))


def row(*children: UIElement, **layout: Any) -> Row:
    return Row(children=list(children), **layout)


def form_row(*children: UIElement) -> Row:
    """In a narrow window, it goes on in a second line."""
    return row(*children, sizing_mode="stretch_width", styles={"flex-wrap": "wrap"})


def form(*children: UIElement) -> Column:
    """It fills its tab, and scrolls if it is too long."""
    return column(*children, sizing_mode="stretch_both", styles={"overflow-y": "auto"})


def column(*children: UIElement, **layout: Any) -> Column:
    return Column(children=list(children), **layout)


def typed(text: TextInput) -> str | None:
    return str(text.value).strip() or None


def time_hint(scenario: Scenario, now: float) -> str:
    if scenario.start is None:
        return f"a time in {scenario.time_unit}"
    return f"Thu 14:00, or {scenario.calendar.date_of(now):%Y-%m-%d}"
