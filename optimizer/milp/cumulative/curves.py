"""Cumulative counts over the periods, and linear forms in them."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from brothline.optimizer.instance.instance import Floats, Ints
from brothline.optimizer.milp.program import Index, Label, Program, Terms


class Periods(NamedTuple):
    """The periods that a curve is to cover. If `closed`, nothing passes after the last."""

    first: int
    last: int
    closed: bool


class Curve(NamedTuple):
    """How many batches have passed some point by each period. It is 0 before `first`.

    After its columns it equals `total`; or stays level if `closed`; or else is not modelled.
    """

    first: int
    columns: range
    closed: bool = False
    total: int | None = None

    @property
    def end(self) -> int:
        return self.first + len(self.columns)

    def later(self, periods: int) -> "Curve":
        return self._replace(first=self.first + periods)

    def known(self, period: int) -> bool:
        """Whether the model says what the count is in this period."""
        return self.closed or period < self.end

    def at(self, values: Floats, period: int) -> float:
        form = Form().add(1, period, self)
        return form.constant + sum(float(values[column]) for column in form.terms)

    def over(self, values: Floats, periods: range) -> Floats:
        """As `at`, for many periods."""
        counts = np.concatenate(
            [[0], values[self.columns], [] if self.total is None else [self.total]]
        )
        return np.asarray(counts.take(np.array(periods) - self.first + 1, mode="clip"))

    def passings(self, values: Floats) -> list[int]:
        """The period in which each batch passes, in a solution."""
        counts = np.rint(values[self.columns]).astype(int).tolist()
        counts += [] if self.total is None else [self.total]
        periods = np.repeat(np.arange(len(counts)), np.diff([0, *counts]))
        return [self.first + int(period) for period in periods]

    def fill(self, values: Floats, passings: Ints) -> None:
        """Set the curve's columns from the periods in which the batches pass."""
        counts = np.searchsorted(np.sort(passings), np.arange(self.first, self.end), side="right")
        values[self.columns] = counts


def add_curve(
    program: Program, label: Label, periods: Periods, most: int, takes_all: bool = True
) -> Curve:
    """`takes_all`: all `most` batches go this way, so a closed curve ends at that count."""
    first, last, closed = periods
    total = most if closed and takes_all else None
    columns = program.add_columns(label, range(first, last + (total is None)), most, integer=True)
    rises = (f"{label[0]}_rises", *label[1:])
    for period, column in enumerate(columns[1:], first + 1):
        program.add_row((*rises, period), None, {column - 1: 1, column: -1}, 0)
    return Curve(first, columns, closed, total)


def never_ahead(
    program: Program, label: Label, behind: Sequence[Curve], ahead: Sequence[Curve], lead: int = 0
) -> None:
    """The curves `behind` never add up to more than those `ahead`, plus `lead`."""
    for period in range(min(c.first for c in behind), max(c.end for c in behind) + 1):
        is_complete = not lead and all(c.total is not None and period >= c.end for c in ahead)
        if all(curve.known(period) for curve in ahead) and not is_complete:
            form = Form().add(1, period, *behind).add(-1, period, *ahead)
            form.at_most(program, (*label, period), lead)


def add_paused_ends(
    program: Program,
    index: Index,
    starts: Curve,
    work: int,
    is_open: list[bool],
    most: int,
    limit_moments: bool,
) -> Curve:
    """The ends of `work` periods that pause while closed. Later starts never end sooner.

    `index` is the group, the step and the mode. `is_open` must reach past the last start; ends
    beyond it are not modelled. With `limit_moments`, work may also start at a closing, and end at
    the next opening instead of at a closing.
    """
    for at in range(starts.first, starts.end + (starts.total is not None)):
        if not (is_open[at] or (limit_moments and at and is_open[at - 1])):
            starting = Form().add(1, at, starts).add(-1, at - 1, starts)
            starting.at_most(program, ("starts_when_open", *index, at), 0)
    worked = [0, *accumulate(is_open)]  # The open periods before each.
    first = min(len(is_open), bisect_left(worked, worked[starts.first] + work))
    all_ended = bisect_right(worked, worked[starts.end] + work) - 1
    if starts.closed and all_ended < len(is_open):
        periods = Periods(first, all_ended, closed=True)
    else:
        unknown = bisect_left(worked, worked[starts.end] + work)
        periods = Periods(first, min(len(is_open), unknown) - 1, closed=False)
    ends = add_curve(program, ("end_count", *index), periods, most, starts.total is not None)
    for at in range(ends.first, ends.end):
        last_start = bisect_right(worked, worked[at] - work) - 1
        ahead = Form().add(1, at, ends).add(-1, last_start, starts)
        if is_open[at] or not limit_moments:
            ahead.equal(program, ("paused_end", *index, at), 0)
            continue
        ahead.at_most(program, ("paused_end", *index, at), 0)
        if not is_open[at - 1]:
            ending = Form().add(1, at, ends).add(-1, at - 1, ends)
            ending.at_most(program, ("ends_when_open", *index, at), 0)
    return ends


class Form:
    """A linear form in the values of curves."""

    __slots__ = ("constant", "terms")

    def __init__(self) -> None:
        self.terms: Terms = {}
        self.constant = 0.0

    def add(self, factor: float, period: int, *curves: Curve) -> "Form":
        """Past the modelled periods this takes a curve's last value, which is a lower bound."""
        for curve in curves:
            if curve.total is not None and period >= curve.end:
                self.constant += factor * curve.total
            elif curve.columns and period >= curve.first:
                column = curve.columns[min(period, curve.end - 1) - curve.first]
                self.terms[column] = self.terms.get(column, 0) + factor
        return self

    def at_most(self, program: Program, label: Label, limit: float) -> None:
        # Columns are never negative, so such a row would say nothing.
        if limit < self.constant or any(factor > 0 for factor in self.terms.values()):
            program.add_row(label, None, self.terms, limit - self.constant)

    def equal(self, program: Program, label: Label, value: float) -> None:
        program.add_row(label, value - self.constant, self.terms, value - self.constant)
