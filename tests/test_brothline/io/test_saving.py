"""Saving beside other writers, over links, and when the writer is killed."""

import itertools
import os
import shutil
import stat
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from support.paths import CASES
from support.small import line
from support.studies import NOISY

import brothline as bl
from brothline.api.new import write_starter
from brothline.formats import plan_folder
from brothline.io.disk import locks
from brothline.io.disk.output import new_folder, write_file
from brothline.io.disk.replacing import discard, recover, replacing

NAMES = ["manifest", "plain", "symbolic", "hard", "dropped", "added"]


def together(*calls):
    """The result or the refusal of each, when all begin at the same moment."""
    gate = threading.Barrier(len(calls))

    def attempt(call):
        gate.wait()
        try:
            return call()
        except bl.InputError as error:
            return error

    with ThreadPoolExecutor(len(calls)) as pool:
        return list(pool.map(attempt, calls))


def refusals(results):
    return sum(isinstance(result, bl.InputError) for result in results)


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


@pytest.fixture(scope="module")
def plans():
    return {name: bl.solve(line(name), work_limit=1) for name in "ABC"}


def test_plans_saved_at_once_in_one_folder_all_survive(plans, tmp_path):
    layout = plan_folder.Layout(lambda *_: None)
    save = plan_folder.write_keeping_earlier
    save(plans["A"], tmp_path, layout)
    moved = together(*(lambda n=n: save(plans[n], tmp_path, layout) for n in "BC"))
    assert sorted(moved) == [tmp_path / "earlier", tmp_path / "earlier-2"]
    saved = [list(bl.open_plan(folder).plan.routes) for folder in (*sorted(moved), tmp_path)]
    assert saved in ([["A"], ["B"], ["C"]], [["A"], ["C"], ["B"]])


@pytest.mark.slow
def test_two_solve_commands_in_one_folder_keep_all_three_plans(cli, tmp_path):
    shutil.copytree(CASES / "two-solves-one-folder", tmp_path, dirs_exist_ok=True)
    flags = "--threads", "1", "--out", "plan"
    cli("solve", "old.toml", *flags)
    command = [sys.executable, "-c", "from brothline.cli import main; main()", "solve"]
    others = [subprocess.Popen([*command, f"{name}.toml", *flags]) for name in "ab"]
    assert [other.wait() for other in others] == [0, 0]
    folders = "plan", "plan/earlier", "plan/earlier-2"
    assert {bl.open_plan(folder).scenario.name for folder in folders} == {"old", "a", "b"}


def test_of_plans_saved_at_once_without_overwrite_one_is_written(plans, tmp_path):
    results = together(*(lambda n=n: plans[n].save(tmp_path) for n in "AB"))
    assert refusals(results) == 1
    assert list(bl.open_plan(tmp_path).plan.routes) == ["AB"[results.index(tmp_path)]]


def test_of_files_written_at_once_without_overwrite_one_is_written(tmp_path):
    path = tmp_path / "fitted.toml"
    results = together(*(lambda n=n: write_file(path, b"%d" % n, False) for n in range(6)))
    assert (refusals(results), path.read_text()) == (5, str(results.index(None)))
    assert os.listdir(tmp_path) == ["fitted.toml"]


def test_of_starters_written_at_once_one_is_written(tmp_path):
    assert refusals(together(*[lambda: write_starter(tmp_path)] * 4)) == 3


def test_new_folders_made_at_once_all_differ(tmp_path):
    assert len(set(together(*[lambda: new_folder(tmp_path / "plans" / "x")] * 6))) == 6


def test_a_writer_that_never_ends_is_not_waited_for_forever(tmp_path, monkeypatch):
    monkeypatch.setattr(locks, "_LONGEST_WAIT", 0.05)
    with locks.locked(tmp_path), pytest.raises(bl.OutputError, match="still saving"):
        together(lambda: write_file(tmp_path / "x", b""))


@pytest.mark.slow
def test_a_sweep_keeps_its_folder_between_its_runs(tmp_path):
    def sweep(values, **more):
        return bl.sweep(NOISY, {"policy.every": values}, "dispatch", 1, workers=1, **more)

    def intrude(done, total):
        if done == total:
            with pytest.raises(bl.InputError, match="another run is writing here"):
                sweep([7], out=tmp_path, overwrite=True)

    assert list(sweep([5, 6], out=tmp_path, on_progress=intrude)["policy.every"]) == [5, 6]
    assert sorted(os.listdir(tmp_path)) == ["001", "002"]


@pytest.fixture
def folder(tmp_path):
    """Every kind of file, each with the text "old". The links lead to a folder `share`."""
    folder, share = tmp_path / "out", tmp_path / "share"
    for path in (folder, share):
        path.mkdir()
    for name in NAMES[:-1]:
        (share / name if name in ("symbolic", "hard") else folder / name).write_text("old")
    (folder / "symbolic").symlink_to("../share/symbolic")
    (folder / "hard").hardlink_to(share / "hard")
    for name in ("plain", "symbolic", "hard"):
        (folder / name).chmod(0o640)
    return folder


def save(folder, text="new"):
    with replacing(folder, NAMES, folder / "earlier") as draft:
        for name in set(NAMES) - {"dropped"}:
            (draft / name).write_text(text)


def texts(folder):
    return {path.name: path.is_file() and path.read_text() for path in folder.iterdir()}


