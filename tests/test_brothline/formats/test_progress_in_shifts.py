"""Logs of plants with calendars, holds, split orders and orders that follow others."""

import warnings

import pytest
from support.notes import recorded_notes
from support.small import line

import brothline as bl
from brothline.planning.plant_state import read_records
from brothline.plantmodel.in_progress.forecast import forecast

HEADER = "order,stage,unit,setup_start,start,end,status,expected_end\n"
DAYS = {"start": "2027-03-01", "calendars": {"days": {"hours": "Mon-Fri 6-18"}}}
PAUSING = {**DAYS, "stage": {"calendar": "days"}, "grow": {"process": 20, "pauses": True}}
CLEANERS = {
    **DAYS,
    "crews": {"team": {"size": 1, "calendar": "days"}},
    "stage": {"storage": "unlimited"},
}
CLEANED = {"removal": 2, "crew": [{"name": "team", "phase": "removal"}]}
SPLIT = {"orders": [{"id": "A", "quantity": 2}, "B"], "batch_sizes": {"P": 1}}


@pytest.fixture
def read(tmp_path):
    """The problem that a log leaves, its records, and the notes."""

    def read_log(scenario, rows, now, old=None):
        (tmp_path / "log.csv").write_text(HEADER + rows)
        with recorded_notes() as notes:
            records = read_records(scenario, tmp_path / "log.csv", now, None, old)
        problem = forecast(records.applied_to(scenario.snapshot), by_recipe=True)
        return problem, records, " ".join(notes)

    return read_log


@pytest.mark.parametrize(
    ("rows", "now", "end", "note"),
    [
        ("A,grow,grow-1,,8", 12, 40, ""),
        ("A,grow,grow-1,,8", 25, 40, ""),
        ("A,grow,grow-1,,8,,paused", 25, 40, ""),
        ("A,grow,grow-1,,8", 35, 40, ""),
        ("A,grow,grow-1,,10", 25, 42, ""),  # just as the stage closes
        ("A,grow,grow-1,,-64", 1, 16, ""),  # on the Friday before
        ("A,grow,grow-1,,8,18\nA,grow,grow-1,,30", 35, 40, ""),
        ("A,grow,grow-1,,8,18\nA,grow,grow-1,,31", 35, 41, "going on after a pause"),
        ("A,grow,grow-1,,8,,,56", 25, 56, ""),
        ("A,grow,grow-1,,8,,,45", 25, 42, "its expected end lies in closed hours"),
        ("A,grow,grow-1,,,,running,32", 25, 32, "has no start"),
    ],
)
def test_a_step_that_pauses_has_worked_only_the_open_hours(read, rows, now, end, note):
    problem, _, notes = read(line(**PAUSING), rows, now)
    assert problem.begun["A"]["grow"].end == pytest.approx(end, abs=1e-9)
    assert note in notes if note else not notes


@pytest.mark.parametrize(
    ("rows", "times"),
    [
        ("A,filter,filter-1,,40", (8, 40)),
        ("A,filter,filter-1,,45", (10, 42)),
        ("A,grow,grow-1,,,40,done", (8, 40)),
        ("A,grow,grow-1,,8,,done", (8, 40)),
    ],
)
def test_times_that_are_put_by_the_recipe_span_the_night(read, rows, times):
    grow = read(line(**PAUSING), rows, 46)[1].attempts[0].steps[0]
    assert (grow.start, grow.end) == pytest.approx(times, abs=1e-9)


@pytest.mark.parametrize(
    ("settings", "now", "free"),
    [
        ({**CLEANERS, "grow": CLEANED}, 25, 32),
        ({**CLEANERS, "grow": CLEANED}, 31, 32),
        (
            {**DAYS, "stage": {"calendar": "days", "storage": "unlimited"}, "grow": {"removal": 2}},
            25,
            32,
        ),
    ],
)
def test_a_removal_waits_for_the_stage_and_the_crew(read, settings, now, free):
    assert read(line(**settings), "A,grow,grow-1,,9,19", now)[0].unit_ready["grow-1"] == free


def test_a_removal_of_last_week_is_over(read):
    problem, *_ = read(line(**CLEANERS, grow=CLEANED), "A,grow,grow-1,,-100,-90", 1)
    assert problem.last_uses["grow-1"] == ("P", -88)


