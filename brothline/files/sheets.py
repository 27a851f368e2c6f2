"""The cells of a CSV or Excel file, as it was saved."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from brothline.files.limits import MOST_UNPACKED
from brothline.files.text import decode, read_bytes
from plantmodel.errors import InputError

_MOST_COLUMNS = 500
_SEPARATORS = ",;\t|"


class Sheet(NamedTuple):
    """One reading of a file: an Excel sheet, or the text split by one separator."""

    name: str | None
    rows: Iterator[tuple[int, list[Any]]]  # numbered as the user sees them
    separator: str | None = None


class Formula(str):
    """An Excel formula that has no saved result."""


def readings(path: Path, encoding: str | None) -> list[Sheet]:
    raw = read_bytes(path)
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{path}: an old or locked Excel file. Save it as .xlsx, without a password."
        )
    if raw.startswith(b"PK\x03\x04"):
        return _workbook(path, raw)
    text = decode(path, raw, encoding, legacy=True)
    declared = re.match(r'"?sep=(.)"?\n', text)
    return [
        Sheet(None, _split(path, text, s), s) for s in (declared[1] if declared else _SEPARATORS)
    ]


def _split(path: Path, text: str, separator: str) -> Iterator[tuple[int, list[Any]]]:
    number = 0
    try:
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        for number, cells in enumerate(reader, 1):
            yield number, cells
    except csv.Error as error:
        raise InputError(
            f"{path}, row {number + 1}: {error}. Is a quotation mark left open?"
        ) from None


def _workbook(path: Path, raw: bytes) -> list[Sheet]:
    import openpyxl

    try:
        if sum(i.file_size for i in zipfile.ZipFile(io.BytesIO(raw)).infolist()) > MOST_UNPACKED:
            raise ValueError(f"it unpacks to more than {MOST_UNPACKED >> 20} MB")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, not data
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=only)
                for only in (True, False)
            )
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(f"{path}: cannot be read as an Excel workbook: {error}.") from None
    names = [sheet.title for sheet in values.worksheets]
    return [Sheet(name, _cells(path, values[name], formulas[name])) for name in names]


def _cells(path: Path, values: Any, formulas: Any) -> Iterator[tuple[int, list[Any]]]:
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # some programs write a wrong size, which would cut rows off
    try:
        for number, rows in enumerate(
            zip(values.iter_rows(), formulas.iter_rows(), strict=True), 1
        ):
            yield number, [_value(*cells) for cells in zip(*rows, strict=True)][:_MOST_COLUMNS]
    except Exception as error:
        raise InputError(f"{path}: cannot be read as an Excel workbook: {error}.") from None


class Padded(int):
    """A number that Excel shows with leading zeros, as ids often are."""

    shown: str


def _value(cell: Any, source: Any) -> Any:
    value = cell.value
    if value is None:
        return (
            Formula(source.value) if source.data_type == "f" and cell.data_type != "str" else None
        )
    shape = cell.number_format or ""
    if isinstance(value, int) and re.fullmatch(r"00+", shape):
        value = Padded(value)
        value.shown = f"{value:0{len(shape)}d}"
    elif hasattr(value, "date") and "h" not in shape.lower() and not (value.hour or value.minute):
        value = value.date()
    return value
