"""The SimPy process by which orders arrive at random."""

from collections.abc import Iterable

from brothline.plantmodel.clock import to_ticks
from brothline.plantmodel.plant import Order
from brothline.simulator.environment import Priority, Process
from brothline.simulator.floor.floor import Floor


def random_arrivals(floor: Floor, orders: Iterable[Order]) -> Process:
    """Each order arrives at its release. They must come in order of that."""
    floor.orders_to_come += 1
    for order in orders:
        yield floor.env.timeout_at(to_ticks(order.release), Priority.SCRIPTED)
        floor.receive(order, "arrival")
    floor.orders_to_come -= 1
