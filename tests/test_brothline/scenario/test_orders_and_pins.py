"""Quantities, orders that follow others, and pins: in scenarios, order lists and pin lists."""

import openpyxl
import pytest
from support.small import line

import brothline as bl

SIZES = {"batch_sizes": {"P": 100}}
SPLIT = {"id": "A", "quantity": 250}
DAYS = {
    "start": "2027-03-01",
    "calendars": {"days": {"hours": "6-18"}},
    "stage": {"calendar": "days"},
}


def rush(at=5, **order):
    return {"kind": "rush_order", "at": at, "order": {"id": "R", "recipe": "P", "due": 50} | order}


def pin(order="A", step="grow", **decision):
    return {"order": order, "step": step, **decision}


def missing(words, make):
    with pytest.raises(bl.InputError) as caught:
        make()
    return [word for word in words if word not in str(caught.value)]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"orders": [SPLIT]}, ['order "A" has a `quantity`', '[batch_sizes], set "P"']),
        ({"batch_sizes": {"p": 1}}, ['Did you mean "P"?']),
        ({"orders": [SPLIT, "A/2"], **SIZES}, ['would be named "A/2"', "Rename"]),
        (
            {"orders": [{"id": "A", "quantity": 1e15}], "batch_sizes": {"P": 1e-300}},
            ["limit is 50,000"],
        ),
        (
            {
                "orders": [SPLIT, {"id": "B", "quantity": 250, "after": "A"}],
                "batch_sizes": {"P": 0.5},
            },
            ["250,000 pairs of a batch"],
        ),
        ({"orders": [{"id": "A", "after": "X"}]}, ['(A).after: order "X" is not defined']),
        ({"orders": [SPLIT, {"id": "B", "after": "A/4"}], **SIZES}, ['order "A/4" is not defined']),
        ({"orders": [{"id": "A", "after": "A"}]}, ["circle: A after A"]),
        (
            {
                "orders": [
                    {"id": "A", "after": "B"},
                    {"id": "B", "after": "C"},
                    {"id": "C", "after": "A"},
                ]
            },
            ["A after B", "B after C", "C after A", "Remove one"],
        ),
        ({"orders": [SPLIT | {"after": "B"}, {"id": "B", "after": "A/1"}], **SIZES}, ["circle"]),
        (
            {"orders": [{"id": "A", "after": "R"}], "disruptions": [rush()]},
            ["nobody knows before 5"],
        ),
        ({"disruptions": [rush(quantity=5)]}, ['order "R" has a `quantity`']),
        (
            {
                "disruptions": [rush(quantity=200), {"kind": "cancel", "at": 1, "order": "R/2"}],
                **SIZES,
            },
            ["only arrives at 5"],
        ),
        (
            {
                "orders": [SPLIT],
                "disruptions": [{"kind": "delay", "order": "A", "step": "grow", "by": 1}],
                **SIZES,
            },
            ["Name one of them: A/1, A/2, A/3"],
        ),
        ({"orders": [SPLIT], "pins": [pin(start=1)], **SIZES}, ["pins[1]", "A/1, A/2, A/3"]),
        ({"pins": [pin("X", start=1)]}, ['order "X" is not defined']),
        ({"pins": [pin(step="gro", start=1)]}, ['Did you mean "grow"?']),
        ({"pins": [pin(unit="filter-1")]}, ['grow unit "filter-1" is not defined']),
        ({"pins": [pin()]}, ["a `unit`, a `start`, or both"]),
        ({"pins": [pin(start=-1)]}, ["before time 0", "progress file"]),
        (
            {"pins": [pin(unit="grow-2")], "units": (2, 1), "grow": {"process": {"grow-1": 10}}},
            ["no `process` time on grow-2", "one of: grow-1"],
        ),
        ({"pins": [pin(start=1), pin(start=2)]}, ["both at 1 and at 2"]),
        ({"pins": [pin(unit="grow-1"), pin(unit="grow-2")], "units": (2, 1)}, ["takes 1 unit(s)"]),
        ({"pins": [pin(start=1)], "orders": [{"id": "A", "release": 3}]}, ["`release` is at 3"]),
        ({"pins": [pin(start=1)], "grow": {"setup": 2}}, ["setup", "Pin it to 2 or later"]),
        ({"pins": [pin("R", start=4)], "disruptions": [rush()]}, ["must arrive", "5 or later"]),
        (
            {"pins": [pin(start=1)], "downtime": [{"unit": "grow-1", "start": 9, "end": 20}]},
            ["grow-1 has `downtime` from 9"],
        ),
        (
            {"pins": [pin(start=9)], **DAYS},
            ["9 (Mon 2027-03-01 09:00)", "processing would not fit", '"days"'],
        ),
        ({"pins": [pin(start=6)], "grow": {"setup": 1}, **DAYS}, ["its setup would not fit"]),
        ({"pins": [pin(start=18)], "grow": {"pauses": True}, **DAYS}, ["processing would not fit"]),
        (
            {"pins": [pin(start=0), pin("B", start=9)]},
            ["A at grow and B at grow", "one batch at a time"],
        ),
    ],
)
def test_a_fault_names_the_entries_and_the_way_out(settings, words):
    assert missing(words, lambda: line(**settings)) == []


