"""A plan that keeps calendars, holds, pins and `after`, and plans that break one rule each."""

from dataclasses import replace

import pytest
from support.small import by_hand

import brothline as bl
from brothline.plantmodel.checker import check
from brothline.plantmodel.plan import Plan

SCENARIO = bl.Scenario(
    {
        "start": "2027-03-01",
        "calendars": {"days": {"hours": "6-18"}, "late": {"hours": "12-20"}},
        "crews": {"team": [{"size": 1, "calendar": "days"}, {"size": 1, "calendar": "late"}]},
        "stages": [
            {"name": "grow", "units": 2, "storage": "unlimited"},
            {"name": "pack", "units": 2, "calendar": "days"},
            {"name": "test", "units": 2, "calendar": "days"},
        ],
        "recipes": {
            "P": {
                "grow": {
                    "setup": 2,
                    "process": 6,
                    "removal": 2,
                    "clean_hold": 5,
                    "dirty_hold": 6,
                    "crew": [{"name": "team", "size": 2}, {"name": "team", "phase": "removal"}],
                },
                "pack": {
                    "process": 16,
                    "pauses": True,
                    "crew": [{"name": "team", "phase": "process"}],
                },
            },
            "Q": {"test": {"setup": 1, "process": 3, "removal": 1}},
        },
        "orders": [
            {"id": "A", "recipe": "P", "due": 59, "weight": 2, "late_penalty": 100},
            {"id": "B", "recipe": "Q", "after": "A", "due": 65, "late_penalty": 7},
            {"id": "C", "recipe": "Q"},
        ],
        "pins": [{"order": "C", "step": "test", "unit": "test-2", "start": 8}],
    }
)
PLAN = by_hand(
    ("A", "P", "grow", "grow-1", 15, 20, 26, 26, 32),
    ("A", "P", "pack", "pack-1", 32, 32, 60, 60, 60),
    ("B", "Q", "test", "test-1", 61, 62, 65, 65, 66),
    ("C", "Q", "test", "test-2", 7, 8, 11, 11, 12),
)
TIMES = ("setup_start", "start", "end", "transfer", "free")


def edited(order, index, by=0, **changes):
    route = list(PLAN.routes[order])
    moved = {name: getattr(route[index], name) + by for name in TIMES}
    route[index] = route[index]._replace(**moved | changes)
    return Plan({**PLAN.routes, order: tuple(route)})


def test_the_plan_keeps_every_rule_and_pays_one_penalty():
    assert bl.check(SCENARIO, PLAN) == ([], 2 * 1 + 100)


@pytest.mark.parametrize(
    ("plan", "breach"),
    [
        (edited("A", 0, setup_start=12), "setup: A at grow: setup_start should be 13 to 18"),
        (edited("A", 0, setup_start=17), "crew: team at 18: 2 needed, 1 present"),
        (edited("A", 0, free=31), "crew: team at 29: 1 needed, 0 present"),
        (edited("A", 0, free=34), "crew: team at 32: 2 needed, 1 present"),
        (edited("A", 1, end=48, transfer=48, free=48), "process: A at pack: end should be 60"),
        (edited("B", 0, by=-3), "after: B starts at 59, before A is complete at 60"),
        (edited("B", 0, by=0.5), 'calendar: B at test: in its removal, calendar "days" is closed'),
        (edited("B", 0, by=16.5), 'calendar: B at test: in its setup, calendar "days" is closed'),
        (edited("C", 0, by=1), "pin: C at test is pinned to start at 8"),
        (edited("C", 0, units=("test-1",)), "pin: C at test is pinned to test-2"),
    ],
)
def test_one_broken_rule_is_one_breach(plan, breach):
    [found] = bl.check(SCENARIO, plan).breaches
    assert found.startswith(breach)


def test_a_removal_begins_within_its_dirty_hold():
    [found] = bl.check(SCENARIO.vary({"recipes.P.grow.dirty_hold": 3}), PLAN).breaches
    assert found == "removal: A at grow: free should be 28 to 31"


def test_processing_that_cannot_pause_stays_in_open_hours():
    bare = SCENARIO.vary({"recipes.Q.test.removal": 0, "pins": []})
    plan = edited("B", 0, by=2, free=67)
    plan = Plan({**plan.routes, "C": (plan.routes["C"][0]._replace(free=11),)})
    [found] = bl.check(bare, plan).breaches
    assert found == 'calendar: B at test: in its process, calendar "days" is closed at 66'


def test_a_step_that_pauses_does_not_start_in_closed_hours():
    lone = SCENARIO.vary({"recipes.P.pack.crew": []})
    [found] = bl.check(
        lone, edited("A", 1, setup_start=29, start=29, end=58, transfer=58, free=58)
    )[0]
    assert found.startswith("calendar: A at pack: in its process")


def test_in_a_running_plant_a_pin_may_be_late_but_not_early():
    running = replace(SCENARIO.problem, running=True)
    assert check(running, edited("C", 0, by=1)) == []
    assert [breach.rule for breach in check(running, edited("C", 0, by=-1))] == ["pin"]


@pytest.mark.parametrize("name", ["schedule.csv", "schedule.xlsx"])
@pytest.mark.slow
def test_a_written_schedule_with_holds_and_pauses_is_accepted(tmp_path, name):
    zoned = SCENARIO.vary({"start": "2027-03-27", "time_zone": "Europe/Berlin"})
    solution = bl.solve(zoned, method="cp", work_limit=2)
    assert bl.check(zoned, solution.save(tmp_path) / name) == ([], solution.objective)
    assert bl.open_plan(tmp_path).scenario.to_dict() == zoned.to_dict()
