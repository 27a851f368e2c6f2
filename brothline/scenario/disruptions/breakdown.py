"""A unit breaks down. Planners are told the `estimate` of its repair, or else the true duration."""

from typing import Literal, Self

from brothline.plantmodel.clock import to_ticks
from brothline.plantmodel.plant import Downtime, Plant
from brothline.plantmodel.uncertainty import Effect
from brothline.scenario.disruptions.base import References, TimedDisruption
from brothline.scenario.tables.values import Duration, Length, Name
from brothline.simulator.environment import Process
from brothline.simulator.floor.floor import Floor
from brothline.simulator.floor.state import Repair
from brothline.simulator.outages import break_down


class BreakdownTable(TimedDisruption):
    kind: Literal["breakdown"]
    unit: Name
    duration: Length
    effect: Effect = "pause"
    estimate: Duration | None = None

    def references(self) -> References:
        return References(units=(self.unit,))

    def filled_in(self, plant: Plant) -> Self:
        return self.model_copy(update={"estimate": self._estimate})

    @property
    def _estimate(self) -> float:
        return self.duration if self.estimate is None else self.estimate

    @property
    def can_lose_batch(self) -> bool:
        return self.effect == "scrap"

    def strike(self, floor: Floor) -> Process:
        repair = Repair(floor.now, to_ticks(self.duration), self._estimate)
        yield from break_down(floor, self.unit, repair, self.effect)

    def hindsight_downtime(self, plant: Plant) -> list[Downtime]:
        return [Downtime(self.at, self.at + self.duration, self.unit)]

    def holds_up_until(self) -> float:
        return self.at + self.duration
