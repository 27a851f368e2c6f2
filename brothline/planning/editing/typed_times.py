"""What a typed time means in each kind of edit. The board repeats a time by the same rules."""

from brothline.inputs import arguments
from brothline.inputs.times import Calendar
from brothline.planning.plant_state import Time
from brothline.plantmodel.errors import InputError
from brothline.scenario.downtime_ends import FURTHER_NOTICE

_END_OF = "at the end of "  # as the board speaks of a due date that is a whole day


def outage(
    calendar: Calendar, since: Time | None, until: Time | None, now: float
) -> tuple[float, float | None]:
    """When a unit stops, and when it is back: None for further notice.

    Today's weekday means today, if the unit can be back by then. It may stop before time 0.
    """
    begins = now if since is None else _read("since", calendar, since, now)
    if until is None or str(until).strip().lower() in FURTHER_NOTICE:
        return begins, None
    ends = _read("until", calendar, until, max(now, begins))
    if ends <= begins:
        tomorrow = max(now, begins) + calendar.duration("25 h")  # even on the longest day
        ends = _read("until", calendar, until, tomorrow)
    if ends <= begins:
        raise InputError(f"until: {until!r} is not after {calendar.spoken(begins)}, when it stops.")
    if ends <= 0:
        raise InputError(f"until: {until!r} is not after time 0, so the plan is not affected.")
    return begins, ends


def fact_time(name: str, calendar: Calendar, value: Time, now: float) -> float:
    """The time of something that may have happened earlier today."""
    if (time := _read(name, calendar, value, now)) < 0:
        raise InputError(f"{name}: {arguments.shown(value)} lies before time 0.")
    return time


def due_time(calendar: Calendar, due: object, now: float) -> float:
    """A day alone means its end, and today's weekday means today."""
    value = due.strip().removeprefix(_END_OF) if isinstance(due, str) else due
    return _read("due", calendar, value, now, end_of_day=True)


def _read(
    name: str, calendar: Calendar, value: object, now: float, end_of_day: bool = False
) -> float:
    try:
        written = calendar.coming(arguments.plain(value), now, may_be_past=True)
        return calendar.moment(written, end_of_day)
    except ValueError as error:
        raise InputError(f"{name}: {arguments.shown(value)} {error}.") from None


def spoken_due(calendar: Calendar, due: float) -> str:
    """Midnight is spoken as the end of the day before."""
    if not (words := calendar.spoken(due)).endswith(" 00:00"):
        return words
    return _END_OF + calendar.spoken_day(calendar.date_of(due - calendar.duration("1 min")))
