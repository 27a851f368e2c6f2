"""How large users' input may be. docs/performance.md has the memory just inside these."""

from typing import Any

from brothline.plantmodel.errors import InputError

MOST_BYTES = 20 * 2**20
MOST_UNPACKED = 200 * 2**20  # of a workbook
MOST_ROWS = 500_000
MOST_DEPTH = 20
MOST_VALUES = 1_000_000
MOST_ENTRIES = 100_000  # of one list or table
MOST_ORDERS = 50_000  # and as many batches
MOST_WAITS = 200_000  # pairs of a batch and one that it follows
MOST_SCHEDULE_ROWS = 150_000
MOST_STAGES = 100
MOST_STEPS = 200  # of one recipe
MOST_LINKS = 1_000  # of one recipe: flows, lags and continuations
MOST_UNITS = 500  # of one stage
MOST_PLANT_UNITS = 2_000
MOST_TIMES = 2_000_000  # of recipes on units, and likewise of changeovers: both are kept in full
MOST_OUTAGES = 200_000  # of recurring downtime, while the orders last
MOST_CALENDARS = 100
MOST_WEEKLY_HOURS = 200  # spans in one calendar's week
MOST_REPLICATIONS = 1_000_000
MOST_POINTS = 10_000  # of a sweep
SHORTEST = 1e-4  # shorter times would vanish in the checker's tolerance


def too_deep(source: object) -> InputError:
    return InputError(f"{source}: nested too deeply. The limit is {MOST_DEPTH} levels.")


def require_bounded(data: Any, source: object) -> None:
    """Refuse data that is too deep or too large to be validated safely."""
    level = [data]
    count = 0
    for _ in range(MOST_DEPTH):
        parts = [
            p.values() if isinstance(p, dict) else p for p in level if isinstance(p, dict | list)
        ]
        if (longest := max(map(len, parts), default=0)) > MOST_ENTRIES:
            limit = f"The limit is {MOST_ENTRIES:,}"
            raise InputError(f"{source}: a list or table has {longest:,} entries. {limit}.")
        if (count := count + sum(map(len, parts))) > MOST_VALUES:
            raise InputError(f"{source}: more than the limit of {MOST_VALUES:,} values.")
        level = [value for part in parts for value in part]
    if level:
        raise too_deep(source)
