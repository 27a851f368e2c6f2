"""Headings, cells and statuses as other systems export them."""

import re
import zipfile
from datetime import date, datetime, time, timedelta

import openpyxl
import pytest
from support.notes import recorded_notes
from support.small import line

import brothline as bl
from brothline.formats import history
from brothline.formats.progress import reader as progress
from brothline.io.spreadsheets.cell_formats import shown_number
from brothline.scenario import order_list as orders
from brothline.scenario import schema

START = {"start": "2027-03-01 00:00", "time_zone": "Europe/Berlin"}


@pytest.fixture
def read(tmp_path):
    """The orders of a file, and all its notes as one text."""

    def read(content, scenario=START, **files):
        path = tmp_path / "orders.csv"
        if isinstance(content, openpyxl.Workbook):
            content.save(path := tmp_path / "orders.xlsx")
        elif isinstance(content, str):
            path.write_text(content, "utf-8")
        else:
            path = content
        data = line(**scenario).to_dict() | {"orders": str(path), "files": files}
        with recorded_notes() as notes:
            found = bl.Scenario(data).orders
        return found, " ".join(notes)

    return read


def book(*rows, formats=(), merges=()):
    made = openpyxl.Workbook()
    for row in rows:
        made.active.append(row)
    for cell, code in dict(formats).items():
        made.active[cell].number_format = code
    for cells in merges:
        made.active.merge_cells(cells)
    return made


@pytest.mark.parametrize(
    ("headings", "cells", "due"),
    [
        ("Due date,Due time", "2027-03-02,14:30", 38.5),
        ("Due time,Due date", "2:30 PM,2027-03-02", 38.5),
        ("Due date,Due time", "20270302,143000", 38.5),
        ("Due date,Due time", "2027-03-02 00:00:00,14:30:00", 38.5),
        ("Due date,Due time", "2027-03-02,24:00:00", 48),
        ("Due date,Due time", "2027-03-02,0.604166667", 38.5),
        ("Due date,Due time (UTC)", "2027-03-02,13:30", 38.5),
        ("due", "202703021430", 38.5),
        ("due", "20270302T133000Z", 38.5),
        ("Due UTC", "2027-03-02 13:30", 38.5),
        ("due_utc", "2027-03-02 13:30", 38.5),
        ("Due (GMT+2)", "2027-03-02 15:30", 38.5),
        ("Due [UTC-05:00]", "2027-03-02 08:30", 38.5),
        ("Due (America/New_York)", "2027-03-02 08:30", 38.5),
        ("Due (CET)", "2027-03-02 14:30", 38.5),
        ("Due (local time)", "2027-03-02 14:30", 38.5),
        ("Due (UTC)", "2027-03-02 14:30+01:00", 38.5),
        ("Due (MM/DD/YYYY)", "03/02/2027", 48),
        ("Due (dd/mm/yy)", "02/03/27", 48),
        ("DueDate", "2027-03-02", 48),
        ("Planned due date", "2027-03-02", 48),
        ("due_min", "2310", 38.5),
        ("Due in days", "2", 48),
        ("Due [hh:mm]", "38:30", 38.5),
        ("due", "38:30:00", 38.5),
        ("due", "1 days 14:30:00", 38.5),
        ("due", "1.14:30:00", 38.5),
        ("due", "1d 14h 30m", 38.5),
        ("due", "P1DT14H30M", 38.5),
        ("Due (h)", "46450", 46450),
    ],
)
def test_each_way_to_write_a_moment_is_read_without_a_note(read, headings, cells, due):
    [order], notes = read(f"id,recipe,{headings}\nA,P,{cells}\n")
    assert (order.due, notes) == (pytest.approx(due), "")


@pytest.mark.parametrize(
    "cell",
    [
        *("1753-01-01 00:00:00.000", "0001-01-01", "01.01.0001", "1899-12-30", "00.01.1900"),
        *("1900-01-01", "1970-01-01T00:00:00Z", "9999-12-31", "12/31/2099", "31.12.99"),
        *("00000000", "0000-00-00", "00.00.0000", "99991231", "4712-12-31"),
    ],
)
@pytest.mark.parametrize("column", ["due", "release"])
def test_a_placeholder_is_no_date(read, column, cell):
    [order], notes = read(f"id,recipe,{column}\nA,P,{cell}\n")
    assert (order.due, order.release) == (None, 0)
    assert "is a placeholder" in notes


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("id,recipe,due\nA,P,2207-03-02", "lies in the year 2207"),
        ("id,recipe,due\nA,P,14:30", "time of day without a date"),
        ("id,recipe,Due date,Due time\nA,P,,14:30", "has no date under Due date"),
        ("id,recipe,Due date,Due time\nA,P,2027-03-02,8:00\nB,P,2027-03-02,late", "not a time of"),
        ("id,recipe,Due date,Due time\nA,P,2027-03-02 9:00,8:00", "disagree"),
        ("id,recipe,Due (IST)\nA,P,2027-03-02 10:00", 'time zone "IST", which is not certain'),
        ("id,recipe,Due (Europe/Atlantis)\nA,P,2027-03-02 10:00", "is not certain"),
        ("id,recipe,due\n#N/A,P,5", "a spreadsheet's error"),
        ("id,recipe,due\nA,P,########", "a spreadsheet's error"),
        ("id,recipe,due,due_from\nA,P,2027-03-09,46449", "number for a date"),
        ("id,recipe,due\nA,P,44000", "number for a date"),
        ("Auftrag,recipe\nA,P", r'set id = "..." under \[files.columns\]'),
    ],
)
def test_what_could_be_misread_is_refused(read, content, words):
    with pytest.raises(bl.InputError, match=words):
        read(content)


