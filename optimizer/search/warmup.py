"""Loading the kernels on a toy plant, so that no time limit pays for compiling them."""

from optimizer.lowering import lower
from optimizer.search.engine import Engine
from optimizer.search.jit import generator
from plantmodel.plant import Order, Plant, Stage, Step
from plantmodel.problem import Problem


def warm_up() -> None:
    plant = Plant({"stage": Stage("stage", ("unit",))}, {"recipe": (Step("stage", {"unit": 1.0}),)})
    engine = Engine(lower(Problem(plant, (Order("a", "recipe"), Order("b", "recipe")))))
    start = engine.decode([0, 1])
    assert start is not None
    engine.anneal(start, 1, generator(0), (1.0, 1.0))
