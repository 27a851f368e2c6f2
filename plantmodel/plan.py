"""Plans, what they cost, and what a solver says about one."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from plantmodel.plant import Objective, Order

Status = Literal["optimal", "feasible", "infeasible", "unknown"]

TIME_COLUMNS = ("setup_start", "start", "end", "transfer", "free")
ON_TIME = 1e-7  # less tardiness than this is rounding


class Operation(NamedTuple):
    """One step of one order, on all the units it takes."""

    order: str
    recipe: str
    stage: str
    units: tuple[str, ...]
    setup_start: float
    start: float
    end: float
    transfer: float
    free: float


@dataclass(frozen=True)
class Plan:
    """Each order's operations, in flow order."""

    routes: Mapping[str, tuple[Operation, ...]] = field(default_factory=dict)

    def __iter__(self) -> Iterator[Operation]:
        for route in self.routes.values():
            yield from route

    def launch(self, order: str) -> float:
        return self.routes[order][0].start

    def completion(self, order: str) -> float:
        return self.routes[order][-1].end

    def only(self, orders: Iterable[str]) -> "Plan":
        return Plan({order: self.routes[order] for order in orders if order in self.routes})

    def cost(self, objective: Objective, orders: Iterable[Order]) -> float:
        return cost_of(objective, ((order, self.completion(order.id)) for order in orders))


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
