"""Checks of the arguments that the API and the command line share."""

import math
import numbers
import os

from brothline.files.times import Calendar
from brothline.files.values import plain
from plantmodel.errors import InputError


def cores() -> int:
    usable = getattr(os, "sched_getaffinity", None)
    return len(usable(0)) if usable else os.cpu_count() or 1


def whole(name: str, value: object, least: int, most: int = 2**63 - 1) -> int:
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Integral)
        or not least <= int(value) <= most
    ):
        limits = f"from {least} to {most:,}" if most < 2**63 - 1 else f"of at least {least}"
        raise InputError(f"{name}: {value!r} should be a whole number {limits}.")
    return int(value)


def positive(name: str, value: object) -> float:
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Real)
        or not 0 < float(value) < math.inf
    ):
        raise InputError(f"{name}: {value!r} should be a number above 0.")
    return float(value)


def width(value: float | str) -> tuple[float, bool]:
    """A precision, and whether it is a share of the mean."""
    try:
        relative = isinstance(value, str) and value.strip().endswith("%")
        number = float(value.strip().removesuffix("%")) if isinstance(value, str) else value
    except ValueError:
        raise InputError(
            f'precision: {value!r} should be a number, or a share such as "5%".'
        ) from None
    return positive("precision", number) / (100 if relative else 1), relative


def moment(name: str, value: object, calendar: Calendar) -> float:
    try:
        time = calendar.moment(plain(value))
    except ValueError as error:
        raise InputError(f"{name}: {value!r} {error}.") from None
    if time < 0:
        raise InputError(f"{name}: {value!r} lies before time 0.")
    return time
