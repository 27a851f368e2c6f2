"""Orders that arrive at random: against queueing theory, and from the file to the report."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import brothline as bl
from brothline.simulator.random_streams import RandomStreams
from brothline.simulator.sample_path import SamplePath


def queue(*streams, units=1, process=1.0, **more):
    """One stage, with a recipe for each stream that it names."""
    arrivals = [{"recipe": "P", "every": 2, "until": 100, "lead": 3} | own for own in streams]
    recipes = {own["recipe"]: {"s": {"process": process}} for own in arrivals}
    declared = {"arrivals": arrivals} | more.pop("uncertainty", {})
    plant = {"stages": [{"name": "s", "units": units}], "recipes": recipes}
    return bl.Scenario(plant | {"uncertainty": declared} | more)


def orders_of(scenario, policy="static", replications=1, **settings):
    orders = bl.run(scenario, policy, replications, workers=1, **settings).orders
    return orders.assign(flow=orders["completion"] - orders["arrival"])


def drawn(scenario, seed=0):
    return list(SamplePath(scenario.uncertainty, (), RandomStreams(seed, 0)).arrivals(0.0, ()))


def test_arrivals_are_a_poisson_process_with_uniform_leads():
    orders = drawn(queue({"until": 20_000, "lead": {"low": 4, "high": 10}, "weight": 3}))
    times = np.array([order.release for order in orders])
    assert stats.kstest(np.diff(times) / 2, "expon").pvalue > 0.01
    counts = np.bincount((times // 20).astype(int))
    # Within three standard errors of 1,000 counts.
    assert (counts.mean(), counts.var()) == (approx(10, abs=0.3), approx(10, abs=1.4))
    leads = np.array([order.due for order in orders]) - times
    assert stats.kstest((leads - 4) / 6, "uniform").pvalue > 0.01
    assert times.max() <= 20_000 and {order.weight for order in orders} == {3}


@pytest.mark.thorough
@pytest.mark.slow
def test_the_mean_wait_of_an_md1_queue_is_that_of_pollaczek_and_khinchine():
    orders = orders_of(queue({"every": 1 / 0.5, "until": 12_000}))
    assert orders["flow"].mean() - 1 == approx(0.5 / (2 * (1 - 0.5)), rel=0.08)
    # Poisson arrivals see time averages: the share that need not wait is the share of idle time.
    assert (orders["flow"] < 1 + 1e-6).mean() == approx(0.5, abs=0.02)
    # Lindley's recursion gives each wait exactly.
    wait, waits = 0.0, [0.0]
    for gap in np.diff(orders["arrival"]):
        waits.append(wait := max(0.0, wait + 1 - gap))
    assert list(orders["flow"] - 1) == approx(waits, abs=1e-5)


@pytest.mark.thorough
@pytest.mark.slow
def test_under_priorities_the_mean_waits_are_those_of_cobham():
    stream = {"every": 1 / 0.3, "until": 6000}
    scenario = queue(stream | {"recipe": "A", "weight": 2}, stream | {"recipe": "B"})
    orders = orders_of(scenario, bl.Policy("dispatch", rule="wspt", every=0))
    waits = orders.groupby("recipe")["flow"].mean() - 1
    residual = 0.6 / 2
    assert waits["A"] == approx(residual / (1 - 0.3), rel=0.1)
    assert waits["B"] == approx(residual / ((1 - 0.3) * (1 - 0.6)), rel=0.15)


def test_every_policy_meets_the_same_orders_and_each_replication_others():
    study = bl.run(
        queue({"lead": {"low": 1, "high": 5}}), ["static", "dispatch", "search"], 2, workers=1
    )
    books = {
        key: rows[["order", "arrival", "due"]].values.tolist()
        for key, rows in study.orders.groupby(["replication", "policy"])
    }
    assert books[0, "static"] == books[0, "dispatch"] == books[0, "search"] != books[1, "static"]
    assert not study.kpis[["fallbacks", "unfinished_orders"]].any(axis=None)


def test_another_stream_or_a_later_end_changes_no_draw():
    alone = drawn(queue({}))
    beside = drawn(queue({"recipe": "Q", "every": 5}, {"until": 200}))
    assert [order for order in beside if order.recipe == "P"][: len(alone)] == alone


def test_no_order_is_known_before_it_arrives():
    scenario = queue({})
    simulation = bl.Simulation(scenario, every=1)
    seen = set()
    while not simulation.done:
        snapshot = simulation.snapshot
        assert all(order.release <= snapshot.now for order in snapshot.orders)
        seen |= {order.id for order in snapshot.orders if order.release == snapshot.now}
        simulation.step("search")
    assert seen == {order.id for order in drawn(scenario)}


def test_a_copy_has_arrivals_of_its_own_under_new_names():
    simulation = bl.Simulation(queue({}))
    while simulation.now < 30:
        simulation.step()
    now, both = simulation.now, [simulation, simulation.copy()]
    for own in both:
        while not own.done:
            own.step()
    real, tried = (own.table("orders").set_index("order")["arrival"] for own in both)
    pd.testing.assert_series_equal(real[real <= now], tried[tried <= now])
    assert len(tried[tried > now]) > 15 and not set(real[real > now]) & set(tried)
    assert list(tried.index) == [f"P#{number + 1}" for number in range(len(tried))]


def test_an_arrival_never_takes_the_id_of_another_order():
    rush = {"kind": "rush_order", "at": 50, "order": {"id": "P#3", "recipe": "P"}}
    scenario = queue({}, orders=[{"id": "P#1", "recipe": "P"}], disruptions=[rush])
    study = bl.run(scenario, "static", 1, workers=1)
    assert len(study.orders) == len(drawn(scenario)) + 2
    assert list(study.forecast()["order"]) == list(study.on_time()["order"]) == ["P#1", "P#3"]


def test_a_warm_up_leaves_earlier_arrivals_out_of_every_kpi_of_orders():
    risks = {"contamination": [{"stage": "s", "probability": 0.2}]}
    listed = [{"id": "old", "recipe": "P", "due": 0}]
    scenario = queue(
        {"lead": 1.5}, uncertainty=risks, orders=listed, costs={"lost_batch": 7, "change": 1}
    )
    whole, warm = (bl.run(scenario, "dispatch", 1, workers=1, warm_up=time) for time in (None, 40))
    pd.testing.assert_frame_equal(whole.orders, warm.orders)
    later = warm.orders[warm.orders["arrival"] >= 40]
    kpis = warm.kpis.iloc[0]
    assert kpis["weighted_tardiness"] == approx(later["tardiness"].sum())
    assert kpis["lost_batches"] == (later["attempts"] - 1).sum() < whole.kpis["lost_batches"][0]
    assert kpis["on_time_rate"] == approx((later["tardiness"] == 0).mean())
    launches = warm.plans[warm.plans["order"].isin(later["order"][later["attempts"] == 1])]
    least = launches.groupby("order")["start"].diff().abs().sum()
    assert 0 < least <= kpis["nervousness"] + 1e-6 < whole.kpis["nervousness"][0]
    assert kpis["cost"] == approx(
        kpis["objective"] + 7 * kpis["lost_batches"] + kpis["nervousness"]
    )
    [flow] = warm.flow_times().to_dict("records")
    assert (flow["orders"], flow["mean"]) == (
        len(later),
        approx((later["completion"] - later["arrival"]).mean()),
    )


def test_hindsight_knows_the_arrivals_and_bounds_every_policy():
    scenario = queue({"until": 12, "lead": 1, "every": 1.2})
    for warm_up in (None, 6):
        known = bl.run(scenario, "static", 3, workers=1, hindsight=True, warm_up=warm_up).hindsight
        assert (known["bound"] <= known["objective"] + 1e-6).all() and known["objective"].any()
        if warm_up is None:  # first come, first served is then the best there is
            assert list(known["hindsight"]) == approx(list(known["objective"]), abs=1e-5)


def test_the_command_runs_reports_and_keeps_the_warm_up(cli, tmp_path):
    queue({}).save(tmp_path / "q.toml")
    assert "about 50 that arrive at random" in cli("check", "q.toml")[1]
    command = (
        "run",
        "q.toml",
        "--policy",
        "static",
        "--replications",
        2,
        "--workers",
        1,
        "--out",
        "r",
    )
    code, output, messages = cli(*command, "--warm-up", "1 d")
    assert (code, messages) == (0, "") and "arrived before 24 are left out" in output
    page = (tmp_path / "r" / "report.html").read_text("utf-8")
    assert "Orders that arrive" in page and "ever late" not in page
    study = bl.open_run(tmp_path / "r")
    assert study.warm_up == 24 and study.forecast().empty and study.on_time().empty
    assert "warm-up" in cli(*command, "--warm-up", 30)[2]
    assert "no orders at time 0" in cli("solve", "q.toml")[2]


def test_a_run_in_which_nothing_arrives_costs_nothing(tmp_path):
    with pytest.warns(bl.BrothlineWarning, match="in many runs no order arrives"):
        scenario = queue({"every": 1e6, "until": 1})
    study = bl.run(scenario, ["static", "search"], 2, workers=1, out=tmp_path)
    assert not study.kpis["cost"].any() and study.flow_times().empty
    assert bl.Simulation(scenario).done


@pytest.mark.parametrize(
    ("stream", "message"),
    [
        ({"every": 0}, "every.*must be above 0"),
        ({"until": 0}, "`until` must lie after time 0"),
        ({"lead": -1}, "lead.*must not be negative"),
        ({"lead": {"low": 5, "high": 2}}, "`low` must not be above `high`"),
        ({"lead": {"low": 5}}, '"high" is missing'),
        ({"lead": "soon"}, r"lead: .*is not a time"),
        ({"weight": -1}, "weight"),
        ({"rate": 2}, "rate"),
        ({"every": 0.001}, "about 100,000 orders would arrive"),
    ],
)
def test_a_wrong_entry_is_named(stream, message):
    with pytest.raises(bl.InputError, match=message):
        queue(stream)


def test_entries_are_varied_by_recipe_and_an_overload_is_noted():
    scenario = queue({}, {"recipe": "Q", "every": 4})
    with pytest.raises(bl.InputError, match='recipe "R"'):
        scenario.vary({"uncertainty.arrivals.Q.recipe": "R"})
    with pytest.warns(bl.BrothlineWarning, match='150% of the time of the stage "s"'):
        busier = scenario.vary({"uncertainty.arrivals.Q.every": 1})
    assert [stream.every for stream in busier.uncertainty.arrivals] == [2, 1]
    assert scenario.vary({"uncertainty.arrivals.P.lead": 9}).uncertainty.arrivals[0].most_lead == 9
    assert bl.Scenario(scenario.to_dict()).uncertainty == scenario.uncertainty
