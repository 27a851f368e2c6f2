"""Calendars, pauses and holds as people write them, rightly and wrongly."""

import json
import tomllib
from datetime import date

import jsonschema
import pytest
from support.notes import recorded_notes
from support.small import line

import brothline as bl
from brothline.scenario.editor_schema import editor_schema
from brothline.scenario.tables.dated_hours import dated_entry
from brothline.scenario.tables.weekly_hours import weekly_hours

MONDAY = {"start": "2027-03-01"}
DAYS = {**MONDAY, "calendars": {"days": "Mon-Fri 6-18"}}
OPEN_BY_DAY = {**DAYS, "stage": {"calendar": "days"}}
TEAM = {**DAYS, "crews": {"team": {"size": 2, "calendar": "days"}}}
TWO_SHIFTS = {
    **MONDAY,
    "calendars": {"early": {"hours": "6-14"}, "late": {"hours": "12-20"}},
    "crews": {"team": [{"size": 1, "calendar": "early"}, {"size": 1, "calendar": "late"}]},
}


def needs(phase, **more):
    return {"crew": [{"name": "team", "phase": phase, **more}]}


@pytest.mark.parametrize(
    ("texts", "days", "spans"),
    [
        (
            ["6-14", "daily 06:00-14:00", "6am-2pm", "6 a.m. to 2 p.m.", "6-2pm"],
            "0123456",
            [(6, 14)],
        ),
        (["Mon–Fri", "weekdays", "Monday to Friday all day", "mon-fri 0-24"], "01234", [(0, 24)]),
        (["Mon-Fri 06:00 - 22:00", "mon.-fri.: 6h-22h", "0600-2200 Mo-Fr"], "01234", [(6, 22)]),
        (["Sun-Thu 22-6", "sun—thurs 10 PM–6 AM", "Sun-Thu 22:00-6:00"], "01236", [(22, 30)]),
        (["Mon, Weds & Fri 6.30-12, 13-17"], "024", [(6.5, 12), (13, 17)]),
        (["Sat noon-midnight", "Sat 12:00-00:00", "Sat 12-24"], "5", [(12, 24)]),
        (["Sat 06:00-06:00"], "5", [(6, 30)]),
        (["24/7"], "0123456", [(0, 24)]),
    ],
)
def test_hours_are_read_as_they_are_typed(texts, days, spans):
    wanted = [(int(day), begin * 3600, end * 3600) for day in days for begin, end in spans]
    assert [weekly_hours(text) for text in texts] == [wanted] * len(texts)


@pytest.mark.parametrize(
    ("text", "hours"),
    [
        ("Fri 6-14; Sat 6-12", [(4, 6, 14), (5, 6, 12)]),
        ("Sat 22:00 - Mon 06:00", [(5, 22, 24), (6, 0, 24), (0, 0, 6)]),
    ],
)
def test_one_entry_may_have_days_that_differ(text, hours):
    assert weekly_hours(text) == [(day, begin * 3600, end * 3600) for day, begin, end in hours]


@pytest.mark.parametrize(
    "written",
    [
        "2027-12-24..2027-12-31",
        "2027-12-24 – 2027-12-31",
        "2027-12-24 to 2027-12-31",
        "2027-12-24/2027-12-31",
        [date(2027, 12, 24), "2027-12-31"],
        {"from": "2027-12-24", "to": date(2027, 12, 31)},
    ],
)
def test_a_range_of_dated_entry(written):
    assert dated_entry(written) == (date(2027, 12, 24), date(2027, 12, 31))


