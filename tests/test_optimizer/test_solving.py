import math
import os
import signal

import pytest
from support.brute_force import brute_force
from support.drawn.random_plants import ALL_RULES, GRID_RULES, random_plant
from support.small import line

import brothline as bl
from brothline.optimizer.instance.lowering import lower
from brothline.optimizer.milp.cumulative.groups import Horizon
from brothline.optimizer.milp.cumulative.model import CumulativeModel
from brothline.optimizer.milp.highs import Solver
from brothline.optimizer.milp.prover import Prover
from brothline.optimizer.runtime.budget import Budget
from brothline.optimizer.runtime.incumbent import Incumbent
from brothline.optimizer.search.engine import Engine
from brothline.plantmodel.checker import check
from brothline.plantmodel.clock import to_ticks


def tiny(seed, rules):
    data = random_plant(seed, rules, orders=(2, 3), stages=(1, 2), longest=3).to_dict()
    # Brute force tries whole times, and with earliness the best may lie at a due date.
    for order in data["orders"] if data.get("objective") == "earliness_tardiness" else ():
        order.update({key: math.floor(order[key]) for key in ("due", "due_from") if key in order})
    return bl.Scenario(data)


@pytest.mark.slow
def test_the_bundled_plant_is_proven_at_216(nominal):
    assert (nominal.status, nominal.objective, nominal.bound) == ("optimal", 216, 216)
    assert bl.check("plant", nominal.schedule) == ([], 216)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(40))
def test_the_milp_equals_brute_force(seed):
    """Without the search, so that the model alone has to find the plan."""
    scenario = tiny(seed, GRID_RULES | {"objectives"})
    instance = lower(scenario.problem)
    periods = round(to_ticks(30) / instance.grid)
    model = CumulativeModel(instance, Horizon(instance.grid, periods, closed=True))
    outcome = Solver(model.program).solve()
    best = brute_force(scenario.problem, 30)
    assert outcome.objective == pytest.approx(best)
    if outcome.values is not None:
        incumbent = Incumbent(instance, Budget())
        incumbent.offer(model.timetable(outcome.values), "milp")
        assert bl.check(scenario, incumbent.result().plan) == ([], pytest.approx(best))


@pytest.mark.parametrize("method", ["auto", "cp"])
@pytest.mark.parametrize("seed", range(40, 65))
def test_a_proof_equals_brute_force(seed, method):
    scenario = tiny(seed, ALL_RULES - {"loads"})
    solution = bl.solve(scenario, method=method, work_limit=5)
    best = brute_force(scenario.problem, 34)
    assert solution.status == ("optimal" if math.isfinite(best) else "infeasible")
    assert solution.objective == (pytest.approx(best) if solution.plan else None)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(100, 130))
def test_the_branch_and_bound_agrees_with_cp_from_a_poor_start(seed):
    scenario = random_plant(seed, GRID_RULES, orders=(4, 5), stages=(2, 3), longest=4)
    reference = bl.solve(scenario, method="cp", work_limit=20)
    incumbent = Incumbent(lower(scenario.problem), Budget(work=30))
    engine = Engine(incumbent.instance)
    if (start := engine.decode(range(len(scenario.orders)))) is None:
        assert reference.status == "infeasible"
        return
    incumbent.offer(engine.timetable(start), "list")
    Prover(incumbent, 60).work(lambda: False)
    result = incumbent.result()
    assert (result.status, reference.status) == ("optimal", "optimal")
    assert result.objective == pytest.approx(reference.objective)
    assert not check(scenario.problem, result.plan)


def light_order_put_off():
    """Heavy orders are released just as the unit comes free, so the long, light one goes last."""
    heavy = [
        {"id": f"H{n}", "recipe": "short", "release": 3 * n, "due": 3 * n + 2, "weight": 100}
        for n in range(8)
    ]
    return bl.Scenario(
        {
            "stages": [{"name": "s", "units": 1}],
            "recipes": {"short": {"s": {"process": 2}}, "long": {"s": {"process": 9}}},
            "downtime": [{"unit": "s-1", "start": 30, "end": 150}],
            "orders": [*heavy, {"id": "L", "recipe": "long", "due": 1, "weight": 1}],
        }
    )


@pytest.mark.parametrize("method", ["auto", "milp", "gicquel-initial", "gicquel-cpa", "cp"])
def test_a_light_order_is_put_off_far_past_every_due_date(method):
    solution = bl.solve(light_order_put_off(), method=method, time_limit=120)
    assert (solution.status, solution.objective) == ("optimal", 158)
    assert solution.plan.launch("L") == 150


@pytest.mark.parametrize("last", [5, 25, 60, 149])
def test_a_short_horizon_still_gives_a_true_bound(last):
    instance = lower(light_order_put_off().problem)
    model = CumulativeModel(instance, Horizon(instance.grid, last))
    # The light order finds no room within the horizon, so it is at least 8 later than that.
    assert last + 8 <= round(Solver(model.program).solve().bound) <= 158


