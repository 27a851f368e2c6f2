"""Plans, what they cost, and what a solver says about one."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, Self

from plantmodel.plant import Objective, Order, Plant

Status = Literal["optimal", "feasible", "infeasible", "unknown"]

TIME_COLUMNS = ("setup_start", "start", "end", "transfer", "free")
ON_TIME = 1e-7  # less tardiness than this is rounding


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
    """One step of one order, on all the units it takes.

    As a tuple it has nine items, which programs may unpack. `step`, by default the stage's name,
    and `support` are attributes only.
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
        return self._step or self.stage

    def _replace(self, **changes: Any) -> Self:
        return type(self)(
            **{**self._asdict(), "step": self._step, "support": self.support} | changes
        )

    def __repr__(self) -> str:
        return super().__repr__()[:-1] + (f", step={self._step!r})" if self._step else ")")


@dataclass(frozen=True)
class Plan:
    """Each order's operations, in the order of its recipe's steps."""

    routes: Mapping[str, tuple[Operation, ...]] = field(default_factory=dict)

    def __iter__(self) -> Iterator[Operation]:
        for route in self.routes.values():
            yield from route

    def launch(self, order: str) -> float:
        """When its first step starts, support steps aside."""
        return min([operation.start for operation in self.routes[order] if not operation.support])

    def completion(self, order: str) -> float:
        return max([operation.end for operation in self.routes[order]])

    def only(self, orders: Iterable[str]) -> "Plan":
        return Plan({order: self.routes[order] for order in orders if order in self.routes})

    def cost(self, objective: Objective, orders: Iterable[Order]) -> float:
        return cost_of(objective, ((order, self.completion(order.id)) for order in orders))


def labelled(plan: Plan, plant: Plant) -> Plan:
    """With each route in its recipe's order, and `step` and `support` as the recipe has them.

    What fits no recipe is left for the checker to report.
    """
    return Plan({order: _labelled(route, plant) for order, route in plan.routes.items()})


def _labelled(route: tuple[Operation, ...], plant: Plant) -> tuple[Operation, ...]:
    if not route or (steps := plant.recipes.get(route[0].recipe)) is None:
        return route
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
    return tuple(operation for _, operation in sorted(placed, key=lambda entry: entry[0]))


def cost_of(objective: Objective, completions: Iterable[tuple[Order, float]]) -> float:
    if objective == "makespan":
        return max((completion for _, completion in completions), default=0.0)
    total = 0.0
    for order, completion in completions:
        total += order.weight * order.tardiness(completion)
        if objective == "earliness_tardiness":
            total += order.early_weight * order.earliness(completion)
    return total


@dataclass(frozen=True)
class Result:
    """A method's answer. `optimal` and `bound` speak of every plan that obeys the rules."""

    status: Status
    plan: Plan | None = None
    objective: float | None = None
    bound: float | None = None
    details: Mapping[str, float | str | None] = field(default_factory=dict)