def with_days(**table):
    return {**OPEN_BY_DAY, "calendars": {"days": table}}


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (with_days(hours="Mon-Fry 6-14"), ['"fry", which is not a day']),
        (with_days(hours="Mon 6-25"), ['"25", which is not a time']),
        (with_days(hours="Mon 9-5"), ["before or after noon", "05:00 or 17:00"]),
        (with_days(hour="Mon"), ['Did you mean "hours"?']),
        (with_days(hours="Mon 6"), ["not from one time to another"]),
        (with_days(hours="Mon 6-14 Sat"), ['"sat" left over']),
        (with_days(hours=[f"{n}:00-{n}:30" for n in range(13, 23)] * 3), ["limit is 200"]),
        (with_days(closed="26.3.2027"), ["is not a date", "2027-03-26"]),
        (with_days(closed="2027-03-26..2027-03-20"), ["ends before it begins"]),
        (with_days(closed="2027-03-26 12:00"), ["until when"]),
        (
            {"calendars": DAYS["calendars"], "stage": {"calendar": "days"}},
            ["needs the scenario's `start`"],
        ),
        ({**DAYS, "stage": {"calendar": "day"}}, ["stages[1] (grow)", 'Did you mean "days"?']),
        ({**DAYS, "crews": {"team": {"size": 1, "calendar": "x"}}}, ['crews.team: calendar "x"']),
        (
            {"stage": {"capacity": 2}, "grow": {"setup": 1, "clean_hold": 0}},
            ["takes no `clean_hold`"],
        ),
        ({"stage": {"capacity": 2}, "grow": {"pauses": True}}, ["takes no `pauses`"]),
        ({**TEAM, "grow": {"pauses": True, **needs("process", offset=1)}}, ["crew[1]", "`offset`"]),
        ({**TEAM, "grow": {"pauses": True, **needs("process", duration=1)}}, ["whenever it works"]),
        ({"filter": {"pauses": True, "fill": 1}}, ['lasts 0 or "process"', "`fill` is 1"]),
        (
            {"filter": {"pauses": True, "after": {"step": "grow", "offset": 1}}},
            ["no flow with an `offset`"],
        ),
        (
            {"filter": {"pauses": True, "after": {"step": "grow", "duration": 2}}},
            ["from grow is 2"],
        ),
        (
            {**OPEN_BY_DAY, "grow": {"process": 13}},
            [
                'its processing (13 h) fits no opening of the stage "grow"',
                "longest is 12 h",
                "`pauses = true`",
            ],
        ),
        ({**OPEN_BY_DAY, "grow": {"setup": 3}}, ["setup and processing (13 h)", "`clean_hold`"]),
        ({**OPEN_BY_DAY, "grow": {"setup": 3, "clean_hold": 11}}, ["a longer `clean_hold`"]),
        (
            {**DAYS, "stage": {"calendar": "days", "storage": "unlimited"}, "grow": {"removal": 3}},
            ["processing and removal (13 h)", "`dirty_hold`"],
        ),
        (
            {**TEAM, "grow": {"setup": 13, **needs("setup")}},
            ['its setup (13 h) fits no opening of 1 of the crew "team"'],
        ),
        (
            {**TWO_SHIFTS, "grow": needs("process", size=2)},
            ['2 of the crew "team"', "longest is 2 h"],
        ),
        ({**TWO_SHIFTS, "grow": {"crew": needs("process")["crew"] * 2}}, ['2 of the crew "team"']),
        (
            {
                **TWO_SHIFTS,
                "stage": {"calendar": "early"},
                "crews": {"team": {"size": 1, "calendar": "late"}},
                "grow": {"process": 3, **needs("process")},
            },
            ['"early") together with 1 of the crew', "longest is 2 h"],
        ),
        (
            {
                **TWO_SHIFTS,
                "stage": {"calendar": "early"},
                "crews": {"team": {"size": 1, "calendar": "late"}},
                "grow": {"pauses": True, **needs("process")},
            },
            ["give the stage the crew's calendar"],
        ),
        (with_days(closed="2020-01-01..9999-12-31"), ["There is none at all"]),
        (
            {**OPEN_BY_DAY, "orders": [{"id": "A", "release": "2099-03-01"}]},
            ["64 years after `start`"],
        ),
    ],
)
def test_a_fault_names_the_entries_and_the_way_out(settings, words):
    with pytest.raises(bl.InputError) as caught:
        line(**settings)
    assert [word for word in words if word not in str(caught.value)] == []


@pytest.mark.parametrize(
    "settings",
    [
        {**OPEN_BY_DAY, "grow": {"process": 12}},
        {**OPEN_BY_DAY, "grow": {"process": 2000, "pauses": True}},
        {**OPEN_BY_DAY, "grow": {"setup": 3, "clean_hold": 12}},
        {**OPEN_BY_DAY, "grow": {"removal": 3}},  # the batch may stay until the morning
        {**OPEN_BY_DAY, "grow": {"process": {"grow-1": 13, "grow-2": 5}}, "units": (2, 1)},
        {**TWO_SHIFTS, "grow": {"process": 14, **needs("process")}},
        {**TEAM, "grow": {"process": 40, **needs("process", offset=30, duration=10)}},
        {
            **TEAM,
            "stage": {"calendar": "days"},
            "grow": {"process": 99, "pauses": True, **needs("process")},
        },
        with_days(hours="6-18", closed="2027-01-01..2028-06-30"),
        {**with_days(hours="Sat 22-7"), "time_zone": "Europe/Berlin"},  # only as the clocks go back
    ],
)
def test_what_can_just_fit_is_accepted(settings):
    assert line(**settings).plant.calendars


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (DAYS, "calendars.days: it has no effect"),
        ({"grow": {"pauses": True}}, '`pauses` has no effect, since the stage "grow"'),
        ({"grow": {"clean_hold": 4}}, "`clean_hold` has no effect"),
        ({"grow": {"dirty_hold": 4}}, "`dirty_hold` has no effect"),
        ({"batch_sizes": {"P": 5}}, "batch_sizes: it has no effect"),
        ({"late_penalty": 5, "objective": "makespan"}, "`late_penalty` has no effect"),
        ({"orders": [{"id": "A", "due": None, "late_penalty": 5}]}, "without a `due`: A"),
        ({"orders": [{"id": "A", "quantity": 3}], "batch_sizes": {"P": 1200}}, "the same unit?"),
    ],
)
def test_a_key_with_nothing_to_act_on_gets_a_note(settings, words):
    with recorded_notes() as notes:
        line(**settings)
    [note] = notes
    assert words in note


