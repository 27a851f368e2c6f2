"""Past a limit comes a refusal, and within them a command ends, under a memory cap of 2 GB."""

import json
import resource
import subprocess
import sys

import pytest
from support.small import line, play

import brothline as bl
from brothline.simulator import controller, simulation

SMALL = line().to_dict()
STEPS = SMALL["recipes"]["P"]
STAGES = [f"s{number}" for number in range(100)]
TEAM = {"grow": {"setup": 1, "crew": [{"name": "team"}]}, "crews": {"team": 1}}


def orders(count):
    return [{"id": f"O{number}", "recipe": "P"} for number in range(count)]


def recipes(count, steps):
    return {"P": steps} | {f"R{number}": steps for number in range(count)}


def long_line(units, count=100):
    return {
        "stages": [{"name": name, "units": units} for name in STAGES[:count]],
        "recipes": {"P": {name: {"process": 1} for name in STAGES[:count]}},
    }


def capped(folder, *command):
    ended = subprocess.run(
        [sys.executable, "-m", "brothline", *command],
        cwd=folder,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (2 << 30, 2 << 30)),
    )
    assert "Traceback" not in ended.stderr and len(ended.stderr) < 5000
    return ended.returncode, ended.stderr


TOO_LARGE = {
    "limit of 20 MB": lambda: {"name": "x" * (21 << 20)},
    "orders: 50,001 entries. The limit is 50,000": lambda: {"orders": orders(50_001)},
    "2,000,000 entries": lambda: {"downtime": [{}] * 2_000_000},
    "limit of 1,000,000 values": lambda: {"downtime": [[0] * 1000] * 1001},
    "nested too deeply": lambda: {"name": json.loads("[" * 30 + "]" * 30)},
    "stages: 101 entries": lambda: {"stages": SMALL["stages"][:1] * 101},
    "a count from 1 to 500": lambda: long_line(501),
    "50,000 units in all": lambda: long_line(500),
    "200,000 rows in their schedule": lambda: long_line(1) | {"orders": orders(2000)},
    "pairs of a recipe and a unit": lambda: (
        long_line(500, 4) | {"recipes": recipes(1000, long_line(500, 4)["recipes"]["P"])}
    ),
    "pairs of recipes": lambda: {"recipes": recipes(2000, STEPS), "changeovers": {"grow": {}}},
    "outages by `every`": lambda: {
        "downtime": [{"unit": "grow-1", "start": 0, "end": 1e-4, "every": 1e-4}]
    },
    "... and more.": lambda: {"downtime": [{}] * 100_000},
}


@pytest.mark.slow
@pytest.mark.parametrize("words", TOO_LARGE)
def test_a_scenario_past_a_limit_is_refused(tmp_path, words):
    (tmp_path / "s.json").write_text(json.dumps(SMALL | TOO_LARGE[words]()))
    code, messages = capped(tmp_path, "solve", "s.json")
    assert (code, words in messages) == (2, True), messages


@pytest.mark.slow
@pytest.mark.parametrize(
    "text", ["a" + ".a" * 100_000 + " = 1", "a = " + "[" * 100_000], ids=["key", "lists"]
)
def test_deep_toml_is_refused(tmp_path, text):
    (tmp_path / "s.toml").write_text(text)
    assert capped(tmp_path, "check", "s.toml") == (
        2,
        "Error: s.toml: nested too deeply. The limit is 20 levels.\n",
    )


def test_a_dictionary_that_holds_itself_is_refused():
    data = {}
    data["stages"] = data
    with pytest.raises(bl.InputError, match="nested too deeply"):
        bl.Scenario(data)


