"""Why a problem has no plan: the orders, steps, pins and rules that cannot be met."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Mapping

from brothline.optimizer.diagnosis.one_batch import Trial
from brothline.optimizer.diagnosis.pins import clashing_pins
from brothline.optimizer.diagnosis.refuting import Refuter
from brothline.plantmodel.analysis.link_times import contradiction
from brothline.plantmodel.in_progress.out_of_service import held_up_by
from brothline.plantmodel.plant import Order, Plant
from brothline.plantmodel.problem import Problem

__all__ = ["clashing_pins", "impossible_order", "impossible_orders", "impossible_recipes"]


def impossible_order(problem: Problem) -> str | None:
    """An explanation, if some order provably has no plan even with the plant to itself."""
    return next((explanation for _, explanation in impossible_orders(problem)), None)


def impossible_orders(problem: Problem) -> Iterator[tuple[str, str]]:
    """All such orders that have not begun, and then all that wait for them, each explained."""
    causes = {}
    for order, cause in _impossible_alone(problem):
        causes[order] = cause
        yield order, cause
    waiting = (order for order in problem.orders if not problem.started(order.id))
    yield from held_up_by(causes, waiting).items()


def _impossible_alone(problem: Problem) -> Iterator[tuple[str, str]]:
    by_recipe: dict[str, list[Order]] = defaultdict(list)
    for order in sorted(problem.orders, key=lambda order: order.release):
        if order.id not in problem.begun:
            by_recipe[order.recipe].append(order)

    def trial(order: Order) -> Trial:
        return Trial(problem.plant, order, Refuter(problem.now, problem.plant.is_flow_shop))

    for orders in by_recipe.values():
        if cause := trial(orders[-1]).cause():
            # An earlier release can only help, as when a unit goes out of service later on.
            releases = {max(problem.now, order.release): order for order in orders}
            earlier = list(releases.values())[:-1]
            first = bisect_left(earlier, True, key=lambda order: trial(order).is_impossible())
            since = list(releases)[first]
            for order in (own for own in orders if max(problem.now, own.release) >= since):
                yield order.id, f"Order {order.id} (recipe {order.recipe}) cannot be made: {cause}."


def impossible_recipes(
    plant: Plant, releases: Mapping[str, float] | None = None
) -> Iterator[tuple[str, str]]:
    """Each recipe that could not run even in an empty plant, and why. It compiles nothing.

    With `releases`, only those recipes are tried, each from its time on.
    """
    for name, release in (releases or dict.fromkeys(plant.recipes, 0.0)).items():
        trial = Trial(plant, Order("", name, release=release), Refuter(0.0, searches_chains=None))
        if cause := contradiction(plant.recipes[name]) or trial.cause():
            yield name, cause
