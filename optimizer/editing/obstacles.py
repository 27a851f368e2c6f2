"""What stands against one new pin, in an empty plant or a running one."""

from dataclasses import replace

from brothline.optimizer.diagnosis.pins import Decision, PinClash, pin_clash, without_each_rule
from brothline.optimizer.instance.routes import StepKey
from brothline.optimizer.replan.commitments import keeps_all_pins
from brothline.plantmodel.problem import Problem


def obstacle(problem: Problem, key: StepKey) -> PinClash:
    """For a pin with which no plan was found. The `pins` are the others that have a part in it."""
    waiting = tuple(order for order in problem.orders if order.id not in problem.begun)
    clash = pin_clash(Problem(problem.plant, waiting, now=problem.now))
    if clash is not None:
        return clash._replace(pins=[own for own in clash.pins if (own.order, own.pin.step) != key])
    tied = problem.tied_part()
    others = [Decision(o.id, p) for o in tied.orders for p in o.pins if (o.id, p.step) != key]
    for other in others:
        if keeps_all_pins(_without_pin(tied, other)):
            return _clash([other], "the units and the crews that there are")
    beside = ", beside the work in progress" if problem.begun else ""
    for rule, lifted in without_each_rule(tied):
        if keeps_all_pins(lifted):
            return PinClash([], rule.rule + beside, rule.plain + beside)
    if problem.begun:
        return _clash([], "the work in progress: the units that it holds, and the time it needs")
    return _clash(others, "the plant's rules together, though no single one decides it")


def _clash(pins: list[Decision], words: str) -> PinClash:
    return PinClash(pins, words, words)


def _without_pin(problem: Problem, decision: Decision) -> Problem:
    orders = (
        replace(order, pins=tuple(pin for pin in order.pins if pin != decision.pin))
        if order.id == decision.order
        else order
        for order in problem.orders
    )
    return replace(problem, orders=tuple(orders))