@pytest.mark.slow
def test_a_long_order_list_is_refused(tmp_path):
    (tmp_path / "o.csv").write_text("id,recipe\n" + "".join(f"O{n},P1\n" for n in range(900_000)))
    assert capped(tmp_path, "check", "plant", "--orders", "o.csv") == (
        2,
        "Error: o.csv: more than the limit of 50,000 rows.\n",
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"period": 0.001, "recipes.P1.seed.process": 20.001},
        {"orders.B01.due": 90_000, "orders.B02.release": 80_000},
    ],
    ids=["fine grid", "years away"],
)
def test_auto_finds_another_route(tmp_path, changes):
    scenario = bl.load("plant").vary(changes)
    scenario.save(tmp_path / "s.json")
    assert capped(tmp_path, "solve", "s.json", "--work-limit", "3", "--out", "out") == (0, "")
    assert bl.check(scenario, tmp_path / "out" / "schedule.csv")


@pytest.mark.parametrize(
    ("changes", "policy", "words"),
    [
        ({}, bl.Policy("search", every=1e-6), "24,000,000 replans .* Raise its `every`"),
        (
            {"uncertainty": {"failures": [{"stage": "grow", "mtbf": 1e-4, "mttr": 1e-4}]}},
            "search",
            "240,000 replans .* Turn `on_events` off",
        ),
        (
            {"grow": {"process": 1000}}
            | {"uncertainty": {"failures": [{"stage": "grow", "mtbf": 1e-4, "mttr": 1e-4}]}},
            "static",
            "failures .* Raise `mtbf`",
        ),
    ],
)
def test_a_run_that_could_not_end_is_refused_before_it_begins(tmp_path, changes, policy, words):
    with pytest.raises(bl.InputError, match=words):
        bl.run(line(**changes), policy, 1, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_hindsight_has_a_limit_of_its_own():
    scenario = bl.Scenario(SMALL | {"orders": orders(2000), "changeovers": {"grow": {}}})
    with pytest.raises(bl.InputError, match="hindsight: 2,000 orders need 4,000,000"):
        bl.run(scenario, "static", 1, hindsight=True)


@pytest.mark.slow
@pytest.mark.parametrize("limit", ["EVENTS", "REPLANS"])
def test_a_run_that_turns_out_endless_stops_and_says_why(cli, monkeypatch, limit):
    monkeypatch.setattr(simulation, f"MOST_{limit}", 20)
    slow = {"kind": "delay", "order": "A", "stage": "grow", "by": 1e6}
    nights = {"crew": "team", "start": 12, "end": 24, "every": 24}
    line("A", disruptions=[slow], downtime=[nights], **TEAM).save("s.toml")
    code, _, messages = cli("run", "s.toml", "--policy", "right_shift", "--replications", 1)
    assert code == 0
    assert f"The run stopped early: the limit of 20 {limit.lower()} was reached." in messages


def test_a_plant_that_stands_still_is_not_replanned_for_ever():
    away = {"kind": "crew_shortage", "at": 0, "crew": "team", "duration": 1_000_001}
    run = play(line("A", disruptions=[away], **TEAM), bl.Policy("search", every=4))
    periodic = [row.time for row in run.replans if row.trigger == "periodic"]
    assert run.orders[0].completion == 1_000_016
    assert periodic == [*range(4, 401, 4), 1_000_004, 1_000_008, 1_000_012]


def test_a_crew_that_is_always_away_is_named(cli):
    line(downtime=[{"crew": "team", "start": 0, "end": 24, "every": 24}], **TEAM).save("s.toml")
    code, _, messages = cli("run", "s.toml")
    assert (code, 'at grow it needs the crew "team"' in messages) == (1, True)


def test_only_the_first_plans_of_a_long_run_are_kept_and_no_figure_changes(monkeypatch):
    broken = {"kind": "breakdown", "at": 5, "unit": "grow-1", "duration": 9, "estimate": 2}
    scenario = line("ABC", disruptions=[broken])
    whole = bl.run(scenario, "right_shift", 1)
    monkeypatch.setattr(controller, "MOST_KEPT_STEPS", 12)
    cut = bl.run(scenario, "right_shift", 1)
    assert cut.plans["time"].nunique() == 3 < whole.plans["time"].nunique()
    assert cut.causes.equals(whole.causes)
    assert "replanned" in set(cut.causes["cause"])
