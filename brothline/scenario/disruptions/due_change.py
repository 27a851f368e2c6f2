"""An order gets another due date. A due window moves along."""

from typing import Literal

from brothline.plantmodel.plant import Order
from brothline.scenario.disruptions.base import References, TimedDisruption
from brothline.scenario.tables.values import Due, Name
from brothline.simulator.floor.floor import Floor


class DueChangeTable(TimedDisruption):
    kind: Literal["due_change"]
    order: Name
    due: Due

    def references(self) -> References:
        return References(order=self.order)

    def strike(self, floor: Floor) -> None:
        if batch := floor.live.get(self.order):
            batch.order = batch.order.with_due(self.due)
            floor.log(self.kind, self.order, detail=f"{self.due:g}", replan="invited")
        else:
            floor.log(self.kind, self.order, detail="too late")

    def revise_hindsight_orders(self, orders: dict[str, Order]) -> None:
        if self.order in orders:  # it may have been cancelled
            orders[self.order] = orders[self.order].with_due(self.due)
