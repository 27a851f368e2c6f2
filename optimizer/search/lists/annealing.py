"""Simulated annealing over lists of batches."""

from typing import NamedTuple

from brothline.optimizer.instance.instance import Ints
from brothline.optimizer.search.compiling.jit import (
    Generator,
    exponential,
    kernel,
    routine,
    uniform,
)
from brothline.optimizer.search.encoding import SAME_COST, BatchList
from brothline.optimizer.search.lists.moves import mutate
from brothline.optimizer.search.lists.pricing import price, shared_penalty_change, tie_break, totals
from brothline.optimizer.search.lists.sweep import (
    Workspace,
    copy_batch,
    copy_occupancy,
    copy_positions,
    cost_from,
    decode_trial,
    pass_position,
)
from brothline.optimizer.search.tables import Tables

_MOVES_PER_POSITION = 4  # More of them share the cost of a sweep, but dwell on one place.
_SKIP_SHARE = 0.3  # of the batches of a kind, so that a trade is not always with the nearest


class Settings(NamedTuple):
    moves: int
    hot: float  # the first temperature, in units of cost
    cold: float  # the last
    time_step: int  # lags are multiples of it
    positions: int  # a move starts at one of the first so many


@routine
def _trade_places(
    tables: Tables, current: BatchList, trial: BatchList, first: int, allowed: float, rng: Generator
) -> None:
    """Let the batch at `first` swap times with a later one of its kind, which needs no decoding."""
    states = current.states
    row = current.order[first]
    batch = tables.batches[row]
    for position in range(first + 1, len(current.order)):
        other_row = current.order[position]
        other = tables.batches[other_row]
        if other.kind != batch.kind or uniform(rng) < _SKIP_SHARE:
            continue
        if batch.release != other.release or batch.target_time or other.target_time:
            return
        if batch.first_part == other.first_part >= 0:
            continue  # They are of one order, so it would gain nothing.
        cost = price(tables, batch, states[other_row], current.placed[row])
        other_cost = price(tables, other, states[row], current.placed[other_row])
        change = cost + other_cost - states[row].cost - states[other_row].cost
        for mover, place in ((row, other_row), (other_row, row)):
            change += tie_break(tables.batches[mover], states[place])
            change -= tie_break(tables.batches[mover], states[mover])
            before, after = states[mover].completion, states[place].completion
            change += shared_penalty_change(tables, states, mover, before, after)
        if change <= allowed:
            copy_batch(trial, other_row, current, row)
            copy_batch(trial, row, current, other_row)
            states[row].cost, states[other_row].cost = cost, other_cost
            current.order[first], current.order[position] = other_row, row
            copy_positions(current, trial, first, first + 1)
            copy_positions(current, trial, position, position + 1)
        return


@kernel
def anneal(
    tables: Tables, work: Workspace, settings: Settings, random: Generator, stop: Ints
) -> None:
    """Leave the best list met in `work.best`. All three lists begin as copies of one decoded list.

    At each position of a sweep, a few random moves and then one trade of places are tried. The
    temperature falls geometrically from sweep to sweep. Another thread can set `stop[0]` to end it.
    """
    current, trial = work.current, work.trial
    count = len(current.order)
    step = settings.time_step
    best_cost, best_ties = totals(tables, current)
    moves = 0
    while moves < settings.moves and not stop[0]:
        temperature = settings.hot * (settings.cold / settings.hot) ** (moves / settings.moves)
        copy_occupancy(work.plant, work.prefix)
        for first in range(min(count, settings.positions)):
            changed = True
            rest = 0.0
            for attempt in range(_MOVES_PER_POSITION + 1):
                if changed:
                    rest = cost_from(current, first)
                allowed = temperature * exponential(random)
                if attempt == _MOVES_PER_POSITION:
                    _trade_places(tables, current, trial, first, allowed, random)
                    changed = True
                else:
                    last = mutate(tables, trial, first, step, random)
                    changed, end = decode_trial(tables, work, first, last, allowed, rest, step)
                    if changed:
                        copy_positions(trial, current, first, end)
                    else:
                        copy_positions(current, trial, first, max(end, last + 1))
                if changed:
                    cost, ties = totals(tables, current)
                    wins_tie = cost < best_cost + SAME_COST and ties < best_ties
                    if cost < best_cost - SAME_COST or wins_tie:
                        best_cost, best_ties = cost, ties
                        copy_positions(current, work.best, 0, count)
            moves += _MOVES_PER_POSITION
            if stop[0]:
                break
            pass_position(tables, work, first)
