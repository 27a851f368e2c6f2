"""Places on the chart's time axis: milliseconds on the plant's clock, or else plain times."""

from datetime import datetime, timedelta

from brothline.scenario.scenario import Scenario

_EPOCH = datetime(1970, 1, 1)
_MILLISECOND = timedelta(milliseconds=1)
_DIGITS = 6


def place(scenario: Scenario, time: float) -> float:
    if scenario.start is None:
        return time
    return (scenario.calendar.date_of(time).replace(tzinfo=None) - _EPOCH) / _MILLISECOND


def time_at(scenario: Scenario, where: float, near: float) -> float:
    """The axis shows an hour that comes twice only once. Of the two, that `near` is taken."""
    if scenario.start is None:
        return round(where, _DIGITS)
    return scenario.calendar.nearest(_EPOCH + where * _MILLISECOND, near)
