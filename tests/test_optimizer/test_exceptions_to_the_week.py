"""Calendars by unit, dated hours, attended changeovers, overlaps and the penalty of a split order.

Each method plans alone, and the simulator must then do what was planned.
"""

import pytest
from support.drawn.random_exceptions import random_exceptions
from support.drawn.random_plants import GRID_RULES
from support.paths import CASES
from support.soak import assert_plan_stays_valid, assert_replayed

import brothline as bl
from brothline.optimizer.cp.solving import run_cp
from brothline.optimizer.instance.assignment import to_plan
from brothline.optimizer.instance.lowering import lower
from brothline.optimizer.methods import missing_rules
from brothline.optimizer.milp.cumulative.groups import Horizon
from brothline.optimizer.milp.cumulative.model import CumulativeModel, horizon_of
from brothline.optimizer.milp.highs import Solver
from brothline.optimizer.runtime.budget import Budget
from brothline.optimizer.runtime.incumbent import Incumbent
from brothline.plantmodel.checker import check

pytestmark = pytest.mark.slow

HOURS = {"days": "Mon-Fri 08:00-16:00", "late": "Mon-Fri 12:00-20:00", "nights": "22:00-06:00"}


def case(name, **changes):
    loaded = bl.load(CASES / name / "scenario.toml")
    return loaded.vary(changes) if changes else loaded


def mixers(step, calendar, orders=1, units=("M1", "M2"), **more):
    """Time 0 is Monday at midnight."""
    return bl.Scenario(
        {
            "start": "2027-03-01T00:00",
            "objective": "makespan",
            "stages": [{"name": "mix", "units": list(units), "calendar": calendar}],
            "calendars": {name: HOURS[name] for name in calendar.values()},
            "recipes": {"P": {"mix": step}},
            "orders": [{"id": f"B{n + 1}", "recipe": "P"} for n in range(orders)],
            **more,
        }
    )


def attended(**changes):
    return case(
        "changeover-in-closed-hours", **{"stages.mix.attended_changeovers": True}, **changes
    )


def twice_on_one_unit():
    steps = {"a": {"stage": "mix", "process": 6}}
    steps["b"] = {"stage": "mix", "process": 3, "lags": [{"step": "a"}]}
    orders = [{"id": "B1", "recipe": "Syrup"}]
    return attended(orders=orders, **{"recipes.Syrup": steps, "changeovers.mix.Syrup.Syrup": 4})


WORKED_BY_HAND = {
    "half-day-closed": (lambda: case("half-day-closed", objective="makespan"), 60),
    "extra-working-day": (lambda: case("extra-working-day", objective="makespan"), 134),
    "calendar-of-one-unit": (lambda: case("calendar-of-one-unit", objective="makespan"), 12),
    "negative-lag": (lambda: case("negative-lag"), 12),
    "late-penalty-split-order": (lambda: case("late-penalty-split-order"), 100),
    "the unit that closes takes the third batch": (
        lambda: mixers({"process": 6}, {"M1": "days"}, orders=3),
        14,
    ),
    "a step pauses on one unit and not on the other": (
        lambda: mixers({"process": {"M1": 10, "M2": 30}, "pauses": True}, {"M1": "days"}, 2),
        34,
    ),
    "each unit pauses by its own hours": (
        lambda: mixers({"process": 10, "pauses": True}, {"M1": "days", "M2": "late"}, 2),
        38,
    ),
    "a step on two units works while both are open": (
        lambda: mixers({"process": 6, "units": 2, "pauses": True}, {"M1": "days", "M2": "late"}),
        38,
    ),
    "units that are never open together are not paired": (
        lambda: mixers(
            {"process": 4, "units": 2},
            {"M1": "days", "M2": "nights", "M3": "late"},
            units=("M1", "M2", "M3"),
        ),
        16,
    ),
    "a step too long for one unit's hours takes the other": (
        lambda: mixers({"process": 10}, {"M1": "days"}, orders=2),
        20,
    ),
    "an attended changeover is finished the next morning": (attended, 40),
    "an attended first changeover waits for the opening": (
        lambda: attended(
            orders=[{"id": "B1", "recipe": "Syrup"}], **{"changeovers.mix._start": {"Syrup": 1}}
        ),
        15,
    ),
    "an attended changeover lies between two steps of a batch": (twice_on_one_unit, 37),
    "an overlap goes by the end on the unit that is taken": (
        lambda: case("negative-lag", pins=[{"order": "B1", "step": "mix", "unit": "M2"}]),
        16,
    ),
    "an overlap never begins before the other step": (
        lambda: case(
            "negative-lag",
            pins=[{"order": "B1", "step": "mix", "start": 5}],
            **{"recipes.Syrup.pack": {"process": 20, "lags": [{"step": "mix", "min": -99}]}},
        ),
        25,
    ),
    "an overlap goes by the end of a step that pauses": (
        lambda: case(
            "negative-lag",
            start="2027-03-01T00:00",
            calendars={"days": HOURS["days"]},
            **{
                "stages.mix.calendar": "days",
                "recipes.Syrup.mix.pauses": True,
                "recipes.Syrup.pack": {"process": 8, "lags": [{"step": "mix", "min": -6}]},
            },
        ),
        36,  # Mixing ends on Tuesday at 10:00, so packing starts at 04:00, during the pause.
    ),
    "a split order is saved whole if its penalty is the higher": (
        lambda: case("late-penalty-split-order", **{"orders.B1.quantity": 1200}),
        60,
    ),
}


