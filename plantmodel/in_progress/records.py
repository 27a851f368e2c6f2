"""What has happened in a real plant, as its planner has recorded it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

from brothline.plantmodel.costs import without_paid_penalties
from brothline.plantmodel.plant import Downtime, Plant
from brothline.plantmodel.snapshot import Progress, Snapshot


class Attempt(NamedTuple):
    order: str
    number: int
    outcome: Literal["done", "lost", "cancelled"] | None  # None: it is in progress
    steps: tuple[Progress, ...]
    discarded: tuple[Progress, ...] = ()  # support steps that were lost, and are made again


class UnitDown(NamedTuple):
    since: float | None  # None: it is not known when it failed
    back: float | None  # None: it is out until further notice

    def stop(self, now: float) -> tuple[float, float] | None:
        """The time in which it is known to have stood still."""
        if self.since is None:
            return None
        return self.since, now if self.back is None else min(now, self.back)


@dataclass(frozen=True)
class Records:
    now: float = 0.0
    attempts: tuple[Attempt, ...] = ()
    repairs: Mapping[str, float] = field(default_factory=dict)  # unit -> when it is expected back
    outages: tuple[Downtime, ...] = ()  # out until further notice, or cleaned after a past order
    last_uses: Mapping[str, tuple[str, float]] = field(default_factory=dict)  # recipe, free since
    gone: tuple[str, ...] = ()  # orders that are done, at no known time
    has_setups: bool = True  # whether a setup that has begun would be in the records

    @property
    def paused_until(self) -> dict[str, dict[str, float]]:
        """By order and step, when processing that stands still goes on."""
        paused: dict[str, dict[str, float]] = {}
        for step in (step for attempt in self.attempts for step in attempt.steps):
            if step.paused_until is not None:
                paused.setdefault(step.order, {})[step.step] = step.paused_until
        return paused

    def with_outages(self, plant: Plant) -> Plant:
        return replace(plant, downtime=plant.downtime + self.outages) if self.outages else plant

    def with_progress(self, progress: Mapping[str, tuple[Progress, ...]]) -> "Records":
        """With these steps, by order, in place of those of its attempt in progress."""
        attempts = list(self.attempts)
        for order, steps in progress.items():
            last = max((n for n, a in enumerate(attempts) if a.order == order), default=None)
            if last is not None and attempts[last].outcome is None:
                attempts[last] = attempts[last]._replace(steps=steps)
            else:
                number = 1 if last is None else attempts[last].number + 1
                numbered = tuple(step._replace(attempt=number) for step in steps)
                attempts.append(Attempt(order, number, None, numbered))
        return replace(self, attempts=tuple(attempts))

    def applied_to(self, fresh: Snapshot) -> Snapshot:
        closed = {a.order for a in self.attempts if a.outcome in ("done", "cancelled")}
        closed.update(self.gone)
        open_orders = (order for order in fresh.orders if order.id not in closed)
        done = {a.order: a.steps for a in self.attempts if a.outcome == "done" and a.steps}
        finished = [
            (order, max(step.end or 0.0 for step in done[order.id]))
            for order in fresh.orders
            if order.id in done
        ]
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
            plant=self.with_outages(fresh.plant),
            now=self.now,
            orders=without_paid_penalties(open_orders, finished),
            progress={a.order: a.steps for a in self.attempts if a.outcome is None and a.steps},
            cleaning=tuple(cleaning.values()),
            repairs=self.repairs,
            last_uses=self.last_uses,
        )