@pytest.mark.parametrize(
    ("content", "due", "words"),
    [
        ("id,recipe,Due date\nA,P,46448", 48, "read as Excel's numbers"),
        ("id;recipe;Due date\nA;P;46448,5", 36, "read as Excel's numbers"),
        ("id,recipe,due\nA,P,2027-03-02 00:00\nB,P,2027-03-03 00:00", 24, "are at 00:00"),
        ("id,recipe,due\nA,P,2017-03-01 01:00", -87647, "over two years before"),
        ("id,recipe,due\n1.23457E+11,P,5", 5, "has rounded"),
        ("id,recipe,Actual delivery date\nA,P,2027-03-02", None, 'no "due" column'),
        ("Order,Name,Item,due\nA,x,P,5", 5, "not used: Name"),
        ("Name,x,Item,y\n\nOrder,Product,Due\nA,P,5", 5, ""),
        ("id,recipe,due,Release note,Delivery no\nA,P,5,x,y", 5, "not used: Release note"),
    ],
)
def test_what_may_surprise_gets_a_note(read, content, due, words):
    found, notes = read(content)
    assert (found[0].due, words in notes) == (due, True)


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        *((title, "200") for title in ("Weight (kg)", "weight_kg", "Weight [t]", "Weight in lbs")),
        ("Weight (net kg)", "200"),
        ("Weight", "200 kg"),
        ("Weight,Weight unit", "200,KG"),
    ],
)
def test_an_amount_is_no_priority_unless_the_user_says_so(read, headings, cells):
    [order], notes = read(f"id,recipe,due,{headings}\nA,P,5,{cells}\n")
    assert (order.weight, "no priority" in notes) == (1, True)
    if cells == "200":
        content = f"id,recipe,due,{headings}\nA,P,5,{cells}\n"
        assert read(content, columns={"weight": headings}) == ((bl.Order("A", "P", 5, 200),), "")


def test_headings_can_be_mapped_and_win_over_the_usual_names(read):
    content = "Auftrag,Batch,Termin,Uhrzeit,Released\nA,P,02.03.2027,14:30,yes\n"
    columns = {"id": "auftrag", "recipe": "Batch", "due": ["Termin", "Uhrzeit"], "release": ""}
    assert read(content, columns=columns)[0] == (bl.Order("A", "P", 38.5),)
    with pytest.raises(bl.InputError, match='"Termin" looks misspelt'):
        read(content, columns=columns | {"due": "Termine"})
    assert "no column 'Frist'" in read(content, columns=columns | {"due": "Frist"})[1]
    with pytest.raises(bl.InputError, match="files.columns.deu"):
        read(content, columns={"deu": "Termin"})


def test_headings_can_be_mapped_by_a_flag(cli, tmp_path):
    line().save(tmp_path / "s.toml")
    (tmp_path / "o.csv").write_text("Auftrag,recipe,due\nA,P,5\n")
    assert cli("check", "s.toml", "--orders", "o.csv")[0] == 2
    assert cli("check", "s.toml", "--orders", "o.csv", "--column", "id=Auftrag")[0] == 0
    assert "NAME=HEADING" in cli("check", "s.toml", "--column", "id")[2]


def test_every_column_that_is_read_can_be_mapped():
    tables = orders.COLUMNS, orders.QUANTITY_COLUMNS, progress.COLUMNS, history.COLUMNS
    names = {name for table in tables for name, column in table.items() if column.kind != "unused"}
    assert names == set(schema.ColumnName.__args__)


@pytest.mark.parametrize(
    ("word", "is_open", "note"),
    [
        *((w, False, "left out") for w in ("Closed", "DONE", "Shipped", "canceled", "90 - Ended")),
        *((w, False, "left out") for w in ("TECO", "REL  CNF  DLV PRC", "to_close", "versandt")),
        *(
            (w, True, "")
            for w in ("Open", "Not Started", "In Process", "REL PCNF", "Confirmed", "")
        ),
        ("On hold", True, "planned, though"),
        ("Scrapped", True, "made again"),
        ("Z9", True, "[files.statuses]"),
    ],
)
def test_an_orders_status_counts(read, word, is_open, note):
    found, notes = read(f"id,recipe,due,Status\nA,P,5,{word}\n", statuses={"Versandt": "done"})
    assert len(found) == is_open
    assert note in notes if note else not notes


