"""From a decoded list of the search, with its pooled units, to a schedule with named ones."""

import math
from typing import NamedTuple

from brothline.optimizer.futures.kernels.rows import (
    LEFT,
    NONE,
    SETUP,
    START,
    STARTED,
    TO_COME,
    Model,
    Schedule,
)
from brothline.optimizer.futures.kernels.timeline import arrange
from brothline.optimizer.instance.instance import Floats, Ints
from brothline.optimizer.search.compiling.jit import helper, routine
from brothline.optimizer.search.compiling.record_arrays import Table
from brothline.optimizer.search.encoding import Placements
from brothline.optimizer.search.tables import ModeRow, UseRow


class Listing(NamedTuple):
    """How an instance's tasks and pools match the model's steps and units."""

    steps: Ints  # by batch and task; NONE where the task has no step that is still to be timed
    elapsed: Floats  # by step, as `Execution.elapsed`
    first_units: Ints  # by resource
    next_in_pool: Ints  # by unit
    free_from: Floats  # by unit, as planned so far while units are named


@helper
def _kept_until(model: Model, schedule: Schedule, step: int) -> float:
    while model.steps[step].kept_for != NONE:
        step = model.steps[step].kept_for
    return schedule.slots[step].free


@helper
def _name_units(model: Model, schedule: Schedule, listing: Listing) -> None:
    """In order of time, each step takes those of its pools that have been idle longest."""
    free_from = listing.free_from
    for unit in range(len(free_from)):
        free_from[unit] = model.units[unit].free_from
    for step in range(len(model.steps)):
        row = model.steps[step]
        is_kept = row.kept_for != NONE and model.steps[row.kept_for].progress == TO_COME
        if row.progress != TO_COME and (row.progress != LEFT or is_kept):
            for unit in schedule.units[step, : row.unit_count]:
                free_from[unit] = _kept_until(model, schedule, step)
    for number in schedule.by_time:
        event = schedule.events[number]
        if event.kind < SETUP:
            continue
        step = event.row
        row = model.steps[step]
        if row.progress != TO_COME or (event.kind == START and row.setup):
            continue
        units = schedule.units[step]
        for place in range(row.unit_count):
            if row.continues != NONE:
                units[place] = schedule.units[row.continues, place]
                continue
            unit, idle_since = units[place], math.inf
            while unit != NONE:
                if free_from[unit] < idle_since:
                    units[place], idle_since = unit, free_from[unit]
                unit = listing.next_in_pool[unit]
            free_from[units[place]] = _kept_until(model, schedule, step)


@routine
def adopt_list(
    model: Model,
    schedule: Schedule,
    listing: Listing,
    modes: Table[ModeRow],
    uses: Table[UseRow],
    placed: Table[Placements],
) -> None:
    """Put the list's placements into the schedule, and arrange it."""
    for batch in range(len(listing.steps)):
        for task in range(listing.steps.shape[1]):
            step = listing.steps[batch, task]
            if step == NONE:
                continue
            row, slot, own = model.steps[step], schedule.slots[step], placed[batch][task]
            slot.delay = own.delay
            if row.progress == STARTED:
                if row.resumes >= 0:
                    slot.end = own.finish
                    slot.start = own.finish - listing.elapsed[step]
                continue
            slot.start, slot.end, slot.lead = own.start, own.finish, own.lead
            if row.progress == TO_COME:
                mode = modes[own.mode]
                slot.process = mode.process
                place = 0
                for use in uses[mode.first_use : mode.end_use]:
                    for _ in range(0 if use.is_crew else use.amount):
                        schedule.units[step, place] = listing.first_units[use.resource]
                        place += 1
    arrange(model, schedule)
    _name_units(model, schedule, listing)
