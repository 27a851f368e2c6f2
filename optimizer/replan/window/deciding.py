"""Asking a policy about a window alone, and answering for the whole book."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

from brothline.optimizer.replan.window.far_orders import FarOrders
from brothline.optimizer.replan.window.joining import Joining
from brothline.optimizer.replan.window.selection import Book, may_use_window, part_of
from brothline.plantmodel.checker import TOLERANCE, is_valid
from brothline.plantmodel.errors import NoPlanError
from brothline.plantmodel.in_progress.amendment import followers_of
from brothline.plantmodel.in_progress.forecast import forecast
from brothline.plantmodel.plan import KEPT, Plan, Result, as_route
from brothline.plantmodel.snapshot import Snapshot

DelayPrices = Mapping[str, float]  # By order, for each time unit of its completion.

HEAD_OF_LIST = 8  # The first orders of a list join the window, wherever they are planned.
MOST_FILLERS = 1 / 8  # A share of the book. With more, a window saves little and unsettles much.


def search_in_window(
    snapshot: Snapshot,
    decide: Callable[[Snapshot, DelayPrices | None], Result],
    horizon: float,
    freeze: float,
    keeps_times: bool,
) -> Result:
    """For a policy that weighs costs. With `keeps_times`, idle time may be there for a reason."""
    if not may_use_window(snapshot):
        return decide(snapshot, None)
    book = Book(snapshot)
    window = _window(book, max(horizon, freeze))
    far_orders = FarOrders(book, window)
    guests = book.with_linked(far_orders.urgent() + book.next_for_each_unit()) - window
    if _leaves_any(book, window | guests):
        prices = far_orders.delay_prices(window | guests)
        try:
            result = decide(part_of(snapshot, window | guests), prices)
        except NoPlanError:
            return decide(snapshot, None)
        if result.details.get("source") == KEPT:
            return replace(result, plan=snapshot.plan)
        if (near := result.plan) is not None:
            leaving = _left_last(near, window, guests)
            if (plan := _whole(book, near, leaving, freeze, keeps_times)) is not None:
                return replace(result, plan=plan)
    return decide(snapshot, None)


def list_in_window(
    snapshot: Snapshot,
    place: Callable[[Snapshot], Plan],
    head: Callable[[Book], Sequence[str] | None],
    freeze: float = 0.0,
) -> Plan:
    """For a policy that places a list. `head` gives that list, or None if all must be placed."""
    if not may_use_window(snapshot) or snapshot.trigger == "start":
        return place(snapshot)
    book = Book(snapshot)
    if (listed := head(book)) is None:
        return place(snapshot)
    window = _window(book, freeze)
    waiting = [order for order in listed if order not in snapshot.progress]
    guests = book.with_linked(waiting[:HEAD_OF_LIST]) - window
    fillers = book.with_linked(_first_of_each_recipe(book, waiting)) - window - guests
    is_worth_it = len(fillers) <= MOST_FILLERS * len(book.orders)
    if is_worth_it and _leaves_any(book, window | guests | fillers):
        near = place(part_of(snapshot, window | guests | fillers))
        later = {o for o in fillers if as_route(near.routes[o]).begin > snapshot.next_replan}
        keeps_times = snapshot.objective == "earliness_tardiness"
        leaving = later | _left_last(near, window, guests)
        if (plan := _whole(book, near, leaving, freeze, keeps_times)) is not None:
            return plan
    return place(snapshot)


def _first_of_each_recipe(book: Book, listed: Sequence[str]) -> list[str]:
    """However late in the list, such an order may be the one that fits into a near gap."""
    until = book.snapshot.next_replan + book.snapshot.plant.mean_lead_time
    orders = (book.orders[order] for order in reversed(listed))
    return list({order.recipe: order.id for order in orders if order.release <= until}.values())


def is_planned_in_order(book: Book, listed: Sequence[str]) -> bool:
    """Whether the far batches could have been placed from this list: like ones keep its order."""
    far = set(book.coming) - set(book.next_launches())
    alike: dict[tuple[str, float], list[float]] = {}
    for order in (book.orders[name] for name in listed if name in far):
        if not (order.after or order.pins):
            key = order.recipe, max(order.release, book.snapshot.now)
            alike.setdefault(key, []).append(book.routes[order.id].launch)
    return all(a <= b + TOLERANCE for own in alike.values() for a, b in pairwise(own))


def _window(book: Book, ahead: float) -> set[str]:
    waiting = (order for order in book.orders.values() if order.after)
    held = followers_of(book.new, waiting) if book.new else []
    return book.with_linked([*book.new, *held, *book.begun, *book.next_launches(ahead)])


def _leaves_any(book: Book, window: set[str]) -> bool:
    return len(window) < len(book.orders)


def _left_last(near: Plan, window: set[str], guests: set[str]) -> set[str]:
    """The guests from the far part that have not come before any batch of the window."""
    last = max(map(near.launch, window))
    return {order for order in guests if near.launch(order) > last}


def _whole(
    book: Book, near: Plan, leaving: set[str], freeze: float, keeps_times: bool
) -> Plan | None:
    """Those that are `leaving` go back to their places in the far part."""
    staying = book.with_linked(near.routes.keys() - leaving)
    kept = near.only(order for order in near.routes if order in staying)
    if len(kept.routes) < len(near.routes) and book.snapshot.plant.batches_interact:
        # Without them, the batches around them could need a longer changeover or a shorter load.
        problem = forecast(part_of(book.snapshot, staying))
        kept = kept if is_valid(problem, kept) else near
    return Joining(book, kept, freeze).plan(may_pull=not keeps_times)
