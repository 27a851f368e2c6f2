"""What a placed batch costs the search."""

from optimizer.instance import Ints
from optimizer.search import tables as t
from optimizer.search.jit import helper
from optimizer.search.solution import (
    FINISH,
    START,
)
from optimizer.search.tables import Tables
from plantmodel.clock import NEVER


@helper
def overhold(data: Tables, placed: Ints, batch: int) -> int:
    total = 0
    for index in range(data.batches[batch, t.TASKS] - 1):
        limit = data.tasks[data.batches[batch, t.FIRST_TASK] + index, t.MAX_WAIT]
        total += max(0, placed[batch, index + 1, START] - placed[batch, index, FINISH] - limit)
    return total


@helper
def preference(data: Tables, placed: Ints, batch: int, slot: int) -> float:
    """Small prices that break ties: toward the plan in force, and toward early completions."""
    done = placed[slot, data.batches[batch, t.TASKS] - 1, FINISH]
    total = data.prices[batch, t.URGE] * done
    if data.batches[batch, t.PREVIOUS] != NEVER:
        moved = abs(placed[slot, 0, START] - data.batches[batch, t.PREVIOUS])
        total += data.prices[batch, t.STICK] * moved
    return float(total)


@helper
def price(data: Tables, placed: Ints, batch: int, slot: int) -> float:
    """What `batch` costs at the times of `slot`, which is itself or another of its kind."""
    prices = data.prices
    done = placed[slot, data.batches[batch, t.TASKS] - 1, FINISH]
    late, blur = done - data.batches[batch, t.DUE], prices[batch, t.BLUR]
    cost = 0.0
    if late >= blur:
        cost = prices[batch, t.LATE] * late
    elif late > -blur:
        cost = prices[batch, t.LATE] * (late + blur) ** 2 / (4 * blur)
    if done < data.batches[batch, t.OPENS]:
        cost += prices[batch, t.EARLY] * (data.batches[batch, t.OPENS] - done)
    if data.batches[batch, t.PREVIOUS] != NEVER:
        moved = abs(placed[slot, 0, START] - data.batches[batch, t.PREVIOUS])
        cost += prices[batch, t.SHIFT] * moved
    if data.batches[batch, t.LAUNCHED]:
        cost += prices[batch, t.OVERHOLD] * overhold(data, placed, batch)
    return cost
