"""The controller checks only what has changed in a long plan, and misses no fault by that."""

import math
import random

import pytest
from support.drawn.random_networks import random_network
from support.drawn.random_plants import random_plant
from support.small import line

import brothline as bl
from brothline.plantmodel.checker import check
from brothline.plantmodel.checker.changes import ChangeChecker
from brothline.plantmodel.plan import TIME_COLUMNS, as_route
from brothline.policies.resolution import resolve
from brothline.studies.job import Job

TRADE = {"grow-1": "grow-2", "grow-2": "grow-1"}


def shifted(route, by):
    return tuple(op._replace(**{t: getattr(op, t) + by for t in TIME_COLUMNS}) for op in route)


def traded(routes, since):
    return {o: as_route(r).renamed(TRADE) for o, r in routes.items() if int(o[1:]) >= since}


def with_first(route, **changes):
    return route[0]._replace(**changes), *route[1:]


def marked_in_place(routes):
    routes["B50"][0]._step = "other"
    return {}


WRONG = {
    "overlap": lambda routes: {"B50": shifted(routes["B50"], 3)},
    "needs grow, filter": lambda routes: {"B50": ()},
    "has filter, other": marked_in_place,
    "not a number": lambda routes: {"B50": with_first(routes["B50"], end=math.nan)},
    "setup_start should be": lambda routes: {"B50": with_first(routes["B50"], setup_start=200)},
    "is taken until|at once": lambda routes: traded(routes, 21),
    "before B55 is complete": lambda routes: {"B55": shifted(routes["B55"], 1000)},
}


def errors_of(change):
    """Of the third replan of a policy that keeps to its plan, and then makes this change."""
    orders = [{"id": f"B{n}", "after": ["B55"] * (n == 59)} for n in range(60)]
    scenario = line(orders, units=(2, 1))

    def policy(snapshot):
        routes = dict(snapshot.plan.routes)
        # Only a plan that differs is checked, and so remembered.
        routes["B59"] = shifted(routes["B59"], 1)
        return bl.Plan(routes | (change(routes) if snapshot.now == 2 else {}))

    plan = bl.plan_in_order(scenario.snapshot, scenario.orders)
    policies = {"it": resolve(scenario, bl.Policy(policy, every=1))[0].policy}
    simulation = Job(scenario, plan, policies, 0, 2).simulation("it", 0)
    simulation.run()
    *earlier, last = (replan.error for replan in simulation.controller.replans)
    assert earlier == [None, None]
    return last


@pytest.mark.parametrize("message", WRONG)
def test_a_plan_that_is_wrong_only_far_ahead_is_refused(message):
    assert any(part in errors_of(WRONG[message]) for part in message.split("|"))


@pytest.mark.slow
@pytest.mark.parametrize("draw", [random_plant, random_network])
def test_random_changes_to_a_long_plan_get_the_verdict_of_the_whole_checker(draw):
    verdicts = set()
    for seed in range(1, 5):
        scenario = draw(seed, orders=(14, 16))
        problem = scenario.problem
        try:
            plan = bl.plan_in_order(scenario.snapshot, [])
        except bl.NoPlanError:
            continue
        checker = ChangeChecker()
        assert checker.faults(problem, plan) == []
        luck = random.Random(seed)
        for _ in range(30):
            routes = dict(plan.routes)
            order = luck.choice(list(routes))
            if luck.random() < 0.5:
                routes[order] = shifted(routes[order], luck.choice([-2, 1, 5, 40, 1000]))
            else:
                units = luck.choice(list(scenario.plant.stages.values())).units
                names = dict(zip(units, luck.sample(units, len(units)), strict=True))
                since = luck.choice([0, plan.launch(order)])
                later = (o for o in routes if plan.launch(o) >= since)
                routes |= {o: as_route(routes[o]).renamed(names) for o in later}
            faults = checker.faults(problem, bl.Plan(routes))
            assert faults == [str(breach) for breach in check(problem, bl.Plan(routes))]
            verdicts.add(bool(faults))
            plan = plan if faults else bl.Plan(routes)
    assert verdicts == {True, False}
