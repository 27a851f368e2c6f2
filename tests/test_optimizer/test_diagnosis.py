"""Why pins, calendars and links between orders leave no plan."""

from dataclasses import replace

import pytest
from support.small import line, network

import brothline as bl
from brothline.optimizer.diagnosis import clashing_pins, impossible_orders, impossible_recipes

DAYS = {"start": "2027-03-01", "calendars": {"days": {"hours": "6-18"}}}
TEAM = {"crews": {"team": 1}, "grow": {"crew": [{"name": "team", "phase": "process"}]}}
NO_WAIT = {"stage": {"max_wait": 0}}


def pins(*texts):
    """Each as "order step start", with a unit at the end if there is one."""
    keys = "order", "step", "start", "unit"
    return [dict(zip(keys, text.split(), strict=False)) for text in texts]


@pytest.mark.parametrize(
    ("settings", "named", "rule"),
    [
        (
            {"pins": pins("A grow 0", "B grow 1", "C grow 2", "D grow 50"), "units": (2, 1)},
            ["A at grow", "B at grow", "C at grow"],
            "the number of units",
        ),
        (
            {"pins": pins("A grow 0", "B grow 5", "C grow 40"), "units": (2, 1), **TEAM},
            ["A at grow", "B at grow"],
            'the size of the crew "team"',
        ),
        ({"pins": pins("A filter 9", "B grow 40")}, ["A at filter"], "the time that the recipe's"),
        (
            {"pins": pins("A grow 0", "A filter 11", "B grow 40"), **NO_WAIT},
            ["A at grow", "A at filter"],
            "a `max_wait`",
        ),
        (
            {"pins": pins("A grow 0", "B grow 11"), "changeovers": {"grow": {"P": {"P": 2}}}},
            ["A at grow", "B at grow"],
            "the `changeovers`",
        ),
        (
            {
                "pins": pins("B grow 13"),
                "orders": ["A", {"id": "B", "after": "A"}],
                "units": (2, 1),
            },
            ["B at grow"],
            "the `after` of B",
        ),
        (
            {"pins": pins("A filter 12"), "orders": [{"id": "A", "release": 5}]},
            ["A at filter"],
            "the `release` of A",
        ),
        (
            {"pins": pins("A filter 15"), "stage": {"calendar": "days"}, **DAYS},
            ["A at filter"],
            'the hours of the calendar "days"',
        ),
        (
            {
                "pins": pins("A grow 0"),
                "downtime": [{"unit": "filter-1", "start": 9, "end": 20}],
                **NO_WAIT,
            },
            ["A at grow"],
            "the planned `downtime` together with a `max_wait`",
        ),
        (
            {
                "pins": pins("A grow 0 grow-1", "A filter 10 filter-2"),
                "units": (2, 2),
                "connections": {"grow-1": ["filter-1"]},
            },
            ["A at grow", "A at filter"],
            "the `connections`",
        ),
        # A clash of three, and one of two.
        (
            {
                "pins": pins("A grow 50", "A filter 55", "B grow 0", "C grow 1", "D grow 2"),
                "units": (2, 1),
            },
            ["A at grow", "A at filter"],
            "the time that the recipe's",
        ),
    ],
)
def test_the_fewest_pins_and_their_rule_are_named(settings, named, rule):
    scenario = line(**{"orders": "ABCD"} | settings)
    cause = clashing_pins(scenario.problem, with_search=False)
    every = [f"{pin['order']} at {pin['step']}" for pin in settings["pins"]]
    assert [name for name in every if name in cause] == named
    assert f"because of {rule}" in cause


@pytest.mark.slow
def test_check_and_solve_say_the_same(cli):
    line(pins=pins("A filter 9")).save("pinned.toml")
    cause = "The pin of A at filter starting at 9 cannot hold"
    for command in ("check", "solve"):
        code, output, _ = cli(command, "pinned.toml")
        assert (code, cause in output) == (1, True)


def test_pins_that_another_order_makes_possible_are_no_clash():
    """A batch of Q between them spares the long changeover."""
    recipes = {"P": {"grow": {"process": 10}}, "Q": {"grow": {"process": 1}}}
    scenario = line(
        ["A", "B", {"id": "C", "recipe": "Q"}],
        recipes=recipes,
        changeovers={"grow": {"P": {"P": 50}}},
        pins=pins("A grow 0", "B grow 11"),
    )
    assert clashing_pins(scenario.problem, with_search=False) is None
    assert bl.solve(scenario, method="cp", work_limit=1).plan.launch("C") == 10


def test_in_a_running_plant_pins_do_not_clash():
    assert clashing_pins(replace(line(pins=pins("A filter 9")).problem, running=True)) is None


def by_day(steps, **more):
    names = dict.fromkeys(step.get("stage", name) for name, step in steps.items())
    stages = [{"name": name, "units": 1, "calendar": "days"} for name in names]
    return network(steps, stages=stages, **DAYS, **more)


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (
            by_day(
                {
                    "mix": {"process": 2},
                    "grow": {"process": 8, "max_wait": 1},
                    "dry": {"process": 8},
                }
            ),
            'its steps grow, dry never all fit the hours of the calendar "days"',
        ),
        # Alone, `grow` could wait in its unit for the morning, so it is not to blame by itself.
        (
            by_day(
                {
                    "grow": {"process": 11, "removal": 2, "max_wait": 13},
                    "dry": {"process": 11, "max_wait": 0},
                    "pack": {"process": 2},
                }
            ),
            "its steps dry, pack never all fit",
        ),
        (
            by_day(
                {"grow": {"process": 8}},
                downtime=[{"unit": "grow-1", "start": 12, "end": 13, "every": 24}],
            ),
            'grow never fits the hours of the calendar "days" between the planned downtimes',
        ),
        (
            by_day(
                {"grow": {"process": 8}},
                downtime=[{"unit": "grow-1", "start": 0, "end": "further notice"}],
            ),
            "it needs grow-1, whose downtime never ends",
        ),
    ],
)
def test_a_recipe_that_the_hours_rule_out_is_named_with_its_steps(scenario, words):
    assert words in dict(impossible_recipes(scenario.plant))["P"]


def test_a_hold_makes_it_possible():
    steps = {"grow": {"process": 11, "removal": 2, "max_wait": 0}, "dry": {"process": 1}}
    assert list(impossible_recipes(by_day(steps).plant))
    steps["grow"]["dirty_hold"] = 13
    assert not list(impossible_recipes(by_day(steps).plant))


def test_the_followers_of_an_impossible_order_are_left_out_with_it():
    scenario = line(
        [{"id": "A", "recipe": "Q"}, {"id": "B", "after": "A"}, {"id": "C", "after": "B"}, "D"],
        recipes={"P": {"grow": {"process": 1}}, "Q": {"filter": {"process": 1}}},
        downtime=[{"unit": "filter-1", "start": 0, "end": "further notice"}],
    )
    causes = dict(impossible_orders(scenario.problem))
    assert causes["C"] == "Order C cannot be made: it comes after B, which has no plan."
    solution = bl.solve(scenario, work_limit=1)
    assert (list(solution.unplannable), list(solution.rest.plan.routes)) == (["A", "B", "C"], ["D"])
