"""What the controller needs to know of a policy."""

from collections.abc import Callable
from dataclasses import dataclass

from brothline.plantmodel.plan import Plan, Result
from brothline.plantmodel.snapshot import Snapshot

REPLANS_PER_LEAD_TIME = 4  # by default; a search at recipe times gains nothing from more

Decide = Callable[[Snapshot], Plan | Result]


@dataclass(frozen=True)
class Triggers:
    """When a policy is asked. It always is when a new or remade batch has no plan."""

    every: float | None = None
    on_events: bool = False
    tolerance: float = float("inf")  # an event, when a step is this far past its planned end


@dataclass(frozen=True)
class Policy:
    name: str
    decide: Decide
    triggers: Triggers
    plans_start: bool = False  # it makes its own first plan, from the nominal one
    fallbacks: tuple[Decide, ...] = ()  # tried in turn when `decide` fails
