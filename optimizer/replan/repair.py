"""Making a valid plan from the one in force, without searching."""

import math
from collections.abc import Collection
from dataclasses import replace

from brothline.optimizer.instance.assignment import to_plan, to_timetable
from brothline.optimizer.instance.instance import Batch, Instance
from brothline.optimizer.instance.lowering import Frozen, lower, waiting_setups
from brothline.optimizer.instance.routes import StepKey, Units, by_step
from brothline.optimizer.instance.tasks import Tasks
from brothline.optimizer.replan.commitments import with_possible_commitments
from brothline.optimizer.search.engine import Engine
from brothline.optimizer.search.priorities import RULES, in_progress_first
from brothline.optimizer.timing.retiming import planned_starts, retime
from brothline.optimizer.timing.time_graph import Floors
from brothline.plantmodel.checker import is_valid
from brothline.plantmodel.clock import to_ticks
from brothline.plantmodel.errors import DeadlockError, NoPlanError
from brothline.plantmodel.in_progress.amendment import additions
from brothline.plantmodel.plan import Plan
from brothline.plantmodel.problem import Problem

_MOST_FROZEN_SLIP = 0.1  # A share of the lead time. Work that slips further is no longer frozen.
_ROUNDS_PER_MEMBER = 4  # Of pushing loads later. One load can push another, so allow several.


def append_new(problem: Problem) -> Plan:
    """The plan in force, untouched, with new and remade batches after it."""
    added = additions(problem)
    if not added.orders:
        return problem.previous
    return Plan(
        {**problem.previous.routes, **by_rule(with_possible_commitments(added), "edd").routes}
    )


def repair(problem: Problem, floors: Floors) -> Plan:
    """Keep units and sequences, and retime them. Batches without a plan take the earliest gap."""
    previous = _without_followers_of_new(problem)
    planned = replace(problem, orders=tuple(o for o in problem.orders if o.id in previous.routes))
    waiting = [order.id for order in problem.orders if order.id not in previous.routes]
    has_begun_unplanned = any(order in problem.begun for order in waiting)
    kept = None if has_begun_unplanned else valid_retiming(planned, previous, floors)
    has_pins = any(order.pins for order in problem.orders)
    listed = sorted(previous.routes, key=previous.launch) + waiting
    if kept is None:
        return in_order(problem, listed)
    if not waiting:
        return kept
    instance = lower(problem, by_step(kept), single_units=True)
    timetable = to_timetable(instance, kept)
    engine = Engine(instance, fixed=None if instance.is_flow_shop else timetable)
    if (filled := engine.imitate(timetable)) is not None:
        return to_plan(instance, engine.timetable(filled))
    return in_order(problem, listed) if has_pins else append_new(replace(problem, previous=kept))


def valid_retiming(
    problem: Problem, plan: Plan, floors: Floors, frozen: Collection[StepKey] = ()
) -> Plan | None:
    """As `retime`, but None if the plan's units no longer do."""
    found = retime(problem, plan, floors, frozen)
    # In a network, the units that a step has really begun on can rule out those planned for others.
    is_sure = problem.plant.is_flow_shop and not any(order.pins for order in problem.orders)
    return found if found is None or is_sure or is_valid(problem, found) else None


def _without_followers_of_new(problem: Problem) -> Plan:
    """The plan in force, less the orders that must wait for one that it lacks."""
    kept = dict(problem.previous.routes)
    followers = [o for o in problem.orders if o.after and not problem.started(o.id)]
    is_open = {order.id for order in problem.orders} if followers else set()
    while held := [
        order.id
        for order in followers
        if order.id in kept and any(other in is_open and other not in kept for other in order.after)
    ]:
        for order in held:
            del kept[order]
    return Plan(kept)


def shared_setups(problem: Problem) -> list[StepKey]:
    """The steps that have been set up together on a unit, and so must start together."""
    loads = (members for members in waiting_setups(problem).values() if len(members) > 1)
    return [(order.id, step.name) for members in loads for order, step in members]


def frozen_work(problem: Problem, reference: Plan, freeze: float = 0.0) -> Frozen:
    """What must stay as in `reference`: loads set up together, and work planned within `freeze`.

    Work that has had to slip far is free again. Keeping it there would only keep the damage.
    """
    keys = set(shared_setups(problem))
    if freeze:
        repaired = planned_starts(reference)
        for op in problem.previous:
            if op.setup_start < problem.now + freeze:
                slip = repaired[op.order, op.step] - op.start
                if slip <= _MOST_FROZEN_SLIP * problem.plant.lead_time(op.recipe):
                    keys.add((op.order, op.step))
    return by_step(op for op in reference if (op.order, op.step) in keys)


def by_rule(problem: Problem, rule: str, frozen: Frozen | None = None) -> Plan:
    """Batches in progress first, then the others in the order of a priority rule."""
    instance = lower(problem, frozen)
    return _place(instance, RULES[rule](instance))


def ranked(problem: Problem, rule: str) -> list[str]:
    """The orders by a priority rule."""
    if rule == "edd":  # It needs no times of the recipes, and lowering a long book is slow.
        dues = {o.id: math.inf if o.due is None else o.due for o in problem.orders}
        return sorted(dues, key=dues.__getitem__)
    return [problem.orders[row].id for row in RULES[rule](lower(problem))]


def in_order(problem: Problem, orders: list[str], frozen: Frozen | None = None) -> Plan:
    """Batches in progress first, then these orders, each as early as it fits."""
    rank = {order: position for position, order in enumerate(orders)}
    ranks = [rank.get(order.id, len(rank)) for order in problem.orders]
    rows = sorted(range(len(ranks)), key=ranks.__getitem__)
    if frozen is None and (together := shared_setups(problem)):
        return _place_together(problem, rows, together)
    return _place(lower(problem, frozen), rows)


def _place(instance: Instance, rows: list[int]) -> Plan:
    engine = Engine(instance)
    candidate = engine.decode(in_progress_first(instance, rows))
    if candidate is None and engine.deadlocked:
        raise DeadlockError("the batches in progress hold the units that each other need")
    if candidate is None:
        raise NoPlanError("no place was found for some batch")
    return to_plan(instance, engine.timetable(candidate))


def _place_together(problem: Problem, rows: list[int], together: list[StepKey]) -> Plan:
    """Loads that are set up must start as one: push each to its slowest member until they agree."""
    instance = lower(problem)
    load_of = {(order, name): problem.begun[order][name].units for order, name in together}
    starts: dict[Units, int] = dict.fromkeys(load_of.values(), 0)

    def held_back(batch: Batch) -> Batch:
        tasks = list(batch.tasks)
        for index, task in enumerate(tasks):
            if load := load_of.get((batch.order.id, task.step)):
                tasks[index] = task._replace(earliest=max(task.earliest, starts[load]))
        return batch._replace(tasks=Tasks(tasks))

    for _ in range(_ROUNDS_PER_MEMBER * len(together)):
        plan = _place(replace(instance, batches=tuple(map(held_back, instance.batches))), rows)
        found = {(op.order, op.step): to_ticks(op.start) - to_ticks(problem.now) for op in plan}
        if all(found[key] == starts[load] for key, load in load_of.items()):
            return plan
        for key, load in load_of.items():
            starts[load] = max(starts[load], found[key])
    raise NoPlanError("the batches of a load that is set up cannot start together")
