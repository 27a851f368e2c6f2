"""CP-SAT and the MILP under calendars, pauses, holds, pins, predecessors and penalties.

Each runs alone here, with no plan from the search to fall back on.
"""

import math
from dataclasses import replace

import pytest
from support.drawn.random_plants import GRID_RULES
from support.drawn.random_shifts import random_shifts

import brothline as bl
from brothline.optimizer.cp.model import build_model
from brothline.optimizer.cp.neighbourhoods import Neighbourhoods
from brothline.optimizer.cp.solving import any_timetable, run_cp
from brothline.optimizer.instance.assignment import to_plan
from brothline.optimizer.instance.lowering import lower
from brothline.optimizer.methods import METHODS, missing_rules
from brothline.optimizer.milp.cumulative.groups import Horizon
from brothline.optimizer.milp.cumulative.model import CumulativeModel, horizon_of
from brothline.optimizer.milp.highs import Solver
from brothline.optimizer.runtime.budget import Budget
from brothline.optimizer.runtime.incumbent import Incumbent
from brothline.plantmodel.checker import check
from brothline.plantmodel.clock import to_ticks
from brothline.plantmodel.plant import Pin

HOURS = {"days": ["Mon-Fri 08:00-16:00"], "late": ["Mon-Fri 12:00-20:00"]}
MINUTE = 1 / 60


def plant(recipes, orders=None, stage=None, others=(), **more):
    """Time 0 is Monday at midnight. A recipe that is a single step runs at the stage `s`."""
    data = {
        "start": "2027-03-01T00:00",
        "objective": "makespan",
        "stages": [{"name": "s", "units": 1, **(stage or {})}, *others],
        "recipes": {name: {"s": own} if "process" in own else own for name, own in recipes.items()},
        "orders": [
            {"id": str(number), "recipe": "P", **order}
            for number, order in enumerate(orders or [{}])
        ],
        **more,
    }
    used = {name: {"hours": hours} for name, hours in HOURS.items() if f"'{name}'" in str(data)}
    return bl.Scenario({"calendars": used, **data})


def need(phase, size=1):
    return [{"name": "team", "phase": phase, "size": size}]


DAYS = {"calendar": "days"}
DAY_CREW = {"team": [{"size": 1, **DAYS}]}
PAUSING = {"process": 12, "pauses": True, "crew": need("process")}


def with_clean_hold(hold):
    step = {"setup": 2, "process": 3, "crew": need("setup"), "clean_hold": hold}
    return plant({"P": step}, [{"release": 20}], crews=DAY_CREW)


def with_dirty_hold(hold):
    step = {"process": 17, "removal": 2, "crew": need("removal"), "dirty_hold": hold}
    return plant({"P": step}, crews=DAY_CREW)


def continued():
    first = {"stage": "s", "process": 4, "removal": 2, "dirty_hold": 24, "crew": need("removal")}
    then = {"stage": "s", "setup": 2, "process": 1, "clean_hold": 24, "crew": need("setup")}
    steps = {"first": first, "then": then | {"continues": "first"}}
    return plant({"P": steps}, crews={"team": [{"size": 2, **DAYS}]})


def due_one_after_another(**order):
    orders = [{"due": due, "late_penalty": 10, **order} for due in (4, 9, 14)]
    return plant({"P": {"process": 5}}, orders, objective="tardiness")


