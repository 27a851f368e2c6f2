import json
import os
import signal
import subprocess
import sys
import time

import pandas as pd
import psutil
import pytest
from support.small import line

import brothline as bl
from brothline.studies import journal
from brothline.studies.job import Job

TABLES = ("kpis", "orders", "operations", "events", "replans", "plans", "causes")
POLICIES = ["static", "search", "milp"]
NOISY = line(
    "ABCD",
    units=(2, 1),
    stage={"max_wait": 2, "spoil_after": 4},
    uncertainty={
        "durations": [{"stage": "grow", "distribution": "lognormal", "cv": 0.3}],
        "failures": [{"stage": "filter", "mtbf": 30, "mttr": 3}],
        "contamination": [{"stage": "grow", "probability": 0.1}],
    },
)


def assert_same(first, second):
    for name in TABLES:
        one, other = (
            s.table(name).drop(columns=["seconds", "solve_seconds"], errors="ignore")
            for s in (first, second)
        )
        pd.testing.assert_frame_equal(one, other, check_exact=True)


@pytest.fixture(scope="module")
def reference():
    return bl.run(NOISY, POLICIES, 6, seed=1, workers=1)


def count_tasks(monkeypatch, fail_after=None):
    tasks, run = [], Job.run

    def counted(self, *task):
        if len(tasks) == fail_after:
            raise KeyboardInterrupt
        tasks.append(task)
        return run(self, *task)

    monkeypatch.setattr(Job, "run", counted)
    return tasks


def test_a_run_folder_has_the_tables_and_the_resolved_scenario(reference):
    manifest = json.loads((reference.folder / "run.json").read_text())
    assert (manifest["format"], manifest["seed"], manifest["scenario"]) == (1, 1, NOISY.to_dict())
    assert "highspy" in manifest["versions"]
    for name in TABLES:
        table = pd.read_parquet(reference.folder / f"{name}.parquet")
        assert list(table.columns[:2]) == ["policy", "replication"]
    assert reference.kpis[["policy", "replication"]].values.tolist() == [
        [p, n] for p in POLICIES for n in range(6)
    ]
    assert reference.kpis["objective"].nunique() > 6


def test_an_empty_table_keeps_its_columns():
    assert "trigger" in bl.run(line(), "static", 1).replans.columns


def test_two_workers_give_the_tables_of_one(reference):
    assert_same(reference, bl.run(NOISY, POLICIES, 6, seed=1, workers=2))


def test_a_dask_cluster_gives_the_same_tables_by_client_and_by_address(reference):
    from distributed import Client, LocalCluster

    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        assert_same(
            reference, bl.run(NOISY, POLICIES, 6, seed=1, cluster=cluster.scheduler_address)
        )
        with Client(cluster) as client:
            assert_same(reference, bl.run(NOISY, POLICIES, 6, seed=1, cluster=client))
            assert client.submit(abs, -1).result() == 1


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


def test_a_finished_run_can_grow(reference, tmp_path, monkeypatch):
    bl.run(NOISY, POLICIES, 2, seed=1, workers=1, out=tmp_path)
    tasks = count_tasks(monkeypatch)
    assert_same(reference, bl.run(NOISY, POLICIES, 6, seed=1, workers=1, out=tmp_path))
    assert len(tasks) == 12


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


def test_two_runs_cannot_share_a_folder(tmp_path):
    def intrude(done, total):
        with pytest.raises(bl.InputError, match="another run is writing here"):
            bl.run(NOISY, "static", 2, workers=1, out=tmp_path)

    assert len(bl.run(NOISY, "static", 2, workers=1, out=tmp_path, on_progress=intrude).kpis) == 2


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_a_killed_run_leaves_no_process_and_resumes_to_the_same_tables(tmp_path, how):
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
    assert_same(resumed, bl.run(NOISY, "search", 60, workers=1))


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


def test_workers_that_always_die_end_the_run_with_an_error():
    with pytest.raises(bl.WorkerError, match="keep dying"):
        bl.run(NOISY, lambda snapshot: os._exit(1), 2, workers=2)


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


def test_replicating_until_the_interval_is_narrow_enough():
    study = bl.run(NOISY, "static", precision="15%", workers=1)
    row = study.summary().iloc[0]
    assert 10 < study.replications < 1000
    assert row["high"] - row["mean"] <= 0.15 * row["mean"]
    assert bl.run(line(), "static", precision=1, workers=1).replications == 10


def test_a_precision_that_is_out_of_reach_stops_at_the_most_and_says_so():
    with pytest.warns(bl.BrothlineWarning, match="not reached"):
        assert bl.run(NOISY, "static", 12, precision=0.001, workers=1).replications == 12


def test_a_sweep_is_one_tidy_table_on_common_luck():
    values = {"stages.grow.units": [1, 2], "policy.every": [2, 50]}
    table = bl.sweep(NOISY, values, ["static", "right_shift"], 3, workers=1)
    assert list(table.columns[:4]) == [
        "stages.grow.units",
        "policy.every",
        "policy",
        "replications",
    ]
    assert len(table) == 8
    alone = bl.run(NOISY, bl.Policy("right_shift", every=50), 3, workers=1).summary()
    assert table.iloc[-1]["mean"] == alone["mean"][0]
    assert table["replans"].iloc[-3] > table["replans"].iloc[-1]
    assert (
        len(
            bl.sweep(
                NOISY, {"uncertainty.durations.*.cv": [0.1, 0.2]}, "static", 3, raw=True, workers=1
            )
        )
        == 6
    )


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"stages.gorw.units": [1]}, 'Did you mean "grow"'),
        ({"stages.grow.unit": [1]}, 'unknown key "unit"'),
        ({"stages.grow.units": [2, 0]}, "must be a count"),
        ({"policy.rule": ["edd"]}, "none of the policies has this setting"),
        ({"policies.milp.every": [1]}, "not among those being run"),
        ({"period": 3}, "a list of values"),
    ],
)
def test_a_sweep_is_checked_before_anything_runs(values, words, monkeypatch):
    tasks = count_tasks(monkeypatch)
    with pytest.raises(bl.InputError, match=words):
        bl.sweep(NOISY, values, "search", 1, workers=1)
    assert not tasks
