"""The setup, the processing and the removal of a step, in all futures at once."""

import math

from brothline.optimizer.futures.kernels.hours import finishes, next_times_with
from brothline.optimizer.futures.kernels.lanes import (
    Lanes,
    everywhere,
    exceeds,
    load,
    maximum,
    minimum,
    store,
    where,
)
from brothline.optimizer.futures.kernels.recourse import (
    completion,
    end_wait,
    lose,
    moment_of,
    with_fresh_supply,
)
from brothline.optimizer.futures.kernels.rows import (
    LEFT,
    NONE,
    SET_UP,
    STARTED,
    TO_COME,
    Draws,
    LinkRow,
    Model,
    Outcome,
    Schedule,
)
from brothline.optimizer.futures.kernels.staffing import await_needs, overtime, take_needs
from brothline.optimizer.search.compiling.jit import helper


@helper
def _staffed(model: Model, outcome: Outcome, first_need: int, end_need: int, times: Lanes) -> Lanes:
    if first_need == end_need:
        return times
    return await_needs(model.profiles, outcome.crews, model.needs[first_need:end_need], times)


@helper
def _ends(
    model: Model,
    outcome: Outcome,
    first_need: int,
    end_need: int,
    pauses: bool,
    begins: Lanes,
    work: Lanes,
) -> Lanes:
    """Do a phase that has these needs."""
    if first_need == end_need:
        return begins + work
    needs = model.needs[first_need:end_need]
    lengths = take_needs(model.profiles, outcome.crews, needs, pauses, begins, work)
    if model.prices.overtime and not pauses:
        so_far = outcome.totals[0].overtime
        store(so_far, load(so_far) + overtime(model.profiles, needs, begins, lengths))
    return begins + lengths


@helper
def _choose_first_free(model: Model, outcome: Outcome, unit: int) -> None:
    """In each future, let this unit stand for the one that is free first, of all that are alike."""
    own = outcome.unit_times[unit]
    other = model.units[unit].next_alike
    while other != unit:
        if outcome.units[other].holder == NONE and not outcome.units[other].is_kept:
            first, second = load(own.free), load(outcome.unit_times[other].free)
            store(own.free, minimum(first, second))
            store(outcome.unit_times[other].free, maximum(first, second))
        other = model.units[other].next_alike


@helper
def _take_units(
    model: Model, schedule: Schedule, outcome: Outcome, step: int, times: Lanes
) -> Lanes:
    """From these times on, when the step's units are free and changed over."""
    row = model.steps[step]
    for place in range(row.unit_count):
        unit = schedule.units[step, place]
        state = outcome.units[unit]
        if row.continues == NONE and schedule.slots[step].setup_start > model.notice:
            _choose_first_free(model, outcome, unit)
        free = load(outcome.unit_times[unit].free)
        if row.changeover_table != NONE and row.continues == NONE:
            changeover = model.changeovers[row.changeover_table, state.last_recipe, row.recipe]
            vacated = free if state.is_used else everywhere(model.units[unit].vacated)
            changed = vacated + changeover
            hours = model.units[unit].changeover_hours
            if hours != NONE and changeover:
                changed = finishes(model.profiles, hours, 1, vacated, everywhere(changeover))
            times = maximum(times, changed)
        times = maximum(times, free)
        state.holder = step
        state.last_recipe = row.recipe
    return times


@helper
def _in_service(model: Model, schedule: Schedule, step: int, times: Lanes) -> Lanes:
    for place in range(model.steps[step].unit_count):
        profile = model.units[schedule.units[step, place]].in_service
        if profile != NONE:
            times = next_times_with(model.profiles, profile, 1, times)
    return times


@helper
def has_setup(schedule: Schedule, step: int) -> bool:
    first = schedule.slots[schedule.slots[step].load]
    return first.setup_start < first.start


