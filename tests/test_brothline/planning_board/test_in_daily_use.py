"""What only a real browser shows: keys, double clicks, files that change, tabs that close."""

import os
import re
import signal
import time

import pytest
from support.board import Planner, until
from support.boards.morning import PLANT, command, drawn

import brothline as bl

pytestmark = [pytest.mark.slow, pytest.mark.thorough]

HEADER = "order,stage,unit,start\n"
SESSION_SECONDS = 35  # Bokeh drops the session of a closed tab within this time.


@pytest.fixture
def board(tmp_path):
    with bl.board(PLANT, folder=tmp_path, time_limit=1) as own:
        yield own


def is_in_window(planner, locator):
    box, window = locator.bounding_box(), planner.page.viewport_size
    return (
        box["x"] + box["width"] <= window["width"] and box["y"] + box["height"] <= window["height"]
    )


def test_enter_escape_and_double_clicks(browser, board):
    planner = Planner(browser, board.url)
    page = planner.page
    planner.sees_risk()
    planner.pick("D", "grow")
    planner.drag("D", "grow", pixels=80, drop=False)
    until(lambda: planner.source("gantt ghost")["left"])
    page.keyboard.press("Escape")
    until(lambda: not planner.source("gantt ghost")["left"])
    page.mouse.up()

    planner.tab("Orders")
    planner.type("due_date", "Tue 2 Mar 06:00", then="Enter")
    assert "Ask again" not in planner.sees("D due Tue 2 Mar 06:00.")
    assert not any(order.pins for order in board.draft.scenario.orders)

    if planner.is_firefox:  # Driven by a program, it reports every click as a single one.
        assert planner.trouble == []
        return

    # The pause lets the first click finish its work, so that only the browser knows it for double.
    page.get_by_role("button", name="Add order").hover()
    for count in (1, 2):
        page.mouse.down(click_count=count)
        page.mouse.up(click_count=count)
        planner.sees("An order of P added")
    planner.tab("Alternatives")
    page.get_by_role("button", name="Keep this plan").dblclick()
    assert "Ask again" not in planner.sees("is kept")
    assert len(board.draft.scenario.orders) == 5
    page.get_by_role("button", name="Undo").dblclick()
    planner.sees("Undone: D due")
    assert planner.trouble == []


def test_a_file_is_loaded_as_it_is_now_and_all_its_faults_are_in_view(browser, board, tmp_path):
    planner = Planner(browser, board.url, {"width": 1024, "height": 768})
    planner.sees_risk()
    for panel in ("figures", "orders"):
        assert is_in_window(planner, planner.page.locator(f".{panel} table"))

    planner.tab("Load")
    (file := tmp_path / "today.csv").write_text(f"{HEADER}A,grow,grow-1,01/03/2027 01:00\n")
    planner.fill(progress_file=file, progress_now="Mon 03:00")
    planner.press("Load progress")
    planner.sees("Set `date_order`")
    planner.fill(date_order="dmy")
    planner.press("Load progress")
    planner.sees("Progress up to Mon 1 Mar 03:00 loaded")

    file.write_text(f"{file.read_text()}B,grow,grow-2,01/03/2027 03:30\n")
    planner.type("progress_now", "Mon 04:00", then="Enter")
    if not planner.is_firefox:  # Firefox reads the file again.
        planner.sees("Choose it again")
        planner.fill(progress_file=file)
        planner.press("Load progress")
    planner.sees("Progress up to Mon 1 Mar 04:00 loaded")
    assert board.draft.solution.plan.launch("B") == 3.5

    (file := tmp_path / "o.csv").write_text(
        "id,recipe\n" + "".join(f"{n},Q{n}\n" for n in range(9))
    )
    planner.fill(orders_file=file)
    planner.press("Load orders")
    planner.sees("row 10")
    message = planner.page.locator(".message")
    assert message.evaluate("own => own.scrollHeight <= own.clientHeight")
    assert planner.trouble == []


def test_back_and_closed_tabs_under_the_settings_of_another_bokeh_app(browser, tmp_path):
    other_app = {
        "BOKEH_ALLOW_WS_ORIGIN": "localhost:5006",
        "BOKEH_RESOURCES": "cdn",
        "BOKEH_SIGN_SESSIONS": "yes",
    }
    with command(tmp_path, env=os.environ | other_app) as (process, url, said):
        closing, planner = Planner(browser, url), Planner(browser, url)
        planner.sees_risk()
        before = drawn(planner)
        planner.page.goto("about:blank")
        closing.press("Search for a better plan")
        # On a quick machine, the search is over before the page says that it is working.
        begun = closing.page.get_by_text(re.compile("Working|no better plan"))
        begun.filter(visible=True).first.wait_for()
        closing.page.close()
        time.sleep(SESSION_SECONDS)

        planner.page.evaluate("history.back()")
        planner.sees("The search found no better plan")
        assert drawn(planner) == before
        planner.tab("Orders")
        planner.press("Add order")
        planner.sees("That changes")
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0
        assert said().endswith("your edits are kept.\n"), said()
