"""Phases that need crews or open hours."""

import math

from brothline.optimizer.futures.kernels.hours import (
    finishes,
    levels_at,
    next_times_with,
    time_below,
)
from brothline.optimizer.futures.kernels.lanes import (
    Lanes,
    everywhere,
    greatest,
    least,
    load,
    maximum,
    minimum,
    store,
    where,
)
from brothline.optimizer.futures.kernels.rows import NONE, Crews, NeedRow, Profiles
from brothline.optimizer.search.compiling.jit import helper, routine
from brothline.optimizer.search.compiling.record_arrays import Table


@helper
def _book(crews: Crews, crew: int, size: int, begins: Lanes, ends: Lanes) -> None:
    place = crews.booked[crew] % crews.sizes.shape[1]
    crews.booked[crew] += 1
    crews.sizes[crew, place] = size
    crews.last_ends[crew, place] = greatest(ends)
    store(crews.tasks[crew][place].begin, begins)
    store(crews.tasks[crew][place].end, ends)


@routine
def reset_crews(crews: Crews) -> None:
    for crew in range(len(crews.booked)):
        crews.booked[crew] = 0
    for task in crews.under_way:
        _book(crews, int(task[0]), int(task[2]), everywhere(-math.inf), everywhere(task[1]))


@helper
def _at_work(crews: Crews, crew: int, times: Lanes) -> tuple[Lanes, Lanes]:
    """How many members are, and when the first of them is done."""
    members = everywhere(0.0)
    first_ends = everywhere(math.inf)
    earliest = least(times)
    for place in range(min(crews.booked[crew], crews.sizes.shape[1])):
        if crews.last_ends[crew, place] <= earliest:
            continue
        task = crews.tasks[crew][place]
        ends = where(times < load(task.begin), -math.inf, load(task.end))
        members += where(times < ends, crews.sizes[crew, place], 0.0)
        first_ends = where(times < ends, minimum(first_ends, ends), first_ends)
    return members, first_ends


@routine
def await_needs(profiles: Profiles, crews: Crews, needs: Table[NeedRow], times: Lanes) -> Lanes:
    """The first times from these on at which the phase has all that it needs to begin."""
    while True:
        before = times
        for need in needs:
            if need.offset:
                continue
            times = next_times_with(profiles, need.present, need.size, times)
            if need.crew != NONE:
                busy, first_ends = _at_work(crews, need.crew, times)
                if not greatest(busy):
                    continue
                present, until = levels_at(profiles, need.present, times)
                is_short = (busy > 0.0) * (present < busy + need.size)
                times = where(is_short, minimum(first_ends, until), times)
        if not greatest(times - before) > 0:
            return times


@helper
def _span(need: NeedRow, begins: Lanes, lengths: Lanes) -> tuple[Lanes, Lanes]:
    """A need keeps its own times when the phase runs long, and is pulled in when it runs short."""
    room = lengths if math.isinf(need.duration) else maximum(0.0, lengths - need.duration)
    offsets = minimum(need.offset, room)
    return begins + offsets, begins + minimum(lengths, offsets + need.duration)


@routine
def take_needs(
    profiles: Profiles,
    crews: Crews,
    needs: Table[NeedRow],
    pauses: bool,
    begins: Lanes,
    work: Lanes,
) -> Lanes:
    """Book the phase's crews. Returns its lengths, with pauses and waits for a crew within it."""
    lengths = work
    for need in needs:
        if pauses:
            ends = finishes(profiles, need.on_shift, need.size, begins, work)
            lengths = maximum(lengths, ends - begins)
    for need in needs:
        if need.crew == NONE:
            continue
        since, until = _span(need, begins, lengths)
        waits = everywhere(0.0)
        if need.offset:  # Work that has begun calls in those who are off shift.
            busy, first_ends = _at_work(crews, need.crew, since)
            waits = where(busy > max(0, need.whole - need.size), first_ends - since, 0.0)
        _book(crews, need.crew, need.size, since + waits, until + waits)
        lengths += waits
    return lengths


@routine
def overtime(profiles: Profiles, needs: Table[NeedRow], begins: Lanes, lengths: Lanes) -> Lanes:
    """Where several needs are short, their overtime mostly coincides, so the longest counts."""
    longest = everywhere(0.0)
    for need in needs:
        since, until = _span(need, begins, lengths)
        longest = maximum(longest, time_below(profiles, need.on_shift, need.size, since, until))
    return longest
