"""What a new plan changes against an old one."""

import math
from typing import NamedTuple

from brothline.plantmodel.checker import TOLERANCE
from brothline.plantmodel.plan import Operation, Plan
from brothline.results.plan_result import PlanResult


class Change(NamedTuple):
    order: str
    stage: str
    change: str
    old_unit: str | None
    new_unit: str | None
    old_start: float | None
    new_start: float | None
    old_end: float | None
    new_end: float | None
    step: str


def changes_of(solution: PlanResult) -> list[Change]:
    """One entry for each step that is not over yet, and is new, gone, moved or on other units."""
    now = solution.now
    before = {(op.order, op.step): op for op in solution.previous or ()}
    found = []
    for op in sorted(solution.plan or (), key=lambda op: op.start):
        was = before.pop((op.order, op.step), None)
        if op.end >= now and (kind := "added" if was is None else _difference(was, op)):
            found.append(_change(op, kind, was, op))
    listed = {order.id for order in solution.scenario.orders}
    # An order that has shipped has left the list, and its past is no change.
    removed = [op for op in before.values() if op.order in listed or op.end >= now]
    return [*found, *(_change(op, "removed", op, None) for op in removed)]


def largest_move(old: Plan, new: Plan) -> float:
    """Of any time of any step. It is infinite if the plans differ in their steps or units."""
    before, after = ({(op.order, op.step, *sorted(op.units)): op for op in p} for p in (old, new))
    if before.keys() != after.keys():
        return math.inf
    pairs = (zip(before[key][4:], after[key][4:], strict=True) for key in before)
    return max((abs(a - b) for times in pairs for a, b in times), default=0.0)


def _difference(old: Operation, new: Operation) -> str:
    shift = new.start - old.start
    if abs(shift) <= TOLERANCE:
        shift = new.end - old.end
    kinds = []
    if abs(shift) > TOLERANCE:
        kinds.append("later" if shift > 0 else "earlier")
    if set(new.units) != set(old.units):
        kinds.append("other unit")
    return ", ".join(kinds)


def _change(step: Operation, kind: str, old: Operation | None, new: Operation | None) -> Change:
    return Change(
        order=step.order,
        stage=step.stage,
        change=kind,
        old_unit=" + ".join(old.units) if old else None,
        new_unit=" + ".join(new.units) if new else None,
        old_start=old.start if old else None,
        new_start=new.start if new else None,
        old_end=old.end if old else None,
        new_end=new.end if new else None,
        step=step.step,
    )
