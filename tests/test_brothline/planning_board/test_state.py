"""The board without a page. Its long work runs in this process, but for the tests of that."""

import asyncio
import os
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest
from support.boards.driver import Driver
from support.small import line

import brothline as bl
from brothline.planning_board import history as history_module
from brothline.planning_board.background import Background, Stopped
from brothline.planning_board.calls import Edit
from brothline.planning_board.folder import file_stem
from brothline.planning_board.starting_files import StartingFiles

SPREAD = {"durations": [{"stage": "grow", "distribution": "gamma", "cv": 0.2}]}


def test_undo_redo_and_the_kept_plan_survive_a_crash(board, tmp_path):
    board.due(20)
    board.do(board.state.keep)
    board.due(30)
    board.due(40)
    assert board.do(board.state.undo).text.startswith("Undone: A due 40.")
    board.crash()
    again = Driver(tmp_path)
    assert again.due_now == 30 and "Your edits are back" in again.state.message.text
    again.do(again.state.redo)
    assert again.due_now == 40
    again.do(again.state.swap)
    assert (again.due_now, again.state.history.kept.words) == (20, "A due 40")
    again.do(again.state.start_over)
    assert again.due_now == 14


@pytest.mark.parametrize("crashes", [False, True])
def test_undoing_the_switch_to_the_kept_plan_keeps_that_plan_again(board, tmp_path, crashes):
    def dues():
        return board.due_now, board.state.history.kept.draft.scenario.orders[0].due

    board.due(20)
    board.do(board.state.keep)
    board.do(board.state.undo)
    board.due(30)
    board.do(board.state.swap)
    assert dues() == (20, 30)
    if crashes:
        board.crash()
        board = Driver(tmp_path)
    assert board.do(board.state.undo).text.startswith("Undone: The switch to the kept plan.")
    assert dues() == (30, 20)
    board.do(board.state.redo)
    assert dues() == (20, 30)
    board.do(board.state.undo)
    board.due(40)
    assert dues() == (40, 20)

    offer = board.do(board.state.keep).offer  # No undo leads to the plan that this replaces.
    assert dues() == (40, 40)
    board.do(offer.take)
    assert dues() == (40, 20)


@pytest.mark.parametrize("scenario_file", ["plan/scenario.toml", "plant.toml"])
def test_an_edit_after_saving_over_the_opened_files_survives_a_crash(
    board, tmp_path, scenario_file
):
    line().save(tmp_path / "plant.toml")
    board.state.draft.save(tmp_path / "plan")
    files = StartingFiles(partial(bl.load, tmp_path / scenario_file), tmp_path / "plan")
    own = Driver(tmp_path, files=files)
    own.do(own.state.edit, Edit("B moved", "move", {"order": "B", "step": "grow", "start": 50}))
    assert not own.do(own.state.save, "plan", "day", True).is_fault
    own.due(30)
    own.crash()
    again = Driver(tmp_path, files=files)
    assert again.due_now == 30 and "Your edits are back" in again.state.message.text
    assert not again.state.view.has_earlier_edits

    # A change by someone else is not taken for the board's own.
    line("ABC").save(tmp_path / scenario_file, overwrite=True)
    journal = again.journal.path
    again.do(again.state.save, "plan", "day", True)
    assert again.journal.path == journal


def test_a_search_says_whether_it_found_a_better_plan(board):
    search = Edit("A search", "improve", {"time_limit": 1})
    assert board.do(board.state.edit, search).text.startswith("The search found no better plan")
    assert not board.state.history.can_undo
    board.do(board.state.edit, Edit("", "move", {"order": "B", "step": "grow", "start": 0}))
    board.do(board.state.edit, Edit("", "unpin", {"order": "B"}))
    gain = "The search found a better plan: the planned weighted tardiness falls from 20 to 10."
    assert board.do(board.state.edit, search).text.startswith(gain)


