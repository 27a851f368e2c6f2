"""Tables and a small Gantt chart as plain HTML, so that a snapshot can show itself anywhere."""

from collections.abc import Iterable, Sequence
from html import escape

from brothline.plantmodel.plan import Plan

_MOST_ROWS = 40  # of a table or the chart, so that a cell's output stays near one screen
_MOST_BARS = 400
_WIDTH = 760
_LABEL_WIDTH = 110
_ROW_HEIGHT = 16
_LETTER_WIDTH = 6.5
_PROCESS = "#4c78a8"
_OCCUPIED = "#c6d5e6"  # setup, waiting and removal


def number(value: float | None) -> str:
    return "" if value is None else f"{round(value, 1):,g}"


def table(header: Sequence[str], rows: Sequence[Iterable[str]]) -> str:
    def line(cells: Iterable[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    body = "".join(line(row, "td") for row in rows[:_MOST_ROWS])
    if len(rows) > _MOST_ROWS:
        body += line([f"and {len(rows) - _MOST_ROWS:,} more"], "td")
    return f"<table><thead>{line(header, 'th')}</thead><tbody>{body}</tbody></table>"


def gantt(plan: Plan, units: Sequence[str], now: float) -> str:
    """The plan from now on, as SVG. Of a long one, the first steps."""
    rows = {unit: row for row, unit in enumerate(units[:_MOST_ROWS])}
    coming = sorted((op for op in plan if op.free > now), key=lambda op: op.setup_start)
    if not (shown := coming[:_MOST_BARS]):
        return ""
    end = max(operation.free for operation in shown)

    def x(time: float) -> float:
        return _LABEL_WIDTH + (_WIDTH - _LABEL_WIDTH) * max(0.0, time - now) / (end - now)

    def text(words: str, left: float, row: int, more: str = 'fill="currentColor"') -> str:
        return (
            f'<text x="{left:.0f}" y="{(row + 1) * _ROW_HEIGHT - 5}" {more}>{escape(words)}</text>'
        )

    def bar(since: float, until: float, row: int, colour: str) -> str:
        size = f'width="{x(until) - x(since):.1f}" height="{_ROW_HEIGHT - 2}"'
        return f'<rect x="{x(since):.1f}" y="{row * _ROW_HEIGHT}" {size} fill="{colour}"/>'

    parts = [text(unit, 0, row) for unit, row in rows.items()]
    for op in shown:
        for row in (rows[unit] for unit in op.units if unit in rows):
            parts += (
                bar(op.setup_start, op.free, row, _OCCUPIED),
                bar(op.start, op.end, row, _PROCESS),
            )
            if x(op.end) - x(op.start) > _LETTER_WIDTH * len(op.order):
                parts.append(text(op.order, x(op.start) + 1, row, 'fill="white"'))
    parts.append(text(number(now), x(now), len(rows)))
    parts.append(text(number(end), x(end), len(rows), 'fill="currentColor" text-anchor="end"'))
    size = f'width="{_WIDTH}" height="{(len(rows) + 1) * _ROW_HEIGHT}"'
    return f'<svg {size} font-size="10" font-family="sans-serif">{"".join(parts)}</svg>'
