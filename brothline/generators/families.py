"""Random scenarios, drawn as each of the four papers describes, or shaped like a factory."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from brothline.generators.enzyme_factory import enzyme_factory
from brothline.inputs import arguments
from brothline.inputs.limits import MOST_ORDERS, MOST_SCHEDULE_ROWS, MOST_STAGES, MOST_UNITS
from brothline.plantmodel.errors import InputError
from brothline.scenario.scenario import Scenario, load

Data = dict[str, Any]
Random = np.random.Generator

_PERIODS_BETWEEN_DUES = 20
_SKIPS_STAGE = 0.15  # in castro, the chance that an order skips a middle stage
_HAS_ONE_UNIT = 0.15  # and that it may use only one unit of a stage


def _gicquel(random: Random, orders: int = 30) -> Data:
    """Section 5.1 of Gicquel et al."""
    data = load("plant").to_dict()
    horizon = 4 * orders + 20  # periods
    due_dates = max(1, round(horizon / _PERIODS_BETWEEN_DUES))
    recipes = list(data["recipes"])
    data["orders"] = [
        {
            "id": f"B{number + 1:02d}",
            "recipe": recipes[random.integers(len(recipes))],
            "due": int(_PERIODS_BETWEEN_DUES * data["period"] * random.integers(1, due_dates + 1)),
            "weight": int(random.integers(1, 3)),
        }
        for number in range(orders)
    ]
    return data


def _own_recipes(objective: str, stages: list[Data], routes: list[Data]) -> Data:
    return {
        "time_unit": "min",
        "objective": objective,
        "stages": [{"name": f"s{n}", "storage": "unlimited", **s} for n, s in enumerate(stages, 1)],
        "recipes": {f"R{number}": route for number, route in enumerate(routes, 1)},
        "orders": [{"id": f"J{n}", "recipe": f"R{n}"} for n in range(1, len(routes) + 1)],
    }


def _castro(random: Random, orders: int = 30) -> Data:
    """The plant in section 2 of Castro et al. They print no times, so these are made up."""
    if orders > 400:
        raise InputError("orders: castro has a changeover for each pair of orders, so at most 400.")
    sizes = (2, 3, 3, 3, 3, 3)
    routes = []
    for _ in range(orders):
        route = {}
        for stage, size in enumerate(sizes, 1):
            if stage in (1, 6) or random.random() > _SKIPS_STAGE:
                usual = random.integers(20, 120)
                units = random.permutation(size)[: 1 if random.random() < _HAS_ONE_UNIT else size]
                times = {
                    f"s{stage}-{u + 1}": int(usual * random.uniform(0.8, 1.3))
                    for u in sorted(units)
                }
                route[f"s{stage}"] = {"process": times}
        routes.append(route)
    data = _own_recipes("makespan", [{"units": size} for size in sizes], routes)
    data["changeovers"] = {}
    for name in ("s2", "s3", "s4", "s5", "s6"):
        visitors = [recipe for recipe, route in data["recipes"].items() if name in route]
        data["changeovers"][name] = {
            a: {b: 15 * int(random.integers(2, 11)) for b in visitors if b != a} for a in visitors
        }
    return data


def _cheng(
    random: Random, orders: int = 20, stages: int = 3, max_wait: int = 5, units: int = 3
) -> Data:
    """Section 4 of Cheng et al."""
    times = random.integers(10, 31, (orders, stages))
    routes = [{f"s{s}": {"process": int(t)} for s, t in enumerate(row, 1)} for row in times]
    limited = [{"units": units, "max_wait": max_wait}] * (stages - 1)  # no wait follows the last
    data = _own_recipes("earliness_tardiness", [*limited, {"units": units}], routes)
    for order, row in zip(data["orders"], times, strict=True):
        due = round(float(row.sum() + random.random() * times.sum() / (units * stages)))
        order |= {"due": due, "early_weight": 5, "weight": 10}
    return data


def _bellanger(random: Random, orders: int = 12, units: int = 5, capacity: int = 2) -> Data:
    """Section 3 of Bellanger and Oulamara."""
    routes = [
        {
            "s1": {"process": int(build)},
            "s2": {"process": int(cure)}
            | ({"process_max": round(1.05 * int(cure), 2)} if capacity > 1 else {}),
        }
        for build, cure in random.integers(5, 101, (orders, 2))
    ]
    return _own_recipes(
        "makespan", [{"units": units}, {"units": units, "capacity": capacity}], routes
    )


FAMILIES: dict[str, Callable[..., Data]] = {
    "gicquel": _gicquel,
    "castro": _castro,
    "cheng": _cheng,
    "bellanger": _bellanger,
    "enzyme-factory": enzyme_factory,
}
# The number of batches in each instance of the two sets of Gicquel et al.
SETS = {"gicquel-a": [20] * 5 + [25] * 5 + [30] * 5 + [35] * 5, "gicquel-b": [30] * 50}
_LIMITS = {
    "orders": (1, MOST_ORDERS),
    "stages": (1, MOST_STAGES),
    "units": (1, MOST_UNITS),
    "max_wait": (0, 10**6),
    "capacity": (1, 1000),
    "recipes": (1, 1000),
}


def generate(family: str, seed: int = 0, **sizes: int) -> Scenario:
    """A random scenario, drawn as one of the papers describes or in the shape of a factory.

    Args:
        family: "gicquel", "castro", "cheng", "bellanger" or "enzyme-factory".
        seed: The same one gives the same scenario. Default: 0.
        **sizes: Whole numbers. All families take `orders`; cheng also `stages`, `units` and
            `max_wait` (in hours); bellanger `units` and `capacity`; enzyme-factory `recipes`.
            Default: those of the family.
    """
    arguments.require("family", family, str, 'a name such as "gicquel"')
    if family in SETS:
        raise InputError(
            f'"{family}" is a set of {len(SETS[family])} scenarios, and `generate` draws one. Use '
            f'generate("gicquel", orders={SETS[family][0]}), or the command `brothline generate '
            f"{family}` for the whole set."
        )
    arguments.one_of("family", family, FAMILIES)
    draw = FAMILIES[family]
    takes = draw.__code__.co_varnames[1 : draw.__code__.co_argcount]
    for name, size in sizes.items():
        if name not in takes:
            raise InputError(f"{family} has no use for `{name}`. It takes {', '.join(takes)}.")
        sizes[name] = arguments.whole(name, size, *_LIMITS[name])
    if sizes.get("orders", 1) * sizes.get("stages", 1) > MOST_SCHEDULE_ROWS:
        raise InputError(f"orders times stages: the limit is {MOST_SCHEDULE_ROWS:,}.")
    data = draw(np.random.default_rng(arguments.whole("seed", seed, 0)), **sizes)
    return Scenario(data | {"name": f"{family}, {len(data['orders'])} orders, seed {seed}"})


def generate_set(family: str, seed: int, count: int | None, **sizes: int) -> list[Scenario]:
    """One of the paper's sets, or `count` instances of a family, with the seeds from `seed` on."""
    if arguments.one_of("family", family, [*FAMILIES, *SETS]) not in SETS:
        return [
            generate(family, seed + n, **sizes)
            for n in range(arguments.whole("count", 1 if count is None else count, 1, 10_000))
        ]
    if sizes or count is not None:
        raise InputError(f"{family} has the paper's sizes and count. For others, use gicquel.")
    first = seed + 1000 * list(SETS).index(family)
    return [generate("gicquel", first + n, orders=size) for n, size in enumerate(SETS[family])]
