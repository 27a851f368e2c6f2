import json

import pandas as pd
import pytest
from support.small import line
from support.studies import NOISY, POLICIES, TABLES, assert_same, count_tasks

import brothline as bl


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


def test_a_run_can_start_from_a_saved_plan(cli, tmp_path):
    line([{"id": "A", "weight": 1}, {"id": "B", "weight": 5}]).save(tmp_path / "plant.json")
    bl.solve(line(), work_limit=1).save(tmp_path / "plan")  # A goes first, which here costs 50
    options = "--policy", "static", "--replications", 1, "--workers", 1, "--out", "out"
    assert cli("run", "plant.json", "--plan", "plan", *options)[0] == 0
    assert bl.open_run("out").kpis["objective"][0] == 50


def test_an_empty_table_keeps_its_columns():
    assert "trigger" in bl.run(line(), "static", 1).replans.columns


@pytest.mark.slow
def test_two_workers_give_the_tables_of_one(reference):
    assert_same(reference, bl.run(NOISY, POLICIES, 6, seed=1, workers=2))


@pytest.mark.thorough
@pytest.mark.slow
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


@pytest.mark.slow
def test_a_finished_run_can_grow(reference, tmp_path, monkeypatch):
    bl.run(NOISY, POLICIES, 2, seed=1, workers=1, out=tmp_path)
    tasks = count_tasks(monkeypatch)
    assert_same(reference, bl.run(NOISY, POLICIES, 6, seed=1, workers=1, out=tmp_path))
    assert len(tasks) == 12


@pytest.mark.slow
def test_replicating_until_the_interval_is_narrow_enough():
    study = bl.run(NOISY, "static", precision="15%", workers=1)
    row = study.summary().iloc[0]
    assert 10 < study.replications < 1000
    assert row["high"] - row["mean"] <= 0.15 * row["mean"]
    assert bl.run(line(), "static", precision=1, workers=1).replications == 10


def test_a_precision_that_is_out_of_reach_stops_at_the_most_and_says_so():
    with pytest.warns(bl.BrothlineWarning, match="not reached"):
        assert bl.run(NOISY, "static", 12, precision=0.001, workers=1).replications == 12


@pytest.mark.slow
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
