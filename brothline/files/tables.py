"""Tables as people save them: find the header, name the columns, and read each cell by its kind."""

import re
import unicodedata
import warnings
from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from difflib import get_close_matches
from itertools import islice
from pathlib import Path
from typing import Any, Literal, NamedTuple

from brothline.files.faults import listed
from brothline.files.limits import MOST_ROWS
from brothline.files.schema import FilesTable
from brothline.files.sheets import Formula, Padded, Sheet, readings
from brothline.files.spellings import Spellings
from brothline.files.times import SPELLINGS, Calendar
from plantmodel.errors import BrothlineWarning, InputError

_HEADER_WITHIN = 30  # rows
_MOST_FAULTS = 200
_EXCEL_EPOCH = date(1899, 12, 30).toordinal()
_BLANKS = {"", "-", "–", "—", "n/a", "na", "nan", "null", "none"}


class Column(NamedTuple):
    kind: Literal["name", "number", "duration", "moment", "due", "unused"]
    aliases: str = ""  # separated by commas, best first
    required: bool = False


class Row(NamedTuple):
    number: int
    cells: dict[str, Any]  # empty cells are left out


class Table:
    """Collects faults, so that all those of a file are reported at once."""

    def __init__(self, source: str, sheet: str | None) -> None:
        self.source, self.sheet = source, sheet
        self.rows: list[Row] = []
        self.columns: set[str] = set()
        self.faults: list[tuple[int, str]] = []

    def fault(self, row: int, message: str) -> None:
        self.faults.append((row, message))
        if len(self.faults) > _MOST_FAULTS:
            self.raise_faults()

    def raise_faults(self) -> None:
        if self.faults:
            by_row = sorted(self.faults, key=lambda fault: fault[0])
            raise listed(
                [f"{self.source}, row {row}: {text}" for row, text in by_row], _MOST_FAULTS
            )


class _Header(NamedTuple):
    sheet: Sheet
    number: int
    titles: list[str]
    places: dict[str, list[int]]  # by column, where its best name stands


def _text(cell: object) -> str:
    if isinstance(cell, Padded):
        return cell.shown
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    text = unicodedata.normalize("NFC", "" if cell is None else str(cell))
    text = text.replace("\u00a0", " ").strip("\u200b\ufeff").strip()
    return text[2:-1] if re.fullmatch(r'="[^"]*"', text) else text  # how exports keep leading zeros


def _key(title: str) -> str:
    return re.sub(r"[\W_]+", "", re.sub(r"[(\[].*?[)\]]", "", title).casefold())


def _names(name: str, column: Column) -> list[str]:
    return [_key(alias) for alias in (name, *column.aliases.split(",")) if alias]


def _places(titles: list[str], columns: Mapping[str, Column]) -> dict[str, list[int]]:
    keys, places = [_key(title) for title in titles], {}
    for name, column in columns.items():
        found = [alias for alias in _names(name, column) if alias in keys]
        if found:
            # A column's own name settles it. Two of its other names are for the user to settle.
            chosen = found[:1] if found[0] == _key(name) else found
            places[name] = [index for index, key in enumerate(keys) if key in chosen]
    return places


def _find_header(path: Path, columns: Mapping[str, Column], settings: FilesTable) -> _Header:
    required = {name for name, column in columns.items() if column.required}
    headers, nearest = [], set[str]()
    for sheet in readings(path, settings.encoding):
        for number, cells in islice(sheet.rows, _HEADER_WITHIN):
            titles = [_text(cell) for cell in cells]
            places = _places(titles, columns)
            nearest = max(nearest, required & places.keys(), key=len)
            if required <= places.keys():
                headers.append(_Header(sheet, number, titles, places))
                break
    if not headers:
        wanted = (
            f'"{n}" (or {columns[n].aliases})' if columns[n].aliases else f'"{n}"'
            for n in sorted(required - nearest)
        )
        raise InputError(f"{path}: no header row has the column {' and '.join(wanted)}.")
    if headers[0].sheet.name is None:
        return max(headers, key=lambda header: len(header.places))
    return _choose_sheet(path, {str(h.sheet.name): h for h in headers}, settings.sheet)


def _choose_sheet(path: Path, fitting: dict[str, _Header], wanted: str | None) -> _Header:
    """One command may read several workbooks, and the setting may be meant for another."""
    if wanted is not None and wanted in fitting:
        return fitting[wanted]
    if len(fitting) > 1:
        names = ", ".join(f'"{name}"' for name in fitting)
        but = "" if wanted is None else f', but no sheet "{wanted}" has'
        raise InputError(
            f"{path}: the sheets {names} all have such a table{but}. Set `sheet` to one."
        )
    [(name, header)] = fitting.items()
    if wanted is not None:
        message = f'{path}: no sheet "{wanted}" has such a table, so "{name}" was read.'
        warnings.warn(message, BrothlineWarning, stacklevel=2)
    return header


