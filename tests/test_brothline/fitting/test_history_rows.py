"""The rows of a history as plants log them, and which of them are one batch."""

import pytest
from support.notes import recorded_notes
from support.paths import CASES
from support.small import line

import brothline as bl
from brothline.formats.history import read_history

PAUSING = {
    "start": "2027-03-01",
    "calendars": {"days": "Mon-Fri 08:00-16:00"},
    "stage": {"calendar": "days"},
    "grow": {"pauses": True},
}


@pytest.fixture
def read(tmp_path):
    """The records of a history, and the notes."""

    def read_rows(scenario, header, rows):
        (tmp_path / "history.csv").write_text("\n".join([header, *rows.split(" | ")]))
        with recorded_notes() as notes:
            records = read_history(scenario, tmp_path / "history.csv")
        return records, " ".join(notes)

    return read_rows


@pytest.fixture
def hours(read):
    """What each record of the batch A took at the step grow, whose recipe time is 10."""

    def read_hours(header, rows, **plant):
        rows = " | ".join(f"A,grow,{row}" for row in rows.split(" | "))
        records, notes = read(line(units=(2, 1), **plant), f"order,stage,{header}", rows)
        return [record.factor and round(10 * record.factor, 6) for record in records], notes

    return read_hours


@pytest.mark.parametrize(
    ("name", "mean", "note"),
    [
        ("fit-overlapping-rows", 1.0017, "overlaps another row"),
        ("fit-zero-length-rows", 0.9913, "row 5: left out, since it took no time"),
        ("fit-past-orders-no-recipe", 1.0017, "taken to be Syrup"),
    ],
)
def test_each_case_has_six_records_at_the_recipe_time(name, mean, note):
    with recorded_notes() as notes:
        quality = bl.fit(CASES / name / "scenario.toml", CASES / name / "history.csv").quality
    assert (quality["records"][0], quality["mean"][0]) == (6, pytest.approx(mean, abs=1e-4))
    assert note in " ".join(notes)


@pytest.mark.parametrize(
    ("header", "rows", "taken", "note"),
    [
        ("start,end", "0,6 | 5,11", [11], "overlaps"),
        ("start,end", "5,11 | 0,6 | 10,12", [12], "overlaps"),
        ("start,end", "0,11 | 2,4", [11], "overlaps"),
        ("start,end", "0,11 | 0,11", [11], "overlaps"),
        ("start,end", "0,4 | 0,11", [11], "overlaps"),
        ("start,end", "0,4 | 3,6 | 8,12", [10], "after a pause"),
        ("start,end", "0,10.5 | 11,12", [11.5], "after a pause"),
        ("start,end", "0,0 | 1,11", [10], "after a pause"),
        ("start,end", "0,9.5 | 20,30", [9.5, 10], "another batch"),
        ("start,end,paused,resumed", "0,8,2,6 | 5,12", [9], "overlaps"),
        ("unit,start,end", "grow-1,0,6 | grow-2,5,11", [11], "overlaps"),
        ("unit,start,end", "grow-1,0,10 | grow-2,0,11", [10, 11], "another batch"),
        ("start,end,status", "0,4,lost | 5,15,done", [None, 10], ""),
        ("start,end", "0,4 | 4,", [None], "lacks a start, an end"),
        ("start,end", "0, | 4,9", [None], "lacks a start, an end"),
        ("duration", "4 | 7", [11], "is added"),
        ("duration", "4 | 4 | 3", [11], "is added"),
        ("duration", "9 | 11", [9, 11], "another batch"),
        ("duration,status", "9,paused | 9,done", [18], ""),
        ("duration,status", "4,lost | 4, | 7,", [None, 11], "is added"),
        ("start,duration", "0,4 | 0,7", [11], "is added"),
        ("start,end,Actual duration", "0,10,4 | 0,10,7", [11], "is added"),
        ("start,end", "3,3", [], "took no time"),
        ("duration", "0", [], "took no time"),
        ("start,end,duration", "3,3,9", [9], ""),
        ("start,end", "3,", [None], "lacks a start, an end"),
        ("Date,Start time,End time", "2027-01-04,22:00,08:30", [10.5], "next day"),
    ],
)
def test_the_rows_of_one_batch_are_one_record(hours, header, rows, taken, note):
    found, notes = hours(header, rows)
    assert found == taken
    assert note in notes if note else not notes


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("unit,start,end", "grow-1,0,10 | grow-2,0.5,11.5"),
        ("unit,duration", "grow-1,4 | grow-2,9 | grow-1,7"),
        ("duration", "10 | 11"),
    ],
)
def test_a_step_on_two_units_takes_as_long_as_the_slower(hours, header, rows):
    assert hours(header, rows, grow={"units": 2})[0] == [11]


@pytest.mark.parametrize(
    ("rows", "taken", "note"),
    [
        ("8,18", [10], "overtime counts"),
        ("128,138", [10], "overtime counts"),
        ("12,37", [9], ""),
        ("12,42", [14], "overtime counts"),
        ("104,112 | 128,130", [10], "overtime counts"),
        ("104,154", [None], "hours of work are not known"),
    ],
)
def test_overtime_is_part_of_the_time_taken(hours, rows, taken, note):
    found, notes = hours("start,end", rows, **PAUSING)
    assert found == taken
    assert note in notes if note else not notes


@pytest.mark.parametrize(
    ("row", "words"), [("5,3", "end lies before start"), ("0,20000", "2,000 times the recipe")]
)
def test_a_time_that_cannot_be_is_refused(hours, row, words):
    with pytest.raises(bl.InputError, match=f"row 2: .*{words}"):
        hours("start,end", row)


def test_rows_without_an_order_that_overlap_get_a_note(read):
    rows = "P,grow,grow-1,0,6 | P,grow,grow-1,5,11"
    assert "row 3: this overlaps" in read(line(), "recipe,stage,unit,start,end", rows)[1]


def two_recipes():
    recipes = {"P": {"grow": {"process": 10}, "filter": {"process": 4}}}
    return line(recipes=recipes | {"Q": {"grow": {"process": 5}}})


@pytest.mark.parametrize(
    ("header", "rows", "recipes"),
    [
        ("order,stage,duration", "X,grow,10 | X,filter,4", "PP"),
        ("order,stage,duration", "a,grow,10", "P"),
        ("stage,duration", "filter,4", "P"),
        ("order,stage,duration,recipe", "X,grow,10, | X,filter,4,P | Y,grow,5,Q", "PPQ"),
    ],
)
def test_a_recipe_that_is_not_given_is_the_only_one_that_fits(read, header, rows, recipes):
    records, _ = read(two_recipes(), header, rows)
    assert [(record.recipe, record.factor) for record in records] == [(r, 1) for r in recipes]


def test_where_several_recipes_fit_one_message_asks_for_the_column(read):
    with pytest.raises(bl.InputError, match='does not have X, Y. Add a column "recipe"') as error:
        read(two_recipes(), "order,stage,duration", "X,grow,10 | Y,grow,5 | A,grow,10")
    assert str(error.value).count("history.csv") == 1


def test_closed_hours_are_those_of_the_unit_that_a_batch_had(hours):
    plant = PAUSING | {"stage": {"calendar": {"grow-1": "days"}}}
    taken = [hours("unit,start,end", f"{unit},12,37", **plant)[0] for unit in ("grow-1", "grow-2")]
    assert taken == [[9], [25]]
    with pytest.raises(bl.InputError, match="the unit must be one of grow-1, grow-2"):
        hours("start,end", "12,37", **plant)
