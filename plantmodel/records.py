"""What has happened in a real plant, as its planner has recorded it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

from plantmodel.snapshot import Progress, Snapshot


class Attempt(NamedTuple):
    order: str
    number: int
    outcome: Literal["done", "lost", "cancelled"] | None  # None: it is in progress
    steps: tuple[Progress, ...]
    discarded: tuple[Progress, ...] = ()  # support steps that were lost, and are made again


@dataclass(frozen=True)
class Records:
    now: float = 0.0
    attempts: tuple[Attempt, ...] = ()
    repairs: Mapping[str, float] = field(default_factory=dict)  # unit -> when it is expected back

    def applied_to(self, fresh: Snapshot) -> Snapshot:
        closed = {a.order for a in self.attempts if a.outcome in ("done", "cancelled")}
        steps = [step for attempt in self.attempts for step in attempt.discarded + attempt.steps]
        freed = sorted(((s.free, s) for s in steps if s.free is not None), key=lambda use: use[0])
        in_use = {
            step.units
            for a in self.attempts
            if not a.outcome
            for step in a.steps
            if step.free is None
        }
        cleaning = {
            step.units: step
            for attempt in self.attempts
            for step in attempt.discarded + (attempt.steps if attempt.outcome else ())
            if step.free is None and step.units not in in_use
        }
        return replace(
            fresh,
            now=self.now,
            orders=tuple(order for order in fresh.orders if order.id not in closed),
            progress={a.order: a.steps for a in self.attempts if a.outcome is None and a.steps},
            cleaning=tuple(cleaning.values()),
            repairs=self.repairs,
            last_uses={unit: (step.recipe, free) for free, step in freed for unit in step.units},
        )
