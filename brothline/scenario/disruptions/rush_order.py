"""An order arrives of which nobody knew."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Literal, Self, cast

from brothline.plantmodel.plant import Order, Plant
from brothline.scenario.disruptions.base import References, TimedDisruption
from brothline.scenario.tables.shared_tables import OrderTable
from brothline.simulator.floor.floor import Floor


class RushOrderTable(TimedDisruption):
    kind: Literal["rush_order"]
    order: OrderTable

    keeps_hindsight_bound = True

    def references(self) -> References:
        return References()  # a new order is checked with the others

    def for_each_batch(self, batches: Mapping[str, tuple[Order, ...]]) -> list[Self]:
        return [self.model_copy(update={"order": batch}) for batch in batches[self.order.id]]

    @property
    def written_order(self) -> OrderTable:
        return self.order

    @property
    def new_order(self) -> Order:
        return cast(Order, self.order)

    def strike(self, floor: Floor) -> None:
        floor.receive(self.new_order, self.kind)

    def revise_hindsight_orders(self, orders: dict[str, Order]) -> None:
        orders[self.order.id] = replace(self.new_order, release=max(self.order.release, self.at))

    def holds_up_until(self) -> float:
        """An order that costs when it is early may be held back until it is due."""
        held_until = self.order.due if self.order.early_weight > 0 else None
        pinned = (pin.start or 0.0 for pin in self.new_order.pins)
        return max(self.at, self.order.release, held_until or 0.0, *pinned)

    def extra_work(self, plant: Plant) -> float:
        return plant.lead_time(self.order.recipe) + plant.downtime_cycle
