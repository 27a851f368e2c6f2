"""Moving a step: it is pinned, or the move is refused with the rule that forbids it."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

from brothline.inputs import arguments
from brothline.planning.editing.consequences import consequence
from brothline.planning.editing.situation import Situation, without_notes
from brothline.planning.plant_state import Time
from brothline.plantmodel.analysis.overhold import Overhold, overholds
from brothline.plantmodel.checker import TOLERANCE
from brothline.plantmodel.errors import InputError, MoveError, NoPlanError
from brothline.plantmodel.plan import Operation
from brothline.plantmodel.plant import Pin, units_out
from brothline.plantmodel.problem import Problem
from brothline.scenario.batches import choose_a_batch
from brothline.scenario.scenario import Scenario

Entry = dict[str, Any]  # one of a scenario's `pins`


def moved(
    situation: Situation, order: str, step: str, start: Time | None, unit: str | list[str] | None
) -> Situation:
    pin = _asked_pin(situation, _operation(situation, order, step), start, unit)
    return _Move(situation, order, pin).made()


def unpinned(situation: Situation, order: str, step: str | None) -> Situation:
    """The plan stays as it is."""
    arguments.require("order", order, str, "an order's id")
    arguments.require("step", step, str | None, "a step's name")
    entries = pin_entries(situation.scenario)
    kept = [e for e in entries if e["order"] != order or step not in (None, e["step"])]
    if len(kept) == len(entries):
        raise InputError(f"{order} has no pin{'' if step is None else f' at {step}'}.")
    scenario = situation.scenario.vary({"pins": kept})
    # A proof held only for the plans that kept the pin.
    result = replace(situation.result, scenario=scenario, status="feasible", bound=None)
    return replace(situation, result=replace(result, previous=situation.plan))


def pin_entries(scenario: Scenario) -> list[Entry]:
    entries: list[Entry] = scenario.to_dict().get("pins", [])
    return entries


def _operation(situation: Situation, order: str, step: str) -> Operation:
    arguments.require("order", order, str, "an order's id")
    if parts := [batch.id for batch in situation.scenario.orders if batch.part_of == order]:
        raise InputError(choose_a_batch(order, parts))
    routes = situation.plan.routes
    route = {op.step: op for op in routes[arguments.one_of("planned order", order, routes)]}
    return route[arguments.one_of("step", step, route)]


def _asked_pin(
    situation: Situation, operation: Operation, start: Time | None, unit: str | list[str] | None
) -> Pin:
    scenario = situation.scenario
    if start is None and not unit:
        raise InputError("a move needs a `start`, a `unit`, or both.")
    arguments.require("unit", unit, str | list | tuple | None, "a unit's name, or a list of them")
    names = [unit] if isinstance(unit, str) else unit or []
    units = tuple(arguments.one_of("unit", name, scenario.plant.units) for name in names)
    try:
        written = scenario.calendar.coming(arguments.plain(start), situation.result.now)
        time = None if start is None else scenario.calendar.moment(written)
    except ValueError as error:
        raise InputError(f"start: {arguments.shown(start)} {error}.") from None
    return Pin(operation.step, units, time)


class _Move:
    def __init__(self, situation: Situation, order: str, pin: Pin, is_trial: bool = False) -> None:
        """The refusal of a trial is not shown, so it looks for no later start."""
        self.is_trial = is_trial
        self.situation = situation
        self.order = order
        self.pin = pin
        self.before = situation.problem(situation.scenario)
        self.problem = _with_pin(self.before, order, pin)

    def made(self) -> Situation:
        from brothline.optimizer.replan.commitments import keeps_all_pins

        self.require_open()
        try:
            pinned = self.scenario()
        except InputError as error:
            cause = self.consequence() or f"The scenario cannot take that pin. {error}"
            raise self.refusal(cause, suggests=True) from None
        if not keeps_all_pins(self.problem):
            raise self.refusal(self.consequence() or self.obstacle(), suggests=True)
        try:
            with without_notes():
                result = self.situation.amended(pinned)
        except NoPlanError as error:
            raise self.refusal(
                "No plan was found that has room for the other batches then."
            ) from error
        self.require_kept(result)
        return result

    def consequence(self) -> str | None:
        """Which of the batch's steps would fall where it cannot, if one would."""
        order = next(order for order in self.problem.orders if order.id == self.order)
        return consequence(self.problem, order, self.pin, self.situation.scenario.calendar)

    def obstacle(self) -> str:
        """The rules and other pins that leave no plan, where no single step shows it."""
        from brothline.optimizer.editing.obstacles import obstacle

        others, _, rules = obstacle(self.problem, (self.order, self.pin.step))
        if not others:
            return f"No plan then fits {rules}."
        names = " and ".join(f"{other.order} at {other.pin.step}" for other in others)
        return f"It clashes with the pin of {names}: together they do not fit {rules}."

    def when(self, time: float) -> str:
        return self.situation.scenario.calendar.spoken(time)

    def scenario(self) -> Scenario:
        """With this pin in place of any other on the step."""
        old = self.situation.scenario
        step, units, start = self.pin
        entry: Entry = {"order": self.order, "step": step}
        entry |= {"unit": list(units)} if units else {}
        entry |= {} if start is None else {"start": start}
        others = [e for e in pin_entries(old) if (e["order"], e["step"]) != (self.order, step)]
        return old.vary({"pins": [*others, entry]})

    def require_open(self) -> None:
        """What a look at the plant as it stands rules out."""
        problem, pin = self.before, self.pin
        order = next((order for order in problem.orders if order.id == self.order), None)
        begun = problem.begun.get(self.order, {}).get(pin.step)
        if order is None or (begun is not None and begun.start is not None):
            raise self.refusal("It has started already, and what has happened stays.")
        step = problem.plant.step(order.recipe, pin.step)
        if unfit := [unit for unit in pin.units if unit not in step.process]:
            able = ", ".join(step.process)
            raise self.refusal(f"{unfit[0]} cannot do that step. These units can: {able}.")
        if len(pin.units) > step.units:
            raise self.refusal(f"That step takes only {step.units} of them.")
        if begun is not None and not set(pin.units) <= set(begun.units):
            raise self.refusal(f"Its setup has begun in {' and '.join(begun.units)}.")
        if out := units_out(problem.downtime, problem.now).intersection(pin.units):
            raise self.refusal(f"{min(out)} is down until further notice.")
        if pin.start is None:
            return
        if pin.start < problem.now - TOLERANCE:
            raise self.refusal(f"That is before now, {self.when(problem.now)}.", suggests=True)
        for unit in pin.units:
            if pin.start < (back := self.situation.records.repairs.get(unit, 0.0)):
                raise self.refusal(f"{unit} is down until {self.when(back)}.", suggests=True)

    def require_kept(self, after: Situation) -> None:
        """In a running plant a solver lets pins and wait limits give way, and a move must not."""
        for order in self.problem.orders:
            route = {op.step: op for op in after.plan.routes.get(order.id, ())}
            begun = self.problem.begun.get(order.id, {})
            for pin in order.pins if route else ():
                op = route[pin.step]
                has_started = pin.step in begun and begun[pin.step].start is not None
                if not has_started and not pin.is_kept_by(op.units, op.start):
                    raise self.refusal(f"No plan was found that keeps the pins of {order.id}.")
        old, new = (self._overholds(own) for own in (self.situation, after))
        if (
            sum(own.excess for own in new.values())
            > sum(o.excess for o in old.values()) + TOLERANCE
        ):
            key = max(new, key=lambda key: new[key].excess - (old[key].excess if key in old else 0))
            (batch, source), wait = key, new[key]
            excess = f"{wait.excess:.3g} {self.situation.scenario.time_unit}"
            raise self.refusal(
                f"Then {batch} would wait after {source} until {self.when(wait.until)}, which is "
                f"{excess} longer than it may{', and it would spoil' * wait.may_spoil}."
            )

    def _overholds(self, situation: Situation) -> dict[tuple[str, str], Overhold]:
        """By order in progress and step, its wait past the limit."""
        recipes = self.problem.plant.recipes
        return {
            (order, wait.source): wait
            for order, begun in self.problem.begun.items()
            if (route := situation.plan.routes.get(order))
            for wait in overholds(recipes[route[0].recipe], route, begun)
        }

    def refusal(self, cause: str, suggests: bool = False) -> MoveError:
        pin = self.pin
        place = f" in {' and '.join(pin.units)}" if pin.units else ""
        wish = f"go{place}" if pin.start is None else f"start at {self.when(pin.start)}{place}"
        next_start = self._next_start() if suggests and not self.is_trial else None
        if next_start is not None:
            cause += f" The next start that works is {self.when(next_start)}."
        error = MoveError(f"{self.order} at {pin.step} cannot {wish}. {cause}")
        error.next_start = next_start
        return error

    def _next_start(self) -> float | None:
        from brothline.optimizer.replan.commitments import next_possible_start

        if self.pin.start is None:
            return None
        pin = self.pin._replace(start=max(self.pin.start, self.before.now))
        start = next_possible_start(_with_pin(self.before, self.order, pin), (self.order, pin.step))
        if math.isinf(start) or start <= self.pin.start + TOLERANCE:
            return None
        with suppress(InputError):
            trial = _Move(self.situation, self.order, pin._replace(start=start), is_trial=True)
            if self.before.begun:  # Only a whole plan shows whether a living batch must wait.
                trial.made()
            else:
                trial.scenario()
            return start
        return None


def _with_pin(problem: Problem, name: str, pin: Pin) -> Problem:
    orders = (
        replace(order, pins=(*(own for own in order.pins if own.step != pin.step), pin))
        if order.id == name
        else order
        for order in problem.orders
    )
    return replace(problem, orders=tuple(orders))
