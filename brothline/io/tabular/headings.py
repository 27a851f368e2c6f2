"""What a column's heading says: its name, a unit or time zone, and whether it is plan or fact."""

import re
from typing import Literal, NamedTuple

from brothline.inputs.times import SPELLINGS

Basis = Literal["actual", "planned"]

_BASES: dict[str, Basis] = {
    **dict.fromkeys(("actual", "act", "real", "ist"), "actual"),
    **dict.fromkeys(("planned", "plan", "scheduled", "sched", "soll"), "planned"),
    **dict.fromkeys(("target", "basic", "baseline", "standard"), "planned"),
}
# In brackets these are still part of the name: "End (expected)" is no end.
_ESTIMATES = {"expected", "estimated", "est", "forecast", "projected", "latest", "earliest"}
_AMOUNT_SPELLINGS = {
    "g": ("gram", "grams"),
    "kg": ("kgs", "kilo", "kilos", "kilogram", "kilograms"),
    "t": ("mt", "ton", "tons", "tonne", "tonnes"),
    "lb": ("lbs", "pound", "pounds"),
    "l": ("litre", "litres", "liter", "liters"),
    "m3": ("m³",),
    **dict.fromkeys(("mg", "oz", "ml", "hl", "gal", "pcs"), ()),
}
AMOUNTS = {word: unit for unit, words in _AMOUNT_SPELLINGS.items() for word in (unit, *words)}
_SUFFIXES = {*SPELLINGS, *AMOUNTS, "local", "weeks"}
_BRACKETS = re.compile(r"[(\[](.*?)[)\]]")
_ZONE = re.compile(
    r"(?<![^\W_])(?:(?i:utc|gmt)(?:\s*[-+\u2212]\s*\d{1,2}(?::?\d\d)?)?"
    r"|(?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|Etc|US)/[\w/+-]+"
    r"|(?i:[cew]es?t|[cmp][sd]t|edt|mes?z|[bjk]st|ae[sd]t|nz[sd]t)"
    r"|(?<!^)[EI]ST)(?![^\W_])"  # "Est. end" is an estimate, and "Ist-Start" is German for actual
)
_ZONE_IN_BRACKETS = re.compile(
    r"Z|(?!ACT|NET)[A-Z]{1,3}T|[-+]\d\d:?\d\d|(?i:(?:eastern|central|pacific).*)"
)
_DATE_PATTERN = re.compile(r"(d|m)\1?[-./](d|m)\2?[-./]y", re.IGNORECASE)
_DAYS_OF_ROW = {"date", "datum", "day", "shiftdate", "workdate", "productiondate", "logdate"}
_PARTS = re.compile(r"(?:(?:date|time)(?:of)?)?(.+?)(?:dateandtime|datetime|timestamp|date|time)?")


class Heading(NamedTuple):
    place: int
    title: str
    words: tuple[str, ...]  # of its name, without what the other fields hold
    suffix: str  # a unit that follows the name without brackets; in a column of names it is none
    basis: Basis | None
    unit: str | None  # as written
    zone: str | None
    date_order: str | None
    counts_minutes: bool  # a clock with two parts is minutes and seconds

    @property
    def key(self) -> str:
        return "".join(self.words)

    @property
    def subject(self) -> str:
        """What "Start date" and "Start time" have in common."""
        match = _PARTS.fullmatch(self.key)
        return match[1] if match else ""

    @property
    def is_day_of_row(self) -> bool:
        """As in a shift log, which has one date for all the times of a row."""
        return self.key in _DAYS_OF_ROW

    @property
    def says_date(self) -> bool:
        return "date" in self.key or "datum" in self.key


def amount_unit(text: str | None) -> str | None:
    """The short name of a unit of mass or volume; None for any other text."""
    return AMOUNTS.get((text or "").casefold())


def words_of(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold())


def key_of(text: str) -> str:
    return "".join(words_of(text))


def read_heading(place: int, title: str) -> Heading:
    brackets = [text.strip() for text in _BRACKETS.findall(title)]
    zones = [*_ZONE.findall(title), *filter(_ZONE_IN_BRACKETS.fullmatch, brackets)]
    words = words_of(_ZONE.sub(" ", _BRACKETS.sub(" ", title))) or words_of(title)
    remarks = [word for text in brackets for word in words_of(_ZONE.sub(" ", f" {text}"))]
    basis = next((_BASES[word] for word in (*words, *remarks) if word in _BASES), None)
    words = [word for word in words if word not in _BASES] or words
    suffix = []
    if len(words) > 1 and words[-1] in _SUFFIXES:
        suffix = words[-2:] if words[-2] == "in" and len(words) > 2 else words[-1:]
        words = words[: -len(suffix)]
    units = [*map(_unit_in, brackets), *suffix[-1:], *(word for word in remarks if word in AMOUNTS)]
    pattern = _DATE_PATTERN.search(title)
    return Heading(
        place=place,
        title=title,
        words=(*words, *(word for word in remarks if word in _ESTIMATES)),
        suffix="".join(suffix),
        basis=basis,
        unit=next((unit for unit in units if unit and unit != "local"), None),
        zone=zones[0] if zones else None,
        date_order=pattern and ("dmy" if pattern[1] in "dD" else "mdy"),
        counts_minutes=bool(re.search(r"(?<![:\w])mm?:ss", title, re.IGNORECASE)),
    )


def _unit_in(bracket: str) -> str | None:
    """A word alone in brackets is a unit, known or not, unless it has another meaning."""
    words = [w for w in words_of(bracket) if w not in {"in", *_BASES, *_ESTIMATES}]
    if known := [word for word in words if word in SPELLINGS and ":" not in bracket]:
        return None if _DATE_PATTERN.search(bracket) else known[0]
    return words[0] if len(words) == 1 and not _ZONE.search(f" {bracket}") else None
