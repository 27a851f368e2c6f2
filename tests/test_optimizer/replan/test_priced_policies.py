"""`keep_order`, and what the policies that search make of the prices."""

from dataclasses import replace

import pytest
from support.small import Recorder, line, play

import brothline as bl


def launches(run):
    return [(event.order, event.time) for event in run.events if event.kind == "launch"]


def test_keep_order_keeps_the_order_but_not_the_unit():
    failure = {"kind": "breakdown", "at": 5, "unit": "grow-1", "duration": 50}
    orders = [{"id": "A"}, {"id": "B", "release": 10}, {"id": "C", "release": 10}]
    scenario = line(orders, units=(2, 2), disruptions=[failure])
    plan = bl.plan_in_order(scenario.snapshot, "ABC")
    assert {op.units for op in plan if op.order in "BC" and op.stage == "grow"} == {
        ("grow-1",),
        ("grow-2",),
    }
    assert launches(play(scenario, "keep_order", plan))[1:] == [("B", 10), ("C", 20)]


def test_keep_order_puts_a_new_batch_in_by_its_due_date_and_not_by_its_weight():
    rush = {"id": "R", "recipe": "P", "due": 35, "weight": 99}
    scenario = line(
        [{"id": "A", "due": 14}, {"id": "B", "due": 30}, {"id": "C", "due": 40}],
        disruptions=[{"kind": "rush_order", "at": 1, "order": rush}],
    )
    plan = bl.plan_in_order(scenario.snapshot, "ABC")
    assert [order for order, _ in launches(play(scenario, "keep_order", plan))] == list("ABRC")


@pytest.mark.parametrize(
    ("settings", "first"), [({}, "B"), ({"change_penalty": 0}, "A"), ({"change_penalty": 0.4}, "A")]
)
def test_search_weighs_a_change_at_its_price_unless_it_has_its_own(settings, first):
    """Swapping the two saves 10, and moves each launch by 10."""
    snapshot = line(costs={"change": 0.6}).snapshot
    snapshot = replace(snapshot, plan=bl.plan_in_order(snapshot, "BA"))
    assert bl.plan_with(snapshot, "search", **settings).launch(first) == 0


@pytest.mark.parametrize("kind", ["search", "milp"])
@pytest.mark.parametrize(
    ("price", "spoil_after", "overhold"), [(0, 20, 0), (1, 20, 4), (50, 20, 0), (1, 7, 0)]
)
def test_overhold_is_traded_at_its_price_up_to_half_the_time_to_spoiling(
    kind, price, spoil_after, overhold
):
    """Both are ready for the filter at 10. If A waits 4 past its limit, R saves 4 x 10."""
    rush = {"id": "R", "recipe": "Q", "due": 14, "weight": 10, "release": 10}
    data = line("A", stage={"max_wait": 0, "spoil_after": spoil_after}).to_dict()
    data["recipes"]["Q"] = {"filter": {"process": 4}}
    data["disruptions"] = [{"kind": "rush_order", "at": 1, "order": rush}]
    run = play(bl.Scenario(data | {"costs": {"overhold": price}}), kind)
    assert (run.kpi.overhold, run.kpi.objective) == (overhold, 4 if overhold else 40)


def test_a_policy_sees_the_prices():
    own = Recorder()
    play(line(costs={"change": 3}), own)
    assert own.calls[0][0].costs.change == 3
