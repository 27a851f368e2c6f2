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


def time_at(scenario: Scenario, where: float) -> str:
    """As a planner would type it."""
    if scenario.start is None:
        return f"{round(where, _DIGITS):.15g}"
    return f"{_EPOCH + where * _MILLISECOND:%Y-%m-%d %H:%M}"
