"""A calendar's `closed` and `open` entries, and calendars that must be open together."""

import random

import pytest
from support.notes import recorded_notes

import brothline as bl
from brothline.plantmodel.clock import NEVER, to_ticks
from brothline.plantmodel.shifts import common_hours

WEEK = 168


def scenario(start="2027-03-01T00:00", zone=None, **table):
    """Time 0 is a Monday, at midnight."""
    return bl.Scenario(
        {
            "start": start,
            **({"time_zone": zone} if zone else {}),
            "stages": [{"name": "mix", "units": 1, "calendar": "days"}],
            "recipes": {"P": {"mix": {"process": 1}}},
            "orders": [{"id": "A", "recipe": "P"}],
            "calendars": {"days": {"hours": "Mon-Tue 08:00-16:00", **table}},
        }
    )


def calendar(**table):
    return scenario(**table).plant.calendars[0]


@pytest.mark.parametrize(
    "written",
    [
        "2027-03-02 12:00..2027-03-02 14:00",
        "2027-03-02T12:00:00 - 2027-03-02T14:00:00",
        "2027-03-02 12:00-14:00",
        "2027-03-02 12:00 – 14:00",
        "2027-03-02 12:00..14:00",
        "2027-03-02 12pm to 2pm",
        [["2027-03-02 12:00", "2027-03-02 14:00"]],
        {"from": "2027-03-02 12:00", "to": "2027-03-02 14:00"},
        "2027-03-02 13:00+01:00..2027-03-02 15:00+01:00",
    ],
)
def test_a_part_of_a_day_is_closed_and_stays_so_when_saved(written):
    loaded = scenario(zone="UTC", closed=written)
    for own in (loaded, bl.Scenario(loaded.to_dict())):
        assert list(own.plant.calendars[0].openings(0, WEEK)) == [(8, 16), (32, 36), (38, 40)]


@pytest.mark.parametrize(
    ("table", "openings"),
    [
        ({"closed": "2027-03-01 12:00..2027-03-02"}, [(8, 12)]),
        ({"closed": "2027-03-01..2027-03-02 10:00"}, [(34, 40)]),
        ({"closed": "2027-03-01 12:00..2027-03-01 24:00"}, [(8, 12), (32, 40)]),
        ({"open": "2027-03-01 16:00-18:00"}, [(8, 18), (32, 40)]),
        ({"open": "2027-03-06 22:00-06:00"}, [(8, 16), (32, 40), (142, 150)]),
        ({"closed": "2027-03-01..2027-03-07", "open": "2027-03-02 09:00-11:00"}, [(33, 35)]),
        (
            {"closed": "2027-03-01 09:00..2027-03-05 00:00", "open": "2027-03-02 09:00-11:00"},
            [(8, 9), (33, 35)],
        ),
        (
            {"open": "2027-03-06 08:00-16:00", "closed": "2027-03-06 12:00-13:00"},
            [(8, 16), (32, 40), (128, 132), (133, 136)],
        ),
        (
            {"open": "2027-03-03 00:00..2027-03-06 00:00", "closed": "2027-03-04"},
            [(8, 16), (32, 40), (48, 72), (96, 120)],
        ),
    ],
)
def test_where_entries_overlap_the_shorter_one_wins(table, openings):
    assert list(calendar(**table).openings(0, WEEK)) == openings


def test_dated_hours_stay_on_the_clock_when_it_changes():
    own = calendar(start="2027-03-27T00:00", zone="Europe/Berlin", open="2027-03-28 00:00-06:00")
    assert list(own.openings(0, 48)) == [(24, 29)]


def test_a_date_alone_opens_the_whole_day_with_a_note():
    with recorded_notes() as notes:
        own = calendar(open="2027-03-06")
    assert list(own.openings(48, WEEK)) == [(120, 144)]
    assert "2027-03-06 is open around the clock" in notes[0]


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"closed": "2027-03-02 12:00"}, "does not say until when"),
        ({"open": "2027-03-02 14:00..2027-03-02 12:00"}, "must end after it begins"),
        ({"open": "2027-03-06 9-5"}, "before or after noon"),
        ({"open": "2027-02-30 08:00-12:00"}, "is not a date"),
        ({"open": "9999-12-31"}, "must lie in the years"),
        ({"open": "2027-03-02 12:00+01:00..2027-03-02 14:00"}, "time zone at one end only"),
        ({"open": "2027-03-06 08:00-12:00", "closed": "2027-03-06 08-12"}, "both `open` and"),
        ({"hours": ["Mon 08-16", "2027-03-06 08:00-14:00"]}, "under `open` or `closed`"),
    ],
)
def test_a_bad_entry_is_refused(table, words):
    with pytest.raises(bl.InputError, match=words):
        scenario(**table)


def test_two_calendars_are_open_together_where_both_are():
    late = calendar(hours="Tue-Wed 12:00-20:00", open="2027-03-01 15:00-17:00")
    both = common_hours([calendar(), late])
    assert list(both.openings(0, WEEK)) == [(15, 16), (36, 40)]
    assert both.finish(0, 6) == WEEK + 37


def test_work_that_pauses_ends_when_counting_hour_by_hour_says():
    own = calendar(closed="2027-03-09 10:00-13:00", open="2027-03-13 22:00-03:00")
    is_open = [own.open_time(hour, hour + 1) == 1 for hour in range(130 * WEEK)]
    draw = random.Random(0)
    for _ in range(200):
        start, work = draw.randrange(3 * WEEK), draw.choice([1, 5, 8, 16, 40, 1900])
        worked = [hour for hour in range(start, len(is_open)) if is_open[hour]]
        assert own.finish(start, work) == worked[work - 1] + 1
    assert own.finish_ticks(0, to_ticks(60_000)) == NEVER
