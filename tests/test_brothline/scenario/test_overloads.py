"""Work that a plant could never get through is refused at once, or noted."""

import tomllib

import pytest
from support.notes import recorded_notes
from support.paths import CASES
from support.small import line

import brothline as bl


def data_of(name):
    return tomllib.loads((CASES / name / "scenario.toml").read_text())


@pytest.mark.parametrize(
    ("name", "words"),
    [("lag-past-calendar-end", "a lag"), ("pause-past-calendar-end", "would outlast the calendar")],
)
def test_work_beyond_the_end_of_the_calendars_is_bad_input(cli, name, words):
    code, _, message = cli("check", CASES / name / "scenario.toml")
    assert code == 2 and words in message and "64 years" in message


def rushed(recipe):
    return [{"kind": "rush_order", "at": 5, "order": {"id": "R", "recipe": recipe, "due": 50}}]


def chain_of_orders(count):
    return [{"id": str(n), "recipe": "E", "after": [str(n - 1)] * bool(n)} for n in range(count)]


@pytest.mark.parametrize(
    ("pack", "changes"),
    [
        ({"after": [{"step": "mix", "min_wait": 9e6}]}, {}),
        ({"lags": [{"step": "mix", "min": 9e6}]}, {"orders": [], "disruptions": rushed("E")}),
        ({"lags": [{"step": "mix", "min": 1e5}]}, {"orders": chain_of_orders(9)}),
    ],
)
def test_waits_of_every_kind_count_toward_that_end(pack, changes):
    data = data_of("lag-past-calendar-end") | changes
    data["recipes"]["E"]["pack"] = {"process": 4, **pack}
    with pytest.raises(bl.InputError, match="64 years"):
        bl.Scenario(data)


def test_orders_that_only_together_outlast_the_calendar_are_refused():
    data = data_of("pause-past-calendar-end") | {"orders": chain_of_orders(9)}
    data["recipes"]["E"]["pack"]["process"] = 10
    with pytest.raises(bl.InputError, match="90 h of work for each unit"):
        bl.Scenario(data)


def test_a_rush_order_that_would_pause_beyond_that_end_is_refused():
    data = data_of("pause-past-calendar-end") | {"orders": [], "disruptions": rushed("E")}
    with pytest.raises(bl.InputError, match="With its pauses it would outlast"):
        bl.Scenario(data)


def arriving(step, stage=None, every=12, **more):
    data = data_of("arrivals-overload-calendar") | more
    data["recipes"]["Syrup"]["mix"] = step
    data["stages"][0] = {"name": "mix", **(stage or data["stages"][0])}
    data["uncertainty"]["arrivals"][0]["every"] = every
    with recorded_notes() as notes:
        bl.Scenario(data)
    return [note.split("they need ")[1].split(", so the")[0] for note in notes if "queue" in note]


def test_the_load_of_arrivals_goes_by_the_hours_that_there_are():
    work, crewed = {"process": 8}, {"process": 8, "crew": [{"name": "team", "phase": "process"}]}
    assert arriving(work) == ['280% of the open hours of the stage "mix"']
    assert arriving(work, every=34) == []
    one_by_day = {"units": ["M1", "M2"], "calendar": {"M1": "days"}}
    assert arriving(work, one_by_day) == []
    assert arriving({"process": {"M1": 8}}, one_by_day) == [
        '280% of the open hours of M1 in the stage "mix"'
    ]
    nights = [{"unit": "mix-1", "start": 16, "end": 32, "every": 24}]
    assert arriving(work, {"units": 1}, downtime=nights) == [
        '200% of the open hours of the stage "mix"'
    ]
    crews = {"team": {"size": 2, "calendar": "days"}}
    assert arriving(crewed, {"units": 9}, crews=crews) == [
        '140% of the working time of the crew "team"'
    ]
    assert arriving(crewed, {"units": 9}, every=4.8, crews={"team": 1}) == [
        '167% of the working time of the crew "team"'
    ]


@pytest.mark.filterwarnings("ignore:.*no steady state")
@pytest.mark.parametrize("others", [[], [{"recipe": "E", "every": 50, "until": 900, "lead": 48}]])
def test_a_flood_of_arrivals_is_refused_before_a_run(others):
    data = data_of("arrival-burst")
    data["uncertainty"]["arrivals"] += others
    with pytest.raises(bl.InputError, match="1,000 orders would arrive.*slip in `every`"):
        bl.run(bl.Scenario(data), "keep_order", 1, workers=1)


@pytest.mark.slow
def test_a_rush_order_that_cannot_be_made_is_refused_before_a_run(cli):
    data = line().to_dict() | {"disruptions": rushed("Long")}
    data["recipes"]["Long"] = {"grow": {"process": 30}}
    data["downtime"] = [{"unit": "grow-1", "start": 22, "end": 24, "every": 24}]
    with pytest.raises(bl.InputError, match="the rush order R: recipe Long could not run"):
        bl.run(bl.Scenario(data), "keep_order", 1, workers=1)
    code, output, _ = cli("check", bl.Scenario(data).save("plant.toml"))
    assert code == 1 and "Long could not run even in an empty plant" in output


def test_check_counts_orders_as_solve_does(cli):
    assert (
        "2 orders in 5 batches."
        in cli("check", CASES / "late-penalty-split-order/scenario.toml")[1]
    )


@pytest.mark.parametrize(
    ("calendar", "words"),
    [
        ({"M3": "days"}, 'mix unit "M3"'),
        ({"M1": "day"}, 'Did you mean "days"'),
        (["days"], "by unit"),
    ],
)
def test_a_calendar_by_unit_must_name_what_there_is(calendar, words):
    data = data_of("calendar-of-one-unit")
    data["stages"][0]["calendar"] = calendar
    with pytest.raises(bl.InputError, match=words):
        bl.Scenario(data)


def test_a_pin_must_fit_the_hours_of_its_own_unit():
    data = data_of("calendar-of-one-unit")
    pin = {"order": "B1", "step": "mix", "start": 0}
    assert bl.Scenario(data | {"pins": [pin]}).orders[0].pins
    with pytest.raises(bl.InputError, match="would not fit the hours"):
        bl.Scenario(data | {"pins": [pin | {"unit": "M1"}]})
