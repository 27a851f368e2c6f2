"""One cost: its parts, what is ranked by it, and what the first sentence says."""

import warnings
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from support.paths import FIXTURES
from support.small import Recorder, line

import brothline as bl
from brothline.formats import run_folder
from brothline.optimizer.methods import METHODS
from brothline.reporting.study_finding import study_finding
from brothline.reporting.study_sentences import study_scope
from brothline.results import statistics, summaries
from brothline.results.evidence import Evidence, evidence_for

PRICES = {"lost_batch": 100, "overhold": 2, "change": 0.5}
LIMIT = {"max_wait": 0, "spoil_after": 8}
SLOW_FILTER = {"kind": "breakdown", "at": 9, "unit": "filter-1", "duration": 4}
SPREAD = {"durations": [{"stage": "grow", "distribution": "gamma", "cv": 0.05}]}


def held_up(**more):
    """A waits 3 past its limit for the filter. So A ends at 17, and B, launched at 13, at 27."""
    return line(stage=LIMIT, disruptions=[SLOW_FILTER], **more)


def test_the_cost_is_the_objective_and_each_kpi_at_its_price():
    study = bl.run(held_up(costs=PRICES), ["right_shift", "static"], 2, workers=1)
    parts = ["objective", "overhold_cost", "change_cost", "lost_batch_cost", "overtime_cost"]
    summary = study.summary().set_index("policy")
    assert summary.loc["static", [*parts, "mean"]].tolist() == [19, 6, 0, 0, 0, 25]
    assert summary.loc["right_shift", [*parts, "mean"]].tolist() == [19, 6, 1.5, 0, 0, 26.5]
    assert study.best_policy == study.best_baseline == "static"
    assert study.compare()["difference"].tolist() == [-1.5]
    assert study.compare(metric="objective")["difference"].tolist() == [0]
    assert bl.plot(study, "distribution").data[0].x == (26.5, 26.5)


def test_a_lost_batch_and_overtime_are_paid_for():
    """The second attempt is launched at 2 and runs 3 long, of which 1 is after closing time."""
    scenario = bl.Scenario(
        {
            "start": "2027-03-01 00:00",
            "calendars": {"days": {"hours": ["Mon-Fri 00:00-14:00"]}},
            "stages": [{"name": "s", "units": 1, "calendar": "days"}],
            "recipes": {"P": {"s": {"process": 10}}},
            "orders": [{"id": "A", "recipe": "P", "due": 99}],
            "uncertainty": {
                "durations": [{"stage": "s", "distribution": "empirical", "factors": [1.3]}]
            },
            "disruptions": [{"kind": "contamination", "at": 2, "unit": "s-1"}],
            "costs": {"lost_batch": 100, "overtime": 7},
        }
    )
    kpis = bl.run(scenario, "right_shift", 1, workers=1).kpis
    assert kpis[["objective", "lost_batches", "overtime", "cost"]].values.tolist() == [
        [0, 1, 1, 107]
    ]


def test_without_prices_the_cost_is_the_objective(reference):
    for study in (reference, bl.open_run(FIXTURES / "format-1" / "run")):
        assert study.kpis["lost_batches"].any()
        assert study.kpis["cost"].equals(study.kpis["objective"])
        pd.testing.assert_frame_equal(study.summary(), study.summary("objective"))


def test_a_run_from_before_prices_grows_with_its_cost_filled_in(tmp_path):
    options = {"workers": 1, "out": tmp_path, "hindsight": True}
    bl.run(held_up(), "static", 1, **options)
    for name, newer in ("kpis", ["cost"]), ("hindsight", ["lost_batches", "cost"]):
        path = run_folder.table_path(tmp_path, name)
        pd.read_parquet(path).drop(columns=newer).to_parquet(path)
    old = bl.open_run(tmp_path).hindsight
    assert old[["policy_cost", "hindsight_cost", "avoidable"]].values.tolist() == [[19, 19, 0]]
    grown = bl.run(held_up(), "static", 2, **options)
    assert grown.table("kpis")["cost"].tolist() == grown.table("hindsight")["cost"].tolist()
    assert grown.table("kpis")["cost"].tolist() == [19, 19]


