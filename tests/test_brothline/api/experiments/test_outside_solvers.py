"""CBC and GLPK, called through Pyomo and as readers of a written model."""

import re
import shutil
import subprocess

import highspy
import pyomo.environ as pyo
import pytest
from pyomo.opt.solver import SystemCallSolver

import brothline as bl

FOUR = bl.generate("gicquel", orders=4)  # its least cost is 72


def needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"{program} is not installed")


SOLVERS = [pytest.param("cbc", marks=needs("cbc")), pytest.param("glpk", marks=needs("glpsol"))]


def with_profit(model):
    m = model.pyomo
    m.cost.deactivate()
    m.profit = pyo.Objective(expr=1000 - m.cost.expr, sense=pyo.maximize)
    return model


def value_read_by(reader, path):
    if reader == "highs":
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.readModel(str(path))
        highs.run()
        return highs.getObjectiveValue()
    flag = "--freemps" if path.suffix == ".mps" else "--lp"
    command = ["cbc", path, "solve"] if reader == "cbc" else ["glpsol", flag, path]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return float(re.search(r"(?:Objective value:|mip =) +(-?\d\S*)(?![\s\S]*mip =)", printed)[1])


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_least_cost_and_a_most_profit_are_proven(solver):
    model = bl.milp_model(FOUR)
    assert bl.check(FOUR, model.solve(10.5, solver)).objective == 72
    assert (model.status, model.objective, model.bound) == ("optimal", 72, 72)
    assert bl.check(FOUR, with_profit(model).solve(solver=solver)).objective == 72
    assert (model.status, model.objective, model.bound) == ("optimal", 928, 928)
    assert pyo.value(model.pyomo.profit) == 928 and not model.pyomo.profit.is_minimizing()


@pytest.mark.parametrize("solver", SOLVERS)
def test_an_option_that_the_solver_does_not_know_is_named(solver):
    with pytest.raises(bl.BrothlineError, match="bogus"):
        bl.milp_model(FOUR).solve(solver=solver, options={"bogus": 1})


@pytest.mark.parametrize(
    ("solver", "options"),
    [
        pytest.param("cbc", {"sec": 1e-6}, marks=needs("cbc")),
        pytest.param("glpk", {"nomip": ""}, marks=needs("glpsol")),
    ],
)
def test_a_relaxation_is_not_taken_for_a_solution(solver, options):
    model = bl.milp_model(FOUR)
    m = model.pyomo
    m.shares = pyo.Var(range(2), domain=pyo.NonNegativeIntegers)
    m.odd = pyo.Constraint(expr=3 * m.shares[0] + 5 * m.shares[1] == 13)  # whole only at 1 and 2
    with pytest.raises(bl.NoPlanError, match="found no solution in .* and ruled none out"):
        model.solve(1e-3, solver, options)
    assert (model.status, model.objective, m.shares[1].value) == ("unknown", None, None)


@needs("cbc")
def test_a_solver_that_is_killed_for_being_late_has_found_no_solution(monkeypatch):
    def late(solver, command):
        raise subprocess.TimeoutExpired(command.cmd, 1)

    monkeypatch.setattr(SystemCallSolver, "_execute_command", late)
    with pytest.raises(bl.NoPlanError, match="solver cbc found no solution in 1 s"):
        bl.milp_model(FOUR).solve(1, "cbc")


@pytest.mark.parametrize("reader", ["highs", *SOLVERS])
def test_every_reader_finds_the_best_plan_in_every_file(reader, tmp_path):
    model = bl.milp_model(FOUR.vary({"orders.1.id": "x" * 300}), by_order=True)
    assert value_read_by(reader, model.write(tmp_path / "cost.mps")) == pytest.approx(72)
    with pytest.warns(bl.BrothlineWarning, match="minimises the negated objective"):
        negated = with_profit(model).write(tmp_path / "profit.mps")
    assert value_read_by(reader, negated) == pytest.approx(-928)
    assert value_read_by(reader, model.write(tmp_path / "profit.lp")) == pytest.approx(928)
