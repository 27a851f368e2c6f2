"""Step functions of what is free of each resource, in one array.

`free[resource, i]` is a segment: its start, its level, and the recipe that occupies it (for
changeovers). Row 0 holds the index of the closing sentinel and a cursor near the last look-up.
"""

from brothline.optimizer.instance.instance import Ints
from brothline.optimizer.search.compiling.jit import helper, routine
from brothline.optimizer.search.tables import UseRow
from brothline.plantmodel.clock import NEVER

TIME, LEVEL, RECIPE = range(3)  # the columns of a segment
LAST, CURSOR = range(2)  # the columns of row 0
NOBODY = -1  # the recipe of a segment that no batch occupies
END_OF_TIME = 4 * NEVER
DOWN = 2**20  # what downtime takes of units: more than any use can, so the two can be told apart


@helper
def locate(free: Ints, resource: int, time: int) -> int:
    """The row of the segment that contains `time`."""
    at = free[resource, 0, CURSOR]
    while free[resource, at, TIME] > time:
        at -= 1
    while free[resource, at + 1, TIME] <= time:
        at += 1
    free[resource, 0, CURSOR] = at
    return int(at)


@helper
def first_gap(free: Ints, resource: int, amount: int, begin: int, length: int, until: int) -> int:
    """The first time from `begin` with `amount` free for `length`, and at least up to `until`."""
    at = locate(free, resource, begin)
    end = max(begin + length, until)
    while free[resource, at, TIME] < end:
        at += 1
        if free[resource, at - 1, LEVEL] < amount:
            begin = free[resource, at, TIME]
            if begin >= NEVER:
                return NEVER
            end = max(begin + length, until)
    return begin


@helper
def is_free(free: Ints, resource: int, amount: int, begin: int, end: int) -> bool:
    return first_gap(free, resource, amount, begin, end - begin, end) == begin


@routine
def paused_finish(free: Ints, hours: int, start: int, work: int) -> int:
    """When work is done that stops while the profile `hours` is closed."""
    at = locate(free, hours, start)
    while start < NEVER:
        closes = free[hours, at + 1, TIME]
        if free[hours, at, LEVEL] > 0:
            if closes - start >= work:
                return start + work
            work -= closes - start
        start = closes
        at += 1
    return NEVER


@helper
def _changeover_end(free: Ints, hours: int, vacated: int, length: int) -> int:
    if hours < 0 or length == 0:
        return vacated + length
    return paused_finish(free, hours, vacated, length)


@routine
def _after_changeovers(
    free: Ints, resource: int, hours: int, changeovers: Ints, recipe: int, begin: int, end: int
) -> int:
    """`begin` if a use of a free unit leaves both its changeovers, else the next time to try."""
    at = before = locate(free, resource, begin)
    while free[resource, before, RECIPE] == NOBODY:
        before -= 1
    length = changeovers[free[resource, before, RECIPE], recipe]
    ready = _changeover_end(free, hours, free[resource, before + 1, TIME], length)
    if ready > begin:
        return int(ready)
    while at < free[resource, 0, LAST] and free[resource, at, RECIPE] == NOBODY:
        at += 1
    if at == free[resource, 0, LAST]:
        return begin
    length = changeovers[recipe, free[resource, at, RECIPE]]
    if _changeover_end(free, hours, end, length) > free[resource, at, TIME]:
        return int(free[resource, at + 1, TIME])
    return begin


@helper
def after_changeovers(
    free: Ints, tables: Ints, use: UseRow, recipe: int, begin: int, end: int
) -> int:
    """The same for any use. `tables` holds the changeovers of all stages."""
    if use.changeover_table < 0 or begin >= NEVER:
        return begin
    table, hours = tables[use.changeover_table], use.changeover_hours
    return min(NEVER, _after_changeovers(free, use.resource, hours, table, recipe, begin, end))


@helper
def _split(free: Ints, resource: int, time: int) -> int:
    """The row of a segment that starts at `time`, which is inserted if there is none."""
    at = locate(free, resource, time)
    if free[resource, at, TIME] == time:
        return at
    last = free[resource, 0, LAST]
    for row in range(last, at - 1, -1):
        free[resource, row + 1, TIME] = free[resource, row, TIME]
        free[resource, row + 1, LEVEL] = free[resource, row, LEVEL]
        free[resource, row + 1, RECIPE] = free[resource, row, RECIPE]
    free[resource, at + 1, TIME] = time
    free[resource, 0, LAST] = last + 1
    return at + 1


@helper
def take(free: Ints, resource: int, begin: int, end: int, amount: int, recipe: int) -> None:
    """Lower the level by `amount` from `begin` to `end`, and mark that span with the recipe."""
    if end <= begin:
        return
    first = _split(free, resource, begin)
    last = free[resource, 0, LAST] if end >= NEVER else _split(free, resource, end)
    for row in range(first, last):
        free[resource, row, LEVEL] -= amount
        if recipe != NOBODY:
            free[resource, row, RECIPE] = recipe


@helper
def book(free: Ints, use: UseRow, recipe: int, begin: int, end: int) -> None:
    """Enter a placed use. Held units count as gone for good until then, so they are given back."""
    if use.changeover_table < 0:
        recipe = NOBODY
    if not use.held:
        take(free, use.resource, begin, end, use.amount, recipe)
        return
    if recipe != NOBODY:
        take(free, use.resource, begin, end, 0, recipe)
    take(free, use.resource, end, NEVER, -use.amount, NOBODY)


@routine
def tidy(free: Ints, resource: int) -> None:
    """Join equal neighbours, so that taking and giving back leaves no rows behind."""
    kept = 1
    last = free[resource, 0, LAST]
    for row in range(2, last + 1):
        same = free[resource, row, LEVEL] == free[resource, kept, LEVEL]
        if row == last or not same or free[resource, row, RECIPE] != free[resource, kept, RECIPE]:
            kept += 1
            for column in range(3):
                free[resource, kept, column] = free[resource, row, column]
    free[resource, 0, LAST] = kept
    free[resource, 0, CURSOR] = 1


@helper
def copy_profiles(source: Ints, target: Ints) -> None:
    for resource in range(source.shape[0]):
        for row in range(source[resource, 0, LAST] + 1):
            target[resource, row, TIME] = source[resource, row, TIME]
            target[resource, row, LEVEL] = source[resource, row, LEVEL]
            target[resource, row, RECIPE] = source[resource, row, RECIPE]
