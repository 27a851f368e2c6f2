"""Editing a plan. The plants are small enough to work out by hand."""

import json
import pickle
import random
import warnings

import pytest
from support.board import progress_by
from support.small import line, network

import brothline as bl

SPREAD = {"durations": [{"stage": "grow", "distribution": "gamma", "cv": 0.2}]}
DAYS = {
    "start": "2027-03-01 00:00",  # a Monday
    "calendars": {"days": {"hours": "Mon-Fri 06:00-18:00"}},
    "stages.filter.calendar": "days",
}


def draft_of(scenario):
    return bl.draft(scenario, plan=bl.solve(scenario, work_limit=1))


def launches(draft):
    plan = draft.solution.plan
    return {order: plan.launch(order) for order in plan.routes}


@pytest.fixture(scope="module")
def three():
    return draft_of(line("ABC").vary({"start": "2027-03-01 00:00"}))


@pytest.fixture(scope="module")
def running(three):
    return three.with_progress(("today.csv", progress_by(three, 5)), 5)


def test_a_moved_step_is_pinned_and_the_rest_makes_way(three):
    moved = three.move("C", "grow", 0)
    assert launches(moved) == {"C": 0, "A": 10, "B": 20}
    assert moved.solution.objective == 3 * 10 + 2 * 20
    assert moved.scenario.to_dict()["pins"] == [{"order": "C", "step": "grow", "start": 0}]
    assert launches(three) == {"A": 0, "B": 10, "C": 20} and not three.scenario.orders[2].pins
    assert launches(moved.improve(1)) == launches(moved)
    assert launches(moved.unpin("C")) == launches(moved)
    assert launches(moved.unpin("C").improve(1)) == launches(three)


def test_a_move_that_touches_no_other_batch_changes_no_other(three):
    moved = three.move("C", "grow", "Wed 06:00")
    assert launches(moved) == {"A": 0, "B": 10, "C": 54}
    assert set(moved.solution.changes["order"]) == {"C"}
    assert list(three.changes_from(moved)["change"]) == ["earlier", "earlier"]
    assert moved.why_late("C") == (
        "held back by its pin at grow: 34 h; waited for grow-1, behind B and A: 20 h"
    )
    assert moved.why_late("A") is None


def test_slack_is_used_up_by_the_earliest_waiting(running):
    """C could not start before 5, is pinned to 54, and may start at 30 and still be on time."""
    late = running.set_due("C", 44).move("C", "grow", 54)
    assert late.why_late("C") == "held back by its pin at grow: 24 h"


@pytest.mark.parametrize(
    ("changes", "move", "words", "next_start"),
    [
        ({}, ("B", "grow", 3, "filter-1"), "filter-1 cannot do that step", None),
        ({}, ("B", "filter", 3), "grow of B would have to begin by -7 h", 10),
        (
            {"downtime": [{"unit": "grow-1", "start": 30, "end": 50}]},
            ("B", "grow", 25),
            "downtime",
            50,
        ),
        ({"pins": [{"order": "A", "step": "grow", "start": 0}]}, ("B", "grow", 4), "A at grow", 10),
        (DAYS, ("B", "filter", 20), '"days"', 30),
    ],
)
def test_a_move_that_cannot_hold_names_its_rule(changes, move, words, next_start):
    draft = draft_of(line().vary(changes))
    with pytest.raises(bl.MoveError, match=words) as refusal:
        draft.move(*move)
    assert pickle.loads(pickle.dumps(refusal.value)).next_start == next_start
    if next_start is not None:
        moved = draft.move(*move[:2], next_start)
        assert bl.check(moved.scenario, moved.solution).breaches == []


@pytest.mark.parametrize(
    ("move", "words"),
    [
        (("A", "grow", 9), "started already"),
        (("B", "grow", 4), "before now"),
        (("B", "grow", 7), "work in progress"),
    ],
)
def test_what_has_happened_stays(running, move, words):
    with pytest.raises(bl.MoveError, match=words):
        running.move(*move)


def test_a_move_never_makes_a_living_batch_wait_past_its_limit():
    draft = draft_of(line(stage={"max_wait": 2}))
    running = draft.with_progress(("today.csv", progress_by(draft, 5)), 5)
    assert running.move("A", "filter", 12).solution.plan.completion("A") == 16
    with pytest.raises(
        bl.MoveError, match="wait after grow until 13 h, which is 1 h longer"
    ) as refusal:
        running.move("A", "filter", 13)
    assert refusal.value.next_start is None


def test_a_unit_is_down_as_planned_or_as_a_failure(three, running):
    planned = three.take_down("grow-1", until="Tue", since=10)
    assert launches(planned) == {"A": 0, "B": 24, "C": 34} and planned.down == {}
    assert "downtime" not in {
        k for k, v in planned.bring_back("grow-1").scenario.to_dict().items() if v
    }
    failed = running.take_down("filter-1", until=12)
    assert failed.down == {"filter-1": (5, 12)}
    assert failed.solution.plan.completion("A") == 16
    assert failed.bring_back("filter-1").down == {}


