"""What a batch waited for, found by moving it earlier through the plan as it stands.

A *gain* is how much earlier it is moved. The largest gain at which it finds room is the share of
its pin, or else time that the plan leaves unused. The rest goes to whatever is in the way there.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from brothline.inputs.faults import first_few
from brothline.plantmodel.checker import TOLERANCE
from brothline.plantmodel.plan import Operation, Plan
from brothline.plantmodel.plant import Order
from brothline.plantmodel.shifts import Span
from brothline.results.waits.closed_hours import Visit, barred_starts, merged
from brothline.results.waits.room import Room

_ORDERS_NAMED = 3
# Where several obstacles are in the way at once, the time goes to the first of these.
_RANKS = ("not begun", "preparing", "down", "behind", "pinned unit", "crew")


class Cause(NamedTuple):
    cause: str
    where: str | None
    time: float


class _Obstacle(NamedTuple):
    cause: str
    where: str | None
    gains: list[Span]
    batches: Sequence[
        tuple[str, Span]
    ] = ()  # for "behind": the orders on the unit, and their gains


class Account:
    """Takes a batch's waits away one by one, from the last to the first.

    Args:
        room: What the other batches leave it.
        order: The batch.
        route: Its operations, in the recipe's order.
        now: The time of the plan.
        knows_outages: Whether the `room` has all the units that are down.
    """

    def __init__(
        self, room: Room, order: Order, route: Sequence[Operation], now: float, knows_outages: bool
    ) -> None:
        self._room, self._order, self._route, self._now = room, order, route, now
        self._steps = room.plant.recipes[order.recipe]
        self._knows_outages = knows_outages
        self._gained = [0.0] * len(route)  # by position, from the waits that are taken away

    def wait(self, path: Sequence[Visit], waited: float, is_launch: bool = False) -> list[Cause]:
        """The parts of the time that the first step of the path `waited` up to its start."""
        step, first = path[0]
        if waited <= TOLERANCE:
            return [Cause("waited", step.name, waited)]
        moving = self._moving(first, is_launch)
        moving = {position: gain for position, gain in moving.items() if gain + waited > TOLERANCE}
        starts = barred_starts(self._room.plant, path, waited)
        closed = [(first.start - end, first.start - begin) for begin, end in reversed(starts)]
        later = self._closed_later(moving)
        obstacles = [*self._obstacles(moving, first, waited), _Obstacle("closed", None, later)]
        room = _largest_free([*closed, *(s for own in obstacles for s in own.gains)], waited)
        # Only the ends of the wait go to closed hours first. A night in a long queue is queue.
        ends = [(a, b) for a, b in closed if a < room + TOLERANCE or b > waited - TOLERANCE]
        causes, left = [], [(room, waited)]
        for obstacle in (
            _Obstacle("closed", None, ends),
            *obstacles,
            _Obstacle("closed", None, closed),
        ):
            rest = _without(left, obstacle.gains)
            if (time := _length(left) - _length(rest)) > TOLERANCE:
                causes.append(Cause(obstacle.cause, _where(obstacle, left), time))
                left = rest
        causes.append(Cause(*self._unused(moving, first), room + _length(left)))
        for position, gain in moving.items():
            self._gained[position] = gain + waited
        return causes

    def _moving(self, first: Operation, is_launch: bool) -> dict[int, float]:
        """By position, the steps that move with this one, and how far they have been moved.

        A support step that is ready early has a negative gain: it stays until it is just in time.
        """
        moving = {
            position: self._gained[position]
            for position, op in enumerate(self._route)
            if op == first or (not op.support and (is_launch or op.start >= first.start))
        }
        for position, op in reversed(list(enumerate(self._route))):
            gains = [
                moving[target] - (self._route[target].start + flow.offset - flow.min_wait - op.end)
                for target, _, flow in self._steps.outflows[position]
                if target in moving
            ]
            if position not in moving and op.support and gains:
                moving[position] = max(gains)
        return moving

    def _closed_later(self, moving: dict[int, float]) -> list[Span]:
        """Where a step that moves along falls in closed hours, with the later waits or without."""
        kept: list[Span] = []
        taken_away: list[Span] = []
        for position, gain in moving.items():
            hours = _Obstacle("closed", None, list(self._room.closed_hours(self._route[position])))
            kept += _after_gain(hours, min(0.0, gain)).gains
            taken_away += _after_gain(hours, gain).gains
        return _both(merged(kept), merged(taken_away))

    def _obstacles(
        self, moving: dict[int, float], first: Operation, waited: float
    ) -> list[_Obstacle]:
        """In the order in which they take their shares. Of several units, the worst comes first."""
        stay = tuple(op for position, op in enumerate(self._route) if position not in moving)
        staying = Plan({self._order.id: stay})
        found = [
            _after_gain(obstacle, gain)
            for position, gain in moving.items()
            for obstacle in self._of_step(position, first, staying)
            if obstacle.gains
        ]
        whole = [(0.0, waited)]
        return sorted(
            found, key=lambda own: (_RANKS.index(own.cause), _length(_without(whole, own.gains)))
        )

    def _of_step(self, position: int, first: Operation, staying: Plan) -> Iterator[_Obstacle]:
        room, op, step = self._room, self._route[position], self._steps[position]
        # A step that has yet to start cannot move into the past, and nor can its setup.
        since = self._now if first.start >= self._now else 0.0
        begins = op.start - step.setup if op.setup_start >= since else op.start
        if op.start >= since:
            most = min(begins - since, op.start - self._order.release)
            is_past = op == first and not step.setup and since > self._order.release
            yield _Obstacle("not begun" if is_past else "preparing", None, [(most, float("inf"))])
        full = room.too_few_of(step.process, step.units, op)
        for unit in op.units:
            down = room.outages_of(unit, op)
            yield _Obstacle("down", unit, _both(full, down))
        batches = [batch for unit in op.units for batch in room.batches_on(unit, op)]
        yield _Obstacle("behind", " and ".join(op.units), full, batches)
        pins = (pin for pin in self._order.pins if pin.step == op.step)
        if units := [unit for pin in pins for unit in pin.units if unit in op.units]:
            yield _Obstacle(
                "pinned unit", " and ".join(units), room.too_few_of(units, len(units), op)
            )
        yield from (_Obstacle("crew", crew, gains) for crew, gains in room.crews_short(op, staying))

    def _unused(self, moving: dict[int, float], first: Operation) -> tuple[str, str | None]:
        """The cause, and its place, of a wait in which there was room."""
        for op in sorted((self._route[position] for position in moving), key=lambda op: op.start):
            if starts_at_pin(self._order, op):
                return "pinned", op.step
        if first.start < self._now or not self._knows_outages:
            return "waited", first.step
        return "unused", first.step


def starts_at_pin(order: Order, op: Operation) -> bool:
    starts = (pin.start for pin in order.pins if pin.step == op.step and pin.start is not None)
    return any(abs(start - op.start) <= TOLERANCE for start in starts)


def _after_gain(obstacle: _Obstacle, gain: float) -> _Obstacle:
    """For a step that has been moved so far already. It meets nothing until it moves further."""
    least = max(0.0, -gain)
    spans = ((max(least, begin - gain), end - gain) for begin, end in obstacle.gains)
    return obstacle._replace(
        gains=[(begin, end) for begin, end in spans if end - begin > TOLERANCE],
        batches=[(order, (begin - gain, end - gain)) for order, (begin, end) in obstacle.batches],
    )


def _where(obstacle: _Obstacle, left: list[Span]) -> str | None:
    """A unit comes with the orders on it: first the one that the batch follows."""
    share = _both(left, obstacle.gains)
    since, until = share[0][0] + TOLERANCE, share[-1][1] - TOLERANCE
    met = sorted((span, order) for order, span in obstacle.batches if span[1] > since)
    orders = list(dict.fromkeys(order for span, order in met if span[0] < until))
    if not orders:
        return obstacle.where
    names = first_few(orders, _ORDERS_NAMED)
    if len(orders) <= _ORDERS_NAMED:
        names = " and ".join(filter(None, [", ".join(orders[:-1]), orders[-1]]))
    return f"{obstacle.where}, behind {names}"


def _largest_free(barred: list[Span], most: float) -> float:
    """The largest gain up to `most` that lies in none of the open spans."""
    gain = most
    for begin, end in reversed(merged(barred)):
        if begin + TOLERANCE < gain < end - TOLERANCE:
            gain = begin
    return max(0.0, gain)


def _without(spans: list[Span], gaps: list[Span]) -> list[Span]:
    """Both lists are in order, and have no overlaps."""
    rest, first = [], 0
    for begin, end in spans:
        while first < len(gaps) and gaps[first][1] <= begin:
            first += 1
        at = first
        while at < len(gaps) and gaps[at][0] < end:
            if begin < gaps[at][0]:
                rest.append((begin, gaps[at][0]))
            begin, at = gaps[at][1], at + 1
        if begin < end:
            rest.append((begin, end))
    return rest


def _both(spans: list[Span], others: list[Span]) -> list[Span]:
    return _without(spans, _without(spans, others))


def _length(spans: list[Span]) -> float:
    return sum(end - begin for begin, end in spans)
