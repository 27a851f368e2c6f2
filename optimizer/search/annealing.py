"""Simulated annealing over lists of batches.

A sweep walks along the list and keeps the profiles of the batches behind it, so a move is decoded
only from its first changed position, and only until it is bound to be refused.
"""

import math
from typing import NamedTuple

from optimizer.instance import Floats, Ints
from optimizer.search import tables as t
from optimizer.search.decoding import move_item
from optimizer.search.jit import Generator, below, helper, kernel, routine, uniform
from optimizer.search.placement import (
    CHOICE,
    FINISH,
    FLOOR,
    LAG,
    MODE,
    START,
    find_place,
    occupy,
    preference,
    price,
)
from optimizer.search.profiles import copy_profiles
from optimizer.search.tables import Tables

# Shares of the moves, and of the list moves among them.
_GENE_MOVES, _SWAPS, _IN_TURN, _CLEARING = 0.1, 0.4, 0.5, 0.5
_REACH = 3.0  # the mean distance of a list move
_TRIES = 4  # moves at each position of a sweep
_HOPE = 0.1


class Solution(NamedTuple):
    order: Ints
    genes: Ints
    placed: Ints


class Workspace(NamedTuple):
    free: Ints  # profiles: of the plant, of the sweep's prefix, of the trial
    hints: Ints  # likewise
    costs: Floats  # by batch: of the current solution, of the trial


class Cooling(NamedTuple):
    moves: int
    hot: float
    cold: float
    step: int  # lags are multiples of it
    positions: int  # a move starts at one of the first so many


@helper
def _copy_batch(source: Solution, target: Solution, batch: int) -> None:
    for index in range(source.genes.shape[1]):
        for column in range(source.genes.shape[2]):
            target.genes[batch, index, column] = source.genes[batch, index, column]
        for column in range(source.placed.shape[2]):
            target.placed[batch, index, column] = source.placed[batch, index, column]


@routine
def _copy_positions(source: Solution, target: Solution, first: int, end: int) -> None:
    for position in range(first, end):
        target.order[position] = source.order[position]
        _copy_batch(source, target, source.order[position])


@helper
def _restore(work: Workspace, source: int, target: int) -> None:
    copy_profiles(work.free[source], work.free[target])
    for kind in range(work.hints.shape[1]):
        work.hints[target, kind] = work.hints[source, kind]


@helper
def _done(data: Tables, placed: Ints, batch: int) -> int:
    return int(placed[batch, data.batches[batch, t.TASKS] - 1, FINISH])


@helper
def _keep_kinds_in_turn(data: Tables, order: Ints, batch: int, source: int, target: int) -> None:
    """After a move, let the batches of the moved one's kind take its places in their old order."""
    step, kind = 1 if source > target else -1, data.batches[batch, t.KIND]
    last = target
    for position in range(target + step, source + step, step):
        if data.batches[order[position], t.KIND] == kind:
            order[last], order[position] = order[position], order[last]
            last = position


@routine
def _mutate_genes(data: Tables, trial: Solution, first: int, step: int, random: Generator) -> int:
    batch, genes = trial.order[first], trial.genes
    index = below(random, data.batches[batch, t.TASKS])
    task = data.batches[batch, t.FIRST_TASK] + index
    modes = data.tasks[task, t.END_MODE] - data.tasks[task, t.FIRST_MODE]
    size = step * (1 + int(-2 * math.log(uniform(random))))
    if data.batches[batch, t.AIM] and uniform(random) < 0.7:
        draw = uniform(random)
        if draw < 0.3:
            genes[batch, 0, FLOOR] = data.batches[batch, t.AIM] if draw < 0.22 else 0
            return first
        # Batches that press on each other can only move together.
        last = min(len(trial.order) - 1, first + int(-2 * math.log(uniform(random))))
        for position in range(first, last + 1):
            other = trial.order[position]
            if data.batches[other, t.AIM]:
                column = FINISH if data.batches[other, t.OPENS] else START
                aimed = trial.placed[other, data.batches[other, t.AIM_TASK], column]
                genes[other, 0, FLOOR] = max(0, aimed + (size if draw < 0.55 else -size))
        return last
    if (modes > 1 or data.tasks[task, t.LOAD_SIZE] > 1) and uniform(random) < 0.5:
        genes[batch, index, CHOICE] = (
            -1 if genes[batch, index, CHOICE] >= 0 else below(random, modes)
        )
        return first
    while index and data.tasks[task - 1, t.MAX_WAIT] == data.tasks[task - 1, t.MIN_WAIT]:
        index, task = index - 1, task - 1
    genes[batch, index, LAG] = 0 if genes[batch, index, LAG] and uniform(random) < 0.7 else size
    return first