def test_a_request_that_comes_twice_is_carried_out_once_without_complaint(board):
    rush = Edit("Added", "add_order", {"recipe": "P"})
    assert board.do(lambda: [board.state.edit(rush) for _ in range(2)]).notes == ()
    assert len(board.state.draft.scenario.orders) == 3
    assert board.do(lambda: [board.state.save("plan", "day") for _ in range(2)]).notes == ()


def test_an_edit_that_was_under_way_in_a_crash_is_made_at_the_next_start(board, tmp_path):
    upload = "orders.csv", b"id,recipe,due\nA,P,77\nB,P,14\n"
    board.do(board.state.edit, Edit("Loaded", "with_orders", {}, upload), wait=False)
    assert board.due_now == 14
    board.crash()
    assert Driver(tmp_path).due_now == 77
    board.do(lambda: None)  # so that no task is left behind


def test_an_edit_that_fails_changes_nothing_and_is_not_tried_again(board, tmp_path):
    message = board.due("soon")
    assert message.is_fault and "is not a time" in message.text
    assert not board.state.history.can_undo and board.journal.read() is None


def test_an_edit_while_another_is_under_way_is_refused_in_words(board):
    edits = [Edit("", "set_due", {"order": "A", "due": due}) for due in (20, 30)]
    message = board.do(lambda: [board.state.edit(edit) for edit in edits])
    assert "was not done" in message.notes[0]
    assert board.due_now == 20


def test_unsaved_edits_on_files_that_have_since_changed_are_offered(board, tmp_path):
    board.due(20)
    board.crash()
    later = Driver(tmp_path, line("ABC"), digest="1" * 16)
    assert later.due_now == 14
    assert later.state.message.offer.take == later.state.open_earlier
    later.due(30)
    later.crash()
    later = Driver(tmp_path, line("ABC"), digest="1" * 16)
    assert later.state.view.has_earlier_edits  # The offer outlasts an edit and a new start.
    later.do(later.state.open_earlier)
    assert later.due_now == 20 and not later.state.view.has_earlier_edits
    later.do(later.state.save, "plan", "day")
    later.crash()
    assert Driver(tmp_path, line("ABCD"), digest="2" * 16).state.message.offer is None


def test_a_long_history_keeps_its_first_plan(board, monkeypatch):
    monkeypatch.setattr(history_module, "MOST_VERSIONS", 3)
    for time_due in (20, 30, 40):
        board.due(time_due)
    words = [words for words, _ in board.journal.read().entries]
    assert words == ["The first plan", "A due 30", "A due 40"]


@pytest.mark.parametrize(
    "damage",
    ["UPDATE board SET outline = '{'", "DELETE FROM version", "UPDATE version SET packed=1"],
)
def test_a_damaged_journal_is_named_and_left_as_it_is(board, tmp_path, damage):
    board.due(20)
    with board.journal._db as journal:
        journal.execute(damage)
    board.crash()
    before = board.journal.path.read_bytes()
    try:
        text = Driver(tmp_path).state.message.text
    except bl.InputError as error:
        text = str(error)
    assert "damaged" in text and board.journal.path.name in text
    assert board.journal.path.read_bytes() == before


def test_the_journal_of_a_later_release_is_not_taken_for_damaged(board):
    board.due(20)
    with board.journal._db as journal:
        journal.execute("UPDATE board SET outline = ?", ['{"format": 2}'])
    with pytest.raises(bl.InputError, match="a later release of Brothline wrote"):
        board.journal.read()


def test_a_refused_move_offers_the_next_start_that_works(tmp_path, in_process):
    board = Driver(tmp_path, line(downtime=[{"unit": "grow-1", "start": 30, "end": 50}]))
    move = {"order": "B", "step": "grow", "start": 35, "unit": ["grow-1"]}
    message = board.do(board.state.edit, Edit("B moved", "move", move))
    assert message.is_fault and "downtime" in message.text
    assert board.do(message.offer.take).text.startswith("B at grow pinned to grow-1, 50 h.")
    assert board.state.draft.solution.plan.launch("B") == 50


