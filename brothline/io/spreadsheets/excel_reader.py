"""The cells of an Excel workbook, as Excel shows them.

This builds on openpyxl. python-calamine 0.11 is no better here: it gives neither formats nor
formulas, and reads an error cell as an empty one.
"""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from typing import Any

from brothline.inputs.limits import MOST_UNPACKED
from brothline.io.disk.text import File
from brothline.io.spreadsheets import cell_formats
from brothline.io.spreadsheets.sheets import (
    MOST_COLUMNS,
    Formatted,
    Merge,
    Outdated,
    Sheet,
    Unreadable,
)
from brothline.io.spreadsheets.xml_text import unescape
from brothline.plantmodel.errors import InputError

# openpyxl's streaming mode passes over merges and hidden rows, and takes every workbook to ask
# for a recalculation. So these three are read from the XML.
_MERGE = re.compile(rb"""<(?:\w+:)?mergeCell\s[^>]*?\bref=["']([A-Z]+\d+:[A-Z]+\d+)""")
_HIDDEN_ROW = re.compile(rb"""<(?:\w+:)?row(?=[^<>]*\shidden=["'](?:1|true))[^<>]*?\sr=["'](\d+)""")
_NOT_CALCULATED = re.compile(
    rb"""\s(?:fullCalcOnLoad=["'](?:1|true)|calc(?:OnSave|Completed)=["'](?:0|false))"""
)
_LONGEST_DURATION = 10_000  # days; a larger number in a format without a year is still a date
_DAY_ZERO = date(1899, 12, 31)  # which Excel shows as 0 January 1900


def read_workbook(path: File, raw: bytes) -> list[Sheet]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, not data
            workbook = _Workbook(path, raw)
            return [workbook.sheet(sheet.title) for sheet in workbook.values.worksheets]
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise _unreadable(path, error) from None


def _unreadable(path: File, error: Exception) -> InputError:
    return InputError(f"{path}: cannot be read as an Excel workbook: {error}.")


class _Workbook:
    def __init__(self, path: File, raw: bytes) -> None:
        import openpyxl

        self.path = path
        self.archive = zipfile.ZipFile(io.BytesIO(raw))
        if sum(part.file_size for part in self.archive.infolist()) > MOST_UNPACKED:
            raise ValueError(f"it unpacks to more than {MOST_UNPACKED >> 20} MB")
        self.values: Any = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
        self.formulas: Any = openpyxl.load_workbook(io.BytesIO(raw), read_only=True)
        self.is_outdated = any(
            _NOT_CALCULATED.search(self.archive.read(part))
            for part in self.archive.namelist()
            if part.endswith("workbook.xml")
        )

    def sheet(self, name: str) -> Sheet:
        from openpyxl.utils import range_boundaries

        xml = self.archive.read(self.values[name]._worksheet_path)
        merges = []
        for reference in _MERGE.findall(xml):
            left, top, right, bottom = (n or 0 for n in range_boundaries(reference.decode()))
            merges.append(Merge(range(top, bottom + 1), range(left - 1, min(right, MOST_COLUMNS))))
        hidden = frozenset(map(int, _HIDDEN_ROW.findall(xml)))
        return Sheet(name, self._rows(name), None, merges, hidden)

    def _rows(self, name: str) -> Iterator[tuple[int, list[Any]]]:
        sheets = self.values[name], self.formulas[name]
        for sheet in sheets:
            sheet.reset_dimensions()  # some programs write a wrong size, which would cut rows off
        try:
            rows = zip(*(sheet.iter_rows() for sheet in sheets), strict=True)
            for number, (values, formulas) in enumerate(rows, 1):
                cells = zip(values[:MOST_COLUMNS], formulas[:MOST_COLUMNS], strict=True)
                yield number, [self._content(*cell) for cell in cells]
        except Exception as error:
            raise _unreadable(self.path, error) from None

    def _content(self, cell: Any, source: Any) -> Any:
        if cell.data_type == "e":
            return Unreadable(str(cell.value), f"is an error in cell {cell.coordinate}. Correct it")
        if source.data_type != "f":
            return self._value(cell)
        value = cell.value
        has_no_result = value is None and cell.data_type != "str"
        # Programs that cannot calculate store 0, or no text, and ask Excel to do it.
        if has_no_result or (self.is_outdated and value in (0, "0", None, time(), timedelta())):
            return Unreadable(
                str(getattr(source.value, "text", source.value)),
                f"in cell {source.coordinate} is a formula with no saved result. Open the file in "
                "Excel and save it once",
            )
        return Outdated(self._value(cell)) if self.is_outdated else self._value(cell)

    def _value(self, cell: Any) -> Any:
        value = cell.value
        if value is None or isinstance(value, bool | timedelta):
            return value
        value = unescape(value) if isinstance(value, str) else value
        code = cell.number_format or "General"
        if isinstance(value, datetime | time):
            return self._date_or_duration(value, code)
        if code == "General" or isinstance(value, date):
            return value
        if isinstance(value, str):
            return cell_formats.shown_text(value, code)
        shown = cell_formats.shown_number(value, code)
        return value if shown is None else Formatted(value, shown)

    def _date_or_duration(self, value: datetime | time, code: str) -> date | time | timedelta:
        from openpyxl.utils.datetime import to_excel

        if isinstance(value, time):
            is_day_zero = cell_formats.shows_year(code) and value == time()
            return _DAY_ZERO if is_day_zero else value
        days = to_excel(value, self.values.epoch)  # type: ignore[no-untyped-call]
        if days < _LONGEST_DURATION and not cell_formats.shows_year(code):
            return timedelta(seconds=round(days * 86_400, 3))
        is_date_alone = not cell_formats.shows_time_of_day(code) and value.time() == time()
        return value.date() if is_date_alone else value
