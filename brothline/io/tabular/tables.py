"""Tables as people save them: find the header, name the columns, and read each cell by its kind."""

import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import chain, islice
from typing import Any, NamedTuple, Protocol

from brothline.inputs.faults import first_few, listed
from brothline.inputs.limits import MOST_ROWS
from brothline.inputs.times import Calendar
from brothline.io.disk.text import File, read_bytes
from brothline.io.spreadsheets.csv_reader import read_delimited
from brothline.io.spreadsheets.excel_reader import read_workbook
from brothline.io.spreadsheets.sheets import Merge, Sheet, text_of
from brothline.io.tabular.cells import CellError, Cells, ColumnReader
from brothline.io.tabular.columns import Column, Layout, Renames
from brothline.io.tabular.spellings import Spellings
from brothline.io.tabular.yes_no import yes_no_headings
from brothline.plantmodel.errors import BrothlineWarning, InputError

_HEADER_WITHIN = 30  # rows
_MOST_FAULTS = 200
_MOST_NOTES = 20
_ROWS_NAMED = 8  # in one note

Rows = Iterator[tuple[int, list[Any]]]


class Settings(Protocol):
    """A scenario's `[files]` table."""

    @property
    def encoding(self) -> str | None: ...
    @property
    def decimal(self) -> str | None: ...
    @property
    def date_order(self) -> str | None: ...
    @property
    def sheet(self) -> str | None: ...
    @property
    def columns(self) -> Renames: ...
    @property
    def statuses(self) -> Collection[str]: ...


class Row(NamedTuple):
    number: int
    cells: dict[str, Any]  # empty cells are left out


class Table:
    """Collects faults, so that all those of a file are reported at once; and likewise notes."""

    def __init__(self, source: str, sheet: str | None, layout: Layout) -> None:
        self.source = source
        self.sheet = sheet
        self.layout = layout
        self.rows: list[Row] = []
        self.damaged_rows: set[int] = set()  # of `rows`, those with a cell that could not be read
        self.faults: list[tuple[int, str]] = []
        self._notes: dict[str, dict[int, None]] = {}  # by message, its rows

    @property
    def columns(self) -> set[str]:
        return {name for name in self.layout.found if self.layout.columns[name].kind != "unused"}

    def fault(self, row: int, message: str) -> None:
        self.faults.append((row, message))
        if len(self.faults) > _MOST_FAULTS:
            self.raise_faults()

    def note(self, row: int | None, message: str) -> None:
        """Rows that get the same message share one note. None stands for the whole file."""
        self._notes.setdefault(message, {}).update({} if row is None else {row: None})

    def require(self, *names: str, instead: str | None = None) -> None:
        if absent := [name for name in names if name not in self.columns]:
            other = f'"{instead}", or else ' if instead else ""
            raise InputError(
                f"{self.source}: the header needs {other}{self.layout.missing(absent)}."
            )

    def raise_faults(self) -> None:
        if self.faults:
            by_row = sorted(self.faults, key=lambda fault: fault[0])
            raise listed(
                [f"{self.source}, row {row}: {text}" for row, text in by_row], _MOST_FAULTS
            )

    def finish(self) -> None:
        """Raise the faults if there are any, and else tell the notes."""
        self.raise_faults()
        notes = [f"{self.source}{_named(sorted(r))}: {text}" for text, r in self._notes.items()]
        if len(notes) > _MOST_NOTES:
            notes[_MOST_NOTES:] = [f"{self.source}: {len(notes) - _MOST_NOTES} more notes."]
        self._notes = {}
        for note in notes:
            warnings.warn(note, BrothlineWarning, stacklevel=3)


def _named(rows: list[int]) -> str:
    noun = "rows" if len(rows) > 1 else "row"
    return f", {noun} {first_few(rows, _ROWS_NAMED)}" if rows else ""


class _Header(NamedTuple):
    sheet: Sheet
    number: int
    layout: Layout


def read_table(
    path: File,
    columns: Mapping[str, Column],
    settings: Settings,
    calendar: Calendar,
    most_rows: int = MOST_ROWS,
    written_as: Sequence[str] = (),
    of_the_past: bool = False,
) -> Table:
    """The caller adds its own faults and notes, and then calls `finish`.

    A file that has the header `written_as` is our own. With `of_the_past`, actual columns win.
    """
    header = _find_header(path, columns, settings, of_the_past)
    sheet = header.sheet
    table = Table(str(path), sheet.name, header.layout)
    body = _body(table, header, most_rows)
    rows = [cells for _, cells in body]
    _ignore_yes_no(table, rows, settings)
    layout = table.layout
    is_ours = bool(written_as) and set(written_as) <= set(layout.titles)
    _judge_headings(table, header.number, is_ours)
    spellings = _spellings(layout, rows, sheet.separator, settings, is_ours)
    is_text = sheet.separator is not None
    readers = {
        name: ColumnReader(
            columns[name], headings, rows, spellings, calendar, is_ours=is_ours, is_text=is_text
        )
        # Each time is read after those that it follows.
        for name, headings in sorted(layout.found.items(), key=lambda c: len(columns[c[0]].follows))
        if name in table.columns
    }
    _note_unused(table, readers)
    for number, cells in body:
        _read_row(table, readers, number, cells)
    for reader in readers.values():
        if reader.column.kind == "due" and reader.has_only_midnights:
            cause = f"all dates under {reader.headings[0].title} are at 00:00, as their day begins"
            table.note(None, f"{cause}. A date without a time would mean its end.")
    return table


