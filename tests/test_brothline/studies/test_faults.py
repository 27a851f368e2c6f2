"""Ctrl-C, kills, a full disk, damaged folders and failing solvers."""

import gc
import json
import os
import re
import signal
import subprocess
import sys
import tempfile
import time

import highspy
import psutil
import pytest
from ortools.sat.python import cp_model
from support.small import line
from support.studies import NOISY, POLICIES, assert_same, count_tasks

import brothline as bl
from brothline.formats import journal
from brothline.optimizer.replan import milp_window as window
from brothline.optimizer.runtime import incumbent
from brothline.plantmodel.plan import Plan
from brothline.studies import request


@pytest.mark.slow
def test_an_interrupted_run_resumes_without_repeating_anything(reference, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        count_tasks(patch, fail_after=7)
        with pytest.raises(KeyboardInterrupt):
            bl.run(NOISY, POLICIES, 6, seed=1, workers=1, out=tmp_path)
    assert not list(tmp_path.glob("*.parquet"))
    with pytest.raises(bl.InputError, match="unfinished"):
        bl.open_run(tmp_path)
    tasks = count_tasks(monkeypatch)
    assert_same(reference, bl.run(NOISY, POLICIES, 6, seed=1, workers=1, out=tmp_path))
    assert len(tasks) == 18 - 7
    assert not (tmp_path / journal.FILE).exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        {"scenario": NOISY.vary({"orders.A.due": 15})},
        {"seed": 2},
        {"policies": bl.Policy("right_shift", name="right_shift", every=4)},
        {"cutoff": 500},
        {"replications": 1},
    ],
)
def test_another_run_in_the_folder_is_neither_resumed_nor_overwritten(tmp_path, change):
    asked = {
        "scenario": NOISY,
        "policies": "right_shift",
        "replications": 2,
        "workers": 1,
        "out": tmp_path,
    }
    bl.run(**asked)
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(bl.InputError, match="overwrite"):
        bl.run(**asked | change)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before
    assert len(bl.run(**asked | change, overwrite=True).kpis) == change.get("replications", 2)


@pytest.mark.slow
def test_two_runs_cannot_share_a_folder(tmp_path):
    def intrude(done, total):
        with pytest.raises(bl.InputError, match="another run is writing here"):
            bl.run(NOISY, "static", 2, workers=1, out=tmp_path)

    assert len(bl.run(NOISY, "static", 2, workers=1, out=tmp_path, on_progress=intrude).kpis) == 2


@pytest.fixture(scope="module")
def unbroken():
    return bl.run(NOISY, "search", 60, workers=1)


@pytest.mark.thorough
@pytest.mark.slow
@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_a_killed_run_leaves_no_process_and_resumes_to_the_same_tables(tmp_path, how, unbroken):
    NOISY.save(tmp_path / "noisy.toml")
    command = [sys.executable, "-m", "brothline", "run", "noisy.toml", "--policy", "search"]
    command += ["--replications", "60", "--workers", "2", "--out", "run"]
    process = subprocess.Popen(
        command, cwd=tmp_path, stderr=subprocess.PIPE, text=True, start_new_session=True
    )
    log = tmp_path / "run" / f"{journal.FILE}-wal"
    while not (log.exists() and log.stat().st_size > 150_000):
        assert process.poll() is None
        time.sleep(0.005)
    children = psutil.Process(process.pid).children(recursive=True)
    (os.killpg if how == signal.SIGINT else os.kill)(process.pid, how)
    messages = process.communicate(timeout=60)[1]
    assert how == signal.SIGKILL or (process.returncode, messages.split(".")[0]) == (
        130,
        "Interrupted",
    )
    assert len(children) >= 2
    assert all(
        child.status() == psutil.STATUS_ZOMBIE
        for child in psutil.wait_procs(children, timeout=3)[1]
    )
    seen = []
    resumed = bl.run(
        bl.load(tmp_path / "noisy.toml"),
        "search",
        60,
        workers=1,
        out=tmp_path / "run",
        on_progress=lambda done, _: seen.append(done),
    )
    assert 0 < seen[0] < 60
    assert_same(resumed, unbroken)


