"""Stepping one replication, and trying futures of one's own."""

import copy
import gc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support.drawn.random_networks import random_network
from support.drawn.random_plants import random_plant, with_trouble
from support.drawn.random_shifts import random_shifts

import brothline as bl
from brothline.scenario.disruptions.base import Disruption
from brothline.simulator.random_streams import RandomStreams

TABLES = ["kpis", "orders", "operations", "events", "replans", "causes", "plans"]
LINE = {
    "stages": [
        {"name": "grow", "units": ["F1", "F2"], "max_wait": 2, "spoil_after": 6},
        {"name": "filter", "units": ["X"]},
    ],
    "recipes": {
        "A": {"grow": {"setup": 1, "process": 10, "removal": 1}, "filter": {"process": 4}},
        "B": {"grow": {"setup": 1, "process": 6, "removal": 1}, "filter": {"process": 5}},
    },
    "orders": [{"id": f"O{n}", "recipe": "AB"[n % 2], "due": 12 + 4 * n} for n in range(7)],
    "costs": {"lost_batch": 20, "overhold": 2, "change": 0.1},
}
SPREAD = {"durations": [{"stage": "grow", "distribution": "lognormal", "cv": 0.3}]}
EVENTS = [
    {"kind": "breakdown", "at": 9, "unit": "F1", "duration": 7, "effect": "scrap"},
    {"kind": "rush_order", "at": 17, "order": {"id": "R", "recipe": "B", "due": 32}},
]
STEADY = bl.Scenario(LINE)
TROUBLED = bl.Scenario(LINE | {"uncertainty": SPREAD, "disruptions": EVENTS})


def finish(simulation, decide=None):
    while not simulation.done:
        simulation.step(decide(simulation.snapshot) if decide else None)
    return simulation


def searching(snapshot):
    return bl.plan_with(snapshot, "search")


def without_clock(table):
    return table.drop(columns=["policy", "solve_seconds", "seconds"], errors="ignore")


def assert_same_tables(simulation, study, replication, names=TABLES):
    for name in names:
        if name != "plans" or replication == 0:
            expected = without_clock(study.table(name, replication=replication))
            pd.testing.assert_frame_equal(without_clock(simulation.table(name)), expected)


@pytest.mark.parametrize("replication", [0, 2])
def test_stepping_with_a_function_gives_the_tables_of_its_run(replication):
    study = bl.run(TROUBLED, bl.Policy(searching, every=5), 3, seed=4, workers=1)
    simulation = finish(bl.Simulation(TROUBLED, 4, replication, every=5), searching)
    assert_same_tables(simulation, study, replication)
    assert simulation.kpis["cost"] == study.kpis["cost"][replication] > 0


@pytest.mark.slow
@pytest.mark.parametrize(
    "kind", ["right_shift", "keep_order", "dispatch", "search", "milp", "lookahead"]
)
def test_stepping_with_a_built_in_policy_gives_the_tables_of_its_run(kind):
    study = bl.run(TROUBLED, bl.Policy(kind, every=5, tolerance=1), 1, seed=2, workers=1)
    simulation = bl.Simulation(TROUBLED, seed=2, every=5, tolerance=1)
    while not simulation.done:
        simulation.step(kind)
    assert_same_tables(simulation, study, 0)


def test_asking_for_the_plans_of_search_gives_the_run_of_search():
    study = bl.run(TROUBLED, bl.Policy("search", every=5), 2, seed=1, workers=1)
    simulation = finish(bl.Simulation(TROUBLED, 1, 1, every=5), searching)
    assert_same_tables(simulation, study, 1, ["orders", "operations", "events"])


def test_keeping_the_plan_is_the_static_policy():
    study = bl.run(TROUBLED, "static", 1, seed=3, workers=1)
    assert_same_tables(finish(bl.Simulation(TROUBLED, 3, every=0, on_events=False)), study, 0)
    assert finish(bl.Simulation(TROUBLED, 3, every=5)).kpis["cost"] == study.kpis["cost"][0]


def test_it_stops_at_the_start_in_each_period_and_on_events():
    simulation = bl.Simulation(bl.Scenario(LINE | {"disruptions": EVENTS}), every=10, tolerance=99)
    stops = []
    while simulation.now < 21:
        stops.append((simulation.now, simulation.snapshot.trigger))
        simulation.step("right_shift")
    assert stops == [
        *((0, "start"), (9, "breakdown"), (10, "periodic")),
        *((16, "repair"), (17, "rush_order"), (20, "periodic")),
    ]


