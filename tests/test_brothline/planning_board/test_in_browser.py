"""The board's page, in a real browser."""

import signal

import pytest
from support.board import Planner, until
from support.boards.morning import PLAN, command, drawn
from support.small import line

import brothline as bl

pytestmark = pytest.mark.slow


def test_a_planners_morning(browser, cli, tmp_path):
    (tmp_path / "today.csv").write_text("order,stage,unit,start\nA,grow,grow-1,2027-03-01 01:00\n")
    with command(tmp_path) as (process, url, said):
        planner = Planner(browser, url)
        planner.sees_risk()
        assert planner.sees("%", "orders").count("%") == 5  # each order's, and the heading's

        planner.pick("A", "grow")
        assert "with 0 h to spare" in planner.sees("of the simulated runs", "route")

        planner.tab("Load")
        planner.fill(progress_file=tmp_path / "today.csv", progress_now="2027-03-01 03:00")
        planner.press("Load progress")
        planner.sees("loaded from today.csv. That changes")
        planner.sees("Now: Mon 1 Mar 2027 03:00", "title")

        planner.tab("Units")
        planner.fill(down_unit="grow-2", down_until="Monday 09:00")
        planner.press("Take down")
        planner.sees("grow-2 down until Mon 1 Mar 09:00. That changes")
        until(lambda: planner.source("gantt outages")["left"])
        planner.pick("B", "grow")
        assert "late." in planner.sees("Why: ", "route")
        broken = drawn(planner)

        planner.drag("B", "grow", pixels=-600)
        planner.sees("That is before now")
        assert drawn(planner) == broken

        planner.pick("D", "grow")
        unit, start = broken["D", "grow"]
        planner.drag("D", "grow", pixels=100, rows=1 if unit == "grow-1" else -1)
        planner.sees("That changes")
        until(lambda: planner.source("gantt pins")["order"] == ["D"])
        moved = drawn(planner)
        assert moved["D", "grow"][0] != unit and moved["D", "grow"][1] > start
        assert "before" in planner.sees("expected", "figures")
        planner.tab("What moved")
        assert "later, other unit" in planner.sees("grow", "changes")

        planner.press("Undo")
        planner.sees("Undone: D at grow pinned")
        until(lambda: drawn(planner) == broken and not planner.source("gantt pins")["order"])
        planner.page.reload()
        planner.press("Redo")
        planner.sees("Done again")
        assert planner.trouble == []
        process.kill()
        planner.page.get_by_text("This page has lost the board").wait_for()

    with command(tmp_path) as (process, url, said):
        planner = Planner(browser, url)
        planner.sees("Your edits are back")
        until(lambda: drawn(planner) == moved)
        planner.tab("Save")
        planner.press("Save plan")
        planner.sees("Saved in")
        assert planner.trouble == []
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0
        assert "Traceback" not in said()

    code, out, _ = cli("check", "plans/morning/scenario.toml", "plans/morning")
    assert code == 0, out
    [pinned] = [order for order in bl.load("plans/morning/scenario.toml").orders if order.pins]
    assert (pinned.id, pinned.pins[0].units) == ("D", (moved["D", "grow"][0],))
    assert bl.open_plan("plans/morning").now == 3
    assert (tmp_path / "plan.csv").read_text() == PLAN


def test_names_stay_text_and_uploads_have_the_readers_messages(browser, tmp_path):
    names = ["<img src=x onerror=alert(1)>", "$$x^2$$ @order{safe}", "</script>{{ 7 * 7 }}"]
    scenario = line(names, name=names[0]).vary({"stages.filter.units": [names[2]]})
    with bl.board(scenario, folder=tmp_path, time_limit=1) as board:
        planner = Planner(browser, board.url)
        planner.sees_risk()
        assert planner.page.title() == f"{names[0]}: Brothline"
        assert all(name in planner.text("orders") for name in names)
        planner.page.locator("[data-order-row='2']").click()
        assert names[2] in planner.sees("late", "route")
        planner.pick(names[0], "filter")
        planner.page.locator(".bk-tooltip-content", has_text=names[0]).wait_for()

        planner.tab("Alternatives")
        planner.press("Keep this plan")
        planner.sees("is kept")
        planner.tab("Orders")
        planner.fill(rush_name=f"{names[0]}!", rush_due="14", rush_weight="9")
        planner.press("Add order")
        planner.sees("due 14 h. That changes")
        planner.fill(due_order=names[1], due_date="99")
        planner.press("Change due date")
        planner.sees(f"{names[1]} due 99 h.")
        planner.tab("Alternatives")
        planner.sees(f"{names[0]}!", "alternatives")
        assert len(planner.source("kept-gantt bars")["order"]) == 6
        assert len(planner.source("gantt bars")["order"]) == 8

        planner.tab("Load")
        planner.press("Load orders")
        planner.sees("Choose a file first.")
        for content, words in [
            (b"id,recipe\nX,<b>Q</b>\n", '<i>.csv, row 2: recipe "<b>Q</b>" is not defined'),
            (b"x" * (24 << 20), "<i>.csv: larger than the limit of 20 MB."),
            (b"id;recipe;due\nX;P;5\n", "Note: the new list lacks these"),
        ]:
            (tmp_path / "<i>.csv").write_bytes(content)
            planner.fill(orders_file=tmp_path / "<i>.csv")
            planner.press("Load orders")
            planner.sees(words)
        assert [order.id for order in board.draft.scenario.orders] == ["X"]
        assert planner.page.locator("img").count() == 0
        assert planner.trouble == []

    # The plant has changed since, and the unsaved edits are drawn on the units that they had.
    with bl.board(line(name=names[0], units=(3, 1)), folder=tmp_path, time_limit=1) as board:
        planner = Planner(browser, board.url)
        with planner.page.expect_navigation():
            planner.press("Open them")
        planner.sees("X", "orders")
        rows = "Bokeh.documents[0].get_model_by_name('gantt').left[0].formatter.args.names"
        assert planner.page.evaluate(rows) == ["due", "grow-1", names[2]]
