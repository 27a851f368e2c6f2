"""The MILP as a user reads, extends, exports and solves it."""

import re
import warnings

import highspy
import pyomo.environ as pyo
import pytest
from pytest import approx
from support.drawn.random_networks import random_network
from support.drawn.random_plants import random_plant, with_trouble
from support.drawn.random_shifts import random_shifts
from support.paths import ROOT
from support.small import line, network

import brothline as bl
from brothline.optimizer.instance.features import features
from brothline.optimizer.replan.rolling import Replanning

SMALL = bl.load("plant").vary(
    {"orders": bl.load("plant").to_dict()["orders"][:7], "orders.*.due": 120}
)


@pytest.fixture(scope="module")
def best():
    solution = bl.solve(SMALL, method="cp", work_limit=20)
    assert solution.status == "optimal"
    return solution.objective


def read_by_highs(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue()


@pytest.mark.thorough
@pytest.mark.slow
def test_plain_highs_finds_216_in_the_file_of_the_bundled_plant(tmp_path):
    assert read_by_highs(bl.milp_model("plant").write(tmp_path / "month.lp")) == approx(216)


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["highs", "scip_direct", "appsi_highs"])
def test_each_solver_finds_the_optimum(solver, best, tmp_path):
    model = bl.milp_model(SMALL)
    verdict = bl.check(SMALL, model.solve(solver=solver))
    assert verdict and (model.status, model.objective, model.bound) == ("optimal", best, best)
    assert verdict.objective == best == approx(pyo.value(model.pyomo.cost))
    assert model.is_exact and not model.notes
    saved = bl.open_plan(model.solution.save(tmp_path))
    assert (saved.status, saved.objective) == ("feasible", best)


@pytest.mark.slow
@pytest.mark.parametrize("suffix", [".lp", ".mps"])
def test_a_file_has_the_user_s_constraints_and_survives_awkward_names(suffix, tmp_path):
    names = ["a-1", "a_1", "A 1", "größe", "grösse", "e1", "x" * 300]
    scenario = SMALL.vary({f"orders.{n + 1}.id": name for n, name in enumerate(names)})
    model = bl.milp_model(scenario, by_order=True, horizon=200)
    model.pyomo.mine = pyo.Constraint(expr=model.pyomo.start_time["a-1", "seed"] >= 150)
    path = model.write(tmp_path / f"model{suffix}")
    assert read_by_highs(path) == approx(bl.check(scenario, model.solve()).objective)
    assert "capacity(ferment_12)" in path.read_text()
    with pytest.raises(bl.InputError, match="exists"):
        model.write(path)
    with pytest.raises(bl.InputError, match=r"\.lp or \.mps"):
        model.write(tmp_path / "model.txt")


def test_a_user_s_own_highs_with_more_threads_does_not_get_in_the_way(best):
    highspy.Highs.resetGlobalScheduler(True)
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 3)
    highs.addVar(0, 1)
    assert highs.run() == highspy.HighsStatus.kOk
    simulation = bl.Simulation(SMALL.snapshot)
    simulation.step(bl.Policy("milp", effort=0))
    [replan] = simulation.table("replans").to_dict("records")
    assert replan["nodes"] > 0 and replan["expected_cost"] == best
    assert highs.run() == highspy.HighsStatus.kOk


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_our_tree_and_the_branch_and_cut_agree_on_changed_models(seed):
    """With a fixed variable, a whole and a free one of the user's, and prices with no quantum."""
    scenario = bl.generate("gicquel", seed, orders=5).vary({"orders.*.due": 100})
    model = bl.milp_model(scenario)
    m = model.pyomo
    next(iter(m.start_count.values())).fix(0)
    m.rented = pyo.Var(domain=pyo.NonNegativeIntegers)
    m.spare = pyo.Var(bounds=(None, 2.5))
    m.tanks = pyo.Constraint(
        m.periods, rule=lambda m, t: m.units_in_use["ferment", t] + 0.3 * m.spare <= 1 + m.rented
    )
    m.cost.expr += 21 * m.rented - 31 / 3 * m.spare * (seed % 2)
    model.solve()
    ours = model.status, model.objective
    model.solve(options={"mip_rel_gap": 0.0})
    assert ours == ("optimal", approx(model.objective)) and model.status == "optimal"