@helper
def set_up(model: Model, schedule: Schedule, draws: Draws, outcome: Outcome, step: int) -> None:
    """For the load that this step stands for."""
    row, slot = model.steps[step], schedule.slots[step]
    first_need, end_need = row.first_setup_need, row.first_process_need
    begins = _take_units(model, schedule, outcome, step, everywhere(slot.setup_start))
    begins = _in_service(model, schedule, step, begins)
    begins = _staffed(model, outcome, first_need, end_need, begins)
    work = everywhere(0.0)
    member = step
    while member != NONE:
        work = maximum(work, load(draws[member].setup))
        member = schedule.slots[member].next_in_load
    readies = _ends(model, outcome, first_need, end_need, False, begins, work)
    store(outcome.steps[step].ready, readies)
    slot.progress = SET_UP


@helper
def arrive(model: Model, schedule: Schedule, outcome: Outcome, step: int) -> bool:
    """Add the step's limits to those on its group's start. Say whether it was the last."""
    row, slot = model.steps[step], schedule.slots[step]
    order, group = model.orders[row.order], schedule.slots[slot.group]
    is_launch = not (order.launched or row.support) and slot.start == schedule.launches[row.order]
    earliest = everywhere(max(slot.start, row.earliest) if is_launch else row.earliest)
    wanted = everywhere(slot.start)
    if slot.progress == SET_UP:
        readies = load(outcome.steps[step].ready)
        earliest = maximum(earliest, readies)
        wanted = minimum(wanted, readies + row.clean_hold)
    elif slot.load == step:
        earliest = _take_units(model, schedule, outcome, step, earliest)
    for place in range(order.first_predecessor, order.end_predecessor):
        earliest = maximum(earliest, completion(model, outcome, model.predecessors[place]))
    for number in range(row.first_link, row.end_link):
        link = model.links[number]
        if schedule.slots[link.source].progress >= STARTED:
            since = moment_of(outcome, link)
            if not link.offset:
                earliest = maximum(earliest, since + link.least)
            most = max(0.0, link.most - link.offset) if link.offset else link.most
            wanted = minimum(wanted, since + most)
    together = outcome.steps[slot.group]
    if group.arrivals:
        earliest = maximum(earliest, load(together.start))
        wanted = minimum(wanted, load(together.wanted))
    store(together.start, earliest)
    store(together.wanted, wanted)
    group.arrivals += 1
    return group.arrivals == group.group_size


@helper
def _is_limited(schedule: Schedule, link: LinkRow) -> bool:
    """Whether the link is a wait with a limit, which ends at its target's start."""
    is_waiting = schedule.slots[link.source].progress >= STARTED and not link.offset
    return is_waiting and link.most < math.inf


@helper
def _possible_starts(
    model: Model, schedule: Schedule, draws: Draws, outcome: Outcome, step: int, starts: Lanes
) -> Lanes:
    """From these on, when it has fresh supplies, clean units in service, its hours and crews."""
    row = model.steps[step]
    for number in range(row.first_link, row.end_link):
        if _is_limited(schedule, model.links[number]):
            starts = with_fresh_supply(model, schedule, outcome, model.links[number], starts)
    if schedule.slots[step].progress == TO_COME and not has_setup(schedule, step):
        starts = _in_service(model, schedule, step, starts)
    starts = _staffed(model, outcome, row.first_process_need, row.first_removal_need, starts)
    if row.clean_hold < math.inf:
        has_lapsed = exceeds(starts, load(outcome.steps[step].ready) + row.clean_hold)
        again = _staffed(model, outcome, row.first_setup_need, row.first_process_need, starts)
        starts = where(has_lapsed, again + load(draws[step].setup), starts)
        starts = _staffed(model, outcome, row.first_process_need, row.first_removal_need, starts)
    return starts


@helper
def start_group(
    model: Model, schedule: Schedule, draws: Draws, outcome: Outcome, group: int
) -> None:
    starts = maximum(load(outcome.steps[group].start), load(outcome.steps[group].wanted))
    step = group
    while step != NONE:
        starts = _possible_starts(model, schedule, draws, outcome, step, starts)
        step = schedule.slots[step].next_in_group
    step = group
    while step != NONE:
        store(outcome.steps[step].start, starts)
        store(outcome.steps[step].clock, starts)
        for number in range(model.steps[step].first_link, model.steps[step].end_link):
            if _is_limited(schedule, model.links[number]):
                end_wait(model, schedule, outcome, model.links[number], starts)
        process(model, schedule, draws, outcome, step, starts)
        step = schedule.slots[step].next_in_group