def test_a_closed_order_needs_no_recipe_and_may_be_open_again(read):
    found, _ = read("id,recipe,due,state\nZ,Old,5,done\nA,P,4,cancelled\nA,P,5,open\n")
    assert found == (bl.Order("A", "P", 5),)


def test_a_disruption_of_a_closed_order_is_left_out_with_a_note(read):
    scenario = {"disruptions": [{"kind": "cancel", "at": 1, "order": "A"}]}
    assert "has closed A" in read("id,recipe,due,status\nA,P,5,done\nB,P,5,\n", scenario)[1]


@pytest.mark.parametrize(
    ("value", "code", "due"),
    [
        (100 / 24, "[h]:mm", 100),
        (100 / 24, "d hh:mm", 100),
        (1.25, "h:mm", 30),
        (timedelta(hours=8), "[h]:mm", 8),
        (90, '0 "min"', 1.5),
        (2, r"0.0\ \d", 48),
        (30, "0.00", 30),
        (date(2027, 3, 2), r"[$-th-TH]d\ mmmm\ yyyy", 48),
        (date(2027, 3, 2), 'yyyy-mm-dd "shift"', 48),
        (date(2027, 3, 2), "d-mmm", 48),
        (datetime(2027, 3, 2), "yyyy-mm-dd hh:mm", 24),
        (0, "dd.mm.yyyy", None),
        (20270302, "0", 48),
    ],
)
def test_a_cells_format_tells_what_its_number_is(read, value, code, due):
    [order], _ = read(book(["id", "recipe", "due"], ["A", "P", value], formats={"C2": code}))
    assert order.due == pytest.approx(due)


def test_hours_in_a_date_format_are_refused(read):
    with pytest.raises(bl.InputError, match="year 1900.*format"):
        read(book(["id", "recipe", "due"], ["A", "P", 30], formats={"C2": "dd.mm.yyyy"}))


def test_a_date_cell_and_a_time_cell_make_one_moment(read):
    rows = ["id", "recipe", "Due date", "Due time"], ["A", "P", date(2027, 3, 2), time(14, 30)]
    assert read(book(*rows))[0][0].due == 38.5


@pytest.mark.parametrize(
    ("number", "code", "shown"),
    [
        (17, '"WO-"0000', "WO-0017"),
        (123456, r"\B000", "B123456"),
        (2717, "00-000", "02-717"),
        (17, '[Blue]0"/27";-0', "17/27"),
        (1.1, "0.00", "1.10"),
        (17, '"Lot "General', "Lot 17"),
        (1234, "#,##0", None),
        (17, "_(* #,##0_)", None),
    ],
)
def test_a_name_is_what_its_format_shows(number, code, shown):
    assert shown_number(number, code) == shown


def test_a_text_format_adds_to_a_name(read):
    made = book(["id", "recipe", "due"], ["17", "P", 5], formats={"A2": '"WO-"@'})
    assert read(made)[0][0].id == "WO-17"


def test_merged_cells_count_for_all_that_they_cover(read):
    rows = [["Orders"], ["id", "recipe", "due"], ["A", "P", 5], ["B"], ["C", None, 7], []]
    made = book(*rows, ["D", "P"], merges=["A1:C1", "B3:B6", "C3:C4", "A5:A6", "C5:C6"])
    assert [(o.id, o.due) for o in read(made)[0]] == [("A", 5), ("B", 5), ("C", 7), ("D", None)]


def test_a_header_of_two_rows_is_read_as_one(read):
    rows = ["id", "recipe", "Due"], [None, None, "date", "time"], ["A", "P", "2027-03-02", "14:30"]
    assert read(book(*rows, merges=["A1:A2", "B1:B2", "C1:D1"])) == (
        (bl.Order("A", "P", 38.5),),
        "",
    )


def test_hidden_rows_are_read_with_a_note(read):
    made = book(["id", "recipe", "due"], ["A", "P", 5], ["B", "P", 5])
    made.active.row_dimensions[3].hidden = True
    found, notes = read(made)
    assert (len(found), "row 3: hidden rows" in notes) == (2, True)


def test_an_error_in_a_column_that_is_not_read_does_no_harm(read):
    assert len(read(book(["id", "recipe", "due", "Remark"], ["A", "P", 5, "#REF!"]))[0]) == 1


@pytest.mark.parametrize(
    ("result", "settings", "note"),
    [(0, 'calcId="1"', ""), (96, 'calcId="1"', ""), (96, 'fullCalcOnLoad="1"', "calculated again")],
)
def test_a_formulas_saved_result_is_read(read, tmp_path, result, settings, note):
    book(["id", "recipe", "due"], ["A", "P", "=4*24"]).save(tmp_path / "bare.xlsx")
    path = tmp_path / "calculated.xlsx"
    with zipfile.ZipFile(tmp_path / "bare.xlsx") as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            xml = re.sub(r"<v ?/>|<v></v>", f"<v>{result}</v>", old.read(name).decode())
            new.writestr(name, re.sub(r"<calcPr[^>]*>", f"<calcPr {settings}/>", xml))
    [order], notes = read(path)
    assert order.due == result
    assert note in notes if note else not notes
