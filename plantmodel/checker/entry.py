"""What the rules of the checker share."""

from typing import NamedTuple

from brothline.plantmodel.plan import Operation
from brothline.plantmodel.plant import Plant
from brothline.plantmodel.problem import Begun
from brothline.plantmodel.recipe import Phase, Step

TOLERANCE = 1e-5


class Breach(NamedTuple):
    rule: str
    message: str

    def __str__(self) -> str:
        return f"{self.rule}: {self.message}"


class Entry(NamedTuple):
    """A planned operation, with its recipe's step and what is already settled about it."""

    operation: Operation
    step: Step
    begun: Begun | None

    @property
    def started(self) -> bool:
        return self.begun is not None and self.begun.start is not None


def differ(a: float, b: float) -> bool:
    return abs(a - b) > TOLERANCE


def place_of(operation: Operation) -> str:
    return f"{operation.order} at {operation.step}"


def open_phases(plant: Plant, entry: Entry) -> dict[Phase, list[tuple[float, float]]]:
    """When the step works, in the phases that the plan is still free to time."""
    operation, step, begun = entry
    phases: dict[Phase, list[tuple[float, float]]] = {}
    if begun is None:
        ready = operation.setup_start + step.setup if step.clean_hold else operation.start
        phases["setup"] = [(operation.setup_start, ready)]
    if not entry.started:
        phases["process"] = step.working(operation.start, operation.end)
    if begun is None or begun.transfer is None:
        # In a load, the removal waits for the last batch to leave.
        may_wait = step.dirty_hold or plant.stages[step.stage].capacity > 1
        begins = operation.free - step.removal if may_wait else operation.transfer
        phases["removal"] = [(begins, begins + step.removal)]
    return phases
