"""A simulation that goes on from what a planner knows, with draws of its own.

It is built from a snapshot, which holds no draw and no scripted event to come. So nothing in it
can tell of the real future.
"""

from collections import Counter
from copy import copy
from dataclasses import replace

from brothline.plantmodel.clock import to_ticks, to_time
from brothline.plantmodel.in_progress.records import Attempt, Records
from brothline.plantmodel.plant import Order
from brothline.plantmodel.policy import Policy
from brothline.plantmodel.snapshot import Snapshot
from brothline.simulator.floor.floor import Floor
from brothline.simulator.floor.state import Batch, Repair, Visit
from brothline.simulator.outages import break_down, crew_away
from brothline.simulator.random_streams import RandomStreams
from brothline.simulator.sample_path import SamplePath
from brothline.simulator.simulation import Simulation

# What has happened to a step, and is in no snapshot.
_VISIT_HISTORY = (
    "remakes",
    "paused",
    "starved",
    "alone_since",
    "lapsed_at",
    "repeat_at",
    "wasted_setups",
)


def from_snapshot(
    snapshot: Snapshot, seed: int, policy: Policy, cutoff: float, began: float | None = None
) -> Simulation:
    """It stands at the snapshot's question. Its tables hold only the orders that are open now."""
    streams = RandomStreams(snapshot.seed, seed, "branch")
    # The batches that are gone still need an order while their units are being cleaned.
    gone = {seen.order: Order(seen.order, seen.recipe) for seen in snapshot.cleaning}
    orders = gone | {order.id: order for order in snapshot.orders}
    simulation = Simulation(
        replace(snapshot, orders=tuple(orders.values())),
        SamplePath(snapshot.uncertainty, (), streams),
        (),
        replace(policy, plans_start=False),
        cutoff,
        Records(snapshot.now, _attempts(snapshot), last_uses=snapshot.last_uses),
        began,
    )
    floor = simulation.floor
    floor.batches = list(floor.live.values())
    for order, route in snapshot.first_plan.routes.items():
        simulation.first_routes[order, floor.live[order].attempt] = route
    simulation.planned_at = snapshot.planned_at
    _resume_outages(floor, snapshot, streams)
    floor.replan_requests[snapshot.trigger] = "required"
    if simulation.advance() and floor.now == to_ticks(snapshot.now):
        # Resuming has logged the outages under way as if they were new.
        floor.events[:] = snapshot.events
        simulation.question = snapshot.trigger
    return simulation


def from_simulation(original: Simulation, seed: int) -> Simulation:
    """As `from_snapshot`, but with the past, so that its tables are those of a whole run."""
    assert original.question is not None
    snapshot = original.snapshot(original.question)
    cutoff, began = to_time(original.cutoff), to_time(original.began)
    branch = from_snapshot(snapshot, seed, original.policy, cutoff, began)
    branch.start = original.start
    branch.first_routes = dict(original.first_routes)
    branch.controller = original.controller.copy()
    real, floor = original.floor, branch.floor
    floor.batches = [_with_history(batch, floor) for batch in real.batches]
    floor.arrived = dict(real.arrived)
    floor.moved_pins = set(real.moved_pins)
    floor.overtime = real.overtime.copy()
    for work, since in real.overtime_since.items():
        floor.overtime[work.load.visits[0].batch.order.id] += real.now - since
    return branch


def _attempts(snapshot: Snapshot) -> tuple[Attempt, ...]:
    attempts = [
        # The plan still says when a removal begins only after a batch that is done.
        Attempt(
            seen.order,
            seen.attempt,
            "cancelled" if seen.planned_removal is None else "done",
            (seen,),
        )
        for seen in snapshot.cleaning
    ]
    losses = Counter(event.order for event in snapshot.events if event.kind == "lost")
    for order in snapshot.orders:
        steps = snapshot.progress.get(order.id, ())
        number = steps[0].attempt if steps else losses[order.id] + 1
        attempts.append(Attempt(order.id, number, None, steps))
    return tuple(attempts)


def _resume_outages(floor: Floor, snapshot: Snapshot, streams: RandomStreams) -> None:
    """The rest of a repair after a random failure is drawn. Any other ends as expected."""
    causes = {e.unit: e.kind for e in snapshot.events if e.kind in ("failure", "breakdown")}
    for unit, back in snapshot.repairs.items():
        expected = back - snapshot.now
        is_random = causes.get(unit) == "failure"
        rest = streams.exponential(expected, "rest of repair", unit) if is_random else expected
        repair = Repair(floor.now, max(1, to_ticks(rest)), expected, is_random)
        floor.env.process(break_down(floor, unit, repair, "pause"))
    for shortage in snapshot.shortages:
        floor.env.process(crew_away(floor, shortage))


def _with_history(batch: Batch, floor: Floor) -> Batch:
    """The branch's own batch for one of the original's. One that is over and cleaned is shared."""

    def with_own_load(visit: Visit) -> Visit:
        if visit.load is None or visit.load.free is not None:
            return visit
        return replace(visit, load=floor.units[visit.load.units[0]].load or copy(visit.load))

    discarded = list(map(with_own_load, batch.discarded))
    if batch.outcome is not None:
        return replace(batch, visits=list(map(with_own_load, batch.visits)), discarded=discarded)
    own = floor.live[batch.order.id]
    own.attempt, own.created, own.discarded = batch.attempt, batch.created, discarded
    for visit, real in zip(own.visits, batch.visits, strict=True):
        for name in _VISIT_HISTORY:
            setattr(visit, name, getattr(real, name))
    return own
