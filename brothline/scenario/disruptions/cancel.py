"""An order is cancelled. A batch in progress is dumped."""

from typing import Literal

from brothline.plantmodel.plant import Order
from brothline.scenario.disruptions.base import References, TimedDisruption
from brothline.scenario.tables.values import Name
from brothline.simulator.floor.floor import Floor
from brothline.simulator.floor.losses import end_attempt


class CancelTable(TimedDisruption):
    kind: Literal["cancel"]
    order: Name

    def references(self) -> References:
        return References(order=self.order)

    def strike(self, floor: Floor) -> None:
        if batch := floor.live.get(self.order):
            end_attempt(floor, batch, "cancelled")
            floor.log(self.kind, self.order, replan="invited")
        else:
            floor.log(self.kind, self.order, detail="too late")

    def revise_hindsight_orders(self, orders: dict[str, Order]) -> None:
        orders.pop(self.order, None)
