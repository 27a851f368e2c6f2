"""Retiming under calendars, holds and pins."""

import numpy as np
import pytest
from support.drawn.random_shifts import random_shifts

import brothline as bl
from brothline.optimizer.instance.assignment import to_plan
from brothline.optimizer.instance.lowering import lower
from brothline.optimizer.search.engine import Engine
from brothline.optimizer.search.priorities import in_progress_first
from brothline.optimizer.timing.open_hours import finishes, next_openings
from brothline.optimizer.timing.retiming import planned_starts, retime
from brothline.plantmodel.checker import check

DAYS = {"start": "2027-03-01T00:00", "calendars": {"days": {"hours": "Mon-Fri 06:00-18:00"}}}


def one_batch(step, calendar=None):
    stage = {"name": "s", "units": 1} | ({"calendar": calendar} if calendar else {})
    crews = {} if calendar else {"crews": {"team": {"size": 1, "calendar": "days"}}}
    data = {"stages": [stage], "recipes": {"A": {"s": step}}} | DAYS | crews
    return bl.Scenario(data | {"orders": [{"id": "O", "recipe": "A", "due": 0}]}).problem


def listed(problem):
    instance = lower(problem)
    engine = Engine(instance)
    rows = in_progress_first(instance, list(range(len(problem.orders))))
    found = engine.decode(rows, aided=False)
    return found and to_plan(instance, engine.timetable(found))


@pytest.mark.slow
def test_a_plan_keeps_its_completions_at_its_own_times_and_stays_valid_when_pulled_forward():
    problems = (random_shifts(seed).problem for seed in range(80))
    planned = [(problem, plan) for problem in problems if (plan := listed(problem))]
    assert len(planned) > 40
    for problem, plan in planned:
        same, early = retime(problem, plan, planned_starts(plan)), retime(problem, plan)
        assert check(problem, plan) == check(problem, same) == check(problem, early) == []
        assert all(same.completion(order) == plan.completion(order) for order in plan.routes)


def test_a_start_pushed_into_the_night_is_set_up_last_thing_in_the_evening_and_cleaned_at_six():
    crew = [{"name": "team"}, {"name": "team", "phase": "removal"}]
    holds = {"clean_hold": 24, "dirty_hold": 24}
    problem = one_batch({"setup": 2, "process": 3, "removal": 1, "crew": crew} | holds)
    [operation] = retime(problem, listed(problem), {("O", "s"): 23})
    assert operation[4:] == (16, 23, 26, 26, 31)


def test_a_step_that_pauses_takes_longer_once_it_is_pushed_across_a_closing():
    problem = one_batch({"process": 8, "pauses": True}, "days")
    plan = listed(problem)
    ends = [retime(problem, plan, {("O", "s"): start}).completion("O") for start in (0, 10, 11, 18)]
    assert ends == [14, 18, 31, 38]


def test_many_finishes_at_once_are_those_of_the_calendar():
    calendar = one_batch({"process": 1}, "days").plant.stages["s"].calendar
    starts = np.arange(0.0, 400.0, 0.5)
    assert finishes(calendar, starts, 12) == pytest.approx([calendar.finish(t, 12) for t in starts])
    assert next_openings(calendar, np.array([5, 6, 18, 115])) == pytest.approx([6, 6, 30, 174])
