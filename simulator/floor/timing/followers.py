"""Orders that wait for other orders, and make way when one of those must be made again."""

from collections.abc import Collection

from brothline.plantmodel.in_progress.amendment import followers_of
from brothline.simulator.floor.floor import Floor
from brothline.simulator.floor.queues import queue_loads
from brothline.simulator.floor.state import Batch
from brothline.simulator.floor.units import drop_setup


def awaited_batches(floor: Floor, batch: Batch) -> list[Batch]:
    """Those that must be complete before it starts. One that has started is past holding back."""
    if not batch.order.after or batch.has_started:
        return []
    return [floor.live[other] for other in batch.order.after if other in floor.live]


def make_way_for_unplanned(floor: Floor) -> None:
    """Their followers give up their setups and their places, which these may need first."""
    if not floor.has_followers:
        return
    unplanned = [order for order, batch in floor.live.items() if batch.route is None]
    if followers := drop_setups_of_followers(floor, unplanned):
        for batch in followers:
            batch.route = None
        queue_loads(floor)


def drop_setups_of_followers(floor: Floor, orders: Collection[str]) -> list[Batch]:
    """Return those followers. The caller fills the queues anew."""
    waiting = [b.order for b in floor.live.values() if b.order.after and not b.has_started]
    followers = [floor.live[order] for order in followers_of(orders, waiting)]
    for visit in (visit for batch in followers for visit in batch.visits):
        if (load := visit.load) is not None:
            drop_setup(floor, visit)
            floor.log("setup_dropped", visit.batch.order.id, load.units[0], visit.step.name)
    return followers
