"""The page's side on the server, with no browser."""

import time
from datetime import datetime

import pytest
from bokeh.document import Document
from bokeh.events import ValueSubmit
from support.board import progress_by
from support.boards.driver import Driver
from support.small import line

from brothline.planning_board.calls import Edit
from brothline.planning_board.page.layout import Page
from brothline.planning_board.page.remote import Remote
from brothline.planning_board.page.status_bar import StatusBar
from brothline.planning_board.view import Work

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("in_process")]


def page_of(board):
    """It is built outside the state's loop, as Bokeh 3.10 does."""
    document = Document()
    Page(Remote(board.state, board.loop), document)
    return document


def enter(document, title, text):
    [field] = document.select({"title": title})
    field.value = text
    field._trigger_event(ValueSubmit(field, text))


def answer(board):
    return board.do(lambda: None).text


def test_a_page_leaves_its_edits_to_the_states_loop(board):
    enter(page_of(board), "New due date", "20")
    assert board.state.work is None
    assert answer(board).startswith("A due 20 h.")
    assert board.state.view.draft.scenario.orders[0].due == 20


def test_enter_sends_a_form_and_the_answer_repeats_its_times(tmp_path):
    board = Driver(tmp_path, line(start="2027-12-29 10:00"))  # a Wednesday
    document = page_of(board)
    for title, text, words in [
        ("New due date", "Wed", "A due at the end of Wed 29 Dec."),
        ("Due", "Mon 3 Jan 2028 06:00", "An order of P added, due Mon 3 Jan 2028 06:00."),
        ("Until (else further notice)", "Sat 9:00", "grow-1 down until Sat 1 Jan 2028 09:00."),
        ("Folder", "here", "Saved in"),
    ]:
        enter(document, title, text)
        assert answer(board).startswith(words)
    assert ">3 Jan 2028 06:00<" in page_of(board).get_model_by_name("orders").text


@pytest.mark.parametrize(
    ("start", "was", "hours", "spoken"),
    [
        ("2027-10-31", 0, 2.5, "Sun 31 Oct 02:30+02:00"),
        ("2027-10-31", 9, 3.5, "Sun 31 Oct 02:30+01:00"),
        ("2027-03-28", 0, 2.5, "Sun 28 Mar 03:30"),
    ],
)
def test_a_bar_can_be_dropped_where_the_clocks_change(tmp_path, start, was, hours, spoken):
    board = Driver(tmp_path, line("A", start=f"{start} 00:00", time_zone="Europe/Berlin"))
    board.do(board.state.edit, Edit("", "move", {"order": "A", "step": "grow", "start": was}))
    place = (datetime.fromisoformat(f"{start} 02:30") - datetime(1970, 1, 1)).total_seconds() * 1000
    drop = {
        "order": "A",
        "step": "grow",
        "unit": "grow-1",
        "new_unit": "grow-1",
        "new_start": place,
    }
    gesture = page_of(board).get_model_by_name("gantt gesture")
    gesture.data = {name: [value] for name, value in drop.items()}
    assert answer(board).startswith(f"A at grow pinned to grow-1, {spoken}.")
    assert board.state.draft.solution.plan.launch("A") == hours


def test_a_batch_that_spoils_stands_first_on_the_page_whatever_is_done_next(tmp_path):
    board = Driver(tmp_path, line(grow={"max_wait": 2, "spoil_after": 3}))
    assert not page_of(board).get_model_by_name("alerts").visible
    log = "today.csv", progress_by(board.state.draft, 5)
    board.do(board.state.edit, Edit("", "with_progress", {"now": 5}, log))
    board.do(board.state.edit, Edit("", "take_down", {"unit": "filter-1", "until": 40}))
    board.due(60)
    document = page_of(board)
    alerts = document.get_model_by_name("alerts")
    assert alerts.visible and "A spoils 15 h: it has to wait 28 h past its 2 h limit" in alerts.text
    assert document.template.index("roots.alerts") < document.template.index("roots.status")
    assert "Limits broken" in document.get_model_by_name("figures").text


def test_only_a_solver_that_is_slow_to_load_is_said_to_be_compiled(board):
    bar, long_ago = StatusBar(Remote(board.state, board.loop)), time.monotonic() - 60
    searching = board.state.view._replace(work=Work("Searching", long_ago, True))
    bar.show(searching)
    assert "compiled" not in bar.view.select_one({"name": "message"}).text
    bar.show(searching._replace(loading_since=long_ago))
    assert "compiled" in bar.view.select_one({"name": "message"}).text
