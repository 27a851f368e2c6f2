"""The SimPy process of a scripted disruption. The kinds are in `brothline.scenario.disruptions`."""

from typing import Protocol

from brothline.plantmodel.clock import to_ticks
from brothline.plantmodel.plant import Order
from brothline.simulator.environment import Priority, Process
from brothline.simulator.floor.floor import Floor


class Disruption(Protocol):
    @property
    def at(self) -> float: ...
    @property
    def new_order(self) -> Order | None: ...
    def strike(self, floor: Floor) -> Process | None: ...


def scripted_disruption(floor: Floor, disruption: Disruption) -> Process:
    new_orders = 0 if disruption.new_order is None else 1
    floor.orders_to_come += new_orders
    yield floor.env.timeout_at(to_ticks(disruption.at), Priority.SCRIPTED)
    floor.orders_to_come -= new_orders
    if lasting_effect := disruption.strike(floor):
        yield from lasting_effect
