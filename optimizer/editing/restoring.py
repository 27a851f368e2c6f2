"""After an edit, putting back what a search has moved for nothing, or for next to nothing."""

from collections.abc import Iterator, Sequence

from brothline.plantmodel.analysis.overhold import overholds
from brothline.plantmodel.checker import TOLERANCE, is_valid
from brothline.plantmodel.plan import Operation, Plan, as_route
from brothline.plantmodel.plant import ON_TIME, Order
from brothline.plantmodel.problem import Problem

SMALL_GAIN = 0.02  # of a batch's lead time; finishing that much sooner is not worth a move
_MOST_STEPS_CHECKED = 20_000  # over all tries, which is a fraction of a second

Group = Sequence[Operation]  # of the old plan, which are put back together


def restored(problem: Problem, plan: Plan) -> Plan:
    """A valid plan, with as much of the previous one as can be kept beside it."""
    restoring = _Restoring(problem, plan)
    restoring.put_back(restoring.whole_routes())
    restoring.put_back([[operation] for operation in restoring.single_steps()])
    return restoring.plan


def keeps_pins(order: Order, plan: Plan) -> bool:
    """False too if the plan lacks the order."""
    route = {operation.step: operation for operation in plan.routes.get(order.id, ())}
    return bool(route) and all(
        pin.is_kept_by(route[pin.step].units, route[pin.step].start) for pin in order.pins
    )


def total_overhold(problem: Problem, plan: Plan) -> float:
    """The checker lets a batch in progress wait past its limit, so this is compared apart."""
    return sum(
        wait.excess
        for order, begun in problem.begun.items()
        if (route := plan.routes.get(order))
        for wait in overholds(problem.plant.recipes[route[0].recipe], route, begun)
    )


class _Restoring:
    def __init__(self, problem: Problem, plan: Plan) -> None:
        self.problem, self.old, self.plan = problem, problem.previous, plan
        self.overhold = total_overhold(self.problem, plan)
        self.tries = max(1, _MOST_STEPS_CHECKED // max(1, sum(1 for _ in plan)))

    def whole_routes(self) -> list[Group]:
        """In order of launch, as neighbours in time must often go back together."""
        orders = [o for o in self._moved() if keeps_pins(o, self.old) and not self._gains(o)]
        return [self.old.routes[o] for o in sorted((o.id for o in orders), key=self.old.launch)]

    def single_steps(self) -> list[Operation]:
        """Those that have no pin, and do not decide when their batch is done."""
        steps = [
            old
            for order in self._moved()
            for old, new in zip(self.old.routes[order.id], self.plan.routes[order.id], strict=True)
            if old != new and all(pin.step != old.step for pin in order.pins)
            if max(old.end, new.end) < self.plan.completion(order.id)
        ]
        return sorted(steps, key=lambda operation: operation.start)

    def put_back(self, groups: list[Group]) -> None:
        """All at once, or else each half in the same way."""
        if not groups or not self.tries:
            return
        self.tries -= 1
        routes = dict(self.plan.routes)
        for old in (operation for group in groups for operation in group):
            route = routes[old.order]
            routes[old.order] = as_route(tuple(old if op.step == old.step else op for op in route))
        plan = Plan(routes)
        if (
            is_valid(self.problem, plan)
            and total_overhold(self.problem, plan) <= self.overhold + TOLERANCE
        ):
            self.plan = plan
        elif half := len(groups) // 2:
            self.put_back(groups[:half])
            self.put_back(groups[half:])

    def _moved(self) -> Iterator[Order]:
        for order in self.problem.orders:
            old, new = self.old.routes.get(order.id, ()), self.plan.routes[order.id]
            is_alike = [(o.recipe, o.step) for o in old] == [(o.recipe, o.step) for o in new]
            if is_alike and tuple(old) != tuple(new):
                yield order

    def _gains(self, order: Order) -> bool:
        """Whether its new route is clearly better than its old one."""
        old, new = self.old.completion(order.id), self.plan.completion(order.id)
        small = SMALL_GAIN * (new - self.plan.launch(order.id))
        if self.problem.objective == "makespan":
            return old > self.problem.cost(self.plan) + small
        if order.tardiness(new) <= ON_TIME < order.tardiness(old):
            return True
        costs = [plan.cost(self.problem.objective, [order]) for plan in (self.old, self.plan)]
        return costs[0] - costs[1] > order.weight * small
