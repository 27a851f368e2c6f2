"""From a plan's starts and units to its loads, its groups, and its events in order of time."""

import math

from brothline.optimizer.futures.kernels.rows import (
    FEED,
    LEFT,
    NONE,
    REMOVAL,
    SETUP,
    STARTED,
    TO_COME,
    Model,
    Schedule,
)
from brothline.optimizer.search.compiling.jit import helper, routine


@helper
def _join_group(schedule: Schedule, step: int, other: int) -> None:
    """The group of `step` becomes part of that of `other`."""
    slots = schedule.slots
    leader, member = slots[other].group, slots[step].group
    while member != NONE and slots[member].group != leader:
        following = slots[member].next_in_group
        slots[member].group = leader
        slots[member].next_in_group = slots[leader].next_in_group
        slots[leader].next_in_group = member
        slots[leader].group_size += 1
        member = following


@helper
def _join_load(model: Model, schedule: Schedule, step: int) -> None:
    """That of an earlier step which is on the same unit now, or starts there with this one."""
    slots = schedule.slots
    progress = model.steps[step].progress
    for other in range(step):
        if schedule.units[other, 0] != schedule.units[step, 0]:
            continue
        first, own = slots[other], slots[step]
        is_together = progress != TO_COME or first.start == own.start
        if is_together and model.steps[other].progress == progress:
            own.load = other
            own.next_in_load = first.next_in_load
            first.next_in_load = step
            first.setup_start = min(first.setup_start, own.setup_start)
            first.removal_start = max(first.removal_start, own.removal_start)
            if progress < STARTED:
                _join_group(schedule, step, other)
            return


@helper
def _time_step(model: Model, schedule: Schedule, step: int) -> None:
    row, slot = model.steps[step], schedule.slots[step]
    transfer = slot.end
    for hold in model.holds[row.first_hold : row.end_hold]:
        target = schedule.slots[hold.target]
        transfer = max(transfer, min(target.end, target.start + hold.until))
    slot.setup_start = slot.start - slot.lead - row.setup
    slot.removal_start = transfer + slot.delay
    slot.free = slot.removal_start + row.removal
    slot.load = slot.group = step
    slot.next_in_load = slot.next_in_group = NONE
    slot.group_size = 1
    if not row.support:
        schedule.launches[row.order] = min(schedule.launches[row.order], slot.start)


@helper
def _sort_events(schedule: Schedule) -> None:
    """By insertion, since the plan before was much the same."""
    events, by_time = schedule.events, schedule.by_time
    for position in range(1, len(by_time)):
        moved = by_time[position]
        time = events[moved].time
        while position:
            before = by_time[position - 1]
            if events[before].time < time or (events[before].time == time and before < moved):
                break
            by_time[position] = before
            position -= 1
        by_time[position] = moved


@routine
def arrange(model: Model, schedule: Schedule) -> None:
    for order in range(len(model.orders)):
        schedule.launches[order] = math.inf
    for step in range(len(model.steps)):
        row = model.steps[step]
        if row.progress == LEFT:
            continue
        _time_step(model, schedule, step)
        if row.first_tied != step:
            _join_group(schedule, step, row.first_tied)
        if row.is_shared:
            _join_load(model, schedule, step)
    for event in schedule.events:
        if event.kind == FEED:
            link = model.links[event.row]
            event.time = schedule.slots[link.target].start + link.offset
        elif event.kind == REMOVAL:
            event.time = schedule.slots[event.row].removal_start
        elif event.kind == SETUP:
            event.time = schedule.slots[event.row].setup_start
        else:
            event.time = schedule.slots[event.row].start
    _sort_events(schedule)
