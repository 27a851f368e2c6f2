"""The faults of pins that show without solving. `optimizer.diagnosis` finds the other clashes."""

from collections import defaultdict
from collections.abc import Container, Iterator
from itertools import pairwise
from typing import NamedTuple

from brothline.inputs.faults import Fault, undefined
from brothline.inputs.times import Calendar
from brothline.plantmodel.analysis.openings import Openings
from brothline.plantmodel.checker import TOLERANCE
from brothline.plantmodel.plant import Order, Plant
from brothline.plantmodel.recipe import Step
from brothline.scenario.batches import batches_by_order, choose_a_batch
from brothline.scenario.checks.calendars import phase_words, whose_hours
from brothline.scenario.checks.orders import OrderBook
from brothline.scenario.schema import PinTable, ScenarioFile

_PLACE = ("pins",)


class PinNames:
    """The batches, steps and units that a pin may name."""

    def __init__(self, file: ScenarioFile, plant: Plant) -> None:
        self.plant = plant
        self.by_order = batches_by_order(file)
        self.batches = {batch.id: batch for own in self.by_order.values() for batch in own}

    def faults(self, pins: list[PinTable], closed: Container[str]) -> Iterator[Fault]:
        for index, pin in enumerate(pins):
            if pin.order not in closed and (cause := self.fault(pin)):
                yield Fault(("pins", index), cause)

    def order_fault(self, name: str) -> str | None:
        if name in self.batches:
            return None
        if name in self.by_order:
            return choose_a_batch(name, [batch.id for batch in self.by_order[name]])
        return undefined("order", name, self.batches)

    def fault(self, pin: PinTable) -> str | None:
        if cause := self.order_fault(pin.order):
            return cause
        steps = self.plant.recipes[self.batches[pin.order].recipe]
        if pin.step not in steps.position:
            return undefined("step", pin.step, steps.position)
        step = steps[steps.position[pin.step]]
        for unit in pin.unit:
            if unit not in (units := self.plant.stages[step.stage].units):
                return undefined(f"{step.stage} unit", unit, units)
            if unit not in step.process:
                cause = f"{pin.order} at {step.name} has no `process` time on {unit}"
                return f"{cause}. Add one, or pin it to one of: {', '.join(step.process)}."
        return None


class _Pinned(NamedTuple):
    """A step with a pinned start."""

    order: Order
    step: Step
    units: tuple[str, ...]  # that it is sure to take
    start: float

    @property
    def name(self) -> str:
        return f"{self.order.id} at {self.step.name}"

    @property
    def taken(self) -> tuple[float, float]:
        """Its units are taken for at least this span."""
        step = self.step.on(self.units)
        work = max([step.shortest_process, *(step.process[unit] for unit in self.units)])
        return self.start - step.setup, step.end_of(self.start, work) + step.removal


def pin_clashes(file: ScenarioFile, plant: Plant, calendar: Calendar) -> Iterator[Fault]:
    """Of one pin with a rule, or of two pins. Their names must be sound."""
    clashes = _Clashes(file, plant, calendar)
    for find_causes in (clashes.on_one_step, clashes.with_rules, clashes.on_one_unit):
        if causes := list(find_causes()):
            yield from (Fault(_PLACE, cause) for cause in causes)
            return


class _Clashes:
    def __init__(self, file: ScenarioFile, plant: Plant, calendar: Calendar) -> None:
        self.file = file
        self.plant = plant
        self.when = calendar.shown
        self.book = OrderBook(file)
        self.pins = [
            (batch, plant.step(batch.recipe, pin.step), pin)
            for own in batches_by_order(file).values()
            for batch in own
            for pin in batch.pins
        ]
        self.timed = [
            _Pinned(batch, step, _sure_units(step, pin.units), pin.start)
            for batch, step, pin in self.pins
            if pin.start is not None
        ]

    def on_one_step(self) -> Iterator[str]:
        starts: dict[tuple[str, str], float] = {}
        for entry in self.file.pins:
            if entry.start is None:
                continue
            first = starts.setdefault((entry.order, entry.step), entry.start)
            if abs(first - entry.start) > TOLERANCE:
                both = f"both at {self.when(first)} and at {self.when(entry.start)}"
                yield f"{entry.order} at {entry.step} is pinned to start {both}. Remove one pin."
        for batch, step, pin in self.pins:
            if len(pin.units) > step.units:
                cause = f"{batch.id} at {step.name} is pinned to {' and '.join(pin.units)}"
                yield f"{cause}, but takes {step.units} unit(s). Remove one of them."

    def with_rules(self) -> Iterator[str]:
        openings = Openings(self.plant)
        for pinned in self.timed:
            if cause := self._too_early(pinned) or self._unavailable(pinned, openings):
                yield f"{pinned.name} is pinned to start at {self.when(pinned.start)}, but {cause}."

    def _too_early(self, pinned: _Pinned) -> str | None:
        order, step, _, start = pinned
        if start < order.release - TOLERANCE:
            return f"its `release` is at {self.when(order.release)}. Move one of them"
        ready = self.book.arrival(order.id) + step.setup
        if start < ready - TOLERANCE:
            is_rushed = self.book.arrival(order.id) > 0
            first = "its order must arrive and be set up" if is_rushed else "its setup must be done"
            return f"{first} first. Pin it to {self.when(ready)} or later"
        return None

    def _unavailable(self, pinned: _Pinned, openings: Openings) -> str | None:
        since, until = pinned.taken
        for outage in (outage for outage in self.plant.downtime if outage.unit in pinned.units):
            for window in outage.windows(since + TOLERANCE, until - TOLERANCE):
                down = f"{outage.unit} has `downtime` from {self.when(window[0])}"
                needed = f"is needed from {self.when(since)} to {self.when(until)}"
                return f"{down}, and {needed}. Move the pin, or choose another unit"
        if misfit := openings.misfit(pinned.step, pinned.start, pinned.units):
            hours = whose_hours(self.plant, misfit)
            return (
                f"then its {phase_words(misfit)} would not fit the hours of {hours}. Move the pin, "
                "or lengthen those hours"
            )
        return None

    def on_one_unit(self) -> Iterator[str]:
        by_unit: dict[str, list[_Pinned]] = defaultdict(list)
        for pinned in sorted(self.timed, key=lambda pinned: pinned.start):
            # Batches in a load overlap. A rush order meets a running plant, where pins give way.
            is_known = self.book.by_name[pinned.order.id].id not in self.book.arrivals
            if self.plant.stages[pinned.step.stage].capacity == 1 and is_known:
                for unit in pinned.units:
                    by_unit[unit].append(pinned)
        for unit, uses in by_unit.items():
            for first, second in pairwise(uses):
                if (free := first.taken[1]) > (needed := second.taken[0]) + TOLERANCE:
                    yield (
                        f"the pins of {first.name} and {second.name} cannot hold together: {unit} "
                        f"takes one batch at a time. {first.order.id} has it until "
                        f"{self.when(free)}, and {second.order.id} needs it from "
                        f"{self.when(needed)}. Move or remove one of them."
                    )


def _sure_units(step: Step, pinned: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(step.process) if len(step.process) == step.units else pinned
