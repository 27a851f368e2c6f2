"""Loading the kernels on toy plants, so that no time limit pays for compiling them."""

from functools import cache

import numpy as np

from brothline.optimizer.instance.features import features
from brothline.optimizer.instance.instance import Instance
from brothline.optimizer.instance.lowering import lower
from brothline.optimizer.search.compiling.jit import generator
from brothline.optimizer.search.engine import Engine
from brothline.optimizer.search.specialists import MOST_BATCHES, specialist_for
from brothline.plantmodel.plant import Order, Plant, Stage
from brothline.plantmodel.problem import Problem
from brothline.plantmodel.recipe import Recipe, Step


def load_kernels(problem: Problem) -> None:
    """The first time on a machine, this compiles those that the problem needs."""
    _load_general(problem.plant.is_flow_shop)
    short = problem.plant.is_flow_shop and len(problem.orders) <= MOST_BATCHES
    if short and features(problem).isdisjoint(("crews", "multi-unit steps")):
        instance = lower(problem)
        if problem.orders and (search := specialist_for(instance)) is not None:
            search.anneal(instance.empty_timetable(), 1, generator(0), np.zeros(1, np.int64))


def _toy(is_flow_shop: bool) -> Instance:
    steps = Recipe([Step("step", "stage", {"unit": 1.0})])
    pipes = {} if is_flow_shop else {"unit": frozenset({"unit"})}
    plant = Plant({"stage": Stage("stage", ("unit",))}, {"recipe": steps}, connections=pipes)
    return lower(Problem(plant, (Order("a", "recipe"), Order("b", "recipe"))))


@cache
def _load_general(is_flow_shop: bool) -> None:
    engine = Engine(_toy(is_flow_shop))
    start = engine.decode([0, 1])
    assert start is not None
    engine.anneal(start, 1, generator(0), (1.0, 1.0))
