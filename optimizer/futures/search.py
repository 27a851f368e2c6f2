"""Improving a list of batches for its mean cost over futures."""

from typing import NamedTuple

import numpy as np

from brothline.optimizer.futures.futures import Execution
from brothline.optimizer.futures.kernels.annealing import Settings, Trials, anneal_on_futures
from brothline.optimizer.futures.kernels.listing import Listing
from brothline.optimizer.futures.kernels.rows import LEFT, NONE, Draws
from brothline.optimizer.instance.instance import Instance, Ints
from brothline.optimizer.search.compiling.jit import Generator
from brothline.optimizer.search.engine import Candidate, Engine
from brothline.plantmodel.clock import to_time

# These are shares of the cost of delaying a batch of mean weight by one place.
_HOT = 0.05  # It is low, since the starts are nearly right. Three times as much did no better.
_COLD = 0.01
_SCREEN = 0.25  # A wider one spends the evaluations on moves that seldom pay.
_MOVES_PER_EVALUATION = 16  # At most. About one move in eight passes the screen.
_STEPS_PER_PACE = 10  # Slack comes in these parts of the time between two completions.


class Found(NamedTuple):
    candidate: Candidate
    mean_cost: float


def _listing_of(instance: Instance, execution: Execution) -> Listing:
    rows = {
        (own.order.id, own.step.name): row
        for row, own in enumerate(execution.steps)
        if own.progress != LEFT
    }
    steps = np.full((len(instance.batches), instance.depth), NONE)
    for number, batch in enumerate(instance.batches):
        own = [rows.get((batch.order.id, task.step), NONE) for task in batch.tasks]
        steps[number, : len(own)] = own
    numbers = execution.unit_numbers
    next_in_pool = np.full(len(numbers), NONE)
    first_units = np.full(len(instance.resources), NONE)
    for index, resource in enumerate(instance.resources):
        if units := [numbers[unit] for unit in resource.units]:
            first_units[index] = units[0]
            next_in_pool[units[:-1]] = units[1:]
    return Listing(steps, execution.elapsed, first_units, next_in_pool, np.zeros(len(numbers)))


def search_futures(
    engine: Engine,
    start: Candidate,
    execution: Execution,
    draws: Draws,
    evaluations: int,
    random: Generator,
    positions: int,
    stop: Ints,
) -> Found:
    """Moves begin at the first `positions` of the list."""
    pace = engine.pace(start)
    typical_cost = engine.weight * to_time(pace)
    settings = Settings(
        moves=_MOVES_PER_EVALUATION * evaluations,
        evaluations=evaluations,
        hot=_HOT * typical_cost,
        cold=_COLD * typical_cost,
        screen=_SCREEN * typical_cost,
        time_step=max(1, pace // _STEPS_PER_PACE),
        positions=positions,
    )
    listing = _listing_of(engine.instance, execution)
    trials = Trials(execution.model, execution.schedule, listing, draws, execution.outcome)
    work = engine.workspace(start)
    cost = anneal_on_futures(engine.tables, work, trials, settings, random, stop)
    return Found(engine.evaluate(work.best) or start, cost)