@pytest.mark.parametrize(
    "settings",
    [
        {"pins": [pin(start=0), pin("B", start=10)]},
        {"pins": [pin(start=0), pin("B", start=0)], "stage": {"capacity": 2}},
        {"pins": [pin(start=0), pin("B", start=0)], "units": (2, 1)},
        {"pins": [pin(start=8)], **DAYS},
        {"pins": [pin(start=17.5)], "grow": {"pauses": True}, **DAYS},
        {"pins": [pin(start=30)], "grow": {"setup": 1, "clean_hold": 12}, **DAYS},
        {"pins": [pin(start=8)], "grow": {"removal": 2}, **DAYS},
    ],
)
def test_pins_that_can_just_hold_are_accepted(settings):
    assert line(**settings).orders[0].pins[0].start == settings["pins"][0]["start"]


def test_the_pins_of_one_step_add_up():
    pins = [pin(unit="grow-1"), pin(unit="grow-3", start=4), pin(start=4)]
    scenario = line(units=(3, 1), grow={"units": 2}, pins=pins)
    assert scenario.orders[0].pins == (("grow", ("grow-1", "grow-3"), 4),)


def test_batches_share_the_prices_and_a_follower_waits_for_all():
    first = SPLIT | {"weight": 6, "late_penalty": 30}
    *batches, last = line(
        [first, {"id": "B", "after": ["A", "A/1"]}], late_penalty=8, **SIZES
    ).orders
    assert [(b.id, b.weight, b.late_penalty, b.part_of) for b in batches] == [
        (f"A/{number}", 2, 10, "A") for number in (1, 2, 3)
    ]
    assert (last.after, last.late_penalty) == (("A/1", "A/2", "A/3"), 8)


@pytest.mark.slow
def test_a_rush_order_is_an_order_like_any_other():
    scenario = line(
        [SPLIT],
        disruptions=[rush(quantity=200, after="A")],
        pins=[pin("R/2", start=70)],
        late_penalty=8,
        **SIZES,
    )
    rushed = [event.order for event in scenario.disruptions]
    assert [(o.id, o.late_penalty, len(o.after), len(o.pins)) for o in rushed] == [
        ("R/1", 4, 3, 0),
        ("R/2", 4, 3, 1),
    ]
    rows = bl.run(scenario, "right_shift", 1, workers=1).operations.set_index(["order", "step"])
    assert (rows.start["R/1", "grow"], rows.start["R/2", "grow"]) == (34, 70)


@pytest.mark.slow
def test_a_cancellation_or_a_new_date_reaches_every_batch():
    events = [
        {"kind": "cancel", "at": 1, "order": "A"},
        {"kind": "due_change", "at": 1, "order": "B", "due": 5},
        {"kind": "cancel", "at": 2, "order": "B/2"},
    ]
    orders = [SPLIT, {"id": "B", "quantity": 200, "due": None, "weight": 0}]
    scenario = line(orders, disruptions=events, late_penalty=8, **SIZES)
    assert [event.order for event in scenario.disruptions] == [
        "A/1",
        "A/2",
        "A/3",
        "B/1",
        "B/2",
        "B/2",
    ]
    study = bl.run(scenario, "right_shift", 1, workers=1)
    assert study.table("kpis")["objective"].tolist() == [8]


@pytest.fixture
def listed(tmp_path):
    def load(text, **more):
        (tmp_path / "orders.csv").write_text(text, "utf-8")
        data = line(units=(2, 1), **more.pop("plant", {})).to_dict()
        return bl.Scenario(data | {"orders": str(tmp_path / "orders.csv"), **more})

    return load


def test_an_order_list_has_the_new_columns(listed):
    scenario = listed(
        "Order;Product;Due;Qty (kg);After;Late penalty\n"
        "A;P;9;1.050,5;-;22\n"
        "B 1;P;9;100 kg;a/2;\n"
        'C;P;9;7e2;"A/1, b 1";0\n',
        batch_sizes={"P": 1000},
        late_penalty=5,
    )
    assert [(o.id, o.after, o.late_penalty) for o in scenario.orders] == [
        ("A/1", (), 11),
        ("A/2", (), 11),
        ("B 1", ("A/2",), 5),
        ("C", ("A/1", "B 1"), 0),
    ]