WORKED_BY_HAND = {
    "a step waits for the next opening": (lambda: plant({"P": {"process": 5}}, [{}, {}], DAYS), 37),
    "two shifts add up where they overlap": (
        lambda: plant(
            {name: {"process": 4, "crew": need("process", n)} for name, n in (("P", 1), ("Q", 2))},
            [{}, {}, {"recipe": "Q"}],
            {"units": 3},
            crews={"team": [{"size": 1, **DAYS}, {"size": 1, "calendar": "late"}]},
        ),
        20,
    ),
    "steps that pause share a crew": (
        lambda: plant({"P": PAUSING}, [{}, {}], {"units": 2, **DAYS}, crews={"team": 1}),
        64,
    ),
    "a pause frees the crew": (
        lambda: plant(
            {"P": PAUSING, "Q": {"t": {"process": 16, "crew": need("process")}}},
            [{}, {"recipe": "Q"}],
            DAYS,
            [{"name": "t", "units": 1}],
            crews={"team": 1},
        ),
        36,
    ),
    "steps that pause at different hours share a crew": (
        lambda: plant(
            {"P": PAUSING, "Q": {"t": PAUSING | {"process": 8}}},
            [{}, {"recipe": "Q"}],
            DAYS,
            [{"name": "t", "units": 1, "calendar": "late"}],
            crews={"team": 1},
        ),
        40,  # Q works from 16 to 20, while P pauses, and from 36 on.
    ),
    "a clean hold bridges the evening": (lambda: with_clean_hold(4), 23),
    "a clean hold is too short": (lambda: with_clean_hold(3), 37),
    "a dirty hold bridges the night": (lambda: with_dirty_hold(15), 17),
    "a dirty hold is too short": (lambda: with_dirty_hold(10), 22),
    "a setup follows the removal that it continues": (continued, 13),
    "a pinned start leaves no room before it": (
        lambda: plant(
            {"P": {"process": 5}}, [{}, {}], pins=[{"order": "0", "step": "s", "start": 3}]
        ),
        13,
    ),
    "a pinned unit is the slow one": (
        lambda: plant(
            {"P": {"process": {"s-1": 2, "s-2": 9}}},
            [{}, {}],
            {"units": 2},
            pins=[{"order": "0", "step": "s", "unit": "s-2"}],
        ),
        9,
    ),
    "an order follows a later one": (
        lambda: plant({"P": {"process": 5}}, [{"after": "1"}, {}], {"units": 2}),
        10,
    ),
    "one order is given up to save two": (due_one_after_another, 21),
    "only being on time counts": (lambda: due_one_after_another(weight=0), 10),
}


def by_cp_sat(problem, work=5):
    incumbent = Incumbent(lower(problem), Budget(work=work))
    run_cp(incumbent, workers=1)
    assert incumbent.budget.failures == []
    if incumbent.timetable is not None:
        assert check(problem, to_plan(incumbent.instance, incumbent.timetable)) == []
    return incumbent


def by_milp(problem, last, **horizon):
    instance = lower(problem)
    model = CumulativeModel(instance, Horizon(instance.grid, last, **horizon))
    outcome = Solver(model.program).solve()
    return outcome.objective, model.timetable(outcome.values)


@pytest.mark.parametrize("case", WORKED_BY_HAND)
def test_cp_sat_proves_the_optimum_worked_by_hand(case):
    scenario, optimum = WORKED_BY_HAND[case]
    result = by_cp_sat(scenario().problem).result()
    assert (result.status, result.objective) == ("optimal", optimum)


