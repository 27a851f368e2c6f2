"""What a planner can know at one moment."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from html import escape
from typing import Any, NamedTuple

from brothline.plantmodel import display
from brothline.plantmodel.costs import Costs
from brothline.plantmodel.plan import Plan
from brothline.plantmodel.plant import Downtime, Objective, Order, Plant
from brothline.plantmodel.uncertainty import Uncertainty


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
    paused_until: float | None = None  # when its processing goes on, if a log has it standing still


class Event(NamedTuple):
    time: float
    kind: str
    order: str | None = None
    unit: str | None = None
    detail: str | None = None


class UnitState(NamedTuple):
    unit: str
    phase: str = "idle"  # or setup, set up, process, waiting or removal
    orders: tuple[str, ...] = ()  # several in a shared load
    step: str | None = None
    since: float | None = None  # the begin of the phase, if that is known
    back: float | None = None  # if it is broken, when it is expected back


def _phase(seen: Progress) -> tuple[str, float]:
    """What a step's units are doing, and since when."""
    stamps = {
        "removal": seen.transfer,
        "waiting": seen.end,
        "process": seen.start,
        "set up": seen.ready,
    }
    reached = ((phase, since) for phase, since in stamps.items() if since is not None)
    return next(reached, ("setup", seen.setup_start))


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
        uncertainty: The declared spreads, failures, risks of contamination and arrivals.
        events: All that has happened so far.
        trigger: Why the policy is asked: "start", "periodic", or kinds of event joined by "+".
        seed: For the policy's own draws. They are independent of the plant's.
        costs: The prices of a `lost_batch`, and of `overhold`, `overtime` and `change` by time.
        plan_was_given: Whether the run began from the planner's own plan. Then even a change at
            the start counts as nervousness.
        planned_at: When the plan in force was taken.
        next_replan: When the policy is asked again at the latest; infinite without a period.
        time_unit: "min", "h" or "d".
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
    time_unit: str = "h"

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

    def unit_states(self) -> list[UnitState]:
        """For each `unit`: its `phase`, `orders` and `step`, `since` when, and when it is `back`.

        The phase is "idle", "setup", "set up", "process", "waiting" or "removal". `back` is None
        unless the unit is broken.
        """
        states = {
            unit: UnitState(unit, since=self.last_uses.get(unit, ("", None))[1])
            for unit in self.plant.units
        }
        steps = [*self.cleaning, *(seen for own in self.progress.values() for seen in own)]
        # A shared load shows the phase of a batch that is still in it.
        for seen in sorted(steps, key=lambda seen: seen.transfer is None):
            phase, since = _phase(seen)
            for unit in seen.units if seen.free is None else ():
                orders = (*states[unit].orders, seen.order)
                states[unit] = UnitState(unit, phase, orders, seen.step, since)
        return [state._replace(back=self.repairs.get(unit)) for unit, state in states.items()]

    def _summary(self) -> str:
        return (
            f"At {display.number(self.now)} {self.time_unit} ({self.trigger}): {len(self.orders)} "
            f"open orders, {len(self.orders) - len(self.unlaunched)} of them launched"
        )

    def _repr_pretty_(self, printer: Any, _: bool) -> None:
        """For IPython. The full `repr` holds the whole plant."""
        printer.text(f"<Snapshot. {self._summary()}>")

    def _repr_html_(self) -> str:
        rows = [
            (
                *(state.unit, state.phase, ", ".join(state.orders), state.step or ""),
                *(display.number(state.since), display.number(state.back)),
            )
            for state in self.unit_states()
        ]
        units = display.table(["unit", "phase", "order", "step", "since", "broken until"], rows)
        planned = [order for order in self.orders if order.id in self.plan.routes]
        about = "There is no plan in force."
        if planned:
            cost = display.number(self.plan.cost(self.objective, planned))
            taken = display.number(self.planned_at)
            about = f"The plan in force, from {taken}, has an objective of {cost}."
            if new := [order.id for order in self.orders if order.id not in self.plan.routes]:
                about += f" It lacks {new[0]}" + f" and {len(new) - 1} more" * (len(new) > 1) + "."
        chart = display.gantt(self.plan, list(self.plant.units), self.now)
        return f"<p><b>{escape(self._summary())}.</b></p>{units}<p>{escape(about)}</p>{chart}"