def read_table(
    path: Path,
    columns: Mapping[str, Column],
    settings: FilesTable,
    calendar: Calendar,
    most_rows: int = MOST_ROWS,
    written_as: Sequence[str] = (),
) -> Table:
    """A file that has commas and the header `written_as` is our own, and has decimal points."""
    header = _find_header(path, columns, settings)
    sheet, table = header.sheet, Table(str(path), header.sheet.name)
    _judge_titles(table, header, columns)
    places = {name: at[0] for name, at in header.places.items() if columns[name].kind != "unused"}
    table.columns = set(places)
    body = _body(table, header, most_rows)
    numeric = [at for name, at in places.items() if columns[name].kind != "name"]
    evidence = [cells[at] for _, cells in body for at in numeric]
    ours = sheet.separator == "," and written_as and set(written_as) <= set(header.titles)
    decimal = None if ours and not any("," in _text(c) for c in evidence) else settings.decimal
    spellings = Spellings(evidence, sheet.separator, decimal, settings.date_order)
    for number, cells in body:
        values, faults = {}, len(table.faults)
        for name, at in places.items():
            try:
                value = _convert(cells[at], columns[name], header.titles[at], spellings, calendar)
            except ValueError as error:
                table.fault(number, f'{header.titles[at]} "{_text(cells[at])[:60]}" {error}.')
                continue
            if value is not None:
                values[name] = value
            elif columns[name].required:
                table.fault(number, f"{header.titles[at]} is empty.")
        if len(table.faults) == faults or all(
            name in values for name in places if columns[name].required
        ):
            table.rows.append(Row(number, values))
    return table


def _judge_titles(table: Table, header: _Header, columns: Mapping[str, Column]) -> None:
    for name, places in header.places.items():
        if len(places) > 1:
            titles = " and ".join(f'"{header.titles[at]}"' for at in places)
            table.fault(
                header.number, f'{titles} could each be "{name}". Give that name to just one.'
            )
    used = {at for places in header.places.values() for at in places}
    unused = [title for at, title in enumerate(header.titles) if title and at not in used]
    absent = {
        alias: n for n, c in columns.items() if n not in header.places for alias in _names(n, c)
    }
    for title in unused:
        if close := get_close_matches(_key(title), absent, n=1, cutoff=0.83):
            advice = f'Call it "{absent[close[0]]}", or something else if it is not that'
            table.fault(header.number, f'the column "{title}" looks misspelt. {advice}.')
    table.raise_faults()
    if unused:
        message = f"{table.source}: these columns are not used: {', '.join(unused)}."
        warnings.warn(message, BrothlineWarning, stacklevel=2)


def _body(table: Table, header: _Header, most_rows: int) -> list[tuple[int, Sequence[Any]]]:
    body: list[tuple[int, Sequence[Any]]] = []
    width = max(at for at, title in enumerate(header.titles) if title) + 1
    for number, raw in header.sheet.rows:
        texts = [_text(cell) for cell in raw]
        if not any(texts) or texts == header.titles:
            continue
        if len(body) == most_rows:
            raise InputError(f"{table.source}: more than the limit of {most_rows:,} rows.")
        if header.sheet.separator and any(texts[max(width, len(header.titles)) :]):
            advice = f'Put quotation marks around a value that holds "{header.sheet.separator}"'
            table.fault(number, f"more cells than the header has. {advice}.")
        elif header.sheet.separator and any(
            c.count("\n") and c.count(header.sheet.separator) >= width - 1 for c in raw
        ):
            table.fault(number, "a quotation mark is left open, and swallows the rows after it.")
        else:
            cells = [
                text if type(cell) is str else cell for cell, text in zip(raw, texts, strict=True)
            ]
            body.append((number, cells + [None] * (width - len(cells))))
    return body


def _convert(
    cell: Any, column: Column, title: str, spellings: Spellings, calendar: Calendar
) -> Any:
    if isinstance(cell, Formula):
        raise ValueError("is a formula with no saved result. Open the file in Excel and save it")
    if column.kind == "name":
        return _text(cell) or None
    # A time may well not apply. A weight always does, so only an empty cell asks for the default.
    if _text(cell).casefold() in ({""} if column.kind == "number" else _BLANKS):
        return None
    if isinstance(cell, timedelta):
        cell = f"{cell.total_seconds():f} s"
    value = spellings.moment(cell) if column.kind in ("moment", "due") else spellings.number(cell)
    if column.kind == "number":
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise ValueError("is not a number")
        return float(value)
    unit = re.search(r"[(\[]\s*(?:in\s+)?(\w+)\s*[)\]]", title.lower())
    if unit and isinstance(value, int | float):
        if unit[1] not in SPELLINGS:
            raise ValueError(f'is in "{unit[1]}", which is not one of s, min, h and d')
        value = f"{value:f} {unit[1]}"
    if column.kind == "due" and _is_date_serial(value, calendar):
        advice = f'Format it as a date, or add "{calendar.time_unit}"'
        raise ValueError(f"looks like Excel's number for a date. {advice}")
    if column.kind == "duration":
        return calendar.duration(value)
    return calendar.moment(value, end_of_day=column.kind == "due")


def _is_date_serial(value: object, calendar: Calendar) -> bool:
    """A date cell that has lost its format. As hours, it would lie five years ahead."""
    if calendar.start is None or calendar.time_unit == "min" or not isinstance(value, int | float):
        return False
    return abs(value - (calendar.start.toordinal() - _EXCEL_EPOCH)) < 1000
