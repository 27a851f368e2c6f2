"""Edits that tell a draft of facts: a unit that is gone for good, and files that leave a doubt."""

import io

import openpyxl
import pytest
from support.board import progress_by
from support.small import line

import brothline as bl


@pytest.fixture(scope="module")
def two():
    """A grows from 0 to 10 and is filtered until 14. B follows 10 h later."""
    scenario = line(start="2027-03-01 00:00")
    return bl.draft(scenario, plan=bl.solve(scenario, work_limit=1))


@pytest.mark.parametrize(
    ("now", "since", "made"),
    [(0, None, ""), (0, 16, "A"), (0, 99, "AB"), (3, None, ""), (3, 16, "A"), (15, 16, "A")],
)
def test_the_only_unit_of_a_stage_can_be_down_until_further_notice(two, tmp_path, now, since, made):
    before = two.with_progress(("today.csv", progress_by(two, now)), now) if now else two
    down = before.take_down("filter-1", since=since)
    unmade = set("AB") - set(made)
    assert set(down.solution.plan.routes) == set(made)
    assert set(down.solution.unplannable) == unmade
    assert set(down.set_due("A", 50).solution.unplannable) == unmade
    assert list(down.risk(1, workers=1).orders["order"]) == list(made)
    folder = down.save(tmp_path)
    assert set(bl.draft(folder / "scenario.toml", plan=folder).solution.unplannable) == unmade
    back = down.bring_back("filter-1").solution
    assert (back.unplannable, back.objective) == ({}, 10)


def test_a_batch_that_is_left_out_keeps_its_unit():
    """B needs no filter, but A will never leave the fermenter that it is in."""
    data = line(units=(2, 1)).to_dict()
    data["recipes"]["Q"] = {"grow": {"process": 10}}
    data["orders"][1] |= {"recipe": "Q", "release": 30}
    first = bl.draft(bl.Scenario(data), time_limit=1)
    running = first.with_progress(("today.csv", progress_by(first, 3)), 3)
    [held] = running.solution.plan.routes["A"][0].units
    pinned = running.move("B", "grow", unit=held).unpin("B")
    [step] = pinned.take_down("filter-1", since=5).solution.plan
    assert step.order == "B" and step.units != (held,)


def test_a_rush_order_that_cannot_be_made_is_refused_without_a_replan(two, monkeypatch):
    data = two.scenario.to_dict()
    data["calendars"] = {"early": "Mon-Fri 06:00-10:00", "late": "Mon-Fri 18:00-22:00"}
    data["stages"] += [{"name": name, "units": 1, "calendar": name} for name in data["calendars"]]
    data["recipes"]["Q"] = {"early": {"process": 2, "max_wait": 1}, "late": {"process": 2}}
    before = bl.draft(bl.Scenario(data), plan=two.solution.plan)
    monkeypatch.delattr("brothline.planning.editing.situation.replan_records")
    with pytest.raises(bl.NoPlanError, match="An order of Q cannot be made: .*max_wait"):
        before.add_order("Q", 40)


def test_the_settings_that_a_message_asks_for_can_be_given(two, tmp_path):
    log = "today.csv", b"order,stage,unit,start\nA,grow,grow-1,01/03/2027 02:00\n"
    with pytest.raises(bl.InputError, match="Set `date_order`"):
        two.with_progress(log, 3)
    running = two.with_progress(log, 3, date_order="dmy")
    assert running.solution.plan.launch("A") == 2

    book, content = openpyxl.Workbook(), io.BytesIO()
    for title, due in (("old", "03/04/2027"), ("new", "03/05/2027")):
        for row in (["Kennung", "recipe", "due"], ["A", "P", due]):
            (book[title] if title in book else book.create_sheet(title)).append(row)
    book.save(content)
    orders, settings = ("o.xlsx", content.getvalue()), {"columns": {"id": "Kennung"}}
    with pytest.raises(bl.InputError, match="Set `sheet`"):
        running.with_orders(orders, **settings)
    with pytest.warns(bl.BrothlineWarning, match="lacks these"):
        loaded = running.with_orders(orders, sheet="new", date_order="mdy", **settings)
    assert loaded.scenario.orders[0].due == 5 * 24
    # The progress file is still read day first, also from a saved folder.
    folder = loaded.save(tmp_path)
    assert bl.draft(folder / "scenario.toml", plan=folder).solution.plan.launch("A") == 2
    with pytest.raises(bl.InputError, match="date_order"):
        two.with_progress(log, 3, date_order="ymd")


def test_a_path_may_begin_with_a_tilde(two, tmp_path, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)
    assert two.save("~/plans") == tmp_path / "home" / "plans"
    assert bl.draft("~/plans/scenario.toml", plan="~/plans").solution.objective == 10
    assert [path.name for path in tmp_path.iterdir()] == ["home"]
