"""One step of one attempt, as a progress file has it."""

from dataclasses import dataclass, field
from typing import Literal

from plantmodel.plant import Order
from plantmodel.recipe import Step

Ending = Literal["lost", "cancelled"]


@dataclass(eq=False)
class Seen:
    row: int
    order: Order
    step: Step
    times: dict[str, float]
    ending: Ending | None
    attempt: int | None
    units: list[str] = field(default_factory=list)
    load: tuple["Seen", ...] = ()
    emptied: float | None = None  # when the last batch of its load left, and the removal began
    paused: float = 0.0  # how long it must have stood still for flows that were not ready
    awaits: tuple[int, ...] = ()  # as in `Progress`
    filling: tuple[int, ...] = ()

    @property
    def place(self) -> str:
        return f"{self.order.id} at {self.step.name}"

    @property
    def is_lost_support(self) -> bool:
        return self.ending == "lost" and self.step.support
