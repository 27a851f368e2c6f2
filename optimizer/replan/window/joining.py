"""Making one valid plan of a window's new plan and the far batches."""

from bisect import bisect_left
from collections.abc import Collection, Iterable
from dataclasses import replace

from brothline.optimizer.instance.routes import StepKey
from brothline.optimizer.replan.window.fitting import fit_between
from brothline.optimizer.replan.window.naming import name_units
from brothline.optimizer.replan.window.selection import Book
from brothline.optimizer.replan.window.shifting import Reach, Routes, reserve_of
from brothline.optimizer.timing.retiming import planned_starts, retime
from brothline.optimizer.timing.time_graph import Floors
from brothline.plantmodel.checker import TOLERANCE
from brothline.plantmodel.checker.changes import is_valid_during
from brothline.plantmodel.in_progress.forecast import forecast
from brothline.plantmodel.plan import Plan, as_route

# In lead times, the delays of the far batches that are tried. More calls for a whole replan.
_DELAYS = (0.1, 0.2, 0.35, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0)
_MOST_SHIFTS = 3  # Of all the far batches, in one replan.
_MOST_IDLE = 0.5  # Lead times from a window's end to the far batches, beyond the reserve.


class Joining:
    """The window's `plan` is for a plant with no other orders. What begins soon keeps its times.

    That is all that begins before the next replan, or within `freeze` from now.
    """

    def __init__(self, book: Book, plan: Plan, freeze: float = 0.0) -> None:
        snapshot = book.snapshot
        self._book = book
        self._problem = forecast(snapshot)
        self._near = {order: as_route(route) for order, route in plan.routes.items()}
        self._far = {order: book.routes[order] for order in book.coming if order not in self._near}
        self._end = max((route.end for route in self._near.values()), default=snapshot.now)
        self._firm_until = max(snapshot.next_replan, snapshot.now + freeze)
        self._reserve = reserve_of(snapshot)
        self._lead = snapshot.plant.mean_lead_time
        self._margin = snapshot.plant.longest_changeover + TOLERANCE
        # A batch that has left its place among the far ones may have shortened a changeover there.
        old = (
            book.routes[o] for o in self._near if o in book.routes and snapshot.plant.changeovers
        )
        since = _begin(self._far)
        self._vacated = [(max(since, route.begin), route.end) for route in old if route.end > since]

    def plan(self, may_pull: bool) -> Plan | None:
        """None if moving the far batches gives none.

        With `may_pull`, they come forward if the window leaves the plant idle before them.
        """
        far = self._pulled() if may_pull else self._far
        if (routes := self._joined(far)) is not None:
            return Plan(routes)
        outage = [(_begin(far), self._problem.disturbed_until)]
        if outage[0][0] < outage[0][1] and not is_valid_during(self._problem, far, outage):
            return None  # With their sequences kept, all of them would wait for one repair.
        # Each delay is tried on the first batches alone, which is quicker.
        first = _beginning_by(far, max(_begin(far), self._end) + self._lead)
        shifts = 0
        for delay in (share * self._lead for share in _DELAYS):
            if (trial := self._delayed(first, delay)) is None or shifts == _MOST_SHIFTS:
                break
            if self._joined(trial) is not None:
                shifts += 1
                moved = self._delayed(far, delay + self._reserve)
                if moved is not None and (routes := self._joined(moved)) is not None:
                    return Plan(routes)
        return None

    def _joined(self, far: Routes) -> Routes | None:
        """With the far batches at their times. The window's last ones give way if they must."""
        since = _begin(far)
        if (routes := self._named(self._near, far, since)) is not None:
            return routes
        movable = {
            order: route
            for order, route in self._near.items()
            if route.end + self._margin > since and route.begin > self._firm_until
            if order not in self._problem.begun and not self._book.orders[order].pins
        }
        if not movable:
            return None
        first = _beginning_by(far, self._end + self._lead)
        fixed = {order: route for order, route in self._near.items() if order not in movable}
        moved = fit_between(self._problem, movable, {**fixed, **first})
        launches = sorted(route.launch for route in first.values())
        if not moved or any(
            bisect_left(launches, route.launch) != bisect_left(launches, movable[order].launch)
            for order, route in moved.items()
        ):
            return None  # The order of the launches is the policy's decision.
        since = min(since, _begin({order: movable[order] for order in moved}), _begin(moved))
        return self._named(self._near | moved, far, since)

    def _named(self, near: Routes, far: Routes, since: float) -> Routes | None:
        """None if that breaks a rule. Nothing before `since` is in doubt."""
        end = max((route.end for route in near.values()), default=since)
        first = _beginning_by(far, end)
        last = {order: route for order, route in near.items() if route.end > since}
        if (naming := name_units(self._problem, last, first, since)) is None:
            return None
        routes = {**near, **far, **naming.routes}
        if naming.later_names:
            later = ((order, route) for order, route in far.items() if order not in first)
            routes |= {order: route.renamed(naming.later_names) for order, route in later}
        periods = [(since, max(since, end, self._problem.disturbed_until)), *self._vacated]
        return routes if is_valid_during(self._problem, routes, periods) else None

    def _delayed(self, far: Routes, delay: float) -> Routes | None:
        """The first batches are put off, and the others as far as that reaches."""
        first = _beginning_by(far, max(_begin(far), self._end))
        moved = self._reach(far).retime(len(first), _shifted_starts(far, first, delay))
        return None if moved is None else {**far, **moved}

    def _pulled(self) -> Routes:
        far = self._far
        if _begin(far) <= self._end + self._reserve + _MOST_IDLE * self._lead:
            return far
        last = max([self._firm_until, *(route.begin for route in self._near.values())])
        gain = _begin(far) - last - self._reserve - _MOST_IDLE * self._lead
        if gain < _MOST_IDLE * self._lead:
            return far
        # Releases or closed hours may hold them back, so the first batches are tried alone.
        for part in (_beginning_by(far, _begin(far) + self._lead), far):
            moved = self._reach(part).retime(len(part), _shifted_starts(part, part, -gain))
            if not moved or _begin(moved) > _begin(far) - gain / 2:
                return far
        return {**far, **(moved or {})}

    def _reach(self, far: Routes) -> Reach:
        def retimer(
            orders: Collection[str], floors: Floors, kept: Collection[StepKey]
        ) -> Plan | None:
            own = tuple([order for order in self._problem.orders if order.id in orders])
            return retime(replace(self._problem, orders=own, begun={}), Plan(far), floors, kept)

        queue = sorted(far, key=lambda order: far[order].begin)
        return Reach(self._book.snapshot, far, queue, retimer)


def _begin(routes: Routes) -> float:
    return min([route.begin for route in routes.values()])


def _beginning_by(routes: Routes, time: float) -> Routes:
    return {order: route for order, route in routes.items() if route.begin <= time}


def _shifted_starts(routes: Routes, orders: Iterable[str], shift: float) -> Floors:
    starts = planned_starts(op for order in orders for op in routes[order])
    return {key: start + shift for key, start in starts.items()}
