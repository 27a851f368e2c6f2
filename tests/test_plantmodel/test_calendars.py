"""Weekly hours on the local clock. The expected spans are worked out by hand."""

from datetime import date, datetime

import pytest

from brothline.plantmodel.shifts import MOST_YEARS, ShiftCalendar, WeeklyHours

FRI, SAT, SUN = 4, 5, 6
# The Saturday before a change, at 00:00; and by how many hours the clock then jumps.
CHANGES = [
    ("Europe/Berlin", "2027-03-27", 1),
    ("Europe/Berlin", "2027-10-30", -1),
    ("America/New_York", "2027-03-13", 1),
    ("America/New_York", "2027-11-06", -1),
    ("Australia/Sydney", "2027-10-02", 1),
    ("Australia/Sydney", "2027-04-03", -1),
    ("Pacific/Auckland", "2027-09-25", 1),
    ("Pacific/Auckland", "2027-04-03", -1),
    ("Australia/Lord_Howe", "2027-10-02", 0.5),
    (None, "2027-03-27", 0),
]


def calendar(days, begin, end, start="2027-03-27", zone=None, closed=(), unit_seconds=3600):
    hours = tuple(WeeklyHours(day, round(begin * 3600), round(end * 3600)) for day in days)
    return ShiftCalendar("c", hours, closed, datetime.fromisoformat(start), zone, unit_seconds)


@pytest.mark.parametrize(("zone", "start", "jump"), CHANGES)
def test_a_day_shift_stays_on_the_clock(zone, start, jump):
    days = calendar(range(7), 6, 18, start, zone)
    assert list(days.openings(0, 72)) == [(6, 18), (30 - jump, 42 - jump), (54 - jump, 66 - jump)]


@pytest.mark.parametrize(("zone", "start", "jump"), CHANGES)
def test_the_night_of_the_change_is_shorter_or_longer(zone, start, jump):
    nights = calendar([FRI, SAT], 22, 30, start, zone)
    assert list(nights.openings(0, 72)) == [(0, 6), (22, 30 - jump)]
    assert nights.finish(5, 1 + 8 - jump) == 30 - jump


@pytest.mark.parametrize(("zone", "start", "jump"), CHANGES)
def test_round_the_clock_has_no_gap(zone, start, jump):
    assert list(calendar(range(7), 0, 24, start, zone).closures(0, 400 * 24)) == []


@pytest.mark.parametrize(
    ("zone", "spring", "autumn"),
    [
        ("Europe/Berlin", "2027-03-28", "2027-10-31"),
        ("Australia/Sydney", "2027-10-03", "2027-04-04"),
    ],
)
@pytest.mark.parametrize(
    ("hours", "skipped", "repeated"),
    [
        ((2.5, 8), [(2.5, 7)], [(2.5, 9)]),
        ((1, 2.5), [(1, 2.5)], [(1, 2.5)]),
        ((2, 3), [], [(2, 4)]),
        ((2.5, 3.25), [], [(2.5, 4.25)]),
    ],
)
def test_hours_that_touch_the_hour_of_the_change(zone, spring, autumn, hours, skipped, repeated):
    assert list(calendar([SUN], *hours, spring, zone).openings(0, 24)) == skipped
    assert list(calendar([SUN], *hours, autumn, zone).openings(0, 24)) == repeated


def test_a_change_at_midnight_moves_the_whole_day():
    """Santiago skips from Saturday 24:00 to Sunday 01:00."""
    sundays = calendar([SUN], 0, 24, "2027-09-04", "America/Santiago")
    assert list(sundays.openings(0, 72)) == [(24, 47)]


def test_a_closed_day_takes_the_night_that_begins_on_it():
    saturday = date(2027, 3, 27)
    nights = calendar(range(7), 22, 30, closed=((saturday, saturday),))
    assert list(nights.openings(0, 60)) == [(0, 6), (46, 54)]


@pytest.mark.parametrize(("seconds", "spans"), [(60, [(360, 720)]), (86_400, [(0.25, 0.5)])])
def test_times_are_in_the_scenarios_unit(seconds, spans):
    mornings = calendar([SAT], 6, 12, unit_seconds=seconds)
    assert list(mornings.openings(0, 2 * 86_400 / seconds)) == spans


def test_an_earlier_time_0_has_the_same_hours():
    days = calendar(range(5), 6, 18, "2027-07-01 09:30", "Europe/Berlin")
    earlier, shift = days.years_earlier(2)
    moved = [(a - shift, b - shift) for a, b in earlier.open_ticks(shift, shift + 30 * days.week)]
    assert moved == list(days.open_ticks(0, 30 * days.week))


def test_a_calendar_ends():
    days = calendar([SAT], 6, 18)
    assert days.open_time(MOST_YEARS * 8700, MOST_YEARS * 8760) > 0
    assert days.open_time(MOST_YEARS * 8800, MOST_YEARS * 8900) == 0
