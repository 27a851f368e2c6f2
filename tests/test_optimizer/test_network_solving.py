"""Plans for networks: by hand, against the checker, and each solver against the others."""

import numpy as np
import pytest
from support.drawn.random_networks import random_network
from support.drawn.random_plants import GRID_RULES
from support.small import best_plan, network

import brothline as bl
from brothline.optimizer.cp.neighbourhoods import Neighbourhoods
from brothline.optimizer.diagnosis import impossible_order
from brothline.optimizer.instance.assignment import to_plan, to_timetable
from brothline.optimizer.instance.lowering import lower
from brothline.optimizer.milp.cumulative.groups import Horizon
from brothline.optimizer.milp.cumulative.model import CumulativeModel, horizon_of
from brothline.optimizer.milp.highs import Solver
from brothline.optimizer.runtime.budget import Budget
from brothline.optimizer.runtime.incumbent import Incumbent
from brothline.optimizer.search.bottlenecks import Bottlenecks
from brothline.optimizer.search.compiling.jit import generator
from brothline.optimizer.search.engine import Engine
from brothline.optimizer.search.priorities import dispatch
from brothline.optimizer.search.searcher import Searcher
from brothline.plantmodel.checker import check
from brothline.plantmodel.plan import Plan

SUITE = {
    "media": {"stage": "prep", "process": 2, "support": True, "max_wait": 5},
    "grow": {"process": 10, "removal": 1, "fill": 1, "after": "media"},
    "feed": {"process": 3, "lags": [{"step": "grow", "from": "start", "min": 4, "max": 5}]},
    "spin": {"process": 4, "after": [{"step": "grow", "duration": "process"}]},
    "buffer": {"stage": "prep", "process": 1, "support": True},
    "capture": {
        "stage": "column",
        "process": 6,
        "after": ["spin", {"step": "buffer", "offset": 3, "duration": 1}],
    },
    "polish": {"stage": "column", "process": 2, "setup": 1, "continues": "capture"},
}


def rows(plan, order="A"):
    return {op.step: tuple(op[4:]) for op in plan.routes[order]}


def test_one_batch_by_hand():
    plan = best_plan(network(SUITE))
    assert rows(plan) == {
        "media": (0, 0, 2, 3, 3),
        "grow": (2, 2, 12, 16, 17),
        "feed": (6, 6, 9, 9, 9),
        "spin": (12, 12, 16, 16, 16),
        "buffer": (18, 18, 19, 20, 20),  # just in time
        "capture": (16, 16, 22, 22, 22),
        "polish": (22, 23, 25, 25, 25),
    }
    assert (plan.launch("A"), plan.completion("A")) == (2, 25)


@pytest.mark.parametrize(
    ("step", "shift", "words"),
    [
        ("feed", 2, "lag: A at feed starts 6 after the start of grow, allowed 4 to 5"),
        ("feed", -1, "lag: A at feed starts 3 after the start of grow"),
        ("buffer", 1, "wait: A at buffer waits -1 for capture"),
        ("buffer", -1, "transfer: A at buffer: transfer should be 20"),
        ("spin", -1, "transfer: A at grow: transfer should be 15"),
        ("polish", -2, "continues: A at polish starts before capture ends"),
        ("media", -6, "wait: A at media waits 6, allowed 0 to 5"),
    ],
)
def test_the_checker_names_the_link_that_is_broken(step, shift, words):
    scenario = network(SUITE)
    frame = bl.solve(scenario, work_limit=1).schedule
    frame.loc[frame["step"] == step, ["setup_start", "start", "end", "transfer", "free"]] += shift
    assert any(words in breach for breach in bl.check(scenario, frame).breaches)


def test_the_checker_keeps_units_for_a_continuation_and_follows_the_pipes():
    steps = {"a": {"stage": "s", "process": 1}, "b": {"stage": "s", "process": 1, "continues": "a"}}
    scenario = network(steps | {"c": {"process": 1, "after": "b"}}, "AB", {"s": 2, "c": 2})

    def route(order, units, starts):
        transfers = starts[0] + 1, starts[2], starts[2] + 1
        return tuple(
            bl.Operation(order, "P", unit[0], (unit,), start, start, start + 1, left, left, step)
            for step, unit, start, left in zip("abc", units.split(), starts, transfers, strict=True)
        )

    def breaches(scenario, units, starts):
        routes = {"A": route("A", "s-1 s-1 c-1", (0, 5, 6)), "B": route("B", units, starts)}
        return bl.check(scenario, Plan(routes)).breaches

    assert breaches(scenario, "s-2 s-2 c-2", (0, 1, 2)) == []
    assert breaches(scenario, "s-1 s-1 c-2", (1, 2, 3)) == [
        "continues: A at b: another use of s-1 comes between it and a"
    ]
    assert "continues: B at b must keep s-2" in breaches(scenario, "s-2 s-1 c-2", (0, 7, 8))
    assert breaches(scenario.vary({"connections": {"s-2": ["c-1"]}}), "s-2 s-2 c-2", (0, 1, 2)) == [
        "connection: B at c: s-2 is not connected to c-2"
    ]


@pytest.mark.parametrize("method", ["search", "cp", "milp"])
def test_a_unit_kept_for_the_next_step_may_stand_through_downtime(method):
    steps = {"a": {"stage": "s", "process": 2}, "b": {"stage": "s", "process": 2, "continues": "a"}}
    scenario = network(steps, downtime=[{"unit": "s-1", "start": 3, "end": 9}])
    assert bl.solve(scenario, method=method, work_limit=0.2).objective == 11