@helper
def process(
    model: Model, schedule: Schedule, draws: Draws, outcome: Outcome, step: int, begins: Lanes
) -> None:
    """Do what is left of the step's processing. A load takes as long as its slowest batch."""
    row = model.steps[step]
    work = everywhere(0.0)
    member = schedule.slots[step].load
    while member != NONE:
        slot, drawn = schedule.slots[member], draws[member]
        work = maximum(work, slot.process * load(drawn.factor) + load(drawn.extra))
        member = slot.next_in_load
    if row.is_at_risk:
        bypassed = outcome.orders[row.order].bypassed
        store(bypassed, load(bypassed) + load(draws[step].bypassed))
        shares = load(draws[step].lost_after)
        if row.support:
            work += where(shares < math.inf, shares * work + (row.removal + row.setup), 0.0)
        else:
            lose(outcome, row.order, where(shares < math.inf, begins + shares * work, math.inf))
    first_need, end_need = row.first_process_need, row.first_removal_need
    ends = _ends(model, outcome, first_need, end_need, row.pauses, begins, work)
    store(outcome.steps[step].end, ends)
    schedule.slots[step].progress = STARTED


@helper
def feed(model: Model, schedule: Schedule, outcome: Outcome, link: LinkRow) -> None:
    """A flow into a running step is due. The step pauses until its source is ready."""
    if schedule.slots[link.source].progress < STARTED:  # The plan is behind the clock.
        store(outcome.steps[link.source].end, schedule.slots[link.source].end)
    target = outcome.steps[link.target]
    due = minimum(load(target.clock) + link.offset, load(target.end))
    begins = maximum(due, moment_of(outcome, link) + link.least)
    if link.most < math.inf:
        begins = with_fresh_supply(model, schedule, outcome, link, begins)
        end_wait(model, schedule, outcome, link, begins)
    store(target.clock, load(target.clock) + (begins - due))
    store(target.end, load(target.end) + (begins - due))


@helper
def _transfers(model: Model, schedule: Schedule, outcome: Outcome, step: int) -> Lanes:
    times = load(outcome.steps[step].end)
    for number in range(model.steps[step].first_hold, model.steps[step].end_hold):
        hold = model.holds[number]
        slot, target = schedule.slots[hold.target], outcome.steps[hold.target]
        if slot.progress < STARTED:  # The two swap their units.
            times = maximum(times, slot.start)
        else:
            times = maximum(times, minimum(load(target.end), load(target.clock) + hold.until))
    return times


@helper
def remove(model: Model, schedule: Schedule, draws: Draws, outcome: Outcome, step: int) -> None:
    """Empty and clean the units of the load that this step stands for."""
    row, planned = model.steps[step], schedule.slots[step].removal_start
    first_need, end_need = row.first_removal_need, row.end_need
    begins = work = everywhere(0.0)
    member = step
    while member != NONE:
        begins = maximum(begins, _transfers(model, schedule, outcome, member))
        work = maximum(work, load(draws[member].removal))
        schedule.slots[member].progress = LEFT
        member = schedule.slots[member].next_in_load
    if row.dirty_hold:
        limits = begins + row.dirty_hold
        # To wait for a limit that lies in closed hours would be to wait past it.
        is_closed = exceeds(_staffed(model, outcome, first_need, end_need, limits), limits)
        short_of_plan = where(is_closed, begins, limits)
        begins = where(
            exceeds(everywhere(planned), limits), short_of_plan, maximum(begins, planned)
        )
    if row.progress != TO_COME:
        for place in range(row.unit_count):
            begins = maximum(begins, model.units[schedule.units[step, place]].free_from)
    begins = _staffed(model, outcome, first_need, end_need, begins)
    ends = _ends(model, outcome, first_need, end_need, False, begins, work)
    for place in range(row.unit_count):
        unit = schedule.units[step, place]
        store(outcome.unit_times[unit].free, ends)
        outcome.units[unit].holder = NONE
        outcome.units[unit].is_used = True
        outcome.units[unit].is_kept = row.kept_for != NONE
