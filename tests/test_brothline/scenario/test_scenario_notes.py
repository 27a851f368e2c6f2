"""Settings that are valid, but do nothing or may be meant another way."""

import warnings

import pytest
from support.notes import recorded_notes
from support.small import line

import brothline as bl
from brothline.scenario.layers import bundled

BERLIN = {"start": "2027-10-25 06:00", "time_zone": "Europe/Berlin"}


def notes_of(make):
    with recorded_notes() as notes:
        make()
    return notes


def nightly(**more):
    return [{"unit": "grow-1", "start": 12, "end": 13, "every": 24} | more]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"stage": {"spoil_after": 3}}, "stages[1] (grow): `spoil_after` has no effect"),
        ({"grow": {"spoil_after": 3}}, "recipes.P.grow: `spoil_after` has no effect"),
        ({"filter": {"max_wait": 0}}, "recipes.P.filter: `max_wait` has no effect"),
        ({"filter": {"min_wait": 2}}, "recipes.P.filter: `min_wait` has no effect"),
        ({"orders": [{"id": "A", "early_weight": 1}]}, "`early_weight` has no effect"),
        (
            {"uncertainty": {"durations": [
                {"stage": "grow", "phase": "setup", "distribution": "gamma", "cv": 0.1}]}},
            "none of its steps has a setup time",
        ),
        (
            {"orders": [{"id": "A", "due": "1753-01-01"}], "start": "2027-03-01"},
            "over two years before `start`: A",
        ),
        (
            {"start": "2027-03-01",
             "downtime": [{"unit": "grow-1", "start": 3, "end": "2027-03-07"}]},
            "the `closed` days of a calendar include the last",
        ),
        (
            {"orders": [{"id": "A", "due": 200}], "downtime": nightly(), **BERLIN},
            "From 2027-10-31 on, what began at 18:00 begins at 17:00. The `hours` of a calendar",
        ),
    ],
)  # fmt: skip
def test_each_gets_one_note(settings, words):
    [note] = notes_of(lambda: line(**settings))
    assert words in note


@pytest.mark.parametrize(
    "settings",
    [
        {"stage": {"spoil_after": 3}, "grow": {"max_wait": 1}},
        {"filter": {"min_wait": 0}},
        {"downtime": nightly(), **BERLIN},  # all is done before the clocks change
        {"orders": [{"id": "A", "due": 200}], "downtime": nightly(every=100), **BERLIN},
        {"downtime": [{"unit": "grow-1", "start": 3, "end": "2027-10-27 00:00"}], **BERLIN},
    ],
)
def test_what_works_as_written_gets_none(settings):
    assert notes_of(lambda: line(**settings)) == []


def test_nor_does_anything_that_brothline_supplies():
    assert notes_of(lambda: [bl.load(name) for name in bundled()]) == []
    families = "gicquel", "castro", "cheng", "bellanger", "enzyme-factory"
    assert notes_of(lambda: [bl.generate(family) for family in families]) == []


def test_a_note_is_not_repeated_by_a_variant_or_a_saved_plan(tmp_path):
    with warnings.catch_warnings(action="ignore"):
        scenario = line(filter={"max_wait": 1})
    assert notes_of(lambda: bl.open_plan(bl.solve(scenario).save(tmp_path))) == []
    [note] = notes_of(lambda: scenario.vary({"stages.grow.spoil_after": 2}))
    assert "spoil_after" in note


@pytest.mark.parametrize("end", [{}, {"end": "2027-10-31"}])
def test_one_date_alone_is_that_whole_day(end):
    [outage] = line(
        downtime=[{"unit": "grow-1", "start": "2027-10-31"} | end], **BERLIN
    ).plant.downtime
    assert (outage.start, outage.end) == (138, 138 + 25)


def test_any_other_start_needs_an_end():
    with pytest.raises(bl.InputError, match='"end" is missing.*"further notice"'):
        line(downtime=[{"unit": "grow-1", "start": "2027-10-27 06:00"}], **BERLIN)
