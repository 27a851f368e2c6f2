"""The state of the shop floor at one moment, and its event log."""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import Literal

from brothline.plantmodel.clock import NEVER, to_time
from brothline.plantmodel.costs import without_paid_penalties
from brothline.plantmodel.plant import Downtime, Order, Plant
from brothline.plantmodel.snapshot import Event
from brothline.simulator.environment import Environment
from brothline.simulator.floor.crews import Crews
from brothline.simulator.floor.state import Batch, Feed, Load, Unit, Visit, Work
from brothline.simulator.sample_path import SamplePath

ReplanRequest = Literal["invited", "required"]


class Floor:
    """Units, crews and batches.

    Attributes:
        batches: Every attempt at every order.
        live: By order, the batch that is neither done, lost nor cancelled.
        near: The batches that are in the units' queues, and those that have come or ended since
            these were filled. No other live batch has begun.
        refill_at: When the queues must be filled anew, for a batch that is left out.
        orders_to_come: The processes that have an order yet to bring. No run ends before they do.
        arrived: By order that was not known from the start, when it came.
        waiting: The work that stands still, in the order in which it gets a free crew.
        spoils_at: By flow that has not begun, when the source that waits for it spoils.
        shortages: The absences of crews in force, beyond the planned ones.
        closed_units: Those that are outside their hours.
        has_followers: Whether any order follows another. If not, no start needs to ask.
        overtime: By order, the sum of the stretches of overtime that are over.
        overtime_since: By work that is in overtime, since when.
        moved_pins: The orders and steps whose pins have given way.
        replan_requests: Since the last replan, by the kind of event.
        hopeless: Why the run gives up, once an order has been lost too often.
        work_started: Succeeds when any work starts or resumes. Whoever waits for that renews it.
        on_start: Is called with each step whose processing starts.
    """

    def __init__(self, env: Environment, plant: Plant, sample_path: SamplePath) -> None:
        self.env = env
        self.plant = plant
        self.sample_path = sample_path
        self.units = {u: Unit(stage.name) for stage in plant.stages.values() for u in stage.units}
        self.crews = Crews(plant.crews)
        self.batches: list[Batch] = []
        self.live: dict[str, Batch] = {}
        self.near: list[Batch] = []
        self.refill_at = NEVER
        self.orders_to_come = 0
        self.arrived: dict[str, int] = {}
        self.waiting: list[Work] = []
        self.spoils_at: dict[Feed, int] = {}
        self.shortages: list[Downtime] = []
        self.closed_units: set[str] = set()
        self.has_followers = False
        self.overtime: Counter[str] = Counter()
        self.overtime_since: dict[Work, int] = {}
        self.moved_pins: set[tuple[str, str]] = set()
        self.events: list[Event] = []
        self.replan_requests: dict[str, ReplanRequest] = {}
        self.hopeless: str | None = None
        self.work_started = env.event()
        self.on_start: Callable[[Visit], object] = lambda visit: None

    @property
    def now(self) -> int:
        return int(self.env.now)

    @property
    def is_working(self) -> bool:
        return bool(self.running_work())

    @property
    def is_finished(self) -> bool:
        return not (self.live or self.orders_to_come or any(u.load for u in self.units.values()))

    def loads(self) -> list[Load]:
        """Those that have units."""
        return list(dict.fromkeys(unit.load for unit in self.units.values() if unit.load))

    def running_work(self) -> list[Work]:
        works = (load.work for load in self.loads())
        return [work for work in works if work is not None and work.running_since is not None]

    def near_batches(self) -> list[Batch]:
        """Those that are live."""
        return [batch for batch in self.near if batch.outcome is None]

    def near_visits(self) -> Iterator[Visit]:
        return (visit for batch in self.near_batches() for visit in batch.visits)

    def add_batch(self, order: Order, attempt: int = 1) -> Batch:
        batch = Batch(order, attempt, self.now, self.plant.recipes[order.recipe])
        for position, step in enumerate(batch.recipe):
            visit = Visit(batch, step, position)
            visit.inflows = [Feed(flow, batch.visit(flow.source), visit) for flow in step.flows]
            for feed in visit.inflows:
                feed.source.outflows.append(feed)
            batch.visits.append(visit)
        self.has_followers |= bool(order.after)
        self.live[order.id] = batch
        self.batches.append(batch)
        self.near.append(batch)
        return batch

    def settle_penalty(self, done: Batch) -> None:
        """If it was late, policies need not avoid the penalty for the rest of its split order."""
        if done.order.part_of and done.order.late_penalty:
            end = to_time(max(visit.end or 0 for visit in done.visits))
            live = list(self.live.values())
            orders = without_paid_penalties((batch.order for batch in live), [(done.order, end)])
            for batch, order in zip(live, orders, strict=True):
                batch.order = order

    def receive(self, order: Order, kind: str) -> None:
        """An order arrives of which nobody knew. It needs a plan."""
        self.add_batch(order)
        self.arrived[order.id] = self.now
        self.log(kind, order.id, replan="required")

    def log(
        self,
        kind: str,
        order: str | None = None,
        unit: str | None = None,
        detail: str | None = None,
        replan: ReplanRequest | None = None,
    ) -> None:
        """Add a row to the run's events, and perhaps ask for a replan.

        A replan is "required" of any policy where a batch has no plan. One that is "invited" is
        made only by a policy that replans on events.
        """
        self.events.append(Event(to_time(self.now), kind, order, unit, detail))
        if replan:
            self.replan_requests[kind] = replan

    def take_replan_requests(self, invited_too: bool) -> list[str]:
        kinds = [k for k, need in self.replan_requests.items() if invited_too or need == "required"]
        self.replan_requests.clear()
        return kinds
