"""What a kind of disruption says about itself. Its fields are its keys in the scenario file.

A kind is described in its module's docstring, since that of its class would enter the JSON schema.
"""

from abc import abstractmethod
from collections.abc import Iterable, Mapping
from typing import ClassVar, NamedTuple, Self

from brothline.plantmodel.plant import Downtime, Order, Plant
from brothline.scenario.tables.shared_tables import AtStep, OrderTable
from brothline.scenario.tables.values import Future, Table
from brothline.simulator.environment import Process
from brothline.simulator.floor.floor import Floor
from brothline.simulator.sample_path import Delay


class References(NamedTuple):
    """The names that a disruption uses, which the scenario must define.

    Attributes:
        crew_size: How many members of `crew` it concerns. The crew must have that many.
        order: It must have arrived. If the order list has closed it, the disruption is left out.
        needs_one_batch: Whether an `order` that is split must be named by one of its batches.
        step: A stage or a step, which must be in the recipe of `order` if that is given.
    """

    units: tuple[str, ...] = ()
    crew: str | None = None
    crew_size: int | None = None
    order: str | None = None
    step: AtStep | None = None
    needs_one_batch: bool = False


class Disruption(Table):
    """A scripted event. By default it has no part in hindsight or in the cut-off.

    Attributes:
        keeps_hindsight_bound: Whether every run that meets it is a valid plan of hindsight's
            problem. If not, hindsight gives no bound.
    """

    keeps_hindsight_bound: ClassVar[bool] = False

    @abstractmethod
    def references(self) -> References:
        """What is checked when the scenario is read."""

    def filled_in(self, plant: Plant) -> Self:
        """As `Scenario.disruptions` shows it: with a value for each key that was left out."""
        return self

    def for_each_batch(self, batches: Mapping[str, tuple[Order, ...]]) -> list[Self]:
        """One that names a split order happens to all its batches, which are given by order."""
        if (order := self.references().order) is None or order not in batches:
            return [self]
        return [self.model_copy(update={"order": batch.id}) for batch in batches[order]]

    @property
    def written_order(self) -> OrderTable | None:
        """The order that it brings, as its key `order` has it in the file."""
        return None

    @property
    def new_order(self) -> Order | None:
        """After `for_each_batch`, the batch that it brings. No run ends before that comes."""
        return None

    @property
    def can_lose_batch(self) -> bool:
        """Whether it can cost the price of a lost batch, other than by making one wait."""
        return False

    def delays(self) -> list[Delay]:
        """The processing that it lengthens, in the plant and in hindsight alike."""
        return []

    def hindsight_downtime(self, plant: Plant) -> list[Downtime]:
        """What a planner who knew of it would plan around."""
        return []

    def revise_hindsight_orders(self, orders: dict[str, Order]) -> None:
        """Change the orders, by id, into what they are after it."""

    def holds_up_until(self) -> float:
        """For the cut-off: the time before which it may keep the plant from finishing."""
        return 0.0

    def extra_work(self, plant: Plant) -> float:
        """For the cut-off: the time units of work that it adds."""
        return 0.0


class TimedDisruption(Disruption):
    """One that strikes at a given time."""

    kind: str
    at: Future

    @abstractmethod
    def strike(self, floor: Floor) -> Process | None:
        """Act on the plant, and log it. `floor.log` takes whether that invites a replan.

        If the effect lasts, write this as a SimPy process.
        """


def in_striking_order(disruptions: Iterable[Disruption]) -> list[TimedDisruption]:
    """An order arrives before anything happens to it. Otherwise the file's order breaks ties."""
    timed = [event for event in disruptions if isinstance(event, TimedDisruption)]
    return sorted(timed, key=lambda event: (event.at, event.new_order is None))