def test_a_closed_short_horizon_would_have_been_wrong():
    instance = lower(light_order_put_off().problem)
    model = CumulativeModel(instance, Horizon(instance.grid, 149, closed=True))
    assert Solver(model.program).solve().objective > 158


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "milp", "gicquel-cpa", "search"])
def test_times_off_the_grid_give_a_valid_plan_in_exact_time(method):
    scenario = line(
        "ABC",
        {"process": math.pi * 3, "setup": "50 min"},
        {"process": 4.321},
        {"max_wait": 0},
        period=4,
    )
    solution = bl.solve(scenario, method=method, work_limit=2)
    cycle = math.pi * 3 + 5 / 6
    first = cycle + 4.321
    cost = sum(weight * (first + n * cycle - 14) for n, weight in enumerate((3, 2, 1)))
    assert bl.check(scenario, solution) == ([], pytest.approx(cost))
    # Only CP-SAT works in exact time. A coarser grid proves nothing.
    assert solution.status == ("optimal" if method == "auto" else "feasible")
    assert solution.bound <= solution.objective


def test_a_plan_off_the_grid_is_not_proven_by_rounding_the_bound():
    incumbent = Incumbent(lower(line().problem), Budget())
    engine = Engine(incumbent.instance)
    late = engine.timetable(engine.decode([0, 1]))
    for times in (late.starts, late.ends):
        times[1] += incumbent.instance.grid // 4
    incumbent.offer(late, "by hand")
    incumbent.raise_bound(10)
    assert (incumbent.cost, incumbent.bound, incumbent.proven) == (10.5, 10, False)


def test_a_wrong_period_does_not_change_the_optimum():
    solution = bl.solve(line("ABC", period=7), method="milp")
    assert (solution.status, solution.objective) == ("optimal", 2 * 10 + 20)


@pytest.mark.slow
def test_the_same_seed_and_work_limit_give_the_same_plan():
    scenario = bl.generate("gicquel", seed=5, orders=30)
    first, again = (bl.solve(scenario, seed=3, work_limit=3) for _ in range(2))
    assert (first.plan, first.bound) == (again.plan, again.bound)
    assert (
        bl.solve(scenario, seed=4, work_limit=0.05).plan
        != bl.solve(scenario, seed=3, work_limit=0.05).plan
    )


@pytest.mark.slow
def test_a_long_order_book_goes_by_windows_and_beats_the_priority_rules():
    scenario = bl.generate("gicquel", seed=1, orders=120)
    rules, searched = (bl.solve(scenario, method="search", work_limit=w) for w in (1e-9, 1))
    assert bl.check(scenario, searched)
    assert searched.objective < 0.95 * rules.objective


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_windows_keep_every_rule(seed):
    scenario = random_plant(seed, orders=(60, 60))
    solution = bl.solve(scenario, method="search", work_limit=0.1)
    assert bl.check(scenario, solution) == ([], pytest.approx(solution.objective))


def test_ctrl_c_returns_the_best_plan_so_far():
    scenario = bl.generate("gicquel", seed=2, orders=40)
    seen = []

    def progress(cost, bound):
        seen.append(cost)
        if len(seen) == 2:
            os.kill(os.getpid(), signal.SIGINT)

    solution = bl.solve(scenario, 600, method="search", on_progress=progress)
    assert (solution.interrupted, solution.status) == (True, "feasible")
    assert solution.objective <= seen[1] < seen[0]
    assert bl.check(scenario, solution)


def test_an_empty_order_book_has_an_empty_plan():
    solution = bl.solve(line(""))
    assert (solution.status, solution.objective, len(solution.schedule)) == ("optimal", 0, 0)


NIGHTS = {"start": 8, "end": 24, "every": 24}
TEAM = {"crews": {"team": 1}}


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (line(downtime=[{"unit": "grow-1", **NIGHTS}]), "at grow it takes 1 unit(s) for 10"),
        (
            line(
                grow={"crew": [{"name": "team", "phase": "process"}]},
                downtime=[{"crew": "team", **NIGHTS}],
                **TEAM,
            ),
            'at grow it needs the crew "team"',
        ),
        (
            line(
                grow={"crew": [{"name": "team", "phase": "process"}]},
                filter={"setup": 2, "crew": [{"name": "team"}]},
                stage={"max_wait": 1},
                **TEAM,
            ),
            "from grow to filter need more of the crew",
        ),
    ],
)
def test_an_impossible_order_is_named_with_its_step_and_rule(scenario, words):
    solution = bl.solve(scenario, work_limit=1)
    assert (solution.status, solution.objective, solution.bound) == ("infeasible", None, None)
    assert "(recipe P)" in solution.explanation
    assert words in solution.explanation


def test_a_method_says_which_rule_it_lacks():
    with pytest.raises(bl.UnsupportedError, match="milp cannot take changeovers. These can: auto"):
        bl.solve(line(changeovers={"grow": {"P": {"P": 1}}}), method="milp")
