"""Runs that start from the planner's own plan."""

import shlex
from pathlib import Path

import pandas as pd
import pytest
from support.small import Recorder, by_hand, line

import brothline as bl

TIMES = ["setup_start", "start", "end", "transfer", "free"]
PLANT = line()
# B before A, and a gap between them: no solver would plan this. It costs 1 + 2 x 13.
OWN = by_hand(
    ("B", "P", "grow", "grow-1", 1, 1, 11, 11, 11),
    ("B", "P", "filter", "filter-1", 11, 11, 15, 15, 15),
    ("A", "P", "grow", "grow-1", 13, 13, 23, 23, 23),
    ("A", "P", "filter", "filter-1", 23, 23, 27, 27, 27),
)
SOLUTION = bl.Solution(PLANT, "feasible", OWN, 27)
SCHEDULE = SOLUTION.schedule


def once(scenario, plan, policy="static", **more):
    return bl.run(scenario, policy, 1, workers=1, plan=plan, **more)


def rows(table):
    return table.sort_values(["order", "start"])[["order", "unit", *TIMES]].values.tolist()


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    return SOLUTION.save(tmp_path_factory.mktemp("saved"))


@pytest.mark.parametrize("name", ["", "plan.json", "schedule.csv", "schedule.xlsx"])
def test_static_replays_a_saved_plan_row_for_row(saved, name):
    study = once(PLANT, saved / name)
    assert rows(study.operations) == rows(SCHEDULE)
    assert study.plan_source.startswith(f"the plan in {saved}")


@pytest.mark.parametrize("plan", [SOLUTION, SCHEDULE, SCHEDULE[::-1]])
def test_static_replays_a_solution_or_a_table_row_for_row(plan):
    assert rows(once(PLANT, plan).operations) == rows(SCHEDULE)


def test_a_policy_that_makes_its_own_first_plan_pays_for_leaving_the_given_one():
    """By due date, A moves from 13 to 0, and B from 1 to 10."""
    own = Recorder("dispatch")
    study = once(PLANT, SOLUTION, {"dispatch": "dispatch", "own": own})
    assert study.kpis[["objective", "nervousness"]].values.tolist() == [[10, 22], [10, 22]]
    assert study.orders["planned_completion"].tolist() == [27, 15, 27, 15]
    assert own.calls[0][0].plan == OWN
    assert study.causes.groupby("policy")["time"].sum().tolist() == [10, 10]
    unseen = line([{"id": "A", "weight": 1}, {"id": "B", "due": 15, "weight": 9}])
    assert once(unseen, None, "dispatch").kpis["nervousness"][0] == 0


def test_a_proof_does_not_carry_over_to_another_scenario():
    solution = bl.solve(PLANT, work_limit=1)
    assert once(PLANT, solution).plan.status == "optimal"
    plan = once(PLANT.vary({"orders.B.weight": 5}), solution).plan
    assert (plan.status, plan.objective, plan.bound) == ("feasible", 50, None)


@pytest.mark.parametrize(
    ("plan", "words"),
    [
        (SCHEDULE[SCHEDULE["order"] == "A"], r"lacks the order\(s\) B"),
        (SCHEDULE[:0], r"lacks the order\(s\) A, B"),
        (SCHEDULE.replace({"B": "Z"}), r"has the order\(s\) Z, which the scenario does not"),
        (SCHEDULE[1:], "B needs grow, filter"),
        (SCHEDULE.replace({"filter-1": "filter-9"}), "may not use filter-9"),
        (SCHEDULE.replace({13: 10, 23: 20, 27: 24}), "grow-1 is taken until 11"),
        (SCHEDULE.replace({27: 27.5}), "end should be 27"),
        (SCHEDULE.replace({27: float("nan")}), "not a number"),
        (bl.Solution(PLANT, "infeasible"), "a solution that has a plan"),
        (".", "holds no results of `solve`"),
    ],
)
def test_a_plan_that_does_not_fit_is_refused(plan, words):
    with pytest.raises(bl.InputError, match=words):
        once(PLANT, plan)


@pytest.mark.parametrize("step", [0.1, 0.01, 1 / 60])
def test_rounded_times_are_made_exact(step):
    scenario = line("ABC", grow={"process": 10.3456, "setup": 0.4321}, stage={"max_wait": 0})
    exact = bl.solve(scenario, work_limit=1).schedule
    rounded = exact.assign(**{name: (exact[name] / step).round() * step for name in TIMES})
    assert not bl.check(scenario, rounded)
    with pytest.warns(bl.BrothlineWarning, match="look rounded"):
        study = once(scenario, rounded)
    assert rows(study.operations) == rows(exact)
    assert "look rounded" in study.plan_repairs[0]


