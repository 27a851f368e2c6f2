"""Pins that cannot hold together: the fewest of them, and the rule that stands against them."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

from brothline.optimizer.diagnosis.refuting import (
    Refuter,
    calendars_of,
    crews_of,
    without_calendars,
    without_crews,
)
from brothline.plantmodel.plant import Order, Pin, Plant
from brothline.plantmodel.problem import Problem
from brothline.plantmodel.recipe import Recipe, Step

_MOST_SUBSETS = 60  # that are tried in the look for a smaller clash elsewhere
_PINS_NAMED = 12


class Decision(NamedTuple):
    order: str
    pin: Pin

    def __str__(self) -> str:
        units = f" in {' and '.join(self.pin.units)}" if self.pin.units else ""
        start = "" if self.pin.start is None else f" starting at {self.pin.start:g}"
        return f"{self.order} at {self.pin.step}{units}{start}"


class _Case(NamedTuple):
    plant: Plant
    orders: list[Order]


class _Rule(NamedTuple):
    words: str  # with the keys of the scenario file, for someone who edits it
    plain: str  # for a planner at the board
    lift: Callable[[_Case], _Case]


class PinClash(NamedTuple):
    pins: list[Decision]  # none of them can be spared
    rule: str  # what stands against them, with the keys of the scenario file
    plain: str  # the same in a planner's words


def clashing_pins(problem: Problem, with_search: bool = True) -> str | None:
    """An explanation, if it is proven that the pins have no plan."""
    if (clash := pin_clash(problem, with_search)) is None:
        return None
    fewest, rule, _ = clash
    names = "; ".join(map(str, fewest[:_PINS_NAMED]))
    more = f"; and {len(fewest) - _PINS_NAMED} more" if len(fewest) > _PINS_NAMED else ""
    if len(fewest) == 1:
        return f"The pin of {names} cannot hold, because of {rule}. Move or remove it."
    return (
        f"These pins cannot hold together, because of {rule}: {names}{more}. Move or remove one "
        "of them."
    )


def pin_clash(problem: Problem, with_search: bool = True) -> PinClash | None:
    """In a running plant pins give way, and never clash. Only `with_search` compiles anything."""
    decisions = [Decision(order.id, pin) for order in problem.orders for pin in order.pins]
    if not decisions or problem.running or problem.begun:
        return None
    # The list search is slow to give up on pinned starts, which leave CP-SAT little to choose.
    clash = _Clash(problem, with_search and all(pin.start is None for _, pin in decisions))
    if not clash.holds_among(decisions):
        return None
    fewest = clash.fewest(decisions)
    case = clash.case(fewest)
    if clash.refutes(_with_orders(case, lambda order: replace(order, pins=()))):
        return None  # The fault lies with an order, and not with its pins.
    return PinClash(fewest, *clash.rule(case))


def without_each_rule(problem: Problem) -> Iterator[tuple[PinClash, Problem]]:
    """Each rule that a planner could change, as a clash of no pins, and the problem without it."""
    case = _Case(problem.plant, list(problem.orders))
    for rule in _rules(case):
        plant, orders = rule.lift(case)
        yield (
            PinClash([], rule.words, rule.plain),
            replace(problem, plant=plant, orders=tuple(orders)),
        )


class _Clash:
    def __init__(self, problem: Problem, with_search: bool) -> None:
        self.plant = problem.plant
        self.orders = {order.id: order for order in problem.orders}
        self.refuter = Refuter(problem.now, self.plant.is_flow_shop if with_search else None)

    def refutes(self, case: _Case) -> bool:
        return self.refuter.refutes(*case)

    def holds_among(self, decisions: list[Decision]) -> bool:
        return bool(decisions) and self.refutes(self.case(decisions))

    def case(self, decisions: list[Decision]) -> _Case:
        """The orders with only these pins, and all that they wait for. Others can come later."""
        pins: dict[str, tuple[Pin, ...]] = {}
        for order, pin in sorted(decisions, key=lambda own: own.pin.start or math.inf):
            pins[order] = (*pins.get(order, ()), pin)
        waiting = list(pins)
        while waiting:
            for name in self.orders[waiting.pop()].after:
                if name in self.orders and name not in pins:
                    pins[name] = ()
                    waiting.append(name)
        return _Case(self.plant, [replace(self.orders[n], pins=own) for n, own in pins.items()])

    def fewest(self, decisions: list[Decision]) -> list[Decision]:
        """Drop each pin without which the others still clash: at first many at a time."""
        kept = decisions
        size = len(kept)
        while size > 1:
            size = (size + 1) // 2
            for chunk in [kept[at : at + size] for at in range(0, len(kept), size)]:
                if self.holds_among(rest := [own for own in kept if own not in chunk]):
                    kept = rest
        # None of those can be spared, but other pins may clash in a smaller number.
        for size in range(1, len(kept) if len(kept) < len(decisions) else 0):
            if math.comb(len(decisions), size) > _MOST_SUBSETS:
                break
            for subset in map(list, combinations(decisions, size)):
                if self.holds_among(subset):
                    return subset
        return kept

    def rule(self, case: _Case) -> tuple[str, str]:
        """The rules with which the clash is proven, and without any one of which it is not."""
        needed = []
        for rule in list(_rules(case)):
            if self.refutes(lifted := rule.lift(case)):
                case = lifted
            else:
                needed.append(rule)
        if not needed:
            return self._basic_rule(case)
        return _together([rule.words for rule in needed]), _together([r.plain for r in needed])

    def _basic_rule(self, case: _Case) -> tuple[str, str]:
        if sum(bool(order.pins) for order in case.orders) > 1:
            words = "the number of units, each of which takes one load at a time"
            return words, words
        if not self.refutes(_with_orders(case, _on_any_units)):
            taken = "the units that its steps take, or keep"
            return f"{taken} by `continues`", f"{taken} from one step to the next"
        since = "now" if self.refuter.now else "time 0"
        return (
            f"the time that the recipe's steps and links take, from {since} on",
            "the time that its steps take",
        )


def _together(rules: list[str]) -> str:
    return " together with ".join(filter(None, [", ".join(rules[:-1]), rules[-1]]))


def _rules(case: _Case) -> Iterator[_Rule]:
    """Those that bear on these orders, and that a planner could change."""
    plant, orders = case
    steps = [step for order in orders for step in plant.recipes[order.recipe]]

    def without(**rule: object) -> Callable[[_Case], _Case]:
        return lambda own: own._replace(plant=replace(own.plant, **rule))  # type: ignore[arg-type]

    if plant.downtime:
        yield _Rule("the planned `downtime`", "the planned downtime", without(downtime=()))
    if calendars := calendars_of(plant, steps):
        words = f"the hours of the calendar {calendars}"
        yield _Rule(
            words, "the working hours", lambda own: own._replace(plant=without_calendars(own.plant))
        )
    if crews := crews_of(steps):
        words = f"the size of the crew {crews}"
        yield _Rule(words, words, lambda own: _with_recipes(own, without_crews))
    if plant.changeovers:
        yield _Rule("the `changeovers`", "the changeovers between recipes", without(changeovers={}))
    if plant.connections:
        yield _Rule("the `connections`", "the pipes between the units", without(connections={}))
    if any(map(_has_limit, steps)):
        words, plain = "a `max_wait` or a lag's `max`", "how long a batch may wait between steps"
        yield _Rule(words, plain, lambda own: _with_recipes(own, _unlimited))
    if released := [order.id for order in orders if order.release > 0]:
        names = " or ".join(released[:_PINS_NAMED])
        words, plain = f"the `release` of {names}", f"the release date of {names}"
        yield _Rule(words, plain, lambda own: _with_orders(own, lambda o: replace(o, release=0.0)))
    if followers := [order.id for order in orders if order.after]:
        names = " or ".join(followers[:_PINS_NAMED])
        words, plain = f"the `after` of {names}", f"the orders that must be complete before {names}"
        yield _Rule(words, plain, lambda own: _with_orders(own, lambda o: replace(o, after=())))


def _has_limit(step: Step) -> bool:
    limits = [*(flow.max_wait for flow in step.flows), *(lag.most for lag in step.lags)]
    return any(map(math.isfinite, limits))


def _unlimited(steps: Recipe) -> Recipe:
    return Recipe(
        replace(
            step,
            max_wait=math.inf,
            flows=tuple(replace(flow, max_wait=math.inf) for flow in step.flows),
            lags=tuple(replace(lag, most=math.inf) for lag in step.lags),
        )
        for step in steps
    )


def _on_any_units(order: Order) -> Order:
    return replace(order, pins=tuple(pin._replace(units=()) for pin in order.pins))


def _with_recipes(case: _Case, change: Callable[[Recipe], Recipe]) -> _Case:
    recipes = {name: change(steps) for name, steps in case.plant.recipes.items()}
    return case._replace(plant=replace(case.plant, recipes=recipes))


def _with_orders(case: _Case, change: Callable[[Order], Order]) -> _Case:
    return case._replace(orders=[change(order) for order in case.orders])
