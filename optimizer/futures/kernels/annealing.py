"""Simulated annealing on the mean cost over futures.

It walks the same lists as the search for recipe times, so every plan that it meets is valid. That
search's cost screens each move, and only those that pass are followed through the futures.
"""

from typing import NamedTuple

from brothline.optimizer.futures.kernels.execution import execute
from brothline.optimizer.futures.kernels.listing import Listing, adopt_list
from brothline.optimizer.futures.kernels.rows import Draws, Model, Outcome, Schedule
from brothline.optimizer.instance.instance import Ints
from brothline.optimizer.search.compiling.jit import (
    Generator,
    below,
    exponential,
    helper,
    kernel,
    routine,
    uniform,
)
from brothline.optimizer.search.encoding import SAME_COST, BatchList
from brothline.optimizer.search.lists.moves import mutate
from brothline.optimizer.search.lists.sweep import (
    Workspace,
    copy_occupancy,
    copy_positions,
    cost_from,
    decode_trial,
    pass_position,
)
from brothline.optimizer.search.tables import Tables

_MOVES_PER_POSITION = 4  # More of them share the cost of a sweep, but dwell on one place.
_SHIFT_SHARE = (
    0.25  # of the moves on a batch that has not started; the others are the list search's
)
_SHIFT_ALL_SHARE = 0.25  # of shifts: all later launches move along
_MEAN_FOLLOWERS = 2.0  # launches that move along in the others
_MEAN_STEPS = 1.5  # of a shift, beyond the first
_FREE_SHARE = 0.8  # of changes to the order: the batches in between get new launch times
_MOST_SLACK_STEPS = 2  # for those


class Trials(NamedTuple):
    """What the search prices its lists on."""

    model: Model
    schedule: Schedule
    listing: Listing
    draws: Draws
    outcome: Outcome


class Settings(NamedTuple):
    moves: int  # at most
    evaluations: int  # at most; each follows one list through the futures
    hot: float  # the first temperature, in units of cost
    cold: float  # the last
    screen: float  # the mean of how much more a move may cost at recipe times, and still be tried
    time_step: int  # lags are multiples of it
    positions: int  # a move starts at one of the first so many


@helper
def _shift_launches(
    tables: Tables, trial: BatchList, first: int, settings: Settings, random: Generator
) -> int:
    """Move a run of launches together, which adds or takes slack before the first of them."""
    last = len(trial.order) - 1
    if uniform(random) > _SHIFT_ALL_SHARE:
        last = min(last, first + int(_MEAN_FOLLOWERS * exponential(random)))
    shift = settings.time_step * (1 + int(_MEAN_STEPS * exponential(random)))
    shift = shift if uniform(random) < 0.5 else -shift
    for row in trial.order[first : last + 1]:
        batch, state = tables.batches[row], trial.states[row]
        if not batch.started:
            state.not_before = max(0, (state.completion if batch.opens else state.launch) + shift)
            trial.placed[row][batch.target_task].lag = 0
    return last


@routine
def _change(
    tables: Tables, trial: BatchList, first: int, settings: Settings, random: Generator
) -> int:
    """Make a move from position `first` on, and return the last position changed."""
    row = trial.order[first]
    if not tables.batches[row].started and uniform(random) < _SHIFT_SHARE:
        return _shift_launches(tables, trial, first, settings, random)
    last = mutate(tables, trial, first, settings.time_step, random)
    if trial.order[first] != row and uniform(random) < _FREE_SHARE:
        # Launch times that suited the old order would hold the new one back.
        slack = settings.time_step * below(random, _MOST_SLACK_STEPS + 1)
        for moved in trial.order[first : last + 1]:
            batch = tables.batches[moved]
            if not (batch.started or batch.opens):
                trial.states[moved].not_before = 0
                trial.placed[moved][batch.target_task].lag = slack
    return last


@helper
def _has_same_times(current: BatchList, trial: BatchList, first: int, end: int) -> bool:
    for row in trial.order[first:end]:
        for index in range(len(trial.placed[row])):
            was, now = current.placed[row][index], trial.placed[row][index]
            if now.start != was.start or now.mode != was.mode:
                return False
            if now.lead != was.lead or now.delay != was.delay:
                return False
    return True


@helper
def _mean_cost(tables: Tables, trials: Trials, solution: BatchList) -> float:
    model, schedule = trials.model, trials.schedule
    adopt_list(model, schedule, trials.listing, tables.modes, tables.uses, solution.placed)
    return execute(model, schedule, trials.draws, trials.outcome)


@kernel
def anneal_on_futures(
    tables: Tables,
    work: Workspace,
    trials: Trials,
    settings: Settings,
    random: Generator,
    stop: Ints,
) -> float:
    """Leave the best list met in `work.best`. Returns its mean cost.

    All three lists begin as copies of one decoded list. Another thread can set `stop[0]` to end it.
    """
    current, trial = work.current, work.trial
    count = len(current.order)
    cost = best_cost = _mean_cost(tables, trials, current)
    moves = evaluations = 0
    progress = 0.0
    while progress < 1 and not stop[0]:
        copy_occupancy(work.plant, work.prefix)
        for first in range(min(count, settings.positions)):
            temperature = settings.hot * (settings.cold / settings.hot) ** progress
            for _ in range(_MOVES_PER_POSITION):
                last = _change(tables, trial, first, settings, random)
                leeway = settings.screen * exponential(random)
                rest = cost_from(current, first)
                accepted, end = decode_trial(
                    tables, work, first, last, leeway, rest, settings.time_step
                )
                if accepted and not _has_same_times(current, trial, first, end):
                    evaluations += 1
                    new_cost = _mean_cost(tables, trials, trial)
                    accepted = new_cost - cost <= temperature * exponential(random)
                    cost = new_cost if accepted else cost
                if not accepted:
                    copy_positions(current, trial, first, max(end, last + 1))
                    continue
                copy_positions(trial, current, first, end)
                if cost < best_cost - SAME_COST:
                    best_cost = cost
                    copy_positions(current, work.best, 0, count)
            moves += _MOVES_PER_POSITION
            progress = max(moves / settings.moves, evaluations / settings.evaluations)
            if progress >= 1 or stop[0]:
                break
            pass_position(tables, work, first)
    return best_cost
