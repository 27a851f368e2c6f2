"""CP-SAT in a process of its own."""

import math
import os

import psutil
import pytest
from ortools.sat.python import cp_model
from support.drawn.random_plants import off_the_grid, random_plant
from support.soak import soak

import brothline as bl
from brothline.optimizer.cp import isolated, solving
from brothline.optimizer.cp.isolated import IsolatedSolver

pytestmark = pytest.mark.slow


def knapsack():
    model = cp_model.CpModel()
    counts = [model.new_int_var(0, 9, "") for _ in range(3)]
    model.add(7 * counts[0] + 5 * counts[1] + 3 * counts[2] <= 41)
    model.maximize(10 * counts[0] + 7 * counts[1] + 4 * counts[2])
    return model, counts


def idle_process():
    """The one that the next solve gets."""
    assert IsolatedSolver().solve(knapsack()[0]) == cp_model.OPTIMAL
    return psutil.Process(isolated._idle[os.getpid()][-1]._process.pid)


def test_it_gives_what_cp_sat_gives_in_this_process():
    model, counts = knapsack()
    results = []
    for solver in (cp_model.CpSolver(), IsolatedSolver()):
        solver.parameters.num_workers = 1
        solver.parameters.catch_sigint_signal = False  # or else Ctrl-C kills the later tests
        status = solver.solve(model)
        values = [solver.value(own) for own in (*counts, 2 * counts[0] - counts[1] + 3, 5)]
        figures = solver.objective_value, solver.best_objective_bound, solver.deterministic_time
        results.append((status, values, figures))
    assert results[0] == results[1] and results[1][2][0] == 58


def test_a_plan_on_no_grid_is_the_same_as_without_it(monkeypatch):
    scenario = off_the_grid(random_plant(7, orders=(3, 4)), 7)
    solves = []
    solve = IsolatedSolver.solve
    monkeypatch.setattr(IsolatedSolver, "solve", lambda *given: solves.append(1) or solve(*given))
    apart = bl.solve(scenario, method="cp", work_limit=1)
    assert solves and apart.status == "optimal"
    monkeypatch.setattr(solving, "_MOST_STEPS_IN_PROCESS", math.inf)
    assert list(bl.solve(scenario, method="cp", work_limit=1).plan) == list(apart.plan)


def test_a_solve_that_ignores_a_stop_is_ended_and_proves_nothing(monkeypatch):
    (process := idle_process()).suspend()
    monkeypatch.setattr(isolated, "_GRACE_SECONDS", 0.05)
    solver = IsolatedSolver()
    solver.parameters.max_deterministic_time = 2
    solver.stop_search()
    assert solver.solve(knapsack()[0]) == cp_model.UNKNOWN
    assert (solver.best_objective_bound, solver.deterministic_time) == (-math.inf, 2)
    assert not process.is_running()


def test_a_process_that_dies_in_a_solve_is_an_error(monkeypatch):
    process = idle_process()
    monkeypatch.setattr(isolated._Process, "send", lambda *_: process.kill())
    with pytest.raises(RuntimeError, match="the process of CP-SAT ended with the code"):
        IsolatedSolver().solve(knapsack()[0])


def test_a_plant_whose_hindsight_makes_cp_sat_loop_is_run_to_its_end(monkeypatch):
    monkeypatch.setattr(solving, "_LEAST_STALL_SECONDS", 0.3)
    monkeypatch.setattr(solving, "_STALL_SECONDS_PER_WORK", 0)
    monkeypatch.setattr(isolated, "_GRACE_SECONDS", 0.1)
    assert soak(21298, policies=["static"])["unfinished runs"] == 0
