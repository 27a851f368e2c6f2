"""Small plants whose numbers suit no solver: thirds, long decimals, and weights far apart."""

import random

import brothline as bl
from brothline.optimizer.methods import METHODS, missing_rules
from support.drawn.random_plants import off_the_grid, random_plant

PROVERS = ("auto", "cp", "milp", "gicquel-initial", "gicquel-cpa", "castro-milp", "bellanger")
_RULES = (set(), {"storage"}, {"storage", "unit_times", "changeovers", "objectives"}, None)


def _weights(draw):
    """A way of drawing them. The last makes all so small that absolute tolerances hide them."""
    return draw.choice(
        [
            lambda: draw.choice([1 / 3, 2 / 3, 1, 1000, 0.001, 1 / 7]),
            lambda: 10 ** draw.uniform(-3, 3),
            lambda: draw.choice([0.001, 0.002, 1000]),
            lambda: draw.randint(1, 9) / 3 * 1e-8,
        ]
    )


def with_awkward_prices(scenario, seed):
    draw, data = random.Random(seed), scenario.to_dict()
    weight = _weights(draw)
    for order in data["orders"]:
        order |= {"weight": weight(), "early_weight": weight() * bool(order.get("early_weight"))}
        if order.get("due") is not None and seed % 3 == 0:
            order["due"] += draw.random()
    return bl.Scenario(data)


def awkward_plant(seed):
    rules = _RULES[seed // 2 % len(_RULES)]
    sizes = {"orders": (3, 5), "stages": (1, 3)}
    scenario = random_plant(seed, **sizes) if rules is None else random_plant(seed, rules, **sizes)
    return with_awkward_prices(off_the_grid(scenario, seed) if seed % 2 else scenario, seed)


def answers(scenario, work_limits):
    """What the search, and each method that gives bounds, makes of it within each limit."""
    assert set(PROVERS) <= set(METHODS)
    found = {}
    for method in ("search", *PROVERS):
        for work in () if missing_rules(method, scenario.problem) else work_limits:
            try:
                found[method, work] = bl.solve(scenario, method=method, work_limit=work)
            except bl.UnsupportedError:
                break
    return found


def false_claims(scenario, found):
    """The answers that some plan contradicts, by more than a thousandth of the cheapest hour."""
    costs = [answer.objective for answer in found.values() if answer.plan is not None]
    if not costs:
        return {}
    weights = [order.weight for order in scenario.orders]
    if scenario.objective == "makespan":
        weights = [1]
    rounding = 1e-3 * min(weights) + 1e-8 * (min(costs) + sum(weights))
    return {
        name: (answer.status, answer.bound, min(costs))
        for name, answer in found.items()
        if answer.status == "infeasible" or (answer.bound or 0) > min(costs) + rounding
    }
