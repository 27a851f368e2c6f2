"""Plans, what they cost, and what a solver says about one."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from operator import is_
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Self

from brothline.plantmodel.costs import penalties_by_batch
from brothline.plantmodel.plant import Objective, Order, Plant

Status = Literal["optimal", "feasible", "infeasible", "unknown"]

KEPT = "kept"  # the source of a plan in force that stays as it is, though it is behind the clock
TIME_COLUMNS = ("setup_start", "start", "end", "transfer", "free")


class _Columns(NamedTuple):
    order: str
    recipe: str
    stage: str
    units: tuple[str, ...]
    setup_start: float
    start: float
    end: float
    transfer: float
    free: float


class Operation(_Columns):
    """One step of one order, on all the units it takes. Times are in time units.

    As a tuple it has the first nine of these, which programs may unpack. All are attributes.

    Args:
        order: The order's id.
        recipe: Its recipe.
        stage: The stage whose units the step takes.
        units: Those units.
        setup_start: When their setup begins.
        start: When processing begins.
        end: When processing ends.
        transfer: When the batch has left them.
        free: When their removal is over.
        step: The step's name. Default: the stage's.
        support: Whether it makes media or buffer, and no product. Default: no.
    """

    _step: str | None = None
    support = False

    def __new__(
        cls,
        order: str,
        recipe: str,
        stage: str,
        units: tuple[str, ...],
        setup_start: float,
        start: float,
        end: float,
        transfer: float,
        free: float,
        step: str | None = None,
        support: bool = False,
    ) -> Self:
        columns = order, recipe, stage, units, setup_start, start, end, transfer, free
        operation = tuple.__new__(cls, columns)
        if step != stage and step is not None:
            operation._step = step
        if support:
            operation.support = True
        return operation

    @property
    def step(self) -> str:
        """The step's name."""
        return self._step or self.stage

    def _replace(self, **changes: Any) -> Self:
        return type(self)(
            **{**self._asdict(), "step": self._step, "support": self.support} | changes
        )

    def __repr__(self) -> str:
        return super().__repr__()[:-1] + (f", step={self._step!r})" if self._step else ")")


def on_units(operation: Operation, units: tuple[str, ...]) -> Operation:
    """A copy with these units. It is several times as fast as `_replace`."""
    copy = tuple.__new__(Operation, (*operation[:3], units, *operation[4:]))
    if operation._step is not None:
        copy._step = operation._step
    if operation.support:
        copy.support = True
    return copy


class Route(tuple[Operation, ...]):
    """The operations of one batch. It remembers its times, as each replan reads those of all.

    Attributes:
        begin: When it first takes a unit.
        launch: When its first step starts, support steps aside.
        completion: When its last step ends.
        end: When its last unit is free.
    """

    begin: float
    launch: float
    completion: float
    end: float

    if not TYPE_CHECKING:

        def __getattr__(self, name):
            if name not in Route.__annotations__:
                raise AttributeError(name)
            self.begin = min([operation.setup_start for operation in self])
            self.completion = max([operation.end for operation in self])
            self.end = max([operation.free for operation in self])
            starts = [operation.start for operation in self if not operation.support]
            self.launch = min(starts, default=self.begin)
            return vars(self)[name]

    def renamed(self, names: Mapping[str, str]) -> Route:
        """On other units: each of `names` stands for its value. Without any of them, itself."""
        operations = [
            operation
            if names.keys().isdisjoint(operation.units)
            else on_units(operation, tuple([names.get(unit, unit) for unit in operation.units]))
            for operation in self
        ]
        if all(map(is_, operations, self)):
            return self
        route = Route(operations)
        vars(route).update(vars(self))
        return route


def as_route(operations: Iterable[Operation]) -> Route:
    return operations if type(operations) is Route else Route(operations)


@dataclass(frozen=True)
class Plan:
    """When and where every step of every order runs. Iterating over it gives the operations.

    Args:
        routes: By order id, its operations in the order of its recipe's steps. Default: none.
    """

    routes: Mapping[str, tuple[Operation, ...]] = field(default_factory=dict)

    def __iter__(self) -> Iterator[Operation]:
        for route in self.routes.values():
            yield from route

    def launch(self, order: str) -> float:
        """When an order's first step starts, support steps aside, in time units.

        Args:
            order: The order's id.
        """
        return as_route(self.routes[order]).launch

    def completion(self, order: str) -> float:
        """When an order's last step ends, in time units.

        Args:
            order: The order's id.
        """
        return as_route(self.routes[order]).completion

    def only(self, orders: Iterable[str]) -> Plan:
        """The plan for some of its orders.

        Args:
            orders: Their ids. Those that it does not have are passed over.
        """
        return Plan({order: self.routes[order] for order in orders if order in self.routes})

    def cost(self, objective: Objective, orders: Iterable[Order]) -> float:
        """What some orders cost under it, in weighted time units.

        Args:
            objective: "tardiness", "earliness_tardiness" or "makespan".
            orders: The orders to count. It must have them all.
        """
        return cost_of(objective, ((order, self.completion(order.id)) for order in orders))


def labelled(plan: Plan, plant: Plant) -> Plan:
    """With each route in its recipe's order, and `step` and `support` as the recipe has them.

    What fits no recipe is left for the checker to report.
    """
    return Plan({order: labelled_route(route, plant) for order, route in plan.routes.items()})


def labelled_route(route: tuple[Operation, ...], plant: Plant) -> Route:
    if not route or (steps := plant.recipes.get(route[0].recipe)) is None:
        return as_route(route)
    placed = []
    for operation in route:
        index = steps.position.get(operation.step)
        if index is None or steps[index].stage != operation.stage:
            at_stage = [n for n, step in enumerate(steps) if step.stage == operation.stage]
            index = (
                at_stage[0] if len(at_stage) == 1 and operation.step == operation.stage else None
            )
        if index is not None:
            step = steps[index]
            if operation.step != step.name or operation.support != step.support:
                operation = operation._replace(step=step.name, support=step.support)
        placed.append((len(steps) if index is None else index, operation))
    return Route(operation for _, operation in sorted(placed, key=lambda entry: entry[0]))


def cost_of(objective: Objective, completions: Iterable[tuple[Order, float]]) -> float:
    if objective == "makespan":
        return max((completion for _, completion in completions), default=0.0)
    total = 0.0
    parts = []
    for order, completion in completions:
        if order.part_of is None:
            total += order.late_cost(completion)
        else:
            total += order.weight * order.tardiness(completion)
            parts.append((order, completion))
        if objective == "earliness_tardiness":
            total += order.early_weight * order.earliness(completion)
    return total + sum(penalties_by_batch(parts).values())


@dataclass(frozen=True)
class Result:
    """A method's answer. `optimal` and `bound` speak of every plan that obeys the rules."""

    status: Status
    plan: Plan | None = None
    objective: float | None = None
    bound: float | None = None
    details: Mapping[str, float | str | None] = field(default_factory=dict)