def by_cp_sat(problem):
    incumbent = Incumbent(lower(problem), Budget(work=5))
    run_cp(incumbent, workers=1)
    assert incumbent.budget.failures == []
    return incumbent


def milp_optimum(incumbent):
    """On a horizon that holds the incumbent's timetable, which the model must also take."""
    instance, timetable = incumbent.instance, incumbent.timetable
    last = horizon_of(instance, timetable, instance.grid) + 2
    model = CumulativeModel(instance, Horizon(instance.grid, last, closed=True))
    outcome = Solver(model.program).solve()
    plan = to_plan(instance, model.timetable(outcome.values))
    assert check(instance.problem, plan) == []
    assert instance.problem.cost(plan) == pytest.approx(outcome.objective)
    return outcome.objective


@pytest.mark.parametrize("name", WORKED_BY_HAND)
def test_each_method_finds_the_optimum_and_the_plant_follows_it(name):
    build, optimum = WORKED_BY_HAND[name]
    scenario = build()
    proven = by_cp_sat(scenario.problem)
    assert (proven.result().status, proven.result().objective) == ("optimal", optimum)
    assert check(scenario.problem, to_plan(proven.instance, proven.timetable)) == []
    if not missing_rules("milp", scenario.problem):
        assert milp_optimum(proven) == pytest.approx(optimum)
    searched = bl.solve(scenario, method="search", work_limit=0.01)
    assert searched.objective == optimum
    assert_replayed(scenario, searched)
    assert_plan_stays_valid(scenario, searched.plan)


# CP-SAT proves these plants with no plan to start from. On others it needs the search's plan.
@pytest.mark.parametrize("seed", [1, 2, 6, 7, 8, 10, 13, 19, 35])
def test_on_random_plants_no_method_beats_the_proof_and_the_plant_follows_the_plan(seed):
    scenario = random_exceptions(seed, orders=(2, 3))
    searched = bl.solve(scenario, method="search", work_limit=0.01)
    proven = by_cp_sat(scenario.problem)
    assert check(scenario.problem, to_plan(proven.instance, proven.timetable)) == []
    assert proven.result().status == "optimal"
    assert proven.result().objective <= searched.objective + 1e-6
    assert_replayed(scenario, searched)
    assert_plan_stays_valid(scenario, searched.plan)


@pytest.mark.parametrize("seed", range(12))
def test_the_methods_agree_on_the_penalties_of_split_orders(seed):
    data = random_exceptions(2 * seed, orders=(2, 3), plant_rules=GRID_RULES).to_dict()
    orders = [
        {"id": f"O{n}", "recipe": order["recipe"], "quantity": 1 + (seed + n) % 3, "weight": n % 2}
        | {"due": 12 + 5 * n + seed, "late_penalty": 30 + 17 * n}
        for n, order in enumerate(data["orders"])
    ]
    stages = [{"name": stage["name"], "units": stage["units"]} for stage in data["stages"]]
    recipes = {
        recipe: {name: {"process": step["process"]} for name, step in steps.items()}
        for recipe, steps in data["recipes"].items()
    }
    sizes = {order["recipe"]: 1 for order in orders}
    scenario = bl.Scenario(
        {"stages": stages, "recipes": recipes, "orders": orders, "batch_sizes": sizes}
    )
    proven = by_cp_sat(scenario.problem)
    assert proven.result().status == "optimal"
    assert milp_optimum(proven) == pytest.approx(proven.result().objective)
    searched = bl.solve(scenario, method="search", work_limit=0.02)
    assert searched.objective == pytest.approx(proven.result().objective)


def test_the_checker_goes_by_the_calendar_of_the_unit():
    scenario = case("calendar-of-one-unit")
    schedule = bl.solve(scenario, method="search", work_limit=0.01).schedule
    [breach] = bl.check(
        scenario, schedule.assign(unit=["M1" if t == 0 else "M2" for t in schedule["start"]])
    ).breaches
    assert 'calendar "days" is closed at 0' in breach


def test_the_checker_counts_only_open_hours_toward_an_attended_changeover():
    unattended = bl.solve(case("changeover-in-closed-hours"), method="search", work_limit=0.01)
    [breach] = bl.check(attended(), unattended.plan).breaches
    assert breach.endswith("M1 is ready at 34")


@pytest.mark.parametrize(("now", "start"), [(15, 34), (20, 34), (33, 34), (35, 56)])
@pytest.mark.parametrize("method", ["search", "cp"])
def test_a_replan_counts_the_open_hours_that_a_changeover_has_had(tmp_path, now, start, method):
    log = tmp_path / "progress.csv"
    log.write_text("order,stage,unit,start,end\nB1,mix,M1,8,14\n")
    solution = bl.replan(attended(), log, now, method=method, work_limit=0.01)
    assert solution.plan.launch("B2") == start


def test_a_penalty_that_is_paid_already_does_not_steer_a_replan(tmp_path):
    changes = {"orders.B1.quantity": 800, "orders.B1.due": 1, "orders.B2.due": 8}
    log = tmp_path / "progress.csv"
    log.write_text("order,stage,unit,start,end\nB1/1,mix,M1,0,2\n")
    solution = bl.replan(case("late-penalty-split-order", **changes), log, 2, work_limit=0.05)
    assert (solution.status, solution.objective, solution.bound) == ("optimal", 100, 100)
