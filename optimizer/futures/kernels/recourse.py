"""What replans are taken to do about waits and losses, and what a future then costs.

A launch that is far off will be moved by as much of its delay as is known by then. A lost batch is
made again at once. It keeps its places on the units, since its remake takes about as much room.
"""

import math

from brothline.optimizer.futures.kernels.lanes import (
    WIDTH,
    Lanes,
    everywhere,
    exceeds,
    load,
    maximum,
    minimum,
    store,
    total,
    where,
)
from brothline.optimizer.futures.kernels.rows import LinkRow, Model, Outcome, Schedule
from brothline.optimizer.search.compiling.jit import helper


@helper
def moment_of(outcome: Outcome, link: LinkRow) -> Lanes:
    """That from which the link counts."""
    source = outcome.steps[link.source]
    return load(source.start) if link.from_start else load(source.end)


@helper
def _unforeseen_share(model: Model, schedule: Schedule, link: LinkRow) -> float:
    """Of the link's delay, at the last replan before the launch. Delays grow as a random walk."""
    order = model.steps[link.target].order
    replanned = schedule.launches[order] - model.notice
    if model.orders[order].launched or replanned <= 0:
        return 1.0
    arrival = max(schedule.slots[link.target].start + link.offset, schedule.launches[order])
    return math.sqrt((arrival - replanned) / arrival)


@helper
def with_fresh_supply(
    model: Model, schedule: Schedule, outcome: Outcome, link: LinkRow, times: Lanes
) -> Lanes:
    """Where a support step has spoilt by these times, they are put off until it is made again."""
    source = model.steps[link.source]
    if not source.support or math.isinf(link.spoil_after):
        return times
    shelf_life = link.most + link.spoil_after / _unforeseen_share(model, schedule, link)
    spoils = moment_of(outcome, link) + shelf_life
    remake = source.removal + source.setup + schedule.slots[link.source].process + link.least
    return where(exceeds(times, spoils), maximum(times, spoils + remake), times)


@helper
def lose(outcome: Outcome, order: int, times: Lanes) -> None:
    """The times are infinite where the batch is not lost."""
    own = outcome.orders[order]
    store(own.lost, minimum(load(own.lost), times))


@helper
def end_wait(
    model: Model, schedule: Schedule, outcome: Outcome, link: LinkRow, times: Lanes
) -> None:
    """The link's target takes the batch at these times. Count its overhold, and its spoiling."""
    share = _unforeseen_share(model, schedule, link)
    limits = moment_of(outcome, link) + link.most
    excess = maximum(0.0, times - limits)
    totals = outcome.totals[0]
    store(totals.overhold, load(totals.overhold) + minimum(share * excess, link.spoil_after))
    store(totals.averted, load(totals.averted) + (1 - share) * excess)
    source = model.steps[link.source]
    if link.spoil_after < math.inf and not source.support:
        spoils = limits + link.spoil_after / share
        lose(outcome, source.order, where(exceeds(times, spoils), spoils, math.inf))


@helper
def completion(model: Model, outcome: Outcome, order: int) -> Lanes:
    row = model.orders[order]
    times = everywhere(0.0)
    for step in range(row.first_step, row.end_step):
        if model.steps[step].may_end_last:
            times = maximum(times, load(outcome.steps[step].end))
    times += load(outcome.orders[order].bypassed)
    lost = load(outcome.orders[order].lost)
    return where(lost < math.inf, maximum(times, lost + row.remake), times)


@helper
def price_futures(model: Model, schedule: Schedule, outcome: Outcome) -> float:
    """Fill in the costs, and return their mean."""
    prices, totals = model.prices, outcome.totals[0]
    costs = prices.overhold * load(totals.overhold) + prices.overtime * load(totals.overtime)
    costs += prices.change * load(totals.averted)
    makespans = everywhere(0.0)
    for order in range(len(model.orders)):
        row = model.orders[order]
        done = completion(model, outcome, order)
        makespans = maximum(makespans, done)
        costs += row.late_price * maximum(0.0, done - row.due) + row.delay_price * done
        costs += where(load(outcome.orders[order].lost) < math.inf, prices.lost_batch, 0.0)
        if row.late_penalty:
            so_far = outcome.orders[row.penalty_leader].penalty
            penalties = maximum(load(so_far), where(exceeds(done, row.due), row.late_penalty, 0.0))
            costs += penalties - load(so_far)
            store(so_far, penalties)
        if row.early_price:
            costs += row.early_price * maximum(0.0, row.opens - done)
        if not math.isnan(row.previous_launch):
            costs += prices.change * abs(schedule.launches[order] - row.previous_launch)
    costs += prices.makespan * makespans
    store(totals.cost, costs)
    return total(costs) / WIDTH