def test_an_unbounded_objective_is_told_of():
    model = bl.milp_model(SMALL)
    model.pyomo.gain = pyo.Var()
    model.pyomo.cost.expr -= model.pyomo.gain
    with pytest.raises(bl.NoPlanError, match="unbounded"):
        model.solve()


def most_at_once(plan, stage):
    steps = [op for op in plan if op.stage == stage]
    return max(sum(o.setup_start <= op.setup_start < o.free for o in steps) for op in steps)


@pytest.mark.slow
def test_a_constraint_in_three_lines_acts_as_the_same_rule_in_the_plant_does(best):
    model = bl.milp_model(SMALL)
    m = model.pyomo
    m.cooling = pyo.Constraint(m.periods, rule=lambda m, t: m.units_in_use["ferment", t] <= 4)
    plan = model.solve()
    smaller = bl.solve(SMALL.vary({"stages.ferment.units": 4}), method="cp", work_limit=20)
    assert smaller.status == model.status == "optimal"
    assert bl.check(SMALL, plan) == ([], smaller.objective) and smaller.objective > best
    assert most_at_once(plan, "ferment") == 4
    m.cooling.deactivate()
    assert most_at_once(model.solve(), "ferment") == 5 and model.objective == best


@pytest.mark.slow
def test_the_totals_agree_with_the_plan():
    model = bl.milp_model(SMALL, by_order=["B03"])
    m = model.pyomo
    m.wait = pyo.Constraint(expr=m.completion_time["B03"] >= 200)
    plan = model.solve()
    assert m.completion_time["B03"]() == plan.completion("B03") >= 200
    assert m.start_time["B03", "ferment"]() == plan.routes["B03"][1].start
    assert model.groups == {"P2": ("B01", "B04")} | {f"B0{n}": (f"B0{n}",) for n in (2, 3, 5, 6, 7)}
    for t in m.periods:
        time = model.time_of(t)
        assert model.period_at(time + 3.9) == t
        own = [op for op in plan if (op.recipe, op.stage) == ("P4", "prepare")]
        assert m.started["P4", "prepare", t]() == sum(op.start <= time for op in own)
        assert m.starting["P4", "prepare", t]() == sum(op.start == time for op in own)
        assert m.completed["P2", t]() == sum(plan.completion(o) <= time for o in ("B01", "B04"))
        busy = [op for op in plan if op.stage == "prepare" and op.setup_start <= time < op.free]
        assert m.units_in_use["prepare", t]() == sum(len(op.units) for op in busy)
        [crew] = SMALL.plant.crews
        assert m.crew_in_use[crew, t]() == sum(
            op.setup_start == time for op in plan if op.stage == "ferment"
        )
    with pytest.raises(KeyError):
        m.started["P4", "prepair", 0]
    with pytest.raises(bl.InputError, match="outside the model"):
        model.period_at(1e6)


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["highs", "scip_direct"])
def test_own_variables_and_objectives_are_solved_too(solver):
    scenario = SMALL.vary({"orders": SMALL.to_dict()["orders"][:3]})
    model = bl.milp_model(scenario, by_order=True)
    m = model.pyomo
    m.spare = pyo.Var()
    m.ends = pyo.Constraint(
        list(model.groups), rule=lambda m, o: m.completion_time[o] + m.spare <= 500
    )
    m.most_spare = pyo.Objective(expr=m.spare, sense=pyo.maximize)
    with pytest.raises(bl.InputError, match="2 active objectives"):
        model.solve(solver=solver)
    m.cost.deactivate()
    plan = model.solve(solver=solver)
    makespan = bl.solve(scenario.vary({"objective": "makespan"}), work_limit=5).objective
    assert model.status == "optimal" and model.objective == approx(m.spare.value) == 500 - makespan
    assert max(map(plan.completion, plan.routes)) == makespan


