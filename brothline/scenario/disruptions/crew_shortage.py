"""Members of a crew are away, by default all of them. Planners are told for how long."""

from dataclasses import replace
from typing import Literal, Self

from brothline.plantmodel.clock import to_ticks, to_time
from brothline.plantmodel.plant import Downtime, Plant
from brothline.scenario.disruptions.base import References, TimedDisruption
from brothline.scenario.tables.values import Count, Length, Name
from brothline.simulator.environment import Process
from brothline.simulator.floor.floor import Floor
from brothline.simulator.outages import crew_away


class CrewShortageTable(TimedDisruption):
    kind: Literal["crew_shortage"]
    crew: Name
    duration: Length
    size: Count | None = None

    def references(self) -> References:
        return References(crew=self.crew, crew_size=self.size)

    def filled_in(self, plant: Plant) -> Self:
        return self.model_copy(update={"size": self._absence(plant).size})

    def strike(self, floor: Floor) -> Process:
        back = to_time(floor.now + to_ticks(self.duration))
        floor.log(self.kind, detail=self.crew, replan="invited")
        return crew_away(floor, replace(self._absence(floor.plant), end=back))

    def hindsight_downtime(self, plant: Plant) -> list[Downtime]:
        return [self._absence(plant)]

    def holds_up_until(self) -> float:
        return self.at + self.duration

    def _absence(self, plant: Plant) -> Downtime:
        size = self.size or plant.crews[self.crew]
        return Downtime(self.at, self.at + self.duration, crew=self.crew, size=size)