@pytest.mark.parametrize("case", WORKED_BY_HAND)
def test_the_milp_finds_the_optimum_worked_by_hand(case):
    scenario, optimum = WORKED_BY_HAND[case]
    problem = scenario().problem
    instance = lower(problem)
    objective, timetable = by_milp(problem, to_ticks(64) // instance.grid, closed=True)
    plan = to_plan(instance, timetable)
    assert check(problem, plan) == []
    assert (objective, problem.cost(plan)) == pytest.approx((optimum, optimum))


def due_in_the_night(**order):
    """A day's work ends at 16, or just after 32 if it starts just after 8."""
    orders = [{"early_weight": 10, **order}]
    return plant(
        {"P": {"process": 8, "pauses": True}}, orders, DAYS, objective="earliness_tardiness"
    )


@pytest.mark.parametrize("method", ["cp", "auto"])
def test_an_optimum_that_plans_only_come_close_to_is_not_called_optimal(method):
    solution = bl.solve(due_in_the_night(due=20), method=method, work_limit=0.1)
    assert solution.status == "feasible"
    assert (solution.bound, solution.objective) == pytest.approx((12, 12 + MINUTE))


def test_the_milp_bounds_that_optimum_only_with_the_limit_moments():
    problem = due_in_the_night(due=20).problem
    assert by_milp(problem, 20, limit_moments=True)[0] == pytest.approx(12)
    assert by_milp(problem, 20, closed=True)[0] == pytest.approx(16)  # Its grid is 4.
    solution = bl.solve(due_in_the_night(due=20), method="milp", work_limit=0.4)
    assert (solution.status, solution.bound) == ("feasible", pytest.approx(12))


def test_being_on_time_only_at_a_limit_moment_does_not_spoil_the_proof():
    result = by_cp_sat(due_in_the_night(due=32, late_penalty=1000).problem).result()
    assert (result.status, result.objective) == ("optimal", 160)


def pinned(problem, start):
    first, *others = problem.orders
    return replace(problem, orders=(replace(first, pins=(Pin("s", (), start),)), *others))


@pytest.mark.parametrize("start", [16, 20, -1])
def test_a_start_pinned_at_a_closing_in_closed_hours_or_in_the_past_is_refuted(start):
    problem = pinned(plant({"P": {"process": 12, "pauses": True}}, stage=DAYS).problem, start)
    assert by_cp_sat(problem).refuted
    assert any_timetable(lower(problem), work=1) == (None, True)


def test_a_first_plan_is_found_behind_a_long_shutdown():
    days = {"hours": HOURS["days"], "closed": ["2027-03-01 to 2027-05-30"]}
    problem = plant({"P": {"process": 5}}, stage=DAYS, calendars={"days": days}).problem
    assert by_cp_sat(problem).result().objective == 91 * 24 + 13
    assert any_timetable(lower(problem), work=1)[0].ends[0, 0] == to_ticks(91 * 24 + 13)


def test_work_that_fits_only_when_the_clocks_go_back_is_not_refuted():
    nights = {"days": {"hours": ["Sat 22:00-06:00"]}}
    scenario = plant({"P": {"process": 8}}, stage=DAYS, calendars=nights, time_zone="Europe/Berlin")
    [step] = scenario.plant.recipes["P"]
    recipes = {"P": type(scenario.plant.recipes["P"])([replace(step, process={"s-1": 9})])}
    problem = replace(scenario.problem, plant=replace(scenario.plant, recipes=recipes))
    assert by_cp_sat(problem).result().objective == 244 * 24 + 6  # 31 October, at 06:00.


def test_a_year_of_closed_hours_adds_no_interval():
    instance = lower(plant({"P": PAUSING}, [{}, {}], DAYS, crews=DAY_CREW).problem)
    week, year = (build_model(instance, [to_ticks(hours)] * 2) for hours in (168, 8760))
    assert str(year.cp.proto).count("interval {") == str(week.cp.proto).count("interval {") > 0


def test_any_timetable_can_put_one_task_first():
    recipes = {"P": {"process": 1}, "Q": {"process": 7}}
    instance = lower(plant(recipes, [{}, {"recipe": "Q"}], DAYS).problem)
    assert any_timetable(instance, work=1)[0].starts[1, 0] == to_ticks(9)
    assert any_timetable(instance, work=1, earliest=(1, 0))[0].starts[1, 0] == to_ticks(8)


def test_neighbourhoods_improve_a_plan_that_lies_off_the_grid():
    orders = [{"due": 20, "early_weight": 10}, {"due": 200, "early_weight": 1}]
    steps = {"P": {"process": 8, "pauses": True}}
    problem = plant(steps, orders, DAYS, objective="earliness_tardiness").problem
    incumbent = Incumbent(lower(problem), Budget(work=5))
    timetable = incumbent.instance.empty_timetable()
    timetable.starts[:, 0] = to_ticks(8 + MINUTE), to_ticks(56)
    timetable.ends[:, 0] = to_ticks(32 + MINUTE), to_ticks(64)
    incumbent.offer(timetable, "hand")
    search = Neighbourhoods(incumbent, stream=0)
    for _ in range(6):
        search.step()
    assert check(problem, to_plan(incumbent.instance, incumbent.timetable)) == []
    assert incumbent.cost == pytest.approx(12 + 2 * MINUTE)
    assert incumbent.bound <= 12


@pytest.mark.parametrize("case", WORKED_BY_HAND)
def test_the_methods_of_the_papers_refuse_these_rules(case):
    problem = WORKED_BY_HAND[case][0]().problem
    able = {name for name in METHODS if not missing_rules(name, problem)}
    assert able == {"auto", "search", "amend", "cp", "milp"}


def cost_in(model, timetable):
    """What the MILP charges for the timetable; inf if it breaks a row."""
    program = model.program
    for column, value in zip(program.columns, model.values(timetable), strict=True):
        column.value = value
    holds = all(row.slack() > -1e-6 for row in program.rows)
    return program.model.cost() if holds and not program.contradicts else math.inf


@pytest.mark.slow
@pytest.mark.parametrize("seed", [100, 101, 105, 106, 111, 112, 114, 118, 122])
def test_cp_sat_the_milp_and_the_search_agree_on_random_plants(seed):
    scenario = random_shifts(seed, orders=(2, 3), plant_rules=GRID_RULES | {"objectives"})
    problem = scenario.problem
    best = by_cp_sat(problem)
    assert best.proven
    assert bl.solve(scenario, method="search", work_limit=0.01).objective >= best.cost - 1e-6
    instance = best.instance
    last = horizon_of(instance, best.timetable, instance.grid)
    short = CumulativeModel(instance, Horizon(instance.grid, last // 2, limit_moments=True))
    assert cost_in(short, best.timetable) <= best.cost + 1e-6
    objective, timetable = by_milp(problem, last + 1, closed=True)
    assert check(problem, to_plan(instance, timetable)) == []
    assert (objective, instance.cost(timetable)) == pytest.approx((best.cost,) * 2, abs=1e-4)