def test_the_commands_show_the_parts(cli):
    held_up(costs=PRICES).save("s.toml")
    flags = "s.toml", "--policy", "right_shift", "--replications", 2, "--workers", 1
    printed = " ".join(cli("run", *flags, "--out", "run")[1].split())
    assert printed.startswith("Under right_shift, the mean cost is 26.5 h")
    assert "plus 100 for each lost batch, 2 for each h of overhold and 0.5 for each h by" in printed
    assert "weighted tardiness for overhold for changes cost" in printed
    assert "right_shift 19 6 1.5 26.5" in printed
    printed = " ".join(cli("sweep", *flags, "--vary", "costs.overhold=0,10")[1].split())
    assert "0 right_shift 19 0 1.5 20.5 10 right_shift 19 30 1.5 50.5" in printed


@pytest.mark.slow
def test_precision_goes_by_the_cost():
    """No order is ever late, so the objective is known at once."""
    risk = {"contamination": [{"stage": "grow", "probability": 0.5}]}
    scenario = line([{"id": "A", "due": 999}], uncertainty=risk, costs={"lost_batch": 10})
    row = bl.run(scenario, "static", precision=3, workers=1).summary().iloc[0]
    assert row["objective"] == 0
    assert row["replications"] < 300
    assert 2 < row["high"] - row["mean"] <= 3


@pytest.mark.slow
def test_hindsight_pays_for_the_batches_that_no_plan_could_save():
    risk = {"contamination": [{"stage": "grow", "probability": 0.5}]}
    scenario = line([{"id": "A", "due": 999}], uncertainty=risk, costs={"lost_batch": 10})
    study = bl.run(scenario, "static", 6, workers=1, hindsight=True)
    attempts = study.orders["attempts"]
    assert attempts.max() > 1
    assert study.hindsight["hindsight_cost"].tolist() == (10 * (attempts - 1)).tolist()
    assert not study.hindsight[["hindsight", "avoidable"]].any(axis=None)


def test_an_interval_allows_for_a_batch_that_might_have_spoilt():
    def jump(**more):
        scenario = line(uncertainty=SPREAD, costs={"lost_batch": 100}, **more)
        return evidence_for(scenario, bl.Plan(), 0).jumps["cost"]

    assert (jump(stage=LIMIT), jump()) == (100, 0)


@pytest.mark.parametrize(
    ("price", "reason", "use"),
    [
        ("lost_batch", "no batch can spoil", {"stage": LIMIT}),
        ("lost_batch", "no batch can spoil", {"disruptions": [SLOW_FILTER | {"effect": "scrap"}]}),
        ("overhold", "no wait has a limit", {"stage": {"max_wait": 1}}),
        ("overtime", "no stage or crew has a `calendar`", None),
    ],
)
def test_a_price_that_nothing_can_incur_gets_a_note(price, reason, use):
    with pytest.warns(bl.BrothlineWarning, match=f"{price}.*has no effect, since {reason}"):
        line(costs={price: 1})
    with warnings.catch_warnings(action="error", category=bl.BrothlineWarning):
        line(costs={price: 1 if use else 0}, **use or {})


def test_a_negative_price_is_refused():
    with pytest.raises(bl.InputError, match="overhold"):
        line(costs={"overhold": -1})


def test_the_finding_compares_with_the_best_baseline_whatever_it_is_called():
    """By due date A goes first, and costs B 9 x 9. With B first, A is 10 late."""
    scenario = line(
        [
            {"id": "A", "weight": 1},
            {"id": "B", "due": 15, "weight": 9},
            {"id": "C", "due": 16, "weight": 0},
        ]
    )
    worst = bl.plan_in_order(scenario.snapshot, "CAB")
    policies = {"static": "static", "by date": "dispatch", "right_shift": Recorder("search")}
    study = bl.run(scenario, policies, 2, workers=1, plan=worst)
    assert study.summary()["mean"].tolist() == [181, 81, 10]
    assert study_finding(study) == (
        "right_shift has the lowest mean weighted tardiness, 10 h, with 33% of orders on time: "
        "88% below by date (the best baseline: 81 h, 33% on time), a saving of 71 h "
        "(95% sure: 71 to 71)."
    )
    assert study_scope(study).endswith("Baselines that were not run: right_shift, keep_order.")
    assert bl.run(scenario, "search", 1, workers=1).best_baseline is None