@pytest.mark.slow
def test_a_killed_worker_is_replaced(tmp_path):
    marker = tmp_path / "died"

    def dies_once(snapshot):
        if not marker.exists():
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return bl.plan_with(snapshot, "right_shift")

    study = bl.run(NOISY, dies_once, 4, workers=2)
    assert marker.exists()
    assert_same(study, bl.run(NOISY, dies_once, 4, workers=1))


@pytest.mark.slow
def test_workers_that_always_die_end_the_run_with_an_error():
    with pytest.raises(bl.WorkerError, match="keep dying"):
        bl.run(NOISY, lambda snapshot: os._exit(1), 2, workers=2)


@pytest.mark.slow
def test_a_full_disk_loses_no_replication_and_leaves_no_half_table(tmp_path):
    """A limit on file size makes writes fail as a full disk does."""
    NOISY.save(tmp_path / "noisy.toml")
    limited = (
        "import resource as r; r.setrlimit(r.RLIMIT_FSIZE, (200_000, 200_000)); from "
        "brothline.cli import main; main()"
    )
    command = [
        "run",
        "noisy.toml",
        "--policy",
        "static",
        "--replications",
        "100",
        "--workers",
        "1",
        "--out",
        "run",
    ]
    failed = subprocess.run(
        [sys.executable, "-c", limited, *command], cwd=tmp_path, capture_output=True, text=True
    )
    assert failed.returncode == 1
    assert "cannot be written" in failed.stderr
    assert "Traceback" not in failed.stderr
    assert not list((tmp_path / "run").glob("*.parquet"))
    seen = []
    study = bl.run(
        tmp_path / "noisy.toml",
        "static",
        100,
        workers=1,
        out=tmp_path / "run",
        on_progress=lambda done, _: seen.append(done),
    )
    assert seen[0] > 0
    assert_same(study, bl.run(NOISY, "static", 100, workers=1))


@pytest.mark.slow
def test_a_run_without_a_folder_keeps_its_work_only_if_interrupted(
    reference, tmp_path, monkeypatch
):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    bl.run(NOISY, "static", 1)
    bl.sweep(NOISY, {"period": [1]}, "static", 1)
    gc.collect()
    assert not list(tmp_path.iterdir())
    with monkeypatch.context() as patch:
        count_tasks(patch, fail_after=7)
        with pytest.raises(KeyboardInterrupt) as stopped:
            bl.run(NOISY, POLICIES, 6, seed=1, workers=1)
    kept, tasks = re.search("out='(.*)'", stopped.value.__notes__[0])[1], count_tasks(monkeypatch)
    assert_same(reference, bl.run(NOISY, POLICIES, 6, seed=1, workers=1, out=kept))
    assert len(tasks) == 18 - 7


def test_an_interrupted_sweep_of_your_own_policy_goes_on(tmp_path, monkeypatch):
    def own(snapshot):
        return bl.plan_with(snapshot, "right_shift")

    def sweep():
        return bl.sweep(NOISY, {"policy.every": [4, 8]}, own, 2, workers=1, out=tmp_path)

    with monkeypatch.context() as patch:
        count_tasks(patch, fail_after=3)
        with pytest.raises(KeyboardInterrupt):
            sweep()
    tasks = count_tasks(monkeypatch)
    assert (len(sweep()), tasks) == (2, [("own", 1)])
    with pytest.raises(bl.InputError, match="your policy may have changed"):
        sweep()


@pytest.mark.slow
@pytest.mark.parametrize("damage", [lambda path: path.unlink(), lambda path: path.write_text("x")])
def test_a_run_that_has_lost_a_table_does_not_grow_as_if_it_were_whole(tmp_path, damage):
    bl.run(NOISY, "static", 1, out=tmp_path)
    damage(tmp_path / "events.parquet")
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(bl.InputError, match="events.parquet: cannot be read"):
        bl.run(NOISY, "static", 2, workers=1, out=tmp_path)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize("name", ["run.json", "plan.json"])
def test_a_damaged_manifest_is_named(tmp_path, name):
    (bl.run(line(), "static", 1) if name == "run.json" else bl.solve(line())).save(tmp_path)
    whole = json.loads((tmp_path / name).read_text())
    for damaged in [[], *(whole | {key: [[None]]} for key in whole)]:
        (tmp_path / name).write_text(json.dumps(damaged))
        with pytest.raises(bl.InputError, match=f"{name}: damaged at"):
            bl.report(tmp_path)


