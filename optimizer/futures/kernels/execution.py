"""Following a plan through all futures, in one pass over its events.

In a valid plan everything waits only for what is planned before it. So the planned order of the
events serves every future, and each event is a few vector instructions.
"""

import math

from brothline.optimizer.futures.kernels.lanes import everywhere, store
from brothline.optimizer.futures.kernels.phases import (
    arrive,
    feed,
    has_setup,
    process,
    remove,
    set_up,
    start_group,
)
from brothline.optimizer.futures.kernels.recourse import price_futures
from brothline.optimizer.futures.kernels.rows import (
    FEED,
    LEFT,
    NONE,
    REMOVAL,
    SET_UP,
    SETUP,
    START,
    STARTED,
    TO_COME,
    Draws,
    Event,
    Model,
    Outcome,
    Schedule,
)
from brothline.optimizer.futures.kernels.staffing import reset_crews
from brothline.optimizer.futures.kernels.timeline import arrange
from brothline.optimizer.search.compiling.jit import helper, kernel, routine
from brothline.optimizer.search.encoding import move_item
from brothline.plantmodel.working_hours import ROUNDING


@helper
def _reset(model: Model, schedule: Schedule, draws: Draws, outcome: Outcome) -> None:
    """Go back to the present, and run what is under way to its end."""
    totals = outcome.totals[0]
    store(totals.overhold, 0.0)
    store(totals.averted, 0.0)
    store(totals.overtime, 0.0)
    reset_crews(outcome.crews)
    for need in model.needs:
        if need.step != NONE:
            hours = model.units[schedule.units[need.step, need.place]].hours
            need.present = need.on_shift = hours  # type: ignore[misc]  # a table's rows can be set
    for order in range(len(model.orders)):
        store(outcome.orders[order].lost, math.inf)
        store(outcome.orders[order].bypassed, 0.0)
        store(outcome.orders[order].penalty, 0.0)
    for unit in range(len(model.units)):
        state = outcome.units[unit]
        state.holder = NONE
        state.last_recipe = model.units[unit].last_recipe
        state.is_used = state.is_kept = False
        store(outcome.unit_times[unit].free, model.units[unit].free_from)
    for step in range(len(model.steps)):
        row, slot = model.steps[step], schedule.slots[step]
        slot.progress = row.progress
        slot.arrivals = 0
        if row.progress == TO_COME:
            continue
        if row.progress != LEFT:
            for unit in schedule.units[step, : row.unit_count]:
                outcome.units[unit].holder = step
                outcome.units[unit].last_recipe = row.recipe
        if row.progress == SET_UP:
            store(outcome.steps[step].ready, row.ready)
            continue
        store(outcome.steps[step].start, row.started)
        store(outcome.steps[step].clock, row.resumes - row.worked)
        if row.progress == STARTED and row.resumes >= 0:
            process(model, schedule, draws, outcome, step, everywhere(row.resumes))
        else:
            store(outcome.steps[step].end, row.resumes)


@helper
def _has_its_units(model: Model, schedule: Schedule, outcome: Outcome, step: int) -> bool:
    load = schedule.slots[step].load
    for unit in schedule.units[step, : model.steps[step].unit_count]:
        holder = outcome.units[unit].holder
        if holder != NONE and schedule.slots[holder].load != load:
            return False
    return True


@helper
def _is_enabled(model: Model, schedule: Schedule, outcome: Outcome, event: Event) -> bool:
    """Whether all that the event waits for has been dealt with."""
    slots = schedule.slots
    if event.kind == FEED:
        return True
    row = model.steps[event.row]
    if event.kind == REMOVAL:
        member = event.row
        while member != NONE:
            own = model.steps[member]
            for hold in model.holds[own.first_hold : own.end_hold]:
                if slots[hold.target].progress < STARTED:
                    return False
            member = slots[member].next_in_load
        return True
    if event.kind == START:
        for number in range(row.first_link, row.end_link):
            link = model.links[number]
            source = slots[link.source]
            is_awaited = not link.offset and source.group != slots[event.row].group
            if is_awaited and source.progress < STARTED:
                return False
    return _has_its_units(model, schedule, outcome, event.row)


@helper
def _bring_enabled_forward(
    model: Model, schedule: Schedule, outcome: Outcome, position: int
) -> None:
    """Events of one instant can wait for each other. If all do, batches swap their units."""
    events, sequence = schedule.events, schedule.sequence
    instant = events[sequence[position]].time + ROUNDING
    if position + 1 < len(sequence) and events[sequence[position + 1]].time <= instant:
        other = position
        while other < len(sequence) and events[sequence[other]].time <= instant:
            if _is_enabled(model, schedule, outcome, events[sequence[other]]):
                move_item(sequence, other, position)
                return
            other += 1


@routine
def execute(model: Model, schedule: Schedule, draws: Draws, outcome: Outcome) -> float:
    """Fill in the outcome of a schedule that is arranged, and return its mean cost."""
    _reset(model, schedule, draws, outcome)
    for position in range(len(schedule.sequence)):
        schedule.sequence[position] = schedule.by_time[position]
    for position in range(len(schedule.sequence)):
        _bring_enabled_forward(model, schedule, outcome, position)
        event = schedule.events[schedule.sequence[position]]
        step = event.row
        if event.kind == FEED:
            feed(model, schedule, outcome, model.links[event.row])
        elif event.kind == START:
            if arrive(model, schedule, outcome, step):
                start_group(model, schedule, draws, outcome, schedule.slots[step].group)
        elif schedule.slots[step].load != step:
            continue
        elif event.kind == REMOVAL:
            remove(model, schedule, draws, outcome, step)
        elif event.kind == SETUP and has_setup(schedule, step):
            set_up(model, schedule, draws, outcome, step)
    return price_futures(model, schedule, outcome)


@kernel
def follow_plan(model: Model, schedule: Schedule, draws: Draws, outcome: Outcome) -> float:
    arrange(model, schedule)
    return execute(model, schedule, draws, outcome)
