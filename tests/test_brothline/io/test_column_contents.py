"""Columns whose cells decide how they are read: yes and no, and units of quantities."""

import openpyxl
import pytest
from support.notes import recorded_notes
from support.paths import CASES
from support.small import line

import brothline as bl
from brothline.formats.history import read_history
from brothline.planning.plant_state import read_records

START = {"start": "2027-03-01"}
ANSWERS = ["Yes,No", "Y,N", "TRUE,FALSE", "X,", "1,0", "ja,nein", "✓,", ","]


@pytest.fixture
def table(tmp_path):
    def write(header, *rows):
        (tmp_path / "table.csv").write_text("\n".join([header, *rows]), "utf-8")
        return tmp_path / "table.csv"

    return write


def load(**more):
    with recorded_notes() as notes:
        scenario = bl.Scenario(line(**START).to_dict() | more)
    return scenario, " ".join(notes)


@pytest.mark.parametrize("answers", ANSWERS)
@pytest.mark.parametrize("heading", ["Released", "Released?", "Weighed", "Release (Y/N)", "Due?"])
def test_a_yes_no_column_is_no_column_of_an_order_list(table, heading, answers):
    rows = [f"{order},P,2027-03-02,{a}" for order, a in zip("AB", answers.split(","), strict=True)]
    scenario, notes = load(orders=str(table(f"id,recipe,Due date,{heading}", *rows)))
    assert [(o.due, o.release, o.weight) for o in scenario.orders] == [(48, 0, 1)] * 2
    assert heading in notes or answers == ","


@pytest.mark.parametrize("answers", ANSWERS[:-1])
@pytest.mark.parametrize("heading", ["Started", "Finished", "Paused", "Transferred", "Setup?"])
def test_nor_of_a_progress_file_or_a_history(table, heading, answers):
    first, second = answers.split(",")
    path = table(
        f"order,stage,unit,{heading},Start time,End time",
        f"A,grow,grow-1,{first},2027-03-01 02:00,2027-03-01 12:00",
        f"B,grow,grow-2,{second},2027-03-01 03:00,2027-03-01 13:00",
    )
    scenario = line(units=(2, 1), **START)
    with recorded_notes():
        attempts = read_records(scenario, path, 14, None).attempts
        factors = [record.factor for record in read_history(scenario, path)]
    times = [(s.setup_start, s.start, s.end, s.transfer) for a in attempts for s in a.steps]
    assert (times, factors) == ([(2, 2, 12, None), (3, 3, 13, None)], [1, 1])


def test_nor_of_a_progress_file_that_has_no_rows_yet(table):
    path = table("order,stage,unit,Start time,Started,End time,Finished")
    with recorded_notes() as notes:
        assert read_records(line(), path, 1, None).attempts == ()
    assert "not used: Started, Finished" in notes[0]


def test_nor_of_pins(table):
    path = table("order,stage,unit,Started", "A,grow,grow-1,yes")
    scenario, notes = load(pins=str(path))
    assert (scenario.orders[0].pins[0].start, "only says yes or no" in notes) == (None, True)


def test_a_needed_column_that_only_says_yes_is_asked_for(table):
    path = table("order,stage,unit,Started", "A,grow,grow-1,yes")
    with pytest.raises(bl.InputError, match='the header needs "start"'):
        read_records(line(), path, 1, None)


def test_zeros_ones_and_letters_are_values_where_they_can_be(table):
    scenario, _ = load(orders=str(table("id,recipe,due,weight,release", "Y,P,1,1,0", "N,P,0,0,1")))
    assert [(o.id, o.due, o.weight, o.release) for o in scenario.orders] == [
        ("Y", 1, 1, 0),
        ("N", 0, 0, 1),
    ]
    path = table("order,stage,unit,Started,Finished", "A,grow,grow-1,0,1")
    assert read_records(line(), path, 2, None).attempts[0].steps[0].end == 1


def test_a_status_may_be_yes_or_no_if_the_plant_says_what_they_mean(table):
    path = table("id,recipe,due,State", "A,P,1,yes", "B,P,1,no")
    scenario, _ = load(orders=str(path), files={"statuses": {"yes": "done", "no": "open"}})
    assert [order.id for order in scenario.orders] == ["B"]


@pytest.mark.parametrize("cells", ["Released\nA,P,1,2027-03-02", "wieght\nA,P,1,1"])
def test_a_near_heading_over_real_values_is_still_a_misspelling(table, cells):
    with pytest.raises(bl.InputError, match="looks misspelt"):
        load(orders=str(table(f"id,recipe,due,{cells}")))


def batches(table, header, first, second):
    path = table(f"id,recipe,due,{header}", f"A,P,9,{first}", f"B,P,9,{second}")
    scenario, notes = load(orders=str(path), batch_sizes={"P": 400})
    return len(scenario.orders), notes


def test_bags_are_not_taken_for_kilograms():
    with pytest.raises(bl.InputError, match="row 3: .* in Bag, but that of row 2 in kg"):
        bl.load(CASES / "unknown-quantity-unit" / "scenario.toml")


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        *(("qty,UoM", "800,kg", f"30,{u}") for u in ("Drum", "bbl", "Dozens", "Nos", "TO")),
        *((f"qty,{h}", "800,kg", "30,Keg") for h in ("Stock UOM", "Product UoM", "Unit", "U/M")),
        ("qty,UoM", "800,Bag", "30,Pallet"),
        ("qty,UoM", "800 kg,", "30,Bag"),
        ("qty,UoM", "800,kg", "30 t,kg"),
        ("qty (kg),UoM", "800,", "30,Bag"),
        ("qty (bags)", "30", "800 kg"),
    ],
)
def test_units_that_differ_are_refused_whether_known_or_not(table, header, first, second):
    with pytest.raises(bl.InputError, match="row 3: this quantity of P is in"):
        batches(table, header, first, second)


@pytest.mark.parametrize(
    ("header", "first", "second", "note"),
    [
        ("qty,UoM", "800,Bag", "30,bags", 'taken to be in "Bag" too'),
        ("qty,UoM", "800,Box", "30,BOXES", 'taken to be in "Box" too'),
        ("qty,UoM", "800,TO", "30,tonnes", ""),
        ("qty,UoM", "800,Nos", "30,pcs.", ""),
        ("qty,UoM", "800,kg", "30,", "row 3: it has no unit"),
        ("qty (total),UoM", "800,kg", "30,KG", ""),
        ("qty,UoM,Stock UOM", "800,kg,Bag", "30,kg,Drum", "not used: Stock UOM"),
        ("qty,Unit", "800,grow-1", "30,filter-1", "names equipment"),
    ],
)
def test_one_unit_may_be_spelt_in_several_ways(table, header, first, second, note):
    count, notes = batches(table, header, first, second)
    assert count == 3
    assert note in notes if note else not notes


def test_a_unit_that_only_a_cells_format_shows_counts(tmp_path):
    book = openpyxl.Workbook()
    for row in (["id", "recipe", "due", "qty"], ["A", "P", 9, 800], ["B", "P", 9, 30]):
        book.active.append(row)
    book.active["D2"].number_format = '0 "kg"'
    book.active["D3"].number_format = '0 "bags"'
    book.save(tmp_path / "orders.xlsx")
    with pytest.raises(bl.InputError, match="in bags, but that of row 2 in kg"):
        load(orders=str(tmp_path / "orders.xlsx"), batch_sizes={"P": 400})