@helper
def _mutate(data: Tables, trial: Solution, first: int, cooling: Cooling, random: Generator) -> int:
    """Change the trial from position `first` on, and return the last position changed."""
    order, room = trial.order, len(trial.order) - 1 - first
    if room == 0 or uniform(random) < _GENE_MOVES:
        return _mutate_genes(data, trial, first, cooling.step, random)
    last = first + 1 + int(-_REACH * math.log(uniform(random))) % room
    draw = uniform(random)
    if draw < _SWAPS:
        order[first], order[last] = order[last], order[first]
    else:
        source, target = (first, last) if uniform(random) < 0.5 else (last, first)
        batch = order[source]
        move_item(order, source, target)
        if uniform(random) < _IN_TURN:
            _keep_kinds_in_turn(data, order, batch, source, target)
    if uniform(random) < _CLEARING:
        for position in range(first, last + 1):
            for index in range(trial.genes.shape[1]):
                trial.genes[order[position], index, LAG] = 0
                trial.genes[order[position], index, CHOICE] = -1
    return last


@routine
def _trade_places(
    data: Tables,
    work: Workspace,
    current: Solution,
    trial: Solution,
    first: int,
    allowed: float,
    random: Generator,
) -> None:
    """Let two batches of a kind swap their times, which needs no decoding."""
    order, one = current.order, current.order[first]
    for position in range(first + 1, len(order)):
        other = order[position]
        if data.batches[other, t.KIND] != data.batches[one, t.KIND] or uniform(random) < 0.3:
            continue
        if data.batches[one, t.RELEASE] != data.batches[other, t.RELEASE]:
            return
        if data.batches[one, t.AIM] or data.batches[other, t.AIM]:
            return
        new_one, new_other = (
            price(data, current.placed, one, other),
            price(data, current.placed, other, one),
        )
        change = new_one + new_other - work.costs[0, one] - work.costs[0, other]
        for batch, slot in ((one, other), (other, one)):
            change += preference(data, current.placed, batch, slot)
            change -= preference(data, current.placed, batch, batch)
        if change <= allowed:
            work.costs[0, one], work.costs[0, other] = new_one, new_other
            for index in range(current.genes.shape[1]):
                for column in range(current.genes.shape[2]):
                    current.genes[one, index, column] = trial.genes[other, index, column]
                    current.genes[other, index, column] = trial.genes[one, index, column]
                for column in range(current.placed.shape[2]):
                    current.placed[one, index, column] = trial.placed[other, index, column]
                    current.placed[other, index, column] = trial.placed[one, index, column]
            order[first], order[position] = other, one
            _copy_positions(current, trial, first, first + 1)
            _copy_positions(current, trial, position, position + 1)
        return


@helper
def _totals(data: Tables, work: Workspace, current: Solution) -> tuple[float, float]:
    """The cost, and the sum of the preferences."""
    cost = urge = span = 0.0
    for batch in current.order:
        done = _done(data, current.placed, batch)
        cost += work.costs[0, batch]
        urge += preference(data, current.placed, batch, batch)
        span = max(span, data.prices[batch, t.SPAN] * done)
    return cost + span, urge


