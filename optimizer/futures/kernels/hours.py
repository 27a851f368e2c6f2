"""Looking up open hours, shifts and downtime, for all futures at once.

Each function walks through the levels that lie between the earliest and the latest future.
"""

import math

from brothline.optimizer.futures.kernels.lanes import (
    Lanes,
    everywhere,
    exceeds,
    greatest,
    least,
    maximum,
    minimum,
    where,
)
from brothline.optimizer.futures.kernels.rows import Profiles
from brothline.optimizer.search.compiling.jit import helper, routine


@helper
def _locate(profiles: Profiles, profile: int, time: float) -> int:
    """The index of the level that holds at this time."""
    index: int = profiles.cursors[profile]
    while profiles.edges[index] > time:
        index -= 1
    while profiles.edges[index + 1] <= time:
        index += 1
    profiles.cursors[profile] = index
    return index


@helper
def levels_at(profiles: Profiles, profile: int, times: Lanes) -> tuple[Lanes, Lanes]:
    """The level at each time, and until when it holds."""
    index = _locate(profiles, profile, least(times))
    latest = greatest(times)
    levels = everywhere(profiles.levels[index])
    until = everywhere(profiles.edges[index + 1])
    while profiles.edges[index + 1] <= latest:
        index += 1
        is_before = times < profiles.edges[index]
        levels = where(is_before, levels, profiles.levels[index])
        until = where(is_before, until, profiles.edges[index + 1])
    return levels, until


@routine
def next_times_with(profiles: Profiles, profile: int, level: int, times: Lanes) -> Lanes:
    index = _locate(profiles, profile, least(times))
    latest = greatest(times)
    while profiles.edges[index] <= latest:
        begin, end = profiles.edges[index], profiles.edges[index + 1]
        if profiles.levels[index] < level and end < math.inf:
            times = where(times < begin, times, maximum(times, end))
            latest = max(latest, end)
        index += 1
    return times


@routine
def finishes(profiles: Profiles, profile: int, level: int, begins: Lanes, work: Lanes) -> Lanes:
    """The ends of work that stops whenever the profile is below the level."""
    index = _locate(profiles, profile, least(begins))
    ends = begins + work
    while profiles.edges[index] < greatest(ends):
        begin, end = profiles.edges[index], profiles.edges[index + 1]
        if profiles.levels[index] < level and end < math.inf:
            stop = maximum(0.0, end - maximum(begins, begin))
            ends += where(exceeds(ends, begin), stop, 0.0)
        index += 1
    return ends


@routine
def time_below(profiles: Profiles, profile: int, level: int, begins: Lanes, ends: Lanes) -> Lanes:
    index = _locate(profiles, profile, least(begins))
    latest = greatest(ends)
    below = everywhere(0.0)
    while profiles.edges[index] < latest:
        if profiles.levels[index] < level:
            since = maximum(begins, profiles.edges[index])
            below += maximum(0.0, minimum(ends, profiles.edges[index + 1]) - since)
        index += 1
    return below