@pytest.mark.parametrize("cell", ["", "n/a"])
def test_an_order_whose_quantity_is_missing_is_one_batch_with_a_note(listed, cell):
    with pytest.warns(bl.BrothlineWarning, match="row 2: it has no quantity"):
        assert len(listed(f"id,recipe,due,qty\nA,P,9,{cell}\nB,P,9,200", **SIZES).orders) == 3


def test_without_batch_sizes_a_quantity_column_is_passed_over(listed):
    with pytest.warns(bl.BrothlineWarning, match="not used: Quantity, Predecessor"):
        scenario = listed("id,recipe,due,Quantity,Predecessor\nA,P,9,lots,X\n")
    assert scenario.orders == (bl.Order("A", "P", 9),)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("quantity\nA,P,9,3 t\nB,P,9,500 kg", ["row 3", "in kg, but that of row 2 in t"]),
        ("quantity,UoM\nA,P,9,3,TONNES\nB,P,9,500,KG", ["in kg, but that of row 2 in t"]),
        ("quantity\nA,P,9,3 h", ["row 2", "is not an amount"]),
        ("quantity\nA,P,9,0", ["row 2: quantity", "greater than 0"]),
        ("quantity\nA,Q,9,3", ['row 2: order "A" has a `quantity`']),
        ("after\nA,P,9,X", ['row 2: after: order "X" is not defined']),
        ("late penality\nA,P,9,3", ["looks misspelt"]),
        ("quantity,status\nA,P,9,200,\nA/1,P,9,,done", ["row 3", "named like a batch"]),
    ],
)
def test_a_fault_in_an_order_list_names_its_row(listed, text, words):
    recipes = {name: {"grow": {"process": 1}} for name in "PQ"}
    assert missing(words, lambda: listed(f"id,recipe,due,{text}", recipes=recipes, **SIZES)) == []


def test_a_closed_order_holds_nothing_up_and_takes_its_entries_along(listed):
    with pytest.warns(bl.BrothlineWarning) as notes:
        scenario = listed(
            "id,recipe,due,quantity,after,status\nA,P,9,250,,shipped\nB,P,9,90,A/3;A,\n",
            pins=[pin("A/1", start=1), pin("B", start=2)],
            disruptions=[{"kind": "cancel", "at": 1, "order": "A/2"}, rush(after=["A", "B"])],
            **SIZES,
        )
    told = " ".join(str(note.message) for note in notes)
    assert "pins[1]: left out" in told and "disruptions[1]: left out" in told
    for own in (scenario, bl.Scenario(scenario.to_dict())):
        assert [(o.id, o.after, len(o.pins)) for o in own.orders] == [("B", (), 1)]
        assert [event.order.after for event in own.disruptions] == [("B",)]


def test_pins_come_from_a_csv_file_as_typed(tmp_path):
    (path := tmp_path / "pins.csv").write_text(
        "Batch;Operation;Equipment;Start\na/2;GROW;grow-2 + Grow-3;\nB;filter;;2.3.2027 08:00\n"
    )
    scenario = line(
        [SPLIT, "B"], units=(3, 1), grow={"units": 2}, pins=str(path), start="2027-03-01", **SIZES
    )
    assert [(o.id, *o.pins) for o in scenario.orders if o.pins] == [
        ("A/2", ("grow", ("grow-2", "grow-3"), None)),
        ("B", ("filter", (), 32)),
    ]


def test_orders_and_pins_may_share_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    sheets = {
        "Orders": [("id", "recipe", "due", "quantity"), (7, "P", 9, 200)],
        "Pins": [("order", "step", "start"), ("7/2", "grow", 3)],
    }
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path := str(tmp_path / "plan.xlsx"))
    scenario = bl.Scenario(line().to_dict() | {"orders": path, "pins": path, **SIZES})
    assert [order.pins for order in scenario.orders] == [(), (("grow", (), 3),)]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("order,step\nB,grow", ['"unit", or else "start"']),
        ("order,step,unit\nA,grow,grow-1", ["row 2", "A/1, A/2, A/3"]),
        (
            "order,step,unit\nB,grow,\nB,x,grow-1\nB,grow,F9",
            ["row 2: a pin needs", "row 3", '"F9"'],
        ),
    ],
)
def test_a_fault_in_a_pin_list_names_its_row(tmp_path, text, words):
    (path := tmp_path / "pins.csv").write_text(text)
    assert missing(words, lambda: line([SPLIT, "B"], pins=str(path), **SIZES)) == []


@pytest.mark.slow
def test_a_whole_schedule_serves_as_pins(tmp_path):
    free = line(start="2027-03-01", grow={"setup": 1 / 3})
    solution = bl.solve(free, work_limit=1)
    with pytest.warns(bl.BrothlineWarning, match="not used: recipe, setup_start"):
        pinned = free.vary(
            {"pins": str(solution.save(tmp_path) / "schedule.csv"), "orders.B.weight": 9}
        )
    assert bl.solve(pinned, work_limit=1).plan == solution.plan