@helper
def _try(
    data: Tables,
    work: Workspace,
    current: Solution,
    trial: Solution,
    first: int,
    last: int,
    allowed: float,
    rest: float,
    step: int,
) -> int:
    """Decode the trial, and return the position it got to: negated if the move is refused.

    `rest` is what the current solution pays from `first` on. A move is given up once it would
    have to win back more than the share _HOPE of what is still to come.
    """
    _restore(work, 1, 2)
    free, hints, count = work.free[2], work.hints[2], len(trial.order)
    change, same = 0.0, True
    leeway = allowed + data.prices[0, t.SPAN] * 10 * step  # the makespan shows only at the end
    for position in range(first, count):
        batch = trial.order[position]
        if not find_place(
            data, free, hints, trial.genes, trial.placed, trial.order[:position], batch
        ):
            return -position - 1
        cost = work.costs[1, batch] = price(data, trial.placed, batch, batch)
        change += cost - work.costs[0, batch] + preference(data, trial.placed, batch, batch)
        change -= preference(data, current.placed, batch, batch)
        rest -= work.costs[0, batch]
        if change - (_HOPE if position >= last else 1.0) * rest > leeway:
            return -position - 1
        for index in range(data.batches[batch, t.TASKS] if same else 0):
            same = same and trial.placed[batch, index, START] == current.placed[batch, index, START]
            same = same and trial.placed[batch, index, MODE] == current.placed[batch, index, MODE]
        if same and position == last:
            return position + 1
        occupy(data, free, hints, trial.placed, batch)
    if data.prices[0, t.SPAN]:
        old = new = 0
        for batch in trial.order:
            old = max(old, _done(data, current.placed, batch))
            new = max(new, _done(data, trial.placed, batch))
        change += data.prices[0, t.SPAN] * (new - old)
    return count if change <= allowed else -count


@kernel
def anneal(
    data: Tables,
    work: Workspace,
    current: Solution,
    trial: Solution,
    best: Solution,
    cooling: Cooling,
    random: Generator,
    stop: Ints,
) -> float:
    """Improve `current`, which must be decoded, and leave the best one met in `best`."""
    count = len(current.order)
    for batch in current.order:
        work.costs[0, batch] = price(data, current.placed, batch, batch)
    _copy_positions(current, trial, 0, count)
    _copy_positions(current, best, 0, count)
    best_cost, best_urge = _totals(data, work, current)
    moves = 0
    while moves < cooling.moves and not stop[0]:
        heat = cooling.hot * (cooling.cold / cooling.hot) ** (moves / cooling.moves)
        _restore(work, 0, 1)
        for first in range(min(count, cooling.positions)):
            changed = True
            rest = 0.0
            for attempt in range(_TRIES + 1):
                if changed:
                    rest = 0.0
                    for position in range(first, count):
                        rest += work.costs[0, current.order[position]]
                allowed = -heat * math.log(uniform(random))
                if attempt == _TRIES:
                    _trade_places(data, work, current, trial, first, allowed, random)
                    changed = True
                else:
                    last = _mutate(data, trial, first, cooling, random)
                    end = _try(data, work, current, trial, first, last, allowed, rest, cooling.step)
                    changed = end > 0
                    if changed:
                        _copy_positions(trial, current, first, end)
                        for position in range(first, end):
                            batch = current.order[position]
                            work.costs[0, batch] = work.costs[1, batch]
                    else:
                        _copy_positions(current, trial, first, max(-end, last + 1))
                if changed:
                    cost, urge = _totals(data, work, current)
                    if cost < best_cost - 1e-9 or (cost < best_cost + 1e-9 and urge < best_urge):
                        best_cost, best_urge = cost, urge
                        _copy_positions(current, best, 0, count)
            moves += _TRIES
            if stop[0]:
                break
            # Decoded into the trial for its hint only; the times that count are the current ones.
            batch, before = current.order[first], current.order[:first]
            find_place(
                data, work.free[1], work.hints[1], current.genes, trial.placed, before, batch
            )
            _copy_batch(current, trial, batch)
            occupy(data, work.free[1], work.hints[1], current.placed, batch)
    return best_cost
