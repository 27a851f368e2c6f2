"""The steps of annealing an order of jobs that all the sequence searches share."""

import math
from typing import NamedTuple

import numpy as np

from brothline.optimizer.instance.instance import Ints
from brothline.optimizer.search.compiling.jit import Generator, below, exponential, helper, uniform

# The first and the last temperature, in typical times of a job. The values were tuned.
MAKESPAN_HEAT = (0.25, 0.03)
NANO = 1e-9  # Moves are so cheap that their work is estimated in billionths of a unit.
_SWAP_SHARE = 0.25  # of moves; the others move a block
_SPAN_SKEW = 0.25  # Raising it makes moves over a long distance rarer.
_BELOW_ONE = 0.999  # keeps a block within its limit when a draw is 1


class Orders(NamedTuple):
    """Between two moves, `trial` is a copy of `current`."""

    current: Ints
    trial: Ints
    best: Ints


class Cooling(NamedTuple):
    moves: int
    hot: float  # the first temperature, in units of cost
    cold: float  # the last


def orders_by(keys: Ints) -> Orders:
    order = np.argsort(keys, kind="stable")
    return Orders(order, order.copy(), order.copy())


def cooling_for(moves: int, heat: tuple[float, float], scale: float) -> Cooling:
    return Cooling(moves, *(share * scale for share in heat))


@helper
def allowance(cooling: Cooling, move: int, random: Generator) -> float:
    """How much worse this move may make things and still be taken."""
    heat = cooling.hot * math.exp(math.log(cooling.cold / cooling.hot) * move / cooling.moves)
    return heat * exponential(random)


@helper
def copy_span(source: Ints, target: Ints, first: int, end: int) -> None:
    for position in range(first, end):
        target[position] = source[position]


@helper
def change_trial(orders: Orders, longest_block: int, random: Generator) -> tuple[int, int]:
    """Swap two jobs, or move a block. Returns the span of changed positions."""
    current, trial, _ = orders
    count = len(current)
    # Every scale of distance is about as likely.
    span = min(count, 2 + int(count ** uniform(random) * uniform(random) ** _SPAN_SKEW))
    first = below(random, count - span + 1)
    end = first + span
    if uniform(random) < _SWAP_SHARE:
        trial[first], trial[end - 1] = current[end - 1], current[first]
        return first, end
    block = min(span - 1, int((longest_block + 1.0) ** (uniform(random) ** 2 * _BELOW_ONE)))
    rotation = block if uniform(random) < 0.5 else span - block
    for position in range(first, end - rotation):
        trial[position] = current[position + rotation]
    for position in range(rotation):
        trial[end - rotation + position] = current[first + position]
    return first, end


@helper
def settle(orders: Orders, first: int, end: int, accepted: bool, is_best: bool) -> None:
    """Keep or undo the change to that span of the trial."""
    if not accepted:
        copy_span(orders.current, orders.trial, first, end)
        return
    copy_span(orders.trial, orders.current, first, end)
    if is_best:
        copy_span(orders.current, orders.best, 0, len(orders.best))