def test_a_plan_that_breaks_a_rule_is_refused_and_nothing_is_lost():
    expected = finish(bl.Simulation(TROUBLED, every=5), searching)
    simulation = bl.Simulation(TROUBLED, every=5)
    while not simulation.done:
        plan, now = searching(simulation.snapshot), simulation.now
        with pytest.raises(bl.InputError, match="the plan is refused: it breaks a rule"):
            simulation.step(bl.Plan())
        with pytest.raises(bl.InputError, match="should be a plan, a policy or None"):
            simulation.step(42)
        assert simulation.now == now
        simulation.step(plan)
    pd.testing.assert_frame_equal(simulation.table("operations"), expected.table("operations"))
    with pytest.raises(bl.InputError, match="ended at"):
        simulation.step()


def test_a_policy_that_fails_falls_back_as_in_a_run():
    simulation = bl.Simulation(STEADY)
    simulation.step(lambda snapshot: 1 / 0)
    assert simulation.kpis["fallbacks"] == 1
    assert "ZeroDivisionError" in simulation.table("replans")["error"][0]
    with pytest.raises(bl.InputError, match="`every` says when it is asked"):
        simulation.step(bl.Policy("search", every=3))


def test_a_solution_or_a_schedule_will_do_for_a_plan():
    solution = bl.solve(STEADY, work_limit=0.1)
    for given in (solution, solution.schedule):
        simulation = bl.Simulation(STEADY)
        simulation.step(given)
        assert finish(simulation).kpis["objective"] == solution.objective


def test_nothing_done_to_a_snapshot_reaches_the_plant_or_the_scenario():
    def vandal(snapshot):
        plan = bl.Plan(dict(searching(snapshot).routes))
        snapshot.plant.recipes["A"][0].process["F1"] = 1000
        snapshot.plant.stages.clear()
        vars(snapshot.orders[0])["due"] = -500
        snapshot.plan.routes.clear()
        return plan

    expected = finish(bl.Simulation(TROUBLED, every=5), searching).table("operations")
    found = finish(bl.Simulation(TROUBLED, every=5), vandal).table("operations")
    pd.testing.assert_frame_equal(found, expected)
    assert TROUBLED.plant == STEADY.plant


def test_before_the_end_open_orders_are_late_up_to_now():
    simulation = bl.Simulation(STEADY.vary({"orders.*.due": 1, "costs": {}}), every=4)
    simulation.step()
    assert (simulation.now, simulation.kpis["cost"], simulation.kpis["unfinished_orders"]) == (
        4,
        21,
        7,
    )


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"every": -1}, "every"),
        ({"replication": -1}, "replication"),
        ({"seed": "a"}, "seed"),
        ({"on_events": "no"}, "on_events"),
        ({"warm_up": 5}, "no order arrives after"),
    ],
)
def test_a_wrong_argument_is_named(settings, message):
    with pytest.raises(bl.InputError, match=message):
        bl.Simulation(STEADY, **settings)


def stopped_at(scenario, time, seed=0):
    simulation = bl.Simulation(scenario, seed, every=5)
    while simulation.now < time:
        simulation.step("right_shift")
    return simulation


def test_copies_leave_the_original_as_it_would_have_been():
    def trying(snapshot):
        finish(simulation.copy())
        finish(bl.Simulation(snapshot))
        return searching(snapshot)

    expected = finish(bl.Simulation(TROUBLED, every=5), searching)
    simulation = bl.Simulation(TROUBLED, every=5)
    finish(simulation, trying)
    for name in TABLES:
        pd.testing.assert_frame_equal(
            *(without_clock(s.table(name)) for s in (simulation, expected))
        )


def test_a_copy_has_the_past_and_a_future_of_its_own():
    simulation = stopped_at(TROUBLED, 10)
    copies = [simulation.copy(), copy.copy(simulation), copy.deepcopy(simulation)]
    copies += [simulation.copy(seed=0), simulation.copy(seed=0)]
    past = simulation.table("events")
    for own in copies:
        assert own.kpis == simulation.kpis
        pd.testing.assert_frame_equal(finish(own).table("events").head(len(past)), past)
        assert "rush_order" not in set(own.table("events")["kind"])
    ends = [own.now for own in (finish(simulation), *copies)]
    assert ends[-1] == ends[-2] and len(set(ends)) == len(ends) - 1


def test_the_plant_of_a_copy_holds_no_real_draw_and_no_event_to_come():
    simulation = stopped_at(TROUBLED, 10, seed=0)
    for own in (simulation.copy(seed=0), bl.Simulation(simulation.snapshot, seed=0)):
        seen, pending = {}, [own]
        while pending:
            thing = pending.pop()
            is_code = callable(thing) and not hasattr(thing, "__self__")
            if id(thing) not in seen and not is_code and type(thing).__name__ != "module":
                seen[id(thing)] = thing
                pending += gc.get_referents(thing)
        assert not [thing for thing in seen.values() if isinstance(thing, Disruption)]
        streams = [thing for thing in seen.values() if isinstance(thing, RandomStreams)]
        assert [s.bits("a") != RandomStreams(0, 0).bits("a") for s in streams] == [True]


