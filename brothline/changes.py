"""What a new plan changes against an old one."""

from typing import TYPE_CHECKING, NamedTuple

from plantmodel.checker import TOLERANCE
from plantmodel.plan import Plan

if TYPE_CHECKING:
    from brothline.solution import Solution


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


def changes_of(solution: "Solution") -> list[Change]:
    """One entry for each step that is not over yet, and is new, gone, moved or on other units."""
    old, new, now = solution.previous or Plan(), solution.plan or Plan(), solution.now
    before = {(op.order, op.stage): op for op in old}
    found = []
    for op in sorted(new, key=lambda op: op.start):
        was, units = before.pop((op.order, op.stage), None), " + ".join(op.units)
        if op.end < now:
            continue
        if was is None:
            found.append(
                Change(op.order, op.stage, "added", None, units, None, op.start, None, op.end)
            )
            continue
        shift = op.start - was.start if abs(op.start - was.start) > TOLERANCE else op.end - was.end
        kinds = ["later" if shift > 0 else "earlier"] * (abs(shift) > TOLERANCE)
        kinds += ["other unit"] * (set(op.units) != set(was.units))
        if kinds:
            times = was.start, op.start, was.end, op.end
            found.append(
                Change(op.order, op.stage, ", ".join(kinds), " + ".join(was.units), units, *times)
            )
    gone = (
        Change(
            op.order, op.stage, "removed", " + ".join(op.units), None, op.start, None, op.end, None
        )
        for op in before.values()
    )
    return [*found, *gone]
