"""Losing a batch, or only its medium or buffer, and making it again."""

from brothline.simulator.floor.floor import Floor
from brothline.simulator.floor.flows import end_waits
from brothline.simulator.floor.queues import queue_loads
from brothline.simulator.floor.state import Batch, Loss, Outcome, Visit
from brothline.simulator.floor.timing.followers import drop_setups_of_followers
from brothline.simulator.floor.units import leave_units, unqueue

MOST_ATTEMPTS = 200  # an order that is lost this often will never be made, so the run gives up


def lose_spoilt(floor: Floor) -> bool:
    """Lose what has run out of time and could not move on. Say whether there was any."""
    spoilt = [feed.source for feed, time in floor.spoils_at.items() if time <= floor.now]
    for visit in spoilt:
        if visit.load is not None:
            lose(floor, visit, Loss("spoilage", visit.load.units[0]))
    return bool(spoilt)


def lose_contents(floor: Floor, unit: str, cause: str) -> None:
    for visit in floor.units[unit].contents:
        lose(floor, visit, Loss(cause, unit))


def lose(floor: Floor, visit: Visit, loss: Loss) -> None:
    """A support step is made again if it can be. Any other loss ends the attempt."""
    if not visit.is_active:
        return
    batch = visit.batch
    if (lost_steps := _steps_to_remake(visit)) is None:
        lose_batch(floor, batch, loss)
        return
    end_waits(floor, lost_steps)
    if loss.cause == "spoilage" and visit.remakes:
        # Supplies for one shared load could spoil in turn for ever, each waiting for the other.
        for feed in visit.outflows:
            if floor.plant.stages[feed.target.step.stage].capacity > 1:
                feed.target.alone_since = floor.now
    for lost in lost_steps:
        lost.discarded = True
        leave_units(floor, lost)
    _remake(batch, lost_steps)
    drop_setups_of_followers(floor, [batch.order.id])
    queue_loads(floor)
    floor.log("support_lost", batch.order.id, loss.unit, loss.cause, replan="required")
    for lost in lost_steps:
        floor.log("remake", batch.order.id, detail=lost.step.name)
    if len(batch.discarded) >= MOST_ATTEMPTS:
        losses = f"support steps of {batch.order.id} were lost {MOST_ATTEMPTS} times"
        floor.hopeless = f"{losses}, lastly to {loss.cause}"


def lose_batch(floor: Floor, batch: Batch, loss: Loss) -> None:
    end_attempt(floor, batch, "lost")
    batch.loss = loss
    floor.add_batch(batch.order, batch.attempt + 1)
    floor.log("lost", batch.order.id, loss.unit, loss.cause, replan="required")
    if batch.attempt >= MOST_ATTEMPTS:
        floor.hopeless = f"{batch.order.id} was lost {MOST_ATTEMPTS} times, lastly to {loss.cause}"


def end_attempt(floor: Floor, batch: Batch, outcome: Outcome) -> None:
    """End a batch where it is. Its units, those only set up for it too, go to removal."""
    batch.outcome = outcome
    del floor.live[batch.order.id]
    end_waits(floor, batch.visits)
    for visit in batch.visits:
        if visit.load is not None:
            leave_units(floor, visit)
        elif visit.queued is not None:
            unqueue(floor, visit, visit.queued)


def _steps_to_remake(lost: Visit) -> list[Visit] | None:
    """The step, and the support steps that have fed it. None if product is affected too."""
    visits = [lost]
    for visit in visits:  # the list grows as it is read
        for feed in visit.inflows:
            if feed.start is not None and feed.source not in visits:
                visits.append(feed.source)
    spreads = any(f.is_flowing and f.target not in visits for v in visits for f in v.outflows)
    # A discarded source was shared with another lost step, and one remake cannot serve both.
    return None if spreads or any(not v.step.support or v.discarded for v in visits) else visits


def _remake(batch: Batch, lost_steps: list[Visit]) -> None:
    """Put new steps in their places. They supply all flows but those already delivered."""
    remade = {old: Visit(batch, old.step, old.position, old.remakes + 1) for old in lost_steps}
    for old, new in remade.items():
        new.inflows = old.inflows
        new.outflows = [f for f in old.outflows if f.start is None or f.target in remade]
    for old, new in remade.items():
        for feed in new.inflows:
            feed.target = new
            feed.start = None
            feed.has_ended = False
        for feed in new.outflows:
            feed.source = new
        old.inflows = []
        old.outflows = []
        batch.visits[old.position] = new
        batch.discarded.append(old)