@pytest.mark.slow
def test_in_a_copy_a_running_step_ends_as_its_spread_says_given_the_time_spent():
    uniform = {"durations": [{"stage": "grow", "distribution": "uniform", "low": 0.5, "high": 1.5}]}
    scenario = STEADY.vary({"orders": LINE["orders"][:1], "uncertainty": uniform, "costs": {}})
    simulation = next(
        own
        for seed in range(9)
        if (own := stopped_at(scenario, 10, seed)).snapshot.progress["O0"][0].end is None
    )
    ends = np.array([finish(simulation.copy()).table("operations")["end"][0] for _ in range(300)])
    assert 10 < ends.min() < 10.2 and 15.8 < ends.max() < 16
    assert ends.mean() == approx(13, abs=0.3)


def test_a_copy_does_not_know_how_long_a_repair_really_takes():
    breakdown = {"kind": "breakdown", "at": 2, "unit": "X", "duration": 50, "estimate": 20}
    simulation = stopped_at(bl.Scenario(LINE | {"disruptions": [breakdown]}), 2)
    events = finish(simulation.copy()).table("events")
    assert list(events["time"][events["kind"] == "repair"]) == [22]


@pytest.mark.slow
@pytest.mark.parametrize("draw", [random_plant, random_network, random_shifts])
@pytest.mark.parametrize("seed", range(8))
def test_a_copy_stands_where_the_original_does(draw, seed):
    """In plants that mix every rule. With nothing random to come, it also ends as that does."""
    scenario = draw(seed, orders=(2, 5))
    solution = bl.solve(scenario, method="search", work_limit=0.01)
    if solution.plan is None:
        assert solution.status in ("infeasible", "unknown")
        return
    for own in (scenario, with_trouble(scenario, seed)):
        simulation = bl.Simulation(own, seed, every=3, plan=solution)
        copies = []
        while not simulation.done and len(copies) < 12:
            copies.append(simulation.copy())
            assert copies[-1].snapshot == replace(
                simulation.snapshot, seed=copies[-1].snapshot.seed
            )
            simulation.step("right_shift")
        for other in copies if own is scenario else copies[-1:]:
            assert not finish(other).kpis["fallbacks"] or own is not scenario
            if own is scenario:
                pd.testing.assert_frame_equal(
                    other.table("operations"), finish(simulation).table("operations")
                )


class TriesBoth:
    """A policy with state, which looks at a future of its own."""

    def __init__(self):
        self.calls = 0

    def __call__(self, snapshot):
        self.calls += 1
        plans = [bl.plan_with(snapshot, kind) for kind in ("right_shift", "dispatch")]

        def cost(plan):
            trial = bl.Simulation(snapshot, seed=self.calls, every=0, on_events=False)
            trial.step(plan)
            return finish(trial).kpis["cost"]

        return min(plans, key=cost)


@pytest.mark.slow
def test_a_policy_with_state_and_trials_gives_the_same_tables_on_any_workers():
    one, two = (bl.run(TROUBLED, TriesBoth(), 4, workers=n) for n in (1, 2))
    pd.testing.assert_frame_equal(one.operations, two.operations)
    assert not one.kpis["fallbacks"].any()
    assert_same_tables(finish(bl.Simulation(TROUBLED, 0, 3), TriesBoth()), one, 3)


def test_a_notebook_shows_what_is_in_each_unit_and_the_plan():
    scenario = TROUBLED.vary({"orders.1.id": "<b>O0", "uncertainty": {}})
    simulation = stopped_at(scenario, 9)
    states = {state.unit: state for state in simulation.snapshot.unit_states()}
    assert (states["F1"].phase, states["F1"].back) == ("set up", 16)
    running = {state.orders[0] for state in states.values() if state.phase == "process"}
    progress = simulation.snapshot.progress.items()
    assert running == {
        order for order, steps in progress if any(s.start and not s.end for s in steps)
    }
    page = simulation._repr_html_()
    assert "stopped at 9 h" in page and "<td>F1</td><td>set up</td>" in page and "<svg" in page
    start = bl.Simulation(scenario)._repr_html_()
    assert "&lt;b&gt;O0" in start and "<b>O0" not in start
    assert "There is no plan in force" in scenario.snapshot._repr_html_()
    assert "ended at" in finish(simulation)._repr_html_()