def test_a_clear_lead_over_a_worse_baseline_is_not_the_headline():
    scenario = line([{"id": "A", "weight": 1}, {"id": "B", "due": 13, "weight": 9}])
    worst = bl.plan_in_order(scenario.snapshot, "AB")
    policies = {"mine": Recorder("search"), "static": "static", "dispatch": "dispatch"}
    finding = study_finding(bl.run(scenario, policies, 2, workers=1, plan=worst))
    assert "0% below dispatch (the best baseline: 19 h, 0% on time), which may be luck." in finding


@pytest.mark.parametrize("replications", [1, 2])
def test_the_first_sentence_tells_what_the_winner_has_more_of(replications):
    """Launched at once, A ends at 17 after waiting 3. Launched at 5, it ends at 19."""

    def careful(snapshot):
        late = bl.Order("A", "P", release=5)
        orders = (late,) if snapshot.now == 0 else snapshot.orders
        return bl.plan_in_order(replace(snapshot, orders=orders, plan=bl.Plan()), [])

    def first_sentence(**more):
        scenario = line("A", stage=LIMIT, disruptions=[SLOW_FILTER], **more)
        policies = ["static", bl.Policy(careful, "careful", every=0, on_events=False)]
        return study_finding(bl.run(scenario, policies, replications, workers=1)).split(". ")[0]

    assert "but it has more overhold than careful (3 against 0 h, at no price)" in first_sentence()
    priced = first_sentence(costs={"overhold": 1})
    assert "careful has" in priced
    assert "overhold" not in priced


def test_one_more_lost_batch_every_time_is_clearly_more():
    def below(lost):
        rows = [("calm", n, 0) for n in range(len(lost))]
        rows += [("bold", n, count) for n, count in enumerate(lost)]
        kpis = pd.DataFrame(rows, columns=["policy", "replication", "lost_batches"])
        return summaries.clearly_below(kpis, "bold", "lost_batches", Evidence())

    assert (below([1] * 20), below([1, 1] + [0] * 18)) == (["calm"], [])
    # Six heads in a row have a two-sided chance of 1 in 32, and five of 1 in 16.
    assert [statistics.is_mostly_above([1] * n, 0.05) for n in (5, 6)] == [False, True]


def test_the_price_of_change_is_a_replans_default_penalty(cli):
    """Swapping the two saves 10, and moves each launch by 10."""
    scenario = line(costs={"change": 1})
    old = bl.plan_in_order(scenario.snapshot, "BA")
    Path("none.csv").write_text("order,stage,unit,start\n")

    def objective(**options):
        return bl.replan(scenario, "none.csv", 0, work_limit=0.2, **options).objective

    assert [objective(plan=old), objective(plan=old, change_penalty=0), objective()] == [20, 10, 10]
    with pytest.warns(bl.BrothlineWarning, match="cannot weigh `costs.change`"):
        assert objective(plan=old, method="gicquel-cpa") == 10
    scenario.save("s.toml")
    bl.Solution(scenario, "feasible", old, 20).save("old")
    state = "--progress", "none.csv", "--now", 0
    command = "replan", "s.toml", *state, "--plan", "old", "--work-limit", 0.2
    printed = cli(*command)[1]
    assert "Moving a launch costs 1 for each h" in printed
    assert "tardiness of 20 h" in printed
    assert "tardiness of 10 h" in cli(*command, "--change-penalty", 0)[1]


def test_a_method_that_cannot_weigh_a_change_still_plans():
    snapshot = line(costs={"change": 1}).snapshot
    plan = bl.plan_with(snapshot, "search", method="gicquel-cpa")
    assert bl.expected_cost(snapshot, plan) == 10
    with pytest.warns(bl.BrothlineWarning, match="cannot weigh `costs.change`"):
        bl.plan_with(replace(snapshot, plan=plan), "search", method="gicquel-cpa")
    with pytest.raises(bl.UnsupportedError, match="change penalty"):
        bl.plan_with(snapshot, "search", method="gicquel-cpa", change_penalty=1)


def test_every_method_that_a_policy_can_use_weighs_a_change():
    """Otherwise a price in the scenario would make a policy's `method` an error."""
    usable = [method for method in METHODS.values() if "work in progress" in method.takes]
    assert usable
    assert all("change penalty" in method.takes for method in usable)
