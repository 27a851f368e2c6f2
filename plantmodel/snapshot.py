"""What a planner can know at one moment."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from plantmodel.costs import Costs
from plantmodel.plan import Plan
from plantmodel.plant import Downtime, Objective, Order, Plant
from plantmodel.uncertainty import Uncertainty


class Progress(NamedTuple):
    """A step whose setup or processing has begun. What has not happened yet is None."""

    order: str
    recipe: str
    stage: str
    units: tuple[str, ...]
    attempt: int
    setup_start: float
    ready: float | None = None  # the end of the setup
    start: float | None = None
    end: float | None = None
    transfer: float | None = None
    free: float | None = None
    worked: float = 0.0  # time spent on the phase now running, pauses left out
    load: tuple[str, ...] = ()  # the recipes of all the batches, if it shares its unit
    step: str = ""
    support: bool = False
    awaits: tuple[int, ...] = ()  # while it processes: the flows into it that have yet to begin
    filling: tuple[int, ...] = ()  # and those under way; both as positions in the step's `flows`
    load_steps: tuple[str, ...] = ()  # the step of each recipe in `load`
    expected_process: float | None = None  # its whole processing time, by the operator's estimate
    planned_removal: float | None = None  # when its removal is to begin, under a dirty hold


class Event(NamedTuple):
    time: float
    kind: str
    order: str | None = None
    unit: str | None = None
    detail: str | None = None


@dataclass(frozen=True)
class Snapshot:
    """What a planner knows at one moment, and a policy is given. Times are in time units.

    Attributes:
        plant: Its `stages`, `recipes`, `crews`, `changeovers`, `downtime` and `connections`.
        orders: Those that are known, and neither done nor cancelled.
        objective: "tardiness", "earliness_tardiness" or "makespan".
        now: The time.
        progress: By order id, the steps of its batch that have begun. What has not happened in one
            is None.
        cleaning: The removals under way after batches that are done, lost or cancelled.
        repairs: By unit that is broken, when it is expected back.
        shortages: The absences of crews that are in force, beyond the planned ones.
        last_uses: By unit, the recipe that it last held, and since when it has been free.
        plan: The plan in force. New and remade orders are not in it.
        first_plan: Each open batch as it was first planned.
        uncertainty: The declared spreads, failures and risks of contamination.
        events: All that has happened so far.
        trigger: Why the policy is asked: "start", "periodic", or kinds of event joined by "+".
        seed: For the policy's own draws. They are independent of the plant's.
        costs: The prices of a `lost_batch`, and of `overhold`, `overtime` and `change` by time.
        plan_was_given: Whether the run began from the planner's own plan. Then even a change at
            the start counts as nervousness.
        planned_at: When the plan in force was taken.
        next_replan: When the policy is asked again at the latest; infinite without a period.
    """

    plant: Plant
    orders: tuple[Order, ...]
    objective: Objective = "tardiness"
    now: float = 0.0
    progress: Mapping[str, tuple[Progress, ...]] = field(default_factory=dict)
    cleaning: tuple[Progress, ...] = ()
    repairs: Mapping[str, float] = field(default_factory=dict)
    shortages: tuple[Downtime, ...] = ()
    last_uses: Mapping[str, tuple[str, float]] = field(default_factory=dict)
    plan: Plan = field(default_factory=Plan)
    first_plan: Plan = field(default_factory=Plan)
    uncertainty: Uncertainty = field(default_factory=Uncertainty)
    events: tuple[Event, ...] = ()
    trigger: str = "start"
    seed: int = 0
    costs: Costs = field(default_factory=Costs)
    plan_was_given: bool = False
    planned_at: float = 0.0
    next_replan: float = field(default=math.inf, compare=False)  # the policy's, not the plant's

    def launched(self, order: str) -> bool:
        """Whether a step that makes an order's product has started.

        Args:
            order: The order's id.
        """
        steps = self.progress.get(order, ())
        return any(step.start is not None and not step.support for step in steps)

    @property
    def unlaunched(self) -> tuple[Order, ...]:
        """The orders whose batch has not entered the plant."""
        return tuple(order for order in self.orders if not self.launched(order.id))
