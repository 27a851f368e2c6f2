"""Times as a planner types them into an edit, and as they are spoken back."""

import random
from datetime import datetime

import pytest
from support.board import progress_by
from support.small import line

import brothline as bl
from brothline.inputs.times import Calendar
from brothline.planning.editing import typed_times

MONDAY = datetime(2027, 3, 1)
WEDNESDAY = 48  # its first hour
NOW = WEDNESDAY + 10
WEEK = 168


@pytest.fixture(scope="module")
def wednesday():
    """At 10:00, with an order that is still to come."""
    scenario = line(["A", {"id": "B", "release": 400, "due": 500}], start=MONDAY)
    first = bl.draft(scenario, plan=bl.solve(scenario, work_limit=1))
    return first.with_progress(("today.csv", progress_by(first, NOW)), "Wed 10:00")


def test_todays_weekday_means_today(wednesday):
    assert wednesday.solution.now == NOW
    assert wednesday.take_down("grow-1", "Thu", "Wed 08:00").down == {"grow-1": (NOW - 2, 72)}
    assert wednesday.set_due("B", "Wed").scenario.orders[1].due == WEDNESDAY + 24
    assert wednesday.add_order("P", "wednesday 9:00").scenario.orders[2].due == NOW - 1


def test_a_unit_may_have_stopped_earlier_on_the_day_that_the_scenario_starts():
    scenario = line("A", start="2027-03-03 10:00")
    first = bl.draft(scenario, plan=bl.solve(scenario, work_limit=1))
    assert first.take_down("grow-1", "Wed 12:00", "Wed 08:00").solution.plan.launch("A") == 2
    with pytest.raises(bl.InputError, match="not after time 0"):
        first.take_down("grow-1", "Wed 09:00", "Wed 08:00")


@pytest.mark.parametrize(
    ("since", "until", "expected"),
    [
        ("Wed", None, (WEDNESDAY, None)),
        ("Wed 08:00", "Wed 09:00", (NOW - 2, NOW - 1)),
        ("Wed 08:00", "Wed 08:00", (NOW - 2, NOW - 2 + WEEK)),
        (None, "Wed 09:00", (NOW, NOW - 1 + WEEK)),
        (None, "Wed", (NOW, WEDNESDAY + WEEK)),
        ("Tue 22:00", "Wed 06:00", (46 + WEEK, 54 + WEEK)),
        ("Tue 2 Mar 22:00", "further notice", (46, None)),
        ("Sat 22:00", "Sun 06:00", (142, 150)),
    ],
)
def test_a_unit_is_back_on_the_first_such_weekday_after_it_stops(since, until, expected):
    assert typed_times.outage(Calendar("h", MONDAY), since, until, NOW) == expected


def test_a_step_starts_on_the_first_such_weekday_that_is_not_past():
    calendar = Calendar("h", MONDAY)
    starts = [calendar.moment(calendar.coming(f"Wed {hour}:00", NOW)) for hour in (9, 10, 11)]
    assert starts == [NOW - 1 + WEEK, NOW, NOW + 1]


def test_a_date_in_another_year_has_its_year_and_a_repeated_hour_its_offset():
    calendar = Calendar("h", datetime(2027, 10, 31), "Europe/Berlin")
    assert [calendar.spoken(time) for time in (1, 2.5, 3.5, 4, 1489, -7300)] == [
        "Sun 31 Oct 01:00",
        "Sun 31 Oct 02:30+02:00",
        "Sun 31 Oct 02:30+01:00",
        "Sun 31 Oct 03:00",
        "Sat 1 Jan 2028 00:00",
        "Wed 30 Dec 2026 19:00",
    ]
    assert typed_times.spoken_due(calendar, 1489) == "at the end of Fri 31 Dec"


@pytest.mark.parametrize("zone", [None, "Europe/Berlin", "America/Santiago"])
def test_every_time_is_read_as_it_is_spoken(zone):
    calendar, rng = Calendar("h", MONDAY, zone), random.Random(1)
    clock_changes = [first + half / 2 for first in (645, 812, 4484, 5854) for half in range(14)]
    for time in [*clock_changes, *(rng.randrange(30_000) for _ in range(100))]:
        now = rng.randrange(30_000)
        for words in (calendar.spoken(time), calendar.spoken(time, with_year=True)):
            assert calendar.moment(calendar.coming(words, now)) == time, words
        assert typed_times.due_time(calendar, typed_times.spoken_due(calendar, time), now) == time
    plain = Calendar("min")
    assert plain.moment(plain.coming(plain.spoken(12345.5), 0)) == 12345.5


@pytest.mark.parametrize(
    ("text", "date"),
    [
        ("4 Jan", "2028-01-04"),
        ("Tue 4 Jan 6:00", "2028-01-04 06:00"),
        ("20 December", "2027-12-20"),
        ("Tuesday, 29 February 2028", "2028-02-29"),
        ("Tue 2028-01-04 06:00", "2028-01-04 06:00"),
    ],
)
def test_a_date_without_a_year_is_the_nearest(text, date):
    calendar = Calendar("h", MONDAY)
    assert calendar.coming(text, calendar.moment("2027-12-28")) == date


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Wed 18 Mar 10:00", "wrong weekday: 18 March 2027 is a Thursday"),
        ("31 Apr", "no such day"),
        ("Thu 25:00", "is not a time"),
        ("18 Foo", "is not a time"),
    ],
)
def test_a_date_that_cannot_be_is_refused(wednesday, text, cause):
    for edit in (
        lambda: wednesday.set_due("B", text),
        lambda: wednesday.move("B", "grow", text),
        lambda: wednesday.take_down("grow-1", since=text),
    ):
        with pytest.raises(bl.InputError, match=cause):
            edit()