def assert_links_and_modes(folder, text):
    assert (folder / "symbolic").readlink() == Path("../share/symbolic")
    assert (folder / "hard").samefile(folder / "../share/hard")
    assert [(folder / "../share" / name).read_text() for name in ("symbolic", "hard")] == [text] * 2
    assert [mode(folder / name) for name in ("plain", "symbolic", "hard")] == [0o640] * 3


OLD = dict.fromkeys(NAMES[:-1], "old")
NEW = dict.fromkeys(set(NAMES) - {"dropped"}, "new") | {"earlier": False}


def test_a_folder_keeps_its_links_and_modes_and_the_old_contents(folder):
    save(folder)
    assert (texts(folder), texts(folder / "earlier")) == (NEW, OLD)
    assert mode(folder / "earlier" / "plain") == 0o640
    assert_links_and_modes(folder, "new")


@pytest.mark.parametrize("was_removed", [False, True])
def test_single_files_keep_their_links_and_modes(folder, was_removed):
    if was_removed:  # as a run's tables are, until it ends
        discard(folder, NAMES)
        assert not any(os.path.lexists(folder / name) for name in NAMES)
    for name in NAMES:
        write_file(folder / name, b"new")
    assert texts(folder) == dict.fromkeys(NAMES, "new")
    assert_links_and_modes(folder, "new")


def test_a_link_to_no_file_yet_is_followed_and_one_to_a_pipe_is_refused(tmp_path):
    for name in ("file", "pipe"):
        (tmp_path / f"to-{name}").symlink_to(name)
    os.mkfifo(tmp_path / "pipe")
    write_file(tmp_path / "to-file", b"new")
    with pytest.raises(bl.OutputError, match="no plain file"):
        write_file(tmp_path / "to-pipe", b"new")
    assert ((tmp_path / "file").read_text(), (tmp_path / "pipe").is_fifo()) == ("new", True)


class Killed(BaseException):
    pass


def stop_at(patch, step, for_good):
    """The change to the disk with this number fails. After a kill, so does each later one."""
    steps = itertools.count()

    def counted(function):
        def call(path, *more, **named):
            if not str(path).endswith(".lock"):
                number = next(steps)
                if number == step or (for_good and number > step):
                    raise Killed
            return function(path, *more, **named)

        return call

    for name in ("replace", "unlink", "rmdir", "mkdir", "utime"):
        patch.setattr(os, name, counted(getattr(os, name)))


@pytest.mark.parametrize("for_good", [False, True])
def test_a_save_that_is_stopped_anywhere_leaves_the_old_files_or_the_new(folder, for_good):
    outcomes = set()
    for step in itertools.count():
        own = folder.parent / str(step)
        shutil.copytree(folder.parent / "share", own / "share")
        own = shutil.copytree(folder, own / "out", symlinks=True)
        (own / "hard").unlink()
        (own / "hard").hardlink_to(own / "../share/hard")
        with pytest.MonkeyPatch.context() as patch:
            stop_at(patch, step, for_good)
            try:
                save(own)
                break
            except Killed:
                pass
        if (own / "manifest").exists():  # then the others go with it
            assert len({(own / name).read_text() for name in NAMES[:4]}) == 1
        recover(own)
        outcomes.add(text := (own / "manifest").read_text())
        assert texts(own) == (OLD if text == "old" else NEW)
        assert text == "old" or texts(own / "earlier") == OLD
        assert_links_and_modes(own, text)
    assert outcomes == {"old", "new"}


@pytest.mark.slow
def test_a_killed_writer_leaves_nothing_once_the_folder_is_opened(plans, tmp_path):
    before = sorted(os.listdir(plans["A"].save(tmp_path)))
    script = (
        "import os, sys, brothline as bl; from brothline.io.disk import replacing as r\n"
        "r._Swap._bring_in = lambda *_: os.kill(os.getpid(), 9)\n"
        "bl.open_plan(sys.argv[1]).save(sys.argv[1], overwrite=True)"
    )
    assert subprocess.run([sys.executable, "-c", script, tmp_path]).returncode == -9
    assert not (tmp_path / "plan.json").exists()
    assert bl.open_plan(tmp_path).plan == plans["A"].plan
    assert sorted(os.listdir(tmp_path)) == before


def test_leftovers_of_earlier_releases_go_and_the_users_own_stay(tmp_path):
    for name in (".new-123", ".new-ideas"):
        (tmp_path / name).mkdir()
    (tmp_path / ".plain.123.part").touch()
    save(tmp_path)
    write_file(tmp_path / "plain", b"")
    assert [path.name for path in tmp_path.glob(".*")] == [".new-ideas"]


@pytest.mark.slow
def test_a_run_that_is_overwritten_keeps_its_links_and_modes(tmp_path):
    out = bl.run(NOISY, "static", 1, workers=1, out=tmp_path / "run").folder
    (out / "kpis.parquet").chmod(0o600)
    (out / "report.html").replace(tmp_path / "page.html")
    (out / "report.html").symlink_to("../page.html")
    before = sorted(os.listdir(out)), (tmp_path / "page.html").read_bytes()
    bl.run(NOISY, "static", 2, workers=1, out=out, overwrite=True)
    assert (mode(out / "kpis.parquet"), (out / "report.html").is_symlink()) == (0o600, True)
    assert sorted(os.listdir(out)) == before[0]
    assert (tmp_path / "page.html").read_bytes() != before[1]