def fail(*arguments, **more):
    raise RuntimeError("out of order")


@pytest.fixture
def failing_solvers(monkeypatch):
    monkeypatch.setattr(highspy.Highs, "run", fail)
    monkeypatch.setattr(cp_model.CpSolver, "solve", fail)


@pytest.mark.parametrize("method", ["auto", "milp", "gicquel-cpa", "cp", "castro-milp"])
def test_a_solver_that_raises_leaves_a_valid_plan_and_no_claim(failing_solvers, method):
    with pytest.warns(bl.BrothlineWarning, match="failed .RuntimeError: out of order"):
        solution = bl.solve(line("ABC"), method=method, work_limit=0.5)
    assert (solution.status, solution.objective, solution.bound) == ("feasible", 40, 0)
    assert bl.check(solution.scenario, solution)


@pytest.mark.parametrize("status", ["kSolveError", "kTimeLimit"])
@pytest.mark.parametrize("method", ["milp", "gicquel-initial", "castro-milp"])
def test_a_solver_that_errs_or_finds_nothing_in_time_proves_nothing(monkeypatch, method, status):
    ending = getattr(highspy.HighsModelStatus, status)
    monkeypatch.setattr(highspy.Highs, "run", lambda self: None)
    monkeypatch.setattr(highspy.Highs, "getModelStatus", lambda self: ending)
    solution = bl.solve(line("ABC"), method=method, work_limit=0.5)
    assert (solution.status, solution.objective, solution.bound) == ("feasible", 40, 0)


def test_a_solver_that_raises_inside_a_policy_is_a_counted_fallback(monkeypatch):
    monkeypatch.setattr(window, "Tree", fail)
    study = bl.run(line("ABC"), "milp", 1)
    assert study.kpis["objective"][0] == 40
    assert (
        study.kpis["fallbacks"][0] == study.replans["error"].str.contains("out of order").sum() > 0
    )


def test_a_plan_that_breaks_a_rule_never_reaches_the_user(cli, monkeypatch):
    def spoilt(self, plan):
        return Plan({o: (r[0]._replace(free=0), *r[1:]) for o, r in plan.routes.items()})

    monkeypatch.setattr(incumbent.Incumbent, "_left_shifted", spoilt)
    code, output, messages = cli("solve", line().save("s.toml"), "--json", "--out", "out")
    assert (code, json.loads(output)["status"], os.path.exists("out")) == (1, "unknown", False)
    assert "its plan breaks a rule: removal" in messages


def test_an_exception_of_your_own_callback_is_not_taken_for_a_solvers():
    with pytest.raises(RuntimeError, match="out of order"):
        bl.solve(line("ABC"), on_progress=fail)


def test_a_policy_that_exits_does_not_end_the_study():
    study = bl.run(line(), lambda snapshot: sys.exit(0), 1)
    assert (study.kpis["objective"][0], study.replans["error"][0][:10]) == (10, "SystemExit")


def test_a_second_run_cannot_take_the_folder_during_the_first_plan(tmp_path, monkeypatch):
    def overtaken(*arguments):
        monkeypatch.undo()
        with pytest.raises(bl.InputError, match="another run is writing here"):
            bl.run(line("A"), "static", 1, out=tmp_path)
        return request.nominal_solution(*arguments)

    monkeypatch.setattr(request, "nominal_solution", overtaken)
    bl.run(line("AB"), "static", 1, out=tmp_path)
    assert len(bl.open_run(tmp_path).orders) == 2


@pytest.mark.slow
def test_your_own_policy_is_recognised_by_the_process_that_resumes_its_run():
    probe = "from brothline.policies.resolution import _digest\n"
    probe += "print(_digest(lambda s: s.trigger in {'lost', 'repair', 'cancel', 'start'}))"
    digests = {
        subprocess.check_output(
            [sys.executable, "-c", probe], env=os.environ | {"PYTHONHASHSEED": n}
        )
        for n in "12"
    }
    assert len(digests) == 1
