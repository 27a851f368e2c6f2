"""Downtime that is written as one whole day, or as lasting until further notice."""

from contextlib import suppress
from datetime import datetime, timedelta
from typing import Any

from brothline.inputs.times import Calendar, parse_date
from brothline.plantmodel.in_progress.out_of_service import cycle_for

FURTHER_NOTICE = ("until further notice", "further notice")


def with_ends(entries: list[Any], calendar: Calendar) -> list[Any]:
    """The entries, each with an ordinary end. What is wrong in one is left for the schema."""
    everys = []
    for entry in entries:
        with suppress(ValueError, KeyError, TypeError):
            everys.append(calendar.duration(entry["every"]))
    cycle = cycle_for((every for every in everys if every > 0), calendar.duration("7 d"))
    ended = list(entries)
    for index, entry in enumerate(entries):
        with suppress(ValueError, OverflowError):
            if isinstance(entry, dict):
                ended[index] = entry | _end(entry, calendar, cycle)
    return ended


def _end(entry: dict[str, Any], calendar: Calendar, cycle: float) -> dict[str, Any]:
    if str(entry.get("end")).strip().lower() in FURTHER_NOTICE and "every" not in entry:
        start = calendar.moment(entry.get("start"))
        return {"end": start + cycle, "every": max(cycle, start + cycle - start)}
    day = parse_date(entry.get("start"))
    if day is None or isinstance(day, datetime) or parse_date(entry.get("end", day)) != day:
        return {}
    return {"end": day + timedelta(days=1)}