@pytest.mark.parametrize("solver", ["highs", "scip_direct"])
@pytest.mark.parametrize("period", [0, 20])
def test_a_model_with_no_solution_says_so(solver, period):
    model = bl.milp_model(SMALL)
    model.pyomo.mine = pyo.Constraint(expr=model.pyomo.completed["P4", period] >= 1)
    with pytest.raises(bl.NoPlanError, match="has no solution"):
        model.solve(solver=solver)
    assert (model.status, model.objective) == ("infeasible", None)


def test_a_solution_that_breaks_the_plant_s_rules_is_never_returned():
    model = bl.milp_model(SMALL)
    model.pyomo.capacity.deactivate()
    with pytest.raises(bl.NoPlanError, match="own constraints been turned off"):
        model.solve()


def test_slips_are_named():
    model = bl.milp_model(SMALL)
    for call, message in [
        (lambda: model.solve(solver="no_such_solver"), "not installed, or Pyomo does not know it"),
        (lambda: model.solve(options={"gap": 1}), "HiGHS does not take gap"),
        (lambda: model.solve(time_limit=0), "time limit"),
        (lambda: bl.milp_model("tire-curing"), "no shared loads"),
        (lambda: bl.milp_model("steady-arrivals"), "no open orders"),
        (lambda: bl.milp_model(SMALL, by_order=["B9"]), "B9"),
        (lambda: bl.milp_model(SMALL, period=0), "period"),
        (lambda: bl.milp_model(SMALL, period=0.001), "longer `period`|longer `horizon`"),
        (lambda: bl.milp_model(SMALL, horizon=1), "no batch is launched within"),
    ]:
        with pytest.raises(bl.InputError, match=message):
            call()
    model.pyomo.square = pyo.Constraint(expr=model.pyomo.completed["P4", 40] ** 2 <= 1)
    with pytest.raises(bl.UnsupportedError, match="nonlinear"):
        model.solve()


@pytest.mark.slow
def test_a_coarser_grid_and_a_cut_horizon_are_told_of():
    with pytest.warns(bl.BrothlineWarning, match="rounded to a grid of 12"):
        coarse = bl.milp_model(SMALL, period="0.5 d")
    with pytest.warns(bl.BrothlineWarning, match="horizon is cut at .* leaves out B"):
        cut = bl.milp_model(SMALL, horizon=30)
    assert not coarse.is_exact and cut.is_exact and "rounded" in repr(coarse)
    assert sorted([*cut.left_out, *sum(cut.groups.values(), ())]) == [o.id for o in SMALL.orders]
    coarse.pyomo.mine = pyo.Constraint(expr=coarse.pyomo.started["P4", "seed", 9] == 0)
    plan = coarse.solve()
    assert bl.check(SMALL, plan) and min(plan.launch("B03"), plan.launch("B06")) >= 120
    assert bl.check(SMALL, cut.solve())


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The model's times are rounded")
def test_changeovers_are_left_out_and_put_back():
    suite = bl.load("antibody-suite")
    scenario = suite.vary({"orders": suite.to_dict()["orders"][:3], "disruptions": []})
    order = scenario.orders[0]
    last = scenario.plant.recipes[order.recipe][-1].name
    with pytest.warns(bl.BrothlineWarning, match="no changeovers"):
        model = bl.milp_model(scenario, by_order=[order.id])
    model.pyomo.mine = pyo.Constraint(expr=model.pyomo.start_time[order.id, last] >= 700)
    plan = model.solve()
    assert bl.check(scenario, plan) and not model.is_exact
    assert plan.routes[order.id][-1].start >= 700