@pytest.mark.parametrize(("now", "is_over"), [(20, False), (36, False), (38, True)])
def test_under_a_dirty_hold_the_old_plan_says_when_the_removal_is(read, now, is_over):
    scenario = line("A", **CLEANERS, grow=CLEANED | {"dirty_hold": 30})
    old = bl.Plan({"A": (bl.Operation("A", "P", "grow", ("grow-1",), 0, 0, 10, 10, 37),)})
    rows = "A,grow,grow-1,,0,10\nA,filter,filter-1,,10,14"
    problem, *_ = read(scenario, rows, now, old)
    assert problem.last_uses["grow-1"] == ("P", 37)
    assert ("grow-1" not in problem.unit_ready) == is_over
    assert read(scenario, rows, now)[0].last_uses["grow-1"] == ("P", 12)


def test_a_setup_that_ended_early_holds_until_its_clean_hold_is_over(read):
    scenario = line(grow={"setup": 2, "clean_hold": 10})
    problem, _, notes = read(scenario, "A,grow,grow-1,1", 12)
    assert (problem.begun["A"]["grow"].ready, notes) == (3, "")
    problem, _, notes = read(scenario, "A,grow,grow-1,1", 14)
    assert (problem.begun, "set up again" in notes) == ({}, True)


def test_a_setup_that_is_not_logged_is_put_in_working_hours(read):
    grow = {"setup": 2, "clean_hold": 10, "crew": [{"name": "team"}]}
    _, records, _ = read(line(**CLEANERS, grow=grow), "A,grow,grow-1,,23", 24)
    assert records.attempts[0].steps[0].setup_start == 16


@pytest.mark.parametrize(
    ("rows", "is_noted"),
    [
        ("", True),
        ("A,grow,grow-1,,0,10\nA,filter,filter-1,,10,16", True),
        ("A,grow,grow-1,,0,10\nA,filter,filter-1,,10,15", False),
        ("A,grow,,,,,cancelled", False),
    ],
)
def test_a_follower_that_started_too_soon_gets_a_note(read, rows, is_noted):
    scenario = line(["A", {"id": "B", "after": "A"}], units=(2, 1))
    notes = read(scenario, f"B,grow,grow-2,,15\n{rows}", 17)[2]
    assert ("B comes `after` A, but started before" in notes) == is_noted


def test_a_step_that_began_off_its_pin_gets_a_note(read):
    scenario = line(units=(2, 1), pins=[{"order": "A", "step": "grow", "unit": "grow-1"}])
    assert "pinned to grow-1, but has begun elsewhere" in read(scenario, "A,grow,grow-2,,0", 1)[2]


def test_a_row_with_times_names_one_batch(read):
    with pytest.raises(bl.InputError, match="row 2.*Name one of them: A/1, A/2"):
        read(line(**SPLIT), "a,grow,grow-1,,0", 1)


@pytest.mark.parametrize(
    ("rows", "left", "done"),
    [
        ("A,grow,,,,,planned", ["A/1", "A/2", "B"], []),
        ("A,grow,,,,,cancelled", ["B"], []),
        ("A,filter,,,,,done", ["B"], []),
        ("A/1,grow,grow-1,,12\nA,grow,,,,,cancelled", ["B"], []),
        ("A/1,grow,grow-1,,0,10\nA/1,filter,filter-1,,10,14\nA,grow,,,,,cancelled", ["B"], ["A/1"]),
    ],
)
def test_the_status_of_a_split_order_reaches_its_batches(read, rows, left, done):
    problem, records, _ = read(line(**SPLIT), rows, 15)
    assert [order.id for order in problem.orders] == left
    assert [attempt.order for attempt in records.attempts if attempt.outcome == "done"] == done


def test_the_order_lists_status_of_a_split_order_holds_for_its_batches(read, tmp_path):
    orders = "id,recipe,due,quantity,status\nA,P,9,2,running\nB,P,9,2,shipped\n"
    (tmp_path / "orders.csv").write_text(orders)
    with warnings.catch_warnings(action="ignore"):
        scenario = bl.Scenario(line(**SPLIT).to_dict() | {"orders": str(tmp_path / "orders.csv")})
    assert read(scenario, "A/1,grow,grow-1,,0", 1)[2] == ""
    with pytest.raises(bl.InputError, match='says "shipped", but B/2 is still in the plant'):
        read(scenario, "B/2,grow,grow-1,,0", 1)


def test_the_follower_of_a_stranded_batch_is_left_out_with_it(tmp_path):
    scenario = line(["A", {"id": "B", "after": "A"}, "C"], units=(2, 1), grow={"setup": 1})
    (tmp_path / "log.csv").write_text(HEADER + "A,grow,grow-1,0,1\nB,grow,grow-2,2")
    solution = bl.replan(scenario, tmp_path / "log.csv", 4, down={"grow-1": None}, work_limit=1)
    assert (list(solution.unplannable), list(solution.rest.plan.routes)) == (["A", "B"], ["C"])
