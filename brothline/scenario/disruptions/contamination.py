"""Whatever a unit holds is found contaminated, and is lost."""

from typing import Literal

from brothline.plantmodel.plant import Downtime, Plant
from brothline.scenario.disruptions.base import References, TimedDisruption
from brothline.scenario.tables.values import Name
from brothline.simulator.floor.floor import Floor
from brothline.simulator.floor.losses import lose_contents

_INSTANT = 1e-3  # time units for which hindsight keeps the unit empty; too short to cost anything


class ContaminationTable(TimedDisruption):
    kind: Literal["contamination"]
    unit: Name

    def references(self) -> References:
        return References(units=(self.unit,))

    @property
    def can_lose_batch(self) -> bool:
        return True

    def strike(self, floor: Floor) -> None:
        floor.log(self.kind, floor.units[self.unit].order, self.unit)
        lose_contents(floor, self.unit, "contamination")

    def hindsight_downtime(self, plant: Plant) -> list[Downtime]:
        return [Downtime(self.at, self.at + _INSTANT, self.unit)]