@pytest.mark.filterwarnings("ignore:The model's times are rounded")
def test_where_every_batch_of_a_network_is_in_progress_the_repaired_plan_stands():
    steps = {"mix": {"process": 3}, "grow": {"process": 10, "after": "mix", "fill": 1}}
    spread = {"durations": [{"stage": "mix", "distribution": "lognormal", "cv": 0.2}]}
    simulation = bl.Simulation(network(steps, uncertainty=spread), every=5, on_events=False)
    simulation.step()
    with pytest.warns(bl.BrothlineWarning, match="keep their times"):
        model = bl.milp_model(simulation.snapshot)
    m = model.pyomo
    m.mine = pyo.Constraint(m.periods, rule=lambda m, t: m.starting["P", "mix", t] <= 1)
    simulation.step(model.solve())
    assert (model.groups, model.status, simulation.now) == ({}, "optimal", 10)


@pytest.mark.filterwarnings("ignore:The model's times are rounded")
def test_where_its_sequences_have_no_exact_times_the_batches_are_placed_in_its_order(monkeypatch):
    model = bl.milp_model(SMALL, period=12)
    model.pyomo.mine = pyo.Constraint(expr=model.pyomo.started["P4", "seed", 9] == 0)
    monkeypatch.setattr(Replanning, "retimed", lambda *_: None)
    plan = model.solve()
    assert bl.check(SMALL, plan) and min(plan.launch("B03"), plan.launch("B06")) >= 120


@pytest.mark.filterwarnings("ignore:The model's times are rounded")
def test_with_only_a_last_step_running_there_is_nothing_to_decide():
    simulation = bl.Simulation(line([{"id": "A", "due": 10}]), every=12)
    simulation.step()
    model = bl.milp_model(simulation.snapshot)
    assert model.solve().completion("A") == 14 and (model.status, model.objective) == ("optimal", 4)


def own_milp(snapshot):
    with warnings.catch_warnings(action="ignore"):
        model = bl.milp_model(snapshot)
    m = model.pyomo
    m.late = pyo.Constraint(
        expr=m.started["P1", "seed", model.period_at(max(snapshot.now, 99))] == 0
    )
    if snapshot.now > 99:
        m.late.deactivate()
    return model.solve(options={"mip_max_nodes": 1})


@pytest.mark.slow
def test_a_policy_can_keep_its_own_rule_in_a_running_plant():
    scenario = bl.load("variability").vary({"orders": SMALL.to_dict()["orders"]})
    study = bl.run(
        scenario, ["static", bl.Policy(own_milp, "own", every=40, on_events=False)], 1, workers=1
    )
    launches = study.operations.query("recipe == 'P1' and stage == 'seed'").groupby("policy")[
        "start"
    ]
    assert launches.min()["static"] < 99 < launches.min()["own"]
    assert not study.kpis["fallbacks"].any()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::brothline.BrothlineWarning")
@pytest.mark.parametrize("draw", [random_plant, random_network, random_shifts])
def test_on_random_plants_it_gives_plans_under_names_that_the_docs_have(draw):
    names, exact, running = set(), 0, 0
    for seed in range(24):
        scenario = draw(seed, orders=(2, 4))
        if "shared loads" in features(scenario.problem):
            continue
        solution = bl.solve(scenario, work_limit=0.3)
        if solution.plan is None:
            continue
        model = bl.milp_model(scenario)
        verdict = bl.check(scenario, model.solve(2))
        assert verdict and verdict.objective >= solution.bound - 1e-6
        if model.is_exact and model.status == "optimal":
            exact += 1
            assert verdict.objective == approx(model.objective)
        simulation = bl.Simulation(with_trouble(scenario, seed), every=4, plan=solution)
        simulation.step()
        if not simulation.done and simulation.snapshot.unlaunched and seed % 2:
            model = bl.milp_model(simulation.snapshot, change_penalty=0.5)
            simulation.step(model.solve(2))
            running += 1
        names |= {part.name for part in model.pyomo.component_objects()}
    documented = set(re.findall(r"\w+", (ROOT / "docs" / "methods.md").read_text("utf-8")))
    assert exact >= 3 and running >= 1
    assert not {re.sub("_(rises|total)$", "", name) for name in names} - documented
