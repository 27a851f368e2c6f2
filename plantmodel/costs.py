"""The prices that turn a run's side effects into the units of its objective."""

from dataclasses import astuple, dataclass


@dataclass(frozen=True)
class Costs:
    """Each is in the units of the objective.

    Attributes:
        lost_batch: For each batch that is lost.
        overhold: For each time unit past a wait limit.
        overtime: For each time unit worked outside a calendar.
        change: For each time unit by which a launch is moved.
    """

    lost_batch: float = 0.0
    overhold: float = 0.0
    overtime: float = 0.0
    change: float = 0.0

    def __bool__(self) -> bool:
        """Whether anything has a price."""
        return any(astuple(self))
