"""A step of an order's first attempt takes longer. Planners see that only as it overruns."""

from typing import Literal

from brothline.plantmodel.plant import Plant
from brothline.scenario.disruptions.base import Disruption, References
from brothline.scenario.tables.shared_tables import AtStep
from brothline.scenario.tables.values import Duration, Name
from brothline.simulator.sample_path import Delay


class DelayTable(AtStep, Disruption):
    kind: Literal["delay"]
    order: Name
    by: Duration

    keeps_hindsight_bound = True

    def references(self) -> References:
        return References(order=self.order, step=self, needs_one_batch=True)

    def delays(self) -> list[Delay]:
        return [Delay(self.order, self.stage, self.step, self.by)]

    def extra_work(self, plant: Plant) -> float:
        return self.by
