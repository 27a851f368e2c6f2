"""`promise` and `bottlenecks`."""

import json

import pytest
from scipy.stats import gamma
from support.small import line

import brothline as bl
from brothline.studies.questions.promising import kept_date

SPREAD = {"durations": [{"stage": "grow", "distribution": "gamma", "cv": 0.2}]}


def test_with_nothing_random_the_promise_is_the_plan():
    found = bl.promise(line(start="2027-03-01 00:00"), "P", workers=1)
    assert (found.planned, found.completion, found.added_cost) == (34, 34, 0)
    assert found.finding == (
        "A batch of P can be promised for Tue 2 Mar 2027 10:00, with 90% confidence."
    )
    assert found.draft.scenario.orders[-1].due == 34


def test_a_rush_order_is_promised_sooner_at_the_others_cost():
    found = bl.promise(line(), "P", rush=True, workers=1)
    assert (found.completion, found.added_cost) == (14, 2 * 10 + 1 * 10)
    assert "A is on time falls from 100% to 0%" in found.effect


def test_a_quantity_is_promised_for_its_last_batch():
    found = bl.promise(line("A", batch_sizes={"P": 100}), "P", 250, workers=1)
    assert found.completion == 44


@pytest.mark.slow
def test_a_date_promised_at_90_percent_is_kept_that_often():
    """Alone in the plant, the batch is done after a gamma time and 4 h, so the chance is known."""
    seen = []
    scenario = line([], uncertainty=SPREAD)
    found = bl.promise(scenario, "P", workers=1, on_progress=lambda *both: seen.append(both))
    assert 0.85 <= gamma(25, scale=0.4).cdf(found.completion - 4) <= 0.95
    assert seen[-1] == (800, 800)


def test_the_date_allows_for_the_size_of_the_sample():
    assert kept_date(list(range(1, 20)), 0.9) == 18
    assert kept_date(list(range(1, 11)), 0.9) == 10


def test_the_command_promises_from_a_running_plant_and_saves_the_plan(cli, tmp_path):
    line().save("plant.toml")
    (tmp_path / "today.csv").write_text("order,stage,unit,start\nA,grow,grow-1,3\n")
    flags = ["--recipe", "P", "--progress", "today.csv", "--now", 5, "--workers", 1]
    code, out, _ = cli("promise", "plant.toml", *flags, "--json", "--out", "plan")
    assert code == 0 and json.loads(out)["completion"] == 37
    assert cli("check", "plan/scenario.toml", "plan")[0] == 0
    assert cli("promise", "plant.toml", *flags)[1].startswith(
        "A batch of P can be promised for 37 h"
    )


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--recipe", "Q"], '"Q" is not defined'),
        (["--recipe", "P", "--confidence", 90], "between 0 and 1"),
        (["--recipe", "P", "--confidence", 0.99, "--replications", 50], "at least 99"),
        (["--recipe", "P", "--quantity", 5], "batch_sizes"),
    ],
)
def test_a_bad_question_is_explained(cli, flags, words):
    line().save("plant.toml")
    code, _, err = cli("promise", "plant.toml", *flags)
    assert code == 2 and words in err


@pytest.mark.slow
def test_the_bottleneck_is_not_the_busiest_stage():
    """The fermenter is full of orders with time to spare. The late ones queue to be packed."""
    scenario = bl.Scenario(
        {
            "stages": [{"name": "grow", "units": 1}, {"name": "pack", "units": 1}],
            "recipes": {"bulk": {"grow": {"process": 30}}, "vials": {"pack": {"process": 5}}},
            "orders": [
                *({"id": f"B{n}", "recipe": "bulk", "due": 500} for n in range(3)),
                *({"id": f"V{n}", "recipe": "vials", "due": 5} for n in range(4)),
            ],
            "uncertainty": {
                "durations": [
                    {"stage": stage, "distribution": "gamma", "cv": 0.1}
                    for stage in ("grow", "pack")
                ]
            },
        }
    )
    schedule = bl.solve(scenario, work_limit=1).schedule
    assert (schedule["end"] - schedule["start"]).groupby(schedule["stage"]).sum().idxmax() == "grow"
    found = bl.bottlenecks(scenario, replications=20, workers=1)
    assert found.finding.startswith("The bottleneck is pack: one more unit of pack saves")
    best = found.table.iloc[0]
    assert best["low"] < 20 < best["high"]  # 0 + 5 + 10 + 15 h late, against 0 + 0 + 5 + 5
    assert found.table.query("name == 'grow'")["saving"].abs().max() < 1


@pytest.mark.slow
def test_a_crew_can_be_the_bottleneck(cli):
    tended = {"crew": [{"name": "operators", "phase": "process"}]}
    line(grow=tended, units=(2, 2), crews={"operators": 1}).save("plant.toml")
    code, out, _ = cli("bottlenecks", "plant.toml", "--json", "--workers", 1)
    rows = json.loads(out)
    assert code == 0 and len(rows) == 5
    assert [rows[0][key] for key in ("change", "saving", "low", "high")] == [
        "one more in the crew operators",
        *[10] * 3,
    ]


def test_a_date_that_slips_is_told_though_the_order_is_late_anyway(cli):
    line([{"id": "A", "due": 1}], grow={"process": 240}).save("plant.toml")
    flags = ["promise", "plant.toml", "--recipe", "P", "--rush", "--workers", 1]
    assert "It puts off the 80% date of one other order: A by 10 days." in " ".join(
        cli(*flags)[1].split()
    )
    found = json.loads(cli(*flags, "--json")[1])
    assert [(row["on_time_before"], row["p80_slip"]) for row in found["others"]] == [(0, 240)]
    assert "A by 10 days" in found["effect"] and "No other order" not in found["effect"]