def _readings(path: File, encoding: str | None) -> list[Sheet]:
    raw = read_bytes(path)
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{path}: an old or locked Excel file. Save it as .xlsx, without a password."
        )
    is_zip = raw.startswith(b"PK\x03\x04")
    return read_workbook(path, raw) if is_zip else read_delimited(path, raw, encoding)


def _find_header(
    path: File, columns: Mapping[str, Column], settings: Settings, of_the_past: bool
) -> _Header:
    required = [name for name, column in columns.items() if column.required]
    fitting: list[_Header] = []
    nearest = Layout([], columns, settings.columns, of_the_past)
    for sheet in _readings(path, settings.encoding):
        for number, titles, rest in _possible_headers(sheet):
            layout = Layout(titles, columns, settings.columns, of_the_past)
            nearest = max(nearest, layout, key=lambda one: len(one.found.keys() & required))
            if all(name in layout.found for name in required):
                fitting.append(_Header(sheet._replace(rows=rest), number, layout))
                if layout.is_sure:
                    break
    # A title block or another sheet may well say "Name" and "Item", so such rows come last.
    fitting = [header for header in fitting if header.layout.is_sure] or fitting
    firsts = {(h.sheet.name, h.sheet.separator): h for h in reversed(fitting)}
    headers = list(reversed(firsts.values()))
    if not headers:
        absent = [name for name in required if name not in nearest.found]
        raise InputError(f"{path}: no header row has the column {nearest.missing(absent)}.")
    if headers[0].sheet.name is None:
        return _most_columns(headers)
    return _choose_sheet(path, {str(h.sheet.name): h for h in headers}, settings.sheet)


def _most_columns(headers: list[_Header]) -> _Header:
    """That shows which separator is the right one."""
    return max(headers, key=lambda header: len(header.layout.found))


def _possible_headers(sheet: Sheet) -> Iterator[tuple[int, list[str], Rows]]:
    """Each of the first rows as titles, with the rows after it."""
    top = list(islice(sheet.rows, _HEADER_WITHIN))
    for index, (number, cells) in enumerate(top):
        titles = [text_of(cell) for cell in cells]
        merges = [merge for merge in sheet.merges if merge.rows.start == number]
        if {1, 2} <= {len(merge.rows) for merge in merges} and index + 1 < len(top):
            lower = [text_of(cell) for cell in top[index + 1][1]]
            yield number + 1, _joined(titles, lower, merges), chain(top[index + 2 :], sheet.rows)
        yield number, titles, chain(top[index + 1 :], sheet.rows)


def _joined(upper: list[str], lower: list[str], merges: list[Merge]) -> list[str]:
    """A header of two rows, as when "Actual" is merged over "Start" and "End"."""
    width = max(len(upper), len(lower))
    upper, lower = (titles + [""] * (width - len(titles)) for titles in (upper, lower))
    for merge in merges:
        for place in merge.places:
            if place >= width or not lower[place]:
                continue
            upper[place] = upper[merge.places.start]
    return [f"{above} {below}".strip() for above, below in zip(upper, lower, strict=True)]


def _choose_sheet(path: File, fitting: dict[str, _Header], wanted: str | None) -> _Header:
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


def _ignore_yes_no(table: Table, rows: list[Cells], settings: Settings) -> None:
    """Match the headings again, without those whose cells show that they are none of ours."""
    layout = table.layout
    if not (ignored := yes_no_headings(layout, rows, settings.statuses)):
        return
    table.layout = Layout(
        layout.titles, layout.columns, settings.columns, layout.of_the_past, ignored
    )
    causes = [
        f'"{heading.title}" only says yes or no, so it is not read as "{name}"'
        for name, headings in layout.found.items()
        for heading in headings
        if heading in ignored and any(text_of(cells[heading.place]) for cells in rows)
    ]
    if lost := [n for n, c in layout.columns.items() if c.required and n not in table.layout.found]:
        needed = f"The header needs {table.layout.missing(lost)}"
        raise InputError(f"{table.source}: {'. '.join([*causes, needed])}.")
    for cause in causes:
        table.note(None, f"{cause}. A column status can say how far an order or a step is.")