@pytest.mark.parametrize("method", ["search", "cp"])
def test_a_continuation_needs_no_changeover(method):
    steps = {"a": {"stage": "s", "process": 2}, "b": {"stage": "s", "process": 2, "continues": "a"}}
    scenario = network(steps, "AB", changeovers={"s": {"P": {"P": 5}}})
    assert bl.solve(scenario, method=method, work_limit=0.2).objective == 2 * 4 + 13


def test_a_recipe_whose_tasks_must_be_placed_out_of_turn_still_gets_plans():
    """Placed in the order written, `slow` always takes the unit that `quick` needs at once."""
    steps = {
        "grow": {"process": 5},
        "slow": {"stage": "s", "process": 4, "lags": [{"step": "grow", "max": 2}]},
        "quick": {"stage": "s", "process": 1, "lags": [{"step": "grow", "max": 0}]},
    }
    scenario = network(steps, [f"O{n}" for n in range(30)], objective="makespan")
    assert bl.solve(scenario, method="search", work_limit=0.01).objective == 30 * 5 + 5


def _tiny(seed, rules=GRID_RULES | {"objectives"}):
    return random_network(seed, rules, orders=(2, 3), steps=(2, 4), longest=4)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(40))
def test_the_milp_and_cp_sat_prove_the_same_optimum(seed):
    scenario = _tiny(seed)
    cp, milp = (bl.solve(scenario, method=method, work_limit=20) for method in ("cp", "milp"))
    assert cp.status in ("optimal", "infeasible")
    assert (milp.status, milp.objective) == (cp.status, pytest.approx(cp.objective))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(40, 70))
def test_the_milp_alone_finds_that_optimum_in_a_valid_plan(seed):
    """With no plan from the search, and on a horizon that is known to be long enough."""
    problem = _tiny(seed).problem
    reference = bl.solve(_tiny(seed), method="cp", work_limit=20)
    if reference.plan is None:
        assert reference.status == "infeasible"
        return
    instance = lower(problem)
    known = to_timetable(instance, reference.plan)
    last = horizon_of(instance, known, instance.grid) + 2
    model = CumulativeModel(instance, Horizon(instance.grid, last, closed=True))
    outcome = Solver(model.program).solve()
    plan = to_plan(instance, model.timetable(outcome.values))
    assert check(problem, plan) == []
    assert outcome.objective == pytest.approx(reference.objective, abs=1e-4)
    assert problem.cost(plan) == pytest.approx(reference.objective)


@pytest.mark.thorough
@pytest.mark.slow
@pytest.mark.parametrize("seed", range(100, 160))
def test_every_list_that_the_search_meets_is_a_valid_plan(seed):
    problem = random_network(seed, orders=(3, 7)).problem
    engine = Engine(instance := lower(problem))
    if (candidate := dispatch(engine, "edd")) is None:
        assert impossible_order(problem) or engine.refuted or instance.has_loads
        return
    for stream in range(3):
        # With no cost to beat, the answer is the best of a few random moves.
        candidate = candidate._replace(cost=np.inf)
        candidate = engine.anneal(candidate, 40, generator(seed, stream), (50, 50))
        assert check(problem, to_plan(instance, engine.timetable(candidate))) == []


def test_neighbourhoods_interleave_batches_and_prove_it_once_all_is_free():
    def job(*visits):
        return {
            f"t{n}": {"stage": stage, "process": length, "after": [f"t{n - 1}"][:n]}
            for n, (stage, length) in enumerate(visits)
        }

    recipes = {"P": job(("x", 3), ("y", 3)), "Q": job(("y", 3), ("x", 3))}
    orders = [{"id": name, "recipe": name} for name in recipes]
    stages = [{"name": name, "units": 1} for name in "xy"]
    scenario = bl.Scenario(
        {"stages": stages, "recipes": recipes, "orders": orders, "objective": "makespan"}
    )
    instance = lower(scenario.problem)
    incumbent = Incumbent(instance, Budget(work=5))
    serial = instance.empty_timetable()
    serial.starts[:] = [[0, 1], [2, 3]]
    serial.starts[:] *= instance.grid
    serial.ends[:] = serial.starts + instance.grid
    incumbent.offer(serial, "start")
    search = Neighbourhoods(incumbent, 0)
    while not incumbent.budget.over():
        search.step()
    result = incumbent.result()
    assert (result.status, result.objective) == ("optimal", 6)
    assert check(scenario.problem, result.plan) == []


def test_a_long_batch_is_put_off_to_spare_many_short_ones():
    def recipe(length):
        return {"grow": {"process": length}, "spin": {"process": 1, "fill": 1}}

    orders = [{"id": "long", "recipe": "long", "due": 100}]
    orders += [{"id": f"S{n}", "recipe": "short", "due": 101 + n} for n in range(60)]
    scenario = network(recipe(1)).vary(
        {"recipes": {"long": recipe(99), "short": recipe(2)}, "orders": orders}
    )
    engine = Engine(instance := lower(scenario.problem))
    guide = engine.timetable(dispatch(engine, "edd"))
    assert Bottlenecks(instance, guide).list_with_postponements().index(0) > 20
    assert Bottlenecks(instance, guide).delay_prices([1, 2], range(3, 61)).min() > 0


@pytest.mark.slow
def test_the_factory_family_is_solved_by_windows():
    scenario = bl.generate("enzyme-factory", seed=2, orders=60, recipes=12)
    assert len(scenario.plant.recipes) == 12
    assert not any(map(scenario.plant.is_chain, scenario.plant.recipes))
    incumbent = Incumbent(lower(scenario.problem), Budget(work=0.5))
    (searcher := Searcher(incumbent)).begin()
    first = incumbent.cost
    assert searcher.by_windows and searcher.round(0.4)
    assert incumbent.cost < first
    assert check(scenario.problem, incumbent.result().plan) == []
