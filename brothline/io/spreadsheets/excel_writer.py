"""A plan as an Excel workbook, with real dates."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

from brothline.io.disk.output import writing
from brothline.io.spreadsheets.xml_text import escape

_COLUMN_WIDTH = 17  # characters, for a date with its time

Sheets = dict[str, tuple[Sequence[str], Iterable[Sequence[Any]]]]


def write_workbook(path: Path, sheets: Sheets) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    def cell(sheet: Any, value: Any) -> Any:
        if (
            isinstance(value, datetime)
            and value.replace(fold=1 - value.fold).utcoffset() != value.utcoffset()
        ):
            value = str(value)  # the hour that comes twice needs its offset
        if isinstance(value, datetime):
            made = WriteOnlyCell(sheet, value.replace(tzinfo=None))  # Excel knows no time zones
            made.number_format = "yyyy-mm-dd hh:mm"
            return made
        if isinstance(value, str):
            made = WriteOnlyCell(sheet, escape(value))
            made.data_type = "s"  # so that "=1+1" stays a name
            made.number_format = "@"
            return made
        return value

    with writing(path) as draft:
        book = Workbook(write_only=True)
        for name, (header, rows) in sheets.items():
            sheet = book.create_sheet(name)
            sheet.freeze_panes = "A2"
            for index in range(1, len(header) + 1):
                sheet.column_dimensions[get_column_letter(index)].width = _COLUMN_WIDTH
            for row in (header, *rows):
                sheet.append([cell(sheet, value) for value in row])
        book.save(draft)
