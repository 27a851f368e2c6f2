"""What `lookahead` and the robust search decide, on plants small enough to work out."""

from dataclasses import replace

import pytest
from pytest import approx
from support.invariants import simulate
from support.small import line

import brothline as bl
from brothline.optimizer.futures.tables import Outlook
from brothline.optimizer.replan.expected_search import ExpectedSearch
from brothline.optimizer.replan.robust import robust_plan
from brothline.optimizer.replan.rolling import Replanning, Rolling
from brothline.optimizer.runtime.budget import Budget
from brothline.plantmodel.checker import is_valid
from brothline.plantmodel.in_progress.forecast import forecast

pytestmark = pytest.mark.slow


def tight(costs, due=99, **more):
    """The filter takes 10 or 14, and B must not wait for it. By the recipe, B starts at 10."""
    spread = {"stage": "filter", "distribution": "empirical", "factors": [1, 1.4]}
    return line(
        [{"id": "A", "due": 20, "weight": 5}, {"id": "B", "due": due, "weight": 1}],
        filter={"process": 10},
        stage={"max_wait": 0},
        costs=costs,
        **{"uncertainty": {"durations": [spread]}} | more,
    )


def robust(scenario):
    nominal = bl.plan_in_order(scenario.snapshot, "AB")
    assert nominal.launch("B") == 10
    plan = robust_plan(scenario.snapshot, scenario.problem, nominal, Budget(work=0.01))
    assert is_valid(scenario.problem, plan)
    return plan


def test_a_robust_plan_has_slack_where_overhold_costs_more_than_lateness():
    """Up to 4, an hour of slack makes B later in half of the futures, and saves overhold else."""
    assert robust(tight({"overhold": 10}, due=30)).launch("B") == approx(14, abs=1)
    assert robust(tight({"overhold": 0.5}, due=30)).launch("B") == 10


def test_the_search_prices_a_list_as_the_plan_that_it_becomes():
    scenario = bl.load("bad-month")
    snapshot = replace(scenario.snapshot, plan=bl.plan_in_order(scenario.snapshot, []))
    replanning = Replanning(forecast(snapshot), Rolling())
    search = ExpectedSearch(snapshot, replanning, Outlook(6, 0.1, reorders=True))
    found = search.race([search.start], 300)
    plan = search.plan_of(found)
    assert is_valid(replanning.problem, plan)
    assert search.apparent_gain(found) > 100
    replanning.reference = plan
    assert search.apparent_gain(found) == approx(0, abs=1e-3 * found.mean_cost)


@pytest.mark.parametrize(
    ("price", "source", "overhold"), [(0.01, "kept", approx(3)), (10, "repair", approx(0))]
)
def test_a_plan_behind_the_clock_stays_unless_its_overhold_costs_more(price, source, overhold):
    """The filter is out until 23, so A would wait 3."""
    down = [{"kind": "breakdown", "at": 1, "unit": "filter-1", "duration": 22}]
    scenario = tight({"overhold": price, "change": 0.1}, uncertainty={}, disruptions=down)
    scenario = scenario.vary({"orders.A.release": 10, "orders.B.release": 50})
    plan = bl.plan_in_order(scenario.snapshot, "AB")
    run = simulate(scenario, plan, bl.Policy("lookahead", every=100))
    assert [r.source for r in run.replans if r.trigger == "breakdown"] == [source]
    assert (run.kpi.overhold, run.kpi.fallbacks) == (overhold, 0)


def test_asked_by_another_policy_it_gives_a_valid_plan():
    def borrowed(snapshot):
        plan = bl.plan_with(snapshot, "lookahead", effort=0.1)
        assert is_valid(forecast(snapshot), plan)
        return plan

    scenario = tight({"change": 5})
    plan = bl.plan_in_order(scenario.snapshot, "AB")
    kpis = [simulate(scenario, plan, bl.Policy(borrowed, every=3), n).kpi for n in range(4)]
    assert [kpi.fallbacks for kpi in kpis] == [0] * 4


def test_with_nothing_uncertain_the_best_plan_is_never_changed(nominal):
    run = simulate(bl.load("plant"), nominal.plan, bl.Policy("lookahead", effort=0.2))
    assert (run.kpi.objective, run.kpi.nervousness) == (216, 0)


def test_a_replication_does_not_depend_on_those_before_it(monkeypatch):
    from brothline.optimizer.replan import lookahead

    scenario = tight({"overhold": 10}, due=30)
    plan = bl.plan_in_order(scenario.snapshot, "AB")

    def third(after):
        monkeypatch.setattr(lookahead, "_first_plans", type(lookahead._first_plans)())
        return [simulate(scenario, plan, "lookahead", replication=n) for n in (*after, 2)][-1]

    assert third([0, 1]).operations == third([]).operations
