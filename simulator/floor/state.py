"""The plant's state as plain data, with times in ticks. What has not happened yet is None."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from brothline.plantmodel.clock import to_ticks
from brothline.plantmodel.plan import Operation, Route
from brothline.plantmodel.plant import Order, Pin
from brothline.plantmodel.recipe import Flow, Phase, Recipe, Step

Outcome = Literal["done", "lost", "cancelled"]

_WASTED_UNDER_PLANS = 3


class Loss(NamedTuple):
    cause: str
    unit: str


@dataclass(eq=False, slots=True)
class Batch:
    """One attempt at an order."""

    order: Order
    attempt: int
    created: int
    recipe: Recipe
    visits: list[Visit] = field(default_factory=list)  # in the order of the recipe
    discarded: list[Visit] = field(default_factory=list)  # support steps since made again
    route: Route | None = None  # in the plan in force
    launch: int | None = None  # the first start of a step that makes product
    outcome: Outcome | None = None
    loss: Loss | None = None  # None too if it was lost before the run began

    def visit(self, step: str) -> Visit:
        return self.visits[self.recipe.position[step]]

    @property
    def has_started(self) -> bool:
        return any(visit.start is not None for visit in self.visits)


@dataclass(eq=False, slots=True)
class Visit:
    """A batch at one of its steps."""

    batch: Batch
    step: Step
    position: int  # in the recipe
    remakes: int = 0  # how often this step has been lost within the attempt
    inflows: list[Feed] = field(default_factory=list)
    outflows: list[Feed] = field(default_factory=list)
    queued: Load | None = None  # its load, while its batch is in the queues
    load: Load | None = None  # the same load, once that has taken its units
    start: int | None = None  # of its processing
    end: int | None = None
    transfer: int | None = None  # when it left its units
    overhold: int = 0  # time past its wait limits
    paused: int = 0  # time in which its processing stood still
    starved: int = 0  # the part of `paused` in which it waited for a flow
    discarded: bool = False
    expected_process: float | None = None  # by the operator's estimate, in a real plant's records
    alone_since: int | None = None  # when it gave up the load that it was to share
    lapsed_at: int | None = None  # when its last setup outlasted its clean hold
    repeat_at: int | None = None  # when the plant begins that setup again, if no plan says
    wasted_setups: int = 0  # of it and the steps tied to it, while no earlier step held them up

    @property
    def planned(self) -> Operation | None:
        return None if self.batch.route is None else self.batch.route[self.position]

    @property
    def is_timed_by_plant(self) -> bool:
        """Plans go by expected times, and have had it set up in vain too often."""
        return self.wasted_setups >= _WASTED_UNDER_PLANS

    @property
    def pin(self) -> Pin | None:
        return next((pin for pin in self.batch.order.pins if pin.step == self.step.name), None)

    @property
    def is_active(self) -> bool:
        return self.batch.outcome is None and not self.discarded


@dataclass(eq=False, slots=True)
class Feed:
    """One flow of one batch."""

    flow: Flow
    source: Visit
    target: Visit
    start: int | None = None
    has_ended: bool = False

    @property
    def is_flowing(self) -> bool:
        return self.start is not None and not self.has_ended

    @property
    def holds_source(self) -> bool:
        """Whether the source cannot leave its units because of this flow."""
        return self.flow.holds and not self.has_ended and self.source.transfer is None


@dataclass(eq=False, slots=True)
class Load:
    """One use of a set of units, from setup to removal, by one batch or several together.

    `not_before` and `waits_for` remember why it could not begin when it was last tried, so that it
    is not tried again at every event.
    """

    units: tuple[str, ...]
    visits: list[Visit]
    planned_setup: int
    planned_start: int
    setup_start: int | None = None  # when it took its units
    ready: int | None = None  # the end of the setup
    start: int | None = None  # of its processing
    removal_start: int | None = None
    free: int | None = None  # the end of the removal
    work: Work | None = None
    emptied: bool = False  # every batch has left, or is lost
    not_before: int = 0
    waits_for: Visit | None = None
    planned_removal: int | None = None  # its begin, under a dirty hold; it outlasts the plan

    @property
    def step(self) -> Step:
        """That of its first batch. Loads that are shared have no crews, holds or pauses."""
        return self.visits[0].step.on(self.units)

    @property
    def clean_until(self) -> int | None:
        """The end of a stated clean hold, once it is set up."""
        step = self.visits[0].step
        if step.clean_hold is None or not step.setup or self.ready is None:
            return None
        return self.ready + to_ticks(step.clean_hold)

    @property
    def removal_waits_until(self) -> int | None:
        """The plan no longer speaks for a batch that is lost or cancelled."""
        visit = self.visits[0]
        is_on_plan = visit.is_active or (visit.batch.outcome == "done" and not visit.discarded)
        return self.planned_removal if is_on_plan else None

    @property
    def active(self) -> list[Visit]:
        return [visit for visit in self.visits if visit.is_active]

    @property
    def recipe(self) -> str:
        """The one that counts for changeovers."""
        return self.visits[0].batch.order.recipe

    def has(self, phase: Literal["setup", "removal"]) -> bool:
        return any(getattr(visit.step, phase) for visit in self.visits)


class FeedSpan(NamedTuple):
    begin: int  # in worked time
    end: int
    feed: Feed
    target: Visit  # once that is discarded, the feed belongs to the step made in its place


class CrewSpan(NamedTuple):
    begin: int  # in worked time
    end: int
    crew: str
    size: int


@dataclass(eq=False, slots=True)
class Work:
    """A phase under way. Its worked time passes only while it has its units, crews and flows."""

    load: Load
    phase: Phase
    length: int
    done: int  # the worked time up to `running_since`
    crew_spans: list[CrewSpan]
    feed_spans: list[FeedSpan] = field(default_factory=list)  # flows that take time, or come late
    contaminated_at: dict[Visit, int] = field(default_factory=dict)  # in worked time
    crew: dict[str, int] = field(default_factory=dict)  # the members that it holds, by crew
    running_since: int | None = None
    starved_since: int | None = None
    timer: object = None  # the timeout for its next milestone, while it runs
    has_begun: bool = False
    paused_until: int = 0  # a plant's records may have it standing still until then

    @property
    def pauses(self) -> bool:
        step = self.load.step
        return step.pauses and self.phase == "process" and step.calendar is not None

    @property
    def may_work_overtime(self) -> bool:
        return self.has_begun and not self.pauses

    def done_by(self, now: int) -> int:
        return self.done if self.running_since is None else self.done + now - self.running_since

    def due_feeds(self) -> list[Feed]:
        """The flows without which the work cannot go on."""
        spans = [s for s in self.feed_spans if s.begin <= self.done and s.target.is_active]
        return [span.feed for span in spans if span.feed.start is None]

    @property
    def is_complete(self) -> bool:
        return self.done >= self.length and not self.due_feeds()


class Repair(NamedTuple):
    since: int
    duration: int  # the real one, which planners must not see
    estimate: float  # the duration that planners are told
    is_random: bool = False  # then the estimate is still to come, however long it has taken


class LastUse(NamedTuple):
    recipe: str
    free_since: int


@dataclass(eq=False, slots=True)
class Unit:
    stage: str
    queue: deque[Load] = field(default_factory=deque)
    load: Load | None = None
    repairs: list[Repair] = field(default_factory=list)
    closures: int = 0  # the planned outages in force
    last_use: LastUse | None = None

    @property
    def contents(self) -> list[Visit]:
        inside = self.load.active if self.load else ()
        return [visit for visit in inside if visit.start is not None and visit.transfer is None]

    @property
    def order(self) -> str | None:
        """The id of the first order among its contents."""
        return next((visit.batch.order.id for visit in self.contents), None)