def test_saving_replaces_files_only_when_asked_and_keeps_them(board, tmp_path):
    (tmp_path / "scenario.toml").write_text("mine")
    message = board.do(board.state.save, ".", "day")
    assert message.is_fault and not (tmp_path / "plan.json").exists()
    assert (tmp_path / "scenario.toml").read_text() == "mine"
    assert not board.do(message.offer.take).is_fault and board.state.history.is_saved
    assert (tmp_path / "earlier" / "scenario.toml").read_text() == "mine"


def test_saving_stays_under_the_folder(tmp_path, in_process):
    own, other = tmp_path / "own", tmp_path / "own-other"
    board = Driver(own)
    other.mkdir()
    (own / "link").symlink_to(other)
    for name in (
        "..",
        "../own-other",
        str(other),
        "link",
        "link/x",
        "a\0",
        " ",
        ".brothline-board",
    ):
        assert board.do(board.state.save, name, "day", True).is_fault
    (own / "plan").mkdir()
    (own / "plan" / "schedule.csv").symlink_to(other / "victim")
    (own / "plan" / "earlier").symlink_to(other)
    assert "is a link to a file outside" in board.do(board.state.save, "plan", "day", True).text
    (own / "plan" / "schedule.csv").unlink()
    assert not board.do(board.state.save, "plan", "day", True).is_fault
    assert os.listdir(other) == [] and sorted(os.listdir(tmp_path)) == ["own", "own-other"]
    assert [file_stem(name) for name in ("../../x", "..", "Gär 2")] == ["x", "plan", "gär-2"]


def test_a_tilde_is_the_home_folder(board, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    board.do(board.state.save, "~/plans", "day")
    assert (tmp_path / "home" / "plans" / "plan.json").exists()
    monkeypatch.setenv("HOME", str(tmp_path.parent))
    assert "writes only there" in board.do(board.state.save, "~/plans", "day").text
    assert not (tmp_path / "~").exists()


def test_a_plant_without_a_plan_says_why(tmp_path, in_process):
    out = [{"unit": "grow-1", "start": 0, "end": "until further notice"}]
    state = Driver(tmp_path, line(downtime=out)).state
    assert "it needs grow-1" in state.message.text and state.message.offer is None


def test_a_first_plan_that_was_stopped_can_be_tried_again(tmp_path, in_process, monkeypatch):
    def stopped(arguments):
        raise Stopped

    with monkeypatch.context() as patch:
        patch.setattr("brothline.planning_board.calls.opened", stopped)
        board = Driver(tmp_path)
    assert board.state.draft is None
    board.do(board.state.message.offer.take)
    assert board.due_now == 14


@pytest.mark.slow
def test_the_risk_comes_in_parts_that_add_up_and_can_be_stopped(tmp_path, in_process):
    board = Driver(tmp_path, line(uncertainty=SPREAD))
    state = board.state

    def risk():
        return state.view.risks.done[state.draft]

    def stop_after_a_part():
        if (runs := state.view.risks.progress) and runs[0]:
            state.risks.stop()

    assert risk().expected_cost == state.draft.risk(workers=1).expected_cost
    state.listen(stop_after_a_part)
    board.due(20)
    assert 0 < risk().replications < 50
    state.forget(stop_after_a_part)
    board.do(state.resume_risks)
    assert state.view.risks.progress is None
    assert risk().expected_cost == state.draft.risk(workers=1).expected_cost


@pytest.mark.slow
def test_background_work_can_be_stopped_and_outlives_the_death_of_its_process():
    async def run():
        background = Background(1)
        endless = asyncio.create_task(background.run(time.sleep, 1000))
        await asyncio.sleep(0)
        background.stop()
        with pytest.raises(Stopped):
            await endless
        with pytest.raises(bl.WorkerError):
            await background.run(os._exit, 1)
        assert await background.run(abs, -2) == 2
        background.close()

    with ThreadPoolExecutor(1) as thread:
        thread.submit(asyncio.run, run()).result()
