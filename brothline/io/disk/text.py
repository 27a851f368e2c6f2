"""The one place where a user's file becomes text."""

import codecs
import warnings
from dataclasses import dataclass, field
from io import BytesIO
from pathlib import Path

from brothline.inputs.limits import MOST_BYTES
from brothline.plantmodel.errors import BrothlineWarning, InputError

_SAMPLE_BYTES = 400  # from the start of a file, to tell its encoding
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


@dataclass(frozen=True)
class FileCopy:
    """A file that is held in memory, so that it reads the same every time. It may be an upload."""

    name: str  # for messages
    content: bytes = field(repr=False)

    def __str__(self) -> str:
        return self.name


File = Path | FileCopy


def read_bytes(path: File) -> bytes:
    try:
        with BytesIO(path.content) if isinstance(path, FileCopy) else path.open("rb") as file:
            raw = file.read(MOST_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}.") from None
    if len(raw) > MOST_BYTES:
        raise InputError(f"{path}: larger than the limit of {MOST_BYTES >> 20} MB.")
    return raw


def decode(path: File, raw: bytes, encoding: str | None = None, legacy: bool = False) -> str:
    """The text, with plain newlines. With `legacy`, what is not Unicode is taken as Western."""
    marked = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    known = marked or encoding or _wide(raw)
    try:
        text = raw.decode(known or "utf-8")
    except UnicodeError as error:
        line = raw.count(b"\n", 0, getattr(error, "start", 0)) + 1
        problem = f"{path}, line {line}: the text is not {known or 'UTF-8'}"
        partly_utf8 = any(127 < ord(c) != 0xFFFD for c in raw[:100_000].decode("utf-8", "replace"))
        if known or not legacy or partly_utf8:
            raise InputError(f"{problem}. Save it as UTF-8.") from None
        text = decode(path, raw, "cp1252")
        sample = text.split("\n")[line - 1][:60]
        advice = 'If that looks wrong, save it as UTF-8 or set `encoding`, as in "cp1250"'
        warnings.warn(
            f'{problem}. It was read as Windows-1252: "{sample}". {advice}.', BrothlineWarning, 2
        )
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file.")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _wide(raw: bytes) -> str | None:
    """UTF-16 without a mark shows by the zero in every other byte."""
    head = raw[:_SAMPLE_BYTES]
    even = head[0::2].count(0)
    odd = head[1::2].count(0)
    if max(even, odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