def test_a_pin_gives_way_to_news_with_a_note(three):
    pinned = three.move("C", "grow", 30)
    with pytest.warns(bl.BrothlineWarning, match="pin of C at grow cannot hold"):
        down = pinned.take_down("grow-1", since=25, until=45)
    assert not down.scenario.orders[2].pins and launches(down)["C"] == 45


def test_a_rush_order_goes_first_only_if_that_pays(three):
    assert launches(three.add_order("P", 14, weight=50))["rush-1"] == 0
    assert launches(three.add_order("P", 100, id="X")) == launches(three) | {"X": 30}
    assert three.set_due("A", "2027-03-02").scenario.orders[0].due == 48


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda draft: draft.move("Z", "grow", 3), '"Z" is not defined'),
        (lambda draft: draft.move("A", "grow"), "needs a `start`"),
        (lambda draft: draft.move("A", "grow", "soon"), "is not a time"),
        (lambda draft: draft.unpin("A"), "has no pin"),
        (lambda draft: draft.take_down("grow-1", 3, 9), "is not after"),
        (lambda draft: draft.bring_back("grow-1"), "is not down"),
        (lambda draft: draft.add_order("P", id="A"), "already"),
        (lambda draft: draft.add_order("P", weight="heavy"), "weight"),
        (lambda draft: draft.add_order("P", quantity=3), "batch_sizes"),
        (lambda draft: draft.with_orders(("o.csv", b"\0\1\2")), "o.csv"),
        (lambda draft: bl.Draft.from_dict({}), "to_dict"),
    ],
)
def test_bad_edits_are_explained(three, edit, words):
    with pytest.raises(bl.InputError, match=words):
        edit(three)


def test_a_saved_draft_opens_on_the_command_line_and_as_a_draft(running, cli):
    edited = running.take_down("filter-1", until=12).move("C", "grow", 40)
    edited.save("plan")
    assert cli("check", "plan/scenario.toml", "plan")[0] == 0
    assert cli("check", "plan/scenario.toml", "plan/schedule.xlsx")[0] == 0
    for again in (
        bl.draft("plan/scenario.toml", plan="plan"),
        bl.Draft.from_dict(json.loads(json.dumps(edited.to_dict()))),
    ):
        assert (again.solution.now, again.down) == (5, edited.down)
        assert again.changes_from(edited).empty
        assert again.move("B", "grow", 20).solution.plan.launch("C") == 40
    with pytest.raises(bl.InputError, match="holds plan.json"):
        running.save("plan")


def test_the_risk_is_that_of_a_run_and_differences_are_paired():
    draft = draft_of(line(uncertainty=SPREAD))
    risk = draft.risk(20, seed=3, workers=1)
    study = bl.run(draft.scenario, "static", 20, seed=3, plan=draft.solution, workers=1)
    assert risk.expected_cost == pytest.approx(study.kpis["cost"].mean())
    assert list(risk.orders["on_time"]) == list(study.forecast()["on_time"])
    # B is late in every replication, so a due date that is 3 h later saves just 3.
    later = draft.set_due("B", 17).risk(20, seed=3, workers=1)
    mean, low, high = later.difference(risk)
    assert mean == pytest.approx(-3) and low <= mean <= high < 0
    with pytest.raises(bl.InputError, match="same luck"):
        risk.difference(draft.risk(20, seed=4, workers=1))
    with pytest.raises(bl.InputError, match="one draft"):
        risk + later


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_any_series_of_edits_leaves_a_valid_plan_with_its_pins(seed, tmp_path):
    steps = {
        "medium": {"process": 2, "support": True, "max_wait": 6},
        "seed": {"process": 5, "setup": 1, "after": []},
        "grow": {"process": 9, "removal": 1, "after": ["seed", "medium"]},
        "filter": {"process": 3, "after": ["grow"]},
    }
    draft = draft_of(network(steps, "ABCD", {"grow": 2}).vary(DAYS if seed % 2 else {}))
    rng, made = random.Random(seed), 0
    for turn in range(8):
        op = rng.choice(list(draft.solution.plan))
        with warnings.catch_warnings(action="ignore"):
            if turn == 3:
                draft = draft.with_progress(("today.csv", progress_by(draft, 7)), 7)
            try:
                draft = draft.move(op.order, op.step, max(0, op.start + rng.randrange(-4, 12)))
                made += 1
            except bl.MoveError as refusal:
                if refusal.next_start is not None:
                    draft = draft.move(op.order, op.step, refusal.next_start)
                    made += 1
    assert made and bl.check(draft.scenario, draft.save(tmp_path)).breaches == []
