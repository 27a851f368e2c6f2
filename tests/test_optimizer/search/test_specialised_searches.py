"""The faster searches for plants of simple shape."""

import numpy as np
import pytest
from support.drawn.random_plants import random_plant
from support.small import optimum

import brothline as bl
from brothline.optimizer.instance.lowering import lower
from brothline.optimizer.runtime.budget import Budget
from brothline.optimizer.runtime.incumbent import Incumbent
from brothline.optimizer.search.compiling.jit import generator
from brothline.optimizer.search.searcher import Searcher
from brothline.optimizer.search.specialists import specialist_for


def simple_shape(seed, shape):
    data = random_plant(
        seed,
        {"unit_times", "changeovers", "objectives", "loads", "skips"} - shape.get("without", set()),
        orders=(5, 5),
        stages=(1, 3),
    ).to_dict()
    for stage in data["stages"]:
        stage.pop("max_wait", None)
        stage |= shape["stage"]
        stage |= {"max_wait": stage["min_wait"]} if shape.get("rigid") else {}
    for order in data["orders"] if "objective" in shape else ():
        order["release"] = 0
    return bl.Scenario(data | {key: shape[key] for key in shape.keys() & {"objective"}})


@pytest.mark.parametrize(
    ("name", "shape"),
    [
        (
            "NoWaitSearch",
            {"stage": {"units": 1}, "rigid": True, "without": {"unit_times", "loads", "skips"}},
        ),
        (
            "PermutationSearch",
            {
                "stage": {"units": 1},
                "objective": "makespan",
                "without": {"unit_times", "loads", "skips", "changeovers"},
            },
        ),
        ("StageSearch", {"stage": {"storage": "unlimited"}}),
    ],
)
@pytest.mark.slow
def test_each_specialised_search_gives_valid_plans_and_finds_the_optimum(name, shape):
    tried = found = 0
    for seed in range(30):
        scenario = simple_shape(seed, shape)
        incumbent = Incumbent(lower(scenario.problem), Budget())
        search = specialist_for(incumbent.instance)
        if type(search).__name__ != name:
            continue
        Searcher(incumbent).begin()
        alone = Incumbent(incumbent.instance, Budget())
        alone.offer(
            search.anneal(incumbent.timetable, 50_000, generator(seed), np.zeros(1, np.int64)), name
        )
        assert bl.check(scenario, alone.result().plan)
        best = optimum(scenario)
        assert alone.cost == pytest.approx(best) or (not search.complete and alone.cost > best)
        tried, found = tried + 1, found + (alone.cost == pytest.approx(best))
    assert found >= 0.8 * tried >= 10
