"""Which solvers `auto` gives a problem to, and what one line in METHODS gives a new method."""

import pytest
from support.small import line, network

import brothline as bl
from brothline.optimizer import auto
from brothline.optimizer.instance.features import only
from brothline.optimizer.methods import METHODS, Method
from brothline.optimizer.portfolio import Portfolio
from brothline.optimizer.replan.repair import by_rule
from brothline.optimizer.runtime.budget import Budget
from brothline.plantmodel.plan import Result

CHANGEOVERS = {"grow": {"P": {"P": 1}}}
LOOSE = {"a": {"process": 2}, "b": {"process": 3}, "c": {"process": 1, "after": ["a", "b"]}}


def orders(count):
    return [f"O{number}" for number in range(count)]


@pytest.mark.parametrize(
    ("scenario", "turns"),
    [
        (line(orders(10)), {"opening": 10 / 150, "quick_cp": 1, "milp": 10, "cp_sat": 8}),
        (line(orders(16)), {"opening": 16 / 30, "milp": 10, "cp_sat": 8}),
        (line(orders(17)), {"opening": 17 / 30, "milp": float("inf")}),
        (line(orders(16), changeovers=CHANGEOVERS), {"opening": 16 / 30, "cp_sat": 8}),
        (line(orders(100), changeovers=CHANGEOVERS), {"opening": 2.5, "cp_sat": 1.5}),
        (line(orders(101), changeovers=CHANGEOVERS), {}),
        (
            network(LOOSE, orders(12), objective="makespan"),
            {"opening": 12 / 30, "cp_sat": 1.5, "neighbourhoods": float("inf")},
        ),
    ],
)
def test_each_problem_gets_the_solvers_and_times_that_the_manual_lists(scenario, turns):
    traits = auto.Traits(Portfolio(scenario.problem, Budget(work=20)))
    fitting = [turn for turn in auto.PROOF + auto.NEIGHBOURHOODS if turn.fits(traits)]
    assert [turn.solver.__name__ for turn in fitting] == list(turns)
    assert [turn.length(traits) for turn in fitting] == pytest.approx(
        list(turns.values()), abs=0.01
    )


def earliest_due_first(problem, budget):
    plan = by_rule(problem, "edd")
    return Result("feasible", plan, problem.cost(plan))


def test_one_line_makes_a_method_known_and_keeps_other_rules_from_it(monkeypatch):
    takes = only("tardiness", "blocking")
    monkeypatch.setitem(METHODS, "mine", Method(f"{__name__}:earliest_due_first", takes))
    solution = bl.solve(line([{"id": "A", "due": 20}, {"id": "B"}]), method="mine")
    assert (solution.status, solution.objective, solution.plan.launch("B")) == ("feasible", 8, 0)
    with pytest.raises(bl.UnsupportedError, match="mine cannot take changeovers"):
        bl.solve(line(changeovers=CHANGEOVERS), method="mine")


def test_a_method_cannot_claim_a_rule_that_does_not_exist():
    with pytest.raises(ValueError, match=r"\['tardyness'\] are not among the rules"):
        only("tardyness")