def _judge_headings(table: Table, row: int, is_ours: bool) -> None:
    layout = table.layout
    for name, rivals in layout.rivals.items():
        titles = " and ".join(f'"{heading.title}"' for heading in rivals)
        advice = f'Set {name} = "..." under [files.columns]'
        table.fault(row, f'{titles} could each be "{name}". {advice}.')
    for heading, name in layout.misspellings():
        advice = (
            f'Under [files.columns], set {name} = "{heading.title}", or {name} = "" if it is not'
        )
        table.fault(row, f'the column "{heading.title}" looks misspelt. {advice} that.')
    table.raise_faults()
    for name in layout.guessed:
        table.note(None, f'the column "{layout.found[name][0].title}" is read as "{name}".')
    for heading in layout.amounts:
        table.note(None, f'"{heading.title}" is an amount of product, and no priority or time.')
    for name in layout.unmet_renames if not is_ours else ():
        wanted = layout.renames[name]
        table.note(None, f"there is no column {wanted!r}, which [files.columns] gives for {name}.")


def _note_unused(table: Table, readers: Mapping[str, ColumnReader]) -> None:
    layout = table.layout
    used = [heading for reader in readers.values() for heading in reader.used]
    used += [h for name in layout.found.keys() - readers.keys() for h in layout.found[name]]
    if unused := [heading.title for heading in layout.headings if heading not in used]:
        table.note(None, f"these columns are not used: {', '.join(unused)}.")


def _spellings(
    layout: Layout, rows: list[Cells], separator: str | None, settings: Settings, is_ours: bool
) -> Spellings:
    numeric = [
        heading.place
        for name, headings in layout.found.items()
        if layout.columns[name].kind not in ("name", "unused")
        for heading in headings
    ]
    evidence = [cells[place] for cells in rows for place in numeric]
    has_our_points = is_ours and separator == "," and not any("," in text_of(c) for c in evidence)
    decimal = None if has_our_points else settings.decimal
    return Spellings(evidence, separator, decimal, settings.date_order)


def _body(table: Table, header: _Header, most_rows: int) -> list[tuple[int, Cells]]:
    body: list[tuple[int, Cells]] = []
    sheet = header.sheet
    titles = header.layout.titles
    width = header.layout.headings[-1].place + 1
    merged = _MergedCells([merge for merge in sheet.merges if merge.rows.start > header.number])
    for number, raw in sheet.rows:
        texts = [text_of(cell) for cell in raw]
        if not any(texts) or texts == titles:
            continue
        if len(body) == most_rows:
            raise InputError(f"{table.source}: more than the limit of {most_rows:,} rows.")
        if sheet.separator and any(texts[max(width, len(titles)) :]):
            advice = f'Put quotation marks around a value that holds "{sheet.separator}"'
            table.fault(number, f"more cells than the header has. {advice}.")
        elif sheet.separator and any(
            c.count("\n") and c.count(sheet.separator) >= width - 1 for c in raw
        ):
            table.fault(number, "a quotation mark is left open, and swallows the rows after it.")
        else:
            cells = [
                text if type(cell) is str else cell for cell, text in zip(raw, texts, strict=True)
            ]
            body.append((number, merged.spread(number, cells + [None] * (width - len(cells)))))
            if number in sheet.hidden_rows:
                table.note(number, "hidden rows are read like the others.")
    return body


class _MergedCells:
    """Excel stores a merged value in its first cell only."""

    def __init__(self, merges: list[Merge]) -> None:
        self.waiting = sorted(merges, key=lambda merge: -merge.rows.start)
        self.open: dict[int, tuple[int, Any]] = {}  # by place: the last row, and the value

    def spread(self, number: int, cells: list[Any]) -> list[Any]:
        """Rows must come in order."""
        while self.waiting and self.waiting[-1].rows.start <= number:
            rows, places = self.waiting.pop()
            if rows.start == number and places.start < len(cells):
                self.open.update(dict.fromkeys(places, (rows[-1], cells[places.start])))
        for place, (last, value) in self.open.items():
            if number <= last and place < len(cells):
                cells[place] = value
        return cells


def _read_row(table: Table, readers: Mapping[str, ColumnReader], number: int, cells: Cells) -> None:
    values = {}
    for name, reader in readers.items():
        earlier = (readers[n].written for n in reversed(reader.column.follows) if n in values)
        try:
            value = reader.read(cells, next(earlier, None))
        except CellError as error:
            table.fault(number, str(error))
            table.damaged_rows.add(number)
            continue
        finally:
            while reader.notes:
                table.note(number, reader.notes.pop())
        if value is not None:
            values[name] = value
        elif reader.column.required:
            table.fault(number, f"{reader.headings[0].title} is empty.")
    if all(name in values for name, reader in readers.items() if reader.column.required):
        table.rows.append(Row(number, values))
