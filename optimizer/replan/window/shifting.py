"""Retiming a long plan only as far as a change reaches. Units and sequences stay."""

from collections.abc import Callable, Collection, Mapping, Sequence
from itertools import takewhile

from brothline.optimizer.instance.routes import StepKey
from brothline.optimizer.replan.commitments import replan_problem
from brothline.optimizer.replan.repair import repair, valid_retiming
from brothline.optimizer.replan.window.selection import Book, part_of
from brothline.optimizer.timing.retiming import planned_starts
from brothline.optimizer.timing.time_graph import Floors
from brothline.plantmodel.checker import TOLERANCE
from brothline.plantmodel.plan import Plan, Route, as_route
from brothline.plantmodel.snapshot import Snapshot

# Far batches that must move go further by a reserve. It grows with the book, up to a lead time, so
# that a move is as much rarer as it is dearer. With more, far dates are later and move more.
ORDERS_FOR_A_LEAD_TIME = 800
_GROWTH = 8  # Of the part that is retimed, each time that a delay reaches past it.

Routes = Mapping[str, Route]
# From some orders, floors for their starts, and the steps that should not move without need.
Retimer = Callable[[Collection[str], Floors, Collection[StepKey]], Plan | None]


def reserve_of(snapshot: Snapshot) -> float:
    share = min(1.0, len(snapshot.orders) / ORDERS_FOR_A_LEAD_TIME)
    return share * snapshot.plant.mean_lead_time


def shift_right(snapshot: Snapshot, earliest: Plan) -> Plan:
    """The repair of a long plan. Only near batches may come forward, as far as `earliest`."""
    book = Book(snapshot)
    near = book.begun + book.coming[: max(1, book.due_to_begin())]
    floors = planned_starts(earliest.only(near))

    def retimer(orders: Collection[str], floors: Floors, kept: Collection[StepKey]) -> Plan | None:
        problem = replan_problem(part_of(snapshot, orders))
        return valid_retiming(problem, problem.previous, floors, kept)

    queue = book.begun + book.coming
    if not book.new:
        reach = Reach(snapshot, book.routes, queue, retimer)
        if (moved := reach.retime(len(near), floors, reserve_of(snapshot))) is not None:
            return Plan(book.routes | moved)
    # A new batch takes the earliest gap, wherever in the book that is.
    floors |= planned_starts(snapshot.plan.only(queue[len(near) :]))
    return repair(replan_problem(snapshot), floors)


class Reach:
    """The `queue` has the orders of `routes`: those that have begun, then the rest in turn."""

    def __init__(
        self, snapshot: Snapshot, routes: Routes, queue: Sequence[str], retimer: Retimer
    ) -> None:
        self._routes = routes
        self._queue = queue
        self._retimer = retimer
        self._margin = snapshot.plant.longest_changeover + TOLERANCE
        absences = [away.end for away in snapshot.shortages]
        self._disturbed_until = max([snapshot.now, *snapshot.repairs.values(), *absences])

    def retime(self, count: int, floors: Floors, reserve: float = 0.0) -> dict[str, Route] | None:
        """The routes that change, or None if the sequences leave no valid times.

        The first `count` batches start from their `floors`, and the others no sooner than planned.
        If that delays any of the others, the first of them are put off by the `reserve` more.
        """
        routes = self._routes
        floors = dict(floors)
        until = self._disturbed_until
        while True:
            head = self._queue[:count]
            until = max([until, *(routes[order].end for order in head)])
            neighbours = self._beginning_by(count, until + reserve)
            planned = planned_starts(op for order in neighbours for op in routes[order])
            found = self._retimer({*head, *neighbours}, planned | floors, planned)
            if found is None:
                return None
            moved = {o: as_route(found.routes[o]) for o in head if found.routes[o] != routes[o]}
            until = max([until, *(route.end for route in moved.values())])
            if self._is_disturbed(neighbours, found, until):
                if reserve:
                    starts = planned_starts(found.only(neighbours))
                    floors |= {key: start + reserve for key, start in starts.items()}
                    reserve = 0.0
                more = self._queue[count : max(_GROWTH * count, count + len(neighbours))]
                floors = planned_starts(op for order in more for op in routes[order]) | floors
                count += len(more)
            elif len(self._beginning_by(count, until)) <= len(neighbours):
                return moved

    def _beginning_by(self, count: int, time: float) -> list[str]:
        limit = time + self._margin
        return list(takewhile(lambda o: self._routes[o].begin <= limit, self._queue[count:]))

    def _is_disturbed(self, neighbours: list[str], found: Plan, until: float) -> bool:
        """Their later steps may differ only because the batches around those are left out."""
        return any(
            old != new and old.setup_start <= until + self._margin
            for order in neighbours
            for old, new in zip(self._routes[order], found.routes[order], strict=True)
        )
