"""How the far orders weigh on a window: the urgent ones join it, and the late ones price it."""

from collections import Counter, defaultdict
from collections.abc import Collection
from statistics import median

from brothline.optimizer.replan.window.selection import Book
from brothline.plantmodel.plant import ON_TIME, Order
from brothline.plantmodel.recipe import Recipe

_Units = frozenset[str]

MOST_URGENT = 3  # Far orders that join one window.
PASSED_ON = (
    0.3  # Of an hour that a bottleneck loses, about this share reaches each batch behind it.
)


class FarOrders:
    """Each order counts toward the busiest group of units that its recipe cannot avoid."""

    def __init__(self, book: Book, window: Collection[str]) -> None:
        self._book = book
        self._window = window
        recipes = book.snapshot.plant.recipes
        counts = Counter([order.recipe for order in book.orders.values()])
        work = {recipe: _work(recipes[recipe]) for recipe in counts}
        load: dict[_Units, float] = defaultdict(float)
        for recipe, count in counts.items():
            for units, time in work[recipe].items():
                load[units] += count * time
        self._bottleneck = {recipe: max(own, key=load.__getitem__) for recipe, own in work.items()}
        self._work = {r: max(ON_TIME, work[r][units]) for r, units in self._bottleneck.items()}
        far = (book.orders[order] for order in book.coming if order not in window)
        counts_dues = book.snapshot.objective != "makespan"
        self._late = [
            order
            for order in far
            if counts_dues and order.due is not None
            if book.routes[order.id].completion > order.due + ON_TIME
        ]

    def urgent(self) -> list[str]:
        """Late ones that are due while the window runs, and are worth more than its usual batch."""
        book = self._book
        coming = [book.orders[order] for order in book.coming if order in self._window]
        if not (coming and self._late):
            return []
        end = max(book.routes[order.id].completion for order in coming)
        usual = median(self._priority(order, end) for order in coming)
        released = (order for order in self._late if order.release < end)
        ranked = sorted(released, key=lambda order: -self._priority(order, end))
        return [o.id for o in ranked[:MOST_URGENT] if self._priority(o, end) > usual]

    def _priority(self, order: Order, end: float) -> float:
        """What it costs to be complete only at `end`, by time unit and for its work."""
        if order.due is None or order.due >= end:
            return 0.0
        lead = self._book.snapshot.plant.lead_time(order.recipe)
        can_be_on_time = order.due >= self._book.snapshot.now + lead
        penalty = order.late_penalty / max(lead, ON_TIME) if can_be_on_time else 0.0
        return (order.weight + penalty) / self._work[order.recipe]

    def delay_prices(self, window: Collection[str]) -> dict[str, float] | None:
        """By order of the window, for each time unit of its completion. None if none is late.

        They go by the work, so that only idle time costs and no sequence is preferred.
        """
        behind: dict[_Units, float] = defaultdict(float)
        for order in self._late:
            if order.id not in window:
                behind[self._bottleneck[order.recipe]] += order.weight
        if not any(behind.values()):
            return None
        recipes = {
            name: order.recipe for name, order in self._book.orders.items() if name in window
        }
        total: dict[_Units, float] = defaultdict(float)
        for recipe in recipes.values():
            total[self._bottleneck[recipe]] += self._work[recipe]
        return {
            order: PASSED_ON * behind[units] * self._work[recipe] / total[units]
            for order, recipe in recipes.items()
            for units in [self._bottleneck[recipe]]
        }


def _work(recipe: Recipe) -> dict[_Units, float]:
    """By the units that a step may take, for how long the batch takes as much as all of them."""
    work: dict[_Units, float] = defaultdict(float)
    for step in recipe:
        time = step.setup + step.shortest_process + step.removal
        work[frozenset(step.process)] += time * step.units / len(step.process)
    return work
