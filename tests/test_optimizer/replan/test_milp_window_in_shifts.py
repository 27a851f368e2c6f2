"""The MILP of a replan, and the rounding that it shares with `milp`, under the rules of shifts."""

from dataclasses import replace

import pytest
from support.small import line

import brothline as bl
from brothline.optimizer.milp.coarsening import Grid
from brothline.optimizer.replan.milp_window import reoptimize
from brothline.optimizer.replan.repair import in_order
from brothline.optimizer.replan.rolling import Replanning, Rolling
from brothline.plantmodel.checker import check

DAYS = {"start": "2027-03-01T00:00", "calendars": {"days": {"hours": ["Mon-Fri 06:00-22:00"]}}}
# In the order of their dates each is an hour late. With A last, B and C are on time.
JUST_LATE = [
    {"id": name, "due": due, "weight": 1} for name, due in zip("ABC", (13, 23, 33), strict=True)
]


def improved(scenario, order="ABC", period=1):
    """The window's plan, from a start with the batches in this order."""
    start = in_order(scenario.problem, list(order))
    problem = replace(scenario.problem, previous=start)
    window = reoptimize(Replanning(problem, Rolling()), start, period, nodes=50, seed=0)
    assert window.batches
    assert window.plan is None or check(problem, window.plan) == []
    return window.plan


def test_a_late_penalty_changes_the_order_of_a_chain():
    assert improved(line(JUST_LATE)) is None
    plan = improved(line(JUST_LATE, late_penalty=100))
    assert [plan.completion(name) for name in "BCA"] == [14, 24, 34]


def test_a_pinned_start_in_a_chain_stays():
    pins = [{"order": "B", "step": "grow", "start": 10}]
    plan = improved(line(JUST_LATE, late_penalty=100, pins=pins))
    assert [plan.launch(name) for name in "CBA"] == [0, 10, 20]


def test_an_order_of_a_chain_still_follows_its_predecessor():
    orders = [JUST_LATE[0], JUST_LATE[1] | {"after": "A", "weight": 50}, JUST_LATE[2]]
    plan = improved(line(orders), order="CAB")
    assert [plan.launch(name) for name in "AB"] == [0, 14]


@pytest.mark.slow
@pytest.mark.parametrize("period", [1, 3, 7])
def test_launches_are_reordered_under_a_calendar_with_pauses(period):
    orders = [{"id": "A", "due": 200}, {"id": "B", "due": 200}, {"id": "C", "due": 20}]
    scenario = line(orders, grow={"pauses": True}, stage={"calendar": "days"}, **DAYS)
    assert improved(scenario, period=period).completion("C") == 20


def test_rounding_widens_each_opening_to_whole_periods():
    problem = line(stage={"calendar": "days"}, **DAYS).problem

    def openings(grid):
        [calendar] = grid.problem(problem).plant.calendars
        return list(calendar.openings(0, 168))

    assert openings(Grid(0, 4))[:2] == [(4, 24), (28, 48)]
    assert openings(Grid(0, 12)) == [(0, 120)]
    assert openings(Grid(0, 4, loose=True)) == [(0, 168)]


@pytest.mark.slow
def test_the_method_milp_rounds_a_calendar_and_a_pin_that_lie_on_no_usable_grid():
    pins = [{"order": "A", "step": "grow", "start": 30.01}]
    scenario = line(stage={"calendar": "days"}, pins=pins, **DAYS)
    solution = bl.solve(scenario, method="milp", work_limit=1)
    assert "failure" not in solution.details
    assert [solution.plan.launch(name) for name in "BA"] == [6, 30.01]
