"""Asking a policy about a window alone, and answering for the whole book."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

from optimizer.replan.window.far_orders import FarOrders
from optimizer.replan.window.joining import Joining
from optimizer.replan.window.selection import Book, may_use_window, part_of
from plantmodel.checker import TOLERANCE
from plantmodel.errors import NoPlanError
from plantmodel.in_progress.amendment import followers_of
from plantmodel.plan import Plan, Result
from plantmodel.snapshot import Snapshot

DelayPrices = Mapping[str, float]  # By order, for each time unit of its completion.

HEAD_OF_LIST = 8  # The first orders of a list join the window, wherever they are planned.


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
        if plan := result.plan and _whole(book, result.plan, guests, freeze, keeps_times):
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
    first = [order for order in listed if order not in snapshot.progress][:HEAD_OF_LIST]
    guests = book.with_linked(first + book.next_for_each_unit()) - window
    if _leaves_any(book, window | guests):
        near = place(part_of(snapshot, window | guests))
        keeps_times = snapshot.objective == "earliness_tardiness"
        if (plan := _whole(book, near, guests, freeze, keeps_times)) is not None:
            return plan
    return place(snapshot)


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


def _whole(
    book: Book, near: Plan, guests: set[str], freeze: float, keeps_times: bool
) -> Plan | None:
    """A guest from the far part goes back to its place there, unless it has come well forward."""
    launches = {order: near.launch(order) for order in near.routes}
    last = max((time for order, time in launches.items() if order not in guests), default=0.0)
    # Without it, the batches around a guest could need a longer changeover or a shorter load.
    if not book.snapshot.plant.batches_interact:
        staying = book.with_linked(order for order, time in launches.items() if time <= last)
        near = near.only(order for order in launches if order in staying)
    return Joining(book, near, freeze).plan(may_pull=not keeps_times)
