"""Loading the kernels on toy plants, so that no time limit pays for compiling them."""

from functools import cache

import numpy as np

from optimizer.features import features
from optimizer.instance import Instance
from optimizer.lowering import lower
from optimizer.search.engine import Engine
from optimizer.search.jit import generator
from optimizer.search.specialists import MOST_BATCHES, specialist_for
from plantmodel.plant import Order, Plant, Stage, Step
from plantmodel.problem import Problem


def load_kernels(problem: Problem) -> None:
    """The first time on a machine, this compiles those that the problem needs."""
    _load_general()
    short = len(problem.orders) <= MOST_BATCHES
    if short and features(problem).isdisjoint(("crews", "multi-unit steps")):
        instance = lower(problem)
        if problem.orders and (search := specialist_for(instance)) is not None:
            search.anneal(instance.empty_timetable(), 1, generator(0), np.zeros(1, np.int64))


def _toy() -> Instance:
    plant = Plant({"stage": Stage("stage", ("unit",))}, {"recipe": (Step("stage", {"unit": 1.0}),)})
    return lower(Problem(plant, (Order("a", "recipe"), Order("b", "recipe"))))


@cache
def _load_general() -> None:
    engine = Engine(_toy())
    start = engine.decode([0, 1])
    assert start is not None
    engine.anneal(start, 1, generator(0), (1.0, 1.0))
