"""The cells of a CSV file, under each separator that it might have."""

import csv
import io
import re
from collections.abc import Iterator
from typing import Any

from brothline.io.disk.text import File, decode
from brothline.io.spreadsheets.sheets import Sheet
from brothline.plantmodel.errors import InputError

_SEPARATORS = ",;\t|"


def read_delimited(path: File, raw: bytes, encoding: str | None) -> list[Sheet]:
    text = decode(path, raw, encoding, legacy=True)
    declared = re.match(r'"?sep=(.)"?\n', text)
    separators = declared[1] if declared else _SEPARATORS
    return [Sheet(None, _split(path, text, separator), separator) for separator in separators]


def _split(path: File, text: str, separator: str) -> Iterator[tuple[int, list[Any]]]:
    number = 0
    try:
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        for number, cells in enumerate(reader, 1):
            yield number, cells
    except csv.Error as error:
        raise InputError(
            f"{path}, row {number + 1}: {error}. Is a quotation mark left open?"
        ) from None
