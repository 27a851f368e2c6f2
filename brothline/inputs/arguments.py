"""Checks of the arguments that the API and the command line share."""

import math
import numbers
import os
from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, cast

import numpy as np

from brothline.inputs.faults import undefined
from brothline.inputs.limits import SHORTEST
from brothline.inputs.times import Calendar
from brothline.plantmodel.errors import InputError


def plain(value: Any) -> Any:
    """NumPy numbers, as from arange or linspace, become plain ones."""
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value


def cores() -> int:
    usable = getattr(os, "sched_getaffinity", None)
    return len(usable(0)) if usable else os.cpu_count() or 1


def whole(name: str, value: object, least: int, most: int = 2**63 - 1) -> int:
    is_whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not is_whole or not least <= (number := int(cast(int, value))) <= most:
        wanted = f"a whole number from {least} to {most:,}"
        raise InputError(f"{name}: {shown(value)} should be {wanted}.")
    return number


def positive(name: str, value: object, or_zero: bool = False) -> float:
    number = math.nan
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        with suppress(OverflowError):
            number = float(value)
    if not (0 < number < math.inf or (or_zero and number == 0)):
        least = "of at least 0" if or_zero else "above 0"
        raise InputError(f"{name}: {shown(value)} should be a number {least}.")
    return number


def moment(name: str, value: object, calendar: Calendar) -> float:
    try:
        time = calendar.moment(plain(value))
    except ValueError as error:
        raise InputError(f"{name}: {shown(value)} {error}.") from None
    if time < 0:
        raise InputError(f"{name}: {shown(value)} lies before time 0.")
    return time


def length(name: str, value: object, calendar: Calendar) -> float:
    """A span of time, as a number or as a text such as "2 d"."""
    try:
        time = calendar.duration(plain(value))
    except ValueError as error:
        raise InputError(f"{name}: {shown(value)} {error}.") from None
    if time < SHORTEST:
        raise InputError(f"{name}: {shown(value)} should be a time of at least {SHORTEST}.")
    return time


def path(name: str, value: object) -> Path:
    if not isinstance(value, str | os.PathLike) or not os.fspath(value):
        raise InputError(f"{name}: {shown(value)} should be the path of a file or folder.")
    value = os.path.expanduser(value)  # No shell has done so for Python, a form or `--out=~/x`.
    try:
        os.stat(value)
    except FileNotFoundError:
        pass
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"{name}: {shown(os.fspath(value))} cannot be used: {cause}.") from None
    return Path(value)


def folder(name: str, value: object) -> Path:
    """Where results go. It need not exist yet."""
    found = path(name, value)
    if found.exists() and not found.is_dir():
        raise InputError(f"{found}: is a file. Results need a folder.")
    return found


def columns(name: str, pairs: Iterable[str]) -> dict[str, str | list[str]] | None:
    """From texts such as "id=Reference". A name that is given twice has a date and a time."""
    headings: dict[str, list[str]] = {}
    for text in pairs:
        column, equals, heading = text.partition("=")
        if not equals:
            raise InputError(f'{name}: write "{text}" as NAME=HEADING, as in id=Reference.')
        headings.setdefault(column.strip(), []).append(heading.strip())
    return {column: own if len(own) > 1 else own[0] for column, own in headings.items()} or None


def one_of(what: str, value: object, known: Collection[str]) -> str:
    if not isinstance(value, str) or value not in known:
        raise InputError(undefined(what, value, known))
    return value


def require(name: str, value: object, kind: Any, wanted: str) -> None:
    if not isinstance(value, kind):
        raise InputError(f"{name}: {shown(value)} should be {wanted}.")


def callback(name: str, value: object) -> None:
    if value is not None and not callable(value):
        raise InputError(f"{name}: {shown(value)} should be a function.")


def switches(**given: object) -> None:
    """Any text is true in Python, so overwrite="no" would overwrite."""
    for name, value in given.items():
        require(name, plain(value), bool, "True or False")


def shown(value: object) -> str:
    text = repr(value)
    return text if len(text) <= 80 and "\n" not in text else f"the {type(value).__name__} given"
