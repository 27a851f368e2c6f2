"""One step of one attempt, as a progress file has it."""

import math
from dataclasses import dataclass, field
from itertools import chain
from typing import Literal

from brothline.io.tabular.statuses import Status
from brothline.plantmodel.in_progress.stops import Span, Stops, StopsAndClosures
from brothline.plantmodel.in_progress.unrecorded_times import idle_spans
from brothline.plantmodel.plan import Operation
from brothline.plantmodel.plant import Order, Plant
from brothline.plantmodel.recipe import Step

Ending = Literal["lost", "cancelled"]


@dataclass(eq=False)
class LoggedStep:
    plant: Plant
    row: int
    order: Order
    step: Step
    times: dict[str, float]
    ending: Ending | None
    attempt: int | None
    units: list[str] = field(default_factory=list)
    status: Status | None = None
    stops: Stops = field(default_factory=Stops)
    overtime: list[Span] = field(default_factory=list)  # closed hours in which it has processed
    has_doubtful_hours: bool = False  # it has worked in other closed hours too, but in which?
    is_paused: bool = False  # it stands still now
    paused_until: float | None = None  # when it goes on, if not as soon as its units can
    expected_end: float | None = None  # of its processing, by the operator
    remaining: float | None = None  # likewise, as work left at the time of the replan
    is_implied: bool = False  # it has no times in the file, but a later step shows that it ran
    has_implied_setup: bool = False
    is_on_unit: bool = True  # False: too little is known to let it bear on its units
    load: tuple["LoggedStep", ...] = ()
    emptied: float | None = (
        None  # once the last batch of its load has left: when the removal begins
    )
    planned: Operation | None = None  # as the old plan has it
    starved: float = 0.0  # how long it must have stood still for flows that were not ready
    awaits: tuple[int, ...] = ()  # as in `Progress`
    filling: tuple[int, ...] = ()

    @property
    def place(self) -> str:
        return f"{self.order.id} at {self.step.name}"

    @property
    def on_its_units(self) -> Step:
        """The step, with the calendar that holds on its units."""
        return self.step.on(self.units)

    @property
    def stops_when_closed(self) -> bool:
        """Other work that runs into closed hours goes on."""
        return self.step.pauses and self.on_its_units.calendar is not None

    def closures(self, since: float, until: float) -> list[Span]:
        """When its units are closed or its crew is off, less the overtime that is logged."""
        spans = idle_spans(self.plant, self.on_its_units, "process", since, until)
        overtime = Stops(self.overtime)
        return [part for span in spans for part in overtime.around(*span)]

    @property
    def processing(self) -> Stops:
        """The stops of its processing."""
        if not self.stops_when_closed:
            return self.stops
        return StopsAndClosures(self.stops.spans, self.closures)

    def stretches(self) -> list[Span]:
        """From its start to its end, between its pauses. Without an end, the last has none."""
        edges = [self.times["start"], *chain(*self.stops.spans), self.times.get("end", math.inf)]
        return list(zip(edges[::2], edges[1::2], strict=True))

    def worked_by(self, time: float) -> float:
        """How much of its processing was done by then."""
        return max(0.0, self.processing.work_between(self.times["start"], time) - self.starved)

    @property
    def planned_on_its_units(self) -> Operation | None:
        is_same = self.planned is not None and set(self.planned.units) == set(self.units)
        return self.planned if is_same else None

    @property
    def planned_removal(self) -> float | None:
        """When the old plan begins it, if a dirty hold leaves a choice."""
        planned = self.planned_on_its_units
        return planned.free - self.step.removal if planned and self.step.dirty_hold else None

    @property
    def is_lost_support(self) -> bool:
        return self.ending == "lost" and self.step.support

    @property
    def is_processing(self) -> bool:
        return "start" in self.times and "end" not in self.times

    @property
    def recipe_time(self) -> float:
        times = [self.step.process[unit] for unit in self.units if unit in self.step.process]
        return max(times, default=self.step.shortest_process)
