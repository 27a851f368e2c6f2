"""Why a batch is late in a plan: parts that add up to its tardiness."""

from collections.abc import Iterator

import pandas as pd

from brothline.plantmodel.analysis.critical_path import deciding_path, earliest_completion
from brothline.plantmodel.in_progress.records import Records
from brothline.plantmodel.plan import Plan, Route
from brothline.plantmodel.plant import Order
from brothline.results.orders import split_orders
from brothline.results.waits.account import Account, Cause
from brothline.results.waits.room import Room
from brothline.scenario.scenario import Scenario

# What a run counts as "queue", and only its first plan can tell apart. A pin comes last, as it
# may take its share from closed hours too.
_PLANNED_WAITS = ("pinned unit", "behind", "down", "crew", "preparing", "unused", "pinned")


def plan_causes(
    scenario: Scenario, plan: Plan, order: Order, now: float = 0.0, records: Records | None = None
) -> list[Cause]:
    """`now` is the time of a replan, and its `records` say which units are down."""
    route = Route(plan.routes[order.id])
    steps = scenario.plant.recipes[order.recipe]
    earliest = earliest_completion(steps, route, order.release)
    launch, completion = plan.launch(order.id), plan.completion(order.id)
    path = deciding_path(steps, [op.start for op in route], [op.end for op in route])
    visits = [(steps[index], route[index]) for index, _ in path]
    holds = list(_holds(scenario, plan, order, earliest - steps.lead_time, now))
    waits = []  # of each step on the path
    causes: list[Cause] = []
    behind = 0.0  # a batch that is launched with it and has the plant to itself
    for (step, op), (index, to_its_end) in zip(visits, path, strict=True):
        delay = op.start - launch - max(0.0, steps.heads[index])
        waits.append(delay - behind)
        behind = delay
        if to_its_end:
            overrun = op.end - op.start - step.shortest_process
            working = step.on(op.units).working(op.start, op.end)
            paused = op.end - op.start - sum(b - a for a, b in working)
            causes += Cause("closed", None, paused), Cause("ran long", step.name, overrun - paused)
            behind += overrun
    queued = launch - (earliest - steps.lead_time) - sum(hold.time for hold in holds)
    reach = route.begin - queued - sum(max(0.0, wait) for wait in waits), route.end
    room = Room(scenario.plant, plan, order.id, reach, records or Records())
    account = Account(room, order, route, now, knows_outages=records is not None or not now)
    for place in reversed(range(len(visits))):
        causes = account.wait(visits[place:], waits[place]) + causes
    return [
        Cause("due date", None, earliest - (order.due or 0.0)),
        *holds,
        *account.wait(visits, queued, is_launch=True),
        *causes,
        Cause("queue", None, completion - launch - steps.lead_time - behind),
    ]


def _holds(
    scenario: Scenario, plan: Plan, order: Order, since: float, now: float
) -> Iterator[Cause]:
    """From `since`, the earliest launch in an empty plant, each hold-up takes its stretch."""
    launch = plan.launch(order.id)
    holds: list[tuple[str, str | None, float]] = [("not begun", None, now)] if launch >= now else []
    if others := [other for other in order.after if other in plan.routes]:
        last = max(others, key=plan.completion)
        holds.append(("after", split_orders(scenario).get(last, last), plan.completion(last)))
    for cause, where, until in holds:
        stretch = max(0.0, min(until, launch) - since)
        yield Cause(cause, where, stretch)
        since += stretch


def mean_causes(
    scenario: Scenario, plan: Plan, now: float, causes: pd.DataFrame, replications: int
) -> Iterator[Cause]:
    """Of one order, from a run's `causes` of the batches that decided it, each named as `batch`.

    `plan` is the one that the run began with, at the time `now`.
    """
    planned = {batch.id: batch for batch in scenario.orders if batch.id in plan.routes}
    wholes = split_orders(scenario)
    for batch, own in causes.fillna({"where": ""}).groupby("batch"):
        totals = own.groupby(["cause", "where"], as_index=False)[["time"]].sum()
        parts = [Cause(*total) for total in totals.values]
        if order := planned.get(str(batch)):
            waits = plan_causes(scenario, plan, order, now)
            parts = _with_planned_waits(parts, waits, own["replication"].nunique())
        for cause, where, time in parts:
            name = wholes.get(str(where), where) if cause == "after" else where
            yield Cause(cause, name, time / replications)


def _with_planned_waits(
    causes: list[Cause], planned: list[Cause], replications: int
) -> list[Cause]:
    """A batch's causes, summed over so many replications, with its queue split as in the plan.

    A run counts the wait for a pin of its first plan as queue, or as closed hours.
    """
    causes = list(causes)
    for wait in (part for cause in _PLANNED_WAITS for part in planned if part.cause == cause):
        left = wait.time * replications
        for kind in ("queue", "closed") if wait.cause == "pinned" else ("queue",):
            has = sum(part.time for part in causes if part.cause == kind)
            if (moved := min(left, has)) > 0:
                causes += Cause(kind, None, -moved), wait._replace(time=moved)
                left -= moved
    return causes
