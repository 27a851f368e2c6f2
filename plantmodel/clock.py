"""Whole-number time, so that solvers and the simulator never compare rounded sums."""

from functools import lru_cache

# Divisible by 10^6 and by 86,400: six decimals, and seconds written in days, are exact.
TICKS_PER_UNIT = 432_000_000

# Up to here a float holds every tick, so times survive the round trip.
MAX_TIME = 10_000_000.0

# Stands for "no limit" in 64-bit kernels, with room to add a few of them.
NEVER = 2**60


@lru_cache(maxsize=4096)  # the same few recipe times are converted in every replan
def to_ticks(time: float) -> int:
    ticks = time * TICKS_PER_UNIT
    return NEVER if ticks >= NEVER else round(ticks)


def to_time(ticks: int) -> float:
    return ticks / TICKS_PER_UNIT