def test_an_edit_in_a_plans_folder_is_not_passed_over(tmp_path):
    SOLUTION.save(tmp_path)
    SCHEDULE.replace({13: 12, 23: 22, 27: 26}).to_csv(tmp_path / "schedule.csv", index=False)
    with pytest.warns(bl.BrothlineWarning, match="schedule.csv: it has been changed"):
        assert once(PLANT, tmp_path).kpis["objective"][0] == 27
    assert once(PLANT, tmp_path / "schedule.csv").kpis["objective"][0] == 25


def test_a_folder_does_not_go_on_from_another_plan(saved, tmp_path):
    once(PLANT, saved, out=tmp_path)
    assert bl.run(PLANT, "static", 2, workers=1, plan=SCHEDULE, out=tmp_path).replications == 2
    for other in (None, SCHEDULE.replace({13: 12, 23: 22, 27: 26})):
        with pytest.raises(bl.InputError, match="from another plan"):
            bl.run(PLANT, "static", 3, workers=1, plan=other, out=tmp_path)


def test_a_sweep_starts_each_point_from_the_plan():
    table = bl.sweep(PLANT, {"orders.A.weight": [2, 3]}, "static", 1, workers=1, plan=SCHEDULE)
    assert table["mean"].tolist() == [27, 40]


def from_log(tmp_path, log, now, scenario=PLANT, plan=SOLUTION):
    (tmp_path / "log.csv").write_text("order,stage,unit,start,end,outcome\n" + log)
    return once(scenario, plan, progress=tmp_path / "log.csv", now=now)


def test_a_plant_that_is_on_plan_stays_on_it(tmp_path):
    study = from_log(tmp_path, "B,grow,grow-1,1,,\n", 5)
    assert rows(study.operations) == rows(SCHEDULE)
    assert (study.plan.objective, study.plan_repairs) == (27, [])


def test_a_plan_that_is_behind_the_clock_is_shifted_and_says_so(tmp_path):
    """B began 4 late. It keeps the fermenter until 15, so A follows 2 late."""
    with pytest.warns(bl.BrothlineWarning, match="as it stands.*moved 4 step"):
        study = from_log(tmp_path, "B,grow,grow-1,5,,\n", 6)
    assert study.orders.set_index("order")["completion"].to_dict() == {"A": 29, "B": 19}
    assert "as it stands" in bl.report(study, tmp_path / "page.html").read_text("utf-8")


def test_a_batch_that_was_lost_since_the_plan_is_put_back_in(tmp_path):
    with pytest.warns(bl.BrothlineWarning, match="earliest gap that fits: B"):
        study = from_log(tmp_path, "B,grow,grow-1,1,2,lost\n", 3)
    assert study.orders.set_index("order")["completion"].to_dict() == {"A": 27, "B": 17}


def test_an_order_that_has_shipped_may_have_left_the_list(tmp_path):
    with pytest.warns(bl.BrothlineWarning, match="no longer open, and are left out: B"):
        study = from_log(tmp_path, "A,grow,grow-1,13,,\n", 16, line("A"))
    assert study.orders["completion"].tolist() == [27]


def test_a_setup_that_the_log_cannot_show_is_taken_to_be_on_plan(tmp_path):
    scenario = line("A", grow={"setup": 4})
    with pytest.warns(bl.BrothlineWarning, match="taken to have begun"):
        study = from_log(tmp_path, "", 3, scenario, bl.solve(scenario, work_limit=1))
    assert study.orders["completion"].tolist() == [18]


@pytest.mark.slow
def test_solve_and_replan_end_with_the_command_that_simulates_their_plan(cli):
    PLANT.save("my plant.toml")
    Path("orders.csv").write_text("id,recipe,due,weight\nX,P,14,1\nY,P,14,3\n")
    Path("log.csv").write_text("order,stage,unit,start\nX,grow,grow-1,2\n")
    state = ["--progress", "log.csv", "--now", "3", "--down", "filter-1=13"]
    for verb, more in ("solve", []), ("replan", state):
        printed = cli(verb, "my plant.toml", "--orders", "orders.csv", *more, "--out", verb)[1]
        command = shlex.split(printed.splitlines()[-1].split("brothline ")[1])
        few = "--policy", "static", "--replications", 1, "--workers", 1
        code, printed, messages = cli(*command, *few, "--out", f"{verb}-run")
        assert (code, messages) == (0, "")
        assert f"Every policy started from the plan in {verb}." in printed
        assert f"from the plan in {verb}." in Path(f"{verb}-run/report.html").read_text("utf-8")
        executed = bl.open_run(f"{verb}-run").operations
        assert rows(executed) == rows(pd.read_csv(f"{verb}/schedule.csv"))
    assert "a plan that was made for this run" in cli("run", "my plant.toml", *few)[1]