WHOLE = """
start = 2027-03-01T00:00:00
time_zone = "Europe/Berlin"
late_penalty = 9
batch_sizes = { P = 10 }
pins = "pins.csv"
stages = [{ name = "grow", units = 2, calendar = "days" }]
orders = [{ id = "A", recipe = "P", quantity = 20, due = 99 }, { id = "B", recipe = "P", after = "A" }]
crews = { team = [2, { size = 1, calendar = "days" }], skid = { size = 1, calendar = "days" } }
calendars.days = { hours = "mon–fri 6-18", closed = [2027-03-03, "2027-03-08 to 2027-03-09"] }
recipes.P.grow = { setup = 1, process = 20, removal = 1, pauses = true, clean_hold = "1 d", dirty_hold = 0 }
"""  # noqa: E501


@pytest.fixture
def whole(tmp_path):
    (tmp_path / "pins.csv").write_text("order,step,unit,start\nA/2,grow,grow-2,2027-03-02 08:00\n")
    (tmp_path / "whole.toml").write_text(WHOLE, "utf-8")
    return tmp_path / "whole.toml"


@pytest.mark.parametrize("name", ["copy.toml", "copy.json"])
def test_all_of_it_is_saved(whole, tmp_path, name):
    scenario = bl.load(whole)
    copy = bl.load(scenario.save(tmp_path / name))
    assert (copy.plant, copy.orders) == (scenario.plant, scenario.orders)
    assert copy.orders[1].pins == (("grow", ("grow-2",), 32),)


def test_all_of_it_fits_the_editors_schema(whole):
    validator = jsonschema.Draft202012Validator(editor_schema())
    for data in (tomllib.loads(WHOLE), tomllib.loads(WHOLE) | DAYS, bl.load(whole).to_dict()):
        validator.validate(json.loads(json.dumps(data, default=str)))
    assert not validator.is_valid(data | {"calendars": {"days": {"hour": "6-14"}}})


def test_it_is_varied_by_paths(whole):
    varied = bl.load(whole).vary(
        {
            "crews.team.days.size": 4,
            "crews.skid.size": 2,
            "pins.A/2.start": 33,
            "calendars.days.hours": "Mon-Sat 6-18",
            "orders.A.quantity": 21,
        }
    )
    assert varied.plant.crews == {"team": 6, "skid": 2}
    assert (varied.orders[1].pins[0].start, varied.orders[3].after) == (33, ("A/1", "A/2", "A/3"))
    assert varied.plant.calendars[0].open_time(5 * 24, 6 * 24) == 12


def test_a_file_elsewhere_extends_it(whole, tmp_path):
    (child := tmp_path / "other" / "child.toml").parent.mkdir()
    child.write_text('extends = "../whole.toml"\ncalendars.days.closed = []\n')
    scenario = bl.load(child)
    assert scenario.orders == bl.load(whole).orders
    assert scenario.plant.calendars[0].open_time(0, 168) == 60


@pytest.mark.slow
def test_a_fitted_copy_keeps_its_pins_and_counts_only_open_hours(whole, cli, tmp_path):
    """The history lies before `start`, and one batch stood over a weekend."""
    days = [(1, 2, 14), (2, 3, 15), (3, 4, 13), (5, 8, 14), (9, 10, 14)]
    rows = [f"A/{a},grow,2027-02-{a:02} 06:00,2027-02-{b:02} {hour}:00" for a, b, hour in days]
    (tmp_path / "history.csv").write_text("\n".join(["order,stage,start,end", *rows]))
    (tmp_path / "other").mkdir()
    code, output, _ = cli("fit", whole, "history.csv", "--out", "other/fitted.toml")
    assert (code, output.split(". ")[0]) == (0, "# 5 records, mean factor 1.000, cv 0.035")
    assert bl.load("other/fitted.toml").orders == bl.load(whole).orders
