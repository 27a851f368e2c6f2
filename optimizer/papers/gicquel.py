"""Gicquel, Hege, Minoux and van Canneyt (2012): the formulation (1)-(9), and algorithm CPA.

Departures from the print: a wait runs from 0 to its limit, as the prose has it, where (6), (8) and
(10) leave 1 to one period less; no setup begins before time 0; the variables of a no-wait stage are
those of the stage before, which is (7); and one more period stands for "after the horizon", at a
cost no higher than the real one, so that bounds hold for plans of any length.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from brothline.optimizer.instance.instance import Floats, Instance, Ints, Timetable
from brothline.optimizer.instance.tasks import pushed
from brothline.optimizer.milp.cumulative.groups import Horizon
from brothline.optimizer.milp.cumulative.model import pool_names, unavailable
from brothline.optimizer.milp.highs import Solver
from brothline.optimizer.milp.program import Index, Program, Terms
from brothline.optimizer.runtime.budget import Budget, OutOfTimeError
from brothline.plantmodel.clock import NEVER, to_time

CUTS_PER_ROUND = 10  # For each batch and stage. This is the paper's K, of which it prints no value.
_VIOLATED = 1 + 1e-4  # A clique's limit, and a margin for the solver's rounding.
_MOST_ENTRIES = 6_000_000  # In the matrix. Its rows are dense, and Pyomo keeps every entry.
_ENTRIES_PER_PAIR = 1.5  # For each pair of periods, in each block of start variables.


class Starts(NamedTuple):
    """The starts (y) of one batch at one stage. The last column stands for any later period."""

    first: int
    columns: range

    @property
    def beyond(self) -> int:
        return self.first + len(self.columns) - 1

    def between(self, since: int, until: int) -> range:
        """The columns of these periods, both included."""
        return self.columns[max(0, since - self.first) : max(0, until - self.first + 1)]


class Wait(NamedTuple):
    """The next stage starts from `least` to `most` periods after this one."""

    here: Starts
    following: Starts
    least: int
    most: int

    def clique(self, since: int, until: int) -> Terms:
        """The left side of inequality (10) for a start from `since` to `until`."""
        here, following = self.here, self.following
        early = following.between(following.first, since + self.least - 1)
        late = following.between(until + self.most + 1, following.beyond)
        return dict.fromkeys([*here.between(since, until), *early, *late], 1.0)


def longest_paper_horizon(instance: Instance) -> int:
    blocks = sum(1 + sum(t.min_wait < t.max_wait for t in b.tasks[:-1]) for b in instance.batches)
    return int((_MOST_ENTRIES / blocks / _ENTRIES_PER_PAIR) ** 0.5)


class PaperModel:
    """The numbers in brackets are those of the paper's equations."""

    def __init__(self, instance: Instance, horizon: Horizon, budget: Budget) -> None:
        self.instance = instance
        self.horizon = horizon
        self.program = Program(instance.least_price * to_time(horizon.period))
        self.starts: list[list[Starts]] = []
        self.waits: list[Wait] = []
        for row in range(len(instance.batches)):
            if budget.over():
                raise OutOfTimeError
            self._add_batch(row)
        self._add_capacities(budget)
        self.program.finish()

    def _add_batch(self, row: int) -> None:
        program = self.program
        period = self.horizon.period
        batch = self.instance.batches[row]
        firsts = [start // period for start in pushed(batch.earliest_starts(), batch.tasks.gaps)]
        gaps = [(task.shortest + task.min_wait) // period for task in batch.tasks]
        own: list[Starts] = []
        for index, first in enumerate(firsts):
            before = batch.tasks[index - 1]
            if index and before.min_wait == before.max_wait:
                own.append(own[-1]._replace(first=own[-1].first + gaps[index - 1]))  # (7)
                continue
            last = max(self.horizon.last, firsts[0]) + sum(gaps[:index])
            place = batch.order.id, batch.tasks[index].step
            periods = range(first, max(first, last + 1) + 1)
            columns = program.add_columns(("y", *place), periods, 1, integer=True)  # (9)
            own.append(Starts(first, columns))
            program.add_row(("starts_once", *place), 1, dict.fromkeys(columns, 1), 1)  # (2)
            if index:
                has_limit = before.max_wait < NEVER
                most = (before.shortest + before.max_wait) // period if has_limit else NEVER
                self._add_wait(place, Wait(own[-2], own[-1], gaps[index - 1], most))
        for start, column in enumerate(own[-1].columns, own[-1].first):  # (1)
            late = max(0, start * period + batch.tasks[-1].shortest - batch.due)
            program.add_cost(column, batch.order.weight * to_time(late))
        self.starts.append(own)

    def _add_wait(self, place: Index, wait: Wait) -> None:
        here, following = wait.here, wait.following
        for start, column in enumerate(here.columns, here.first):
            early = following.between(0, min(start + wait.least, following.beyond) - 1)
            late = following.between(start + wait.most + 1, following.beyond)
            late = range(0) if start == here.beyond else late
            for name, excluded in (("least_gap", early), ("wait_limit", late)):  # (6), then (8)
                if excluded:
                    terms = dict.fromkeys([column, *excluded], 1)
                    self.program.add_row((name, *place, start), None, terms, 1)
        if wait.most < NEVER:
            self.waits.append(wait)

    def _add_capacities(self, budget: Budget) -> None:
        """(3) and (4) for units, and (5) for crews."""
        period = self.horizon.period
        pools = pool_names(self.instance)
        demands = defaultdict(list)
        for batch, own in zip(self.instance.batches, self.starts, strict=True):
            for index, task in enumerate(batch.tasks):
                for use in task.modes[0].uses:
                    demands[use.resource].append((use, own[index], own[index + use.open]))
        for index, uses in demands.items():
            resource = self.instance.resources[index]
            stop = max(ends.beyond + use.end // period for use, _, ends in uses)
            down, taken = unavailable(resource, period, stop)
            for at in range(stop):
                if budget.over():
                    raise OutOfTimeError
                terms: Terms = defaultdict(float)
                for use, begins, ends in uses:
                    if (ended := at - use.end // period) < ends.beyond:
                        begun = min(at - use.begin // period, begins.beyond - 1)
                        for column in begins.between(0, begun):
                            terms[column] += use.amount
                        for column in ends.between(0, ended):
                            terms[column] -= use.amount
                available = max(0, resource.capacity - int(down[at] + taken[at]))
                self.program.add_row(("capacity", pools[index], at), None, terms, available)

    def values(self, timetable: Timetable) -> Floats:
        values = np.zeros(len(self.program.columns))
        for own, starts in zip(self.starts, timetable.starts // self.horizon.period, strict=True):
            for variables, start in zip(own, starts, strict=False):
                values[variables.columns[min(start, variables.beyond) - variables.first]] = 1
        return values

    def timetable(self, values: Floats) -> Timetable:
        timetable = self.instance.empty_timetable()
        for row, (batch, own) in enumerate(zip(self.instance.batches, self.starts, strict=True)):
            for index, (task, variables) in enumerate(zip(batch.tasks, own, strict=True)):
                start = variables.first + int(np.argmax(values[variables.columns]))
                timetable.starts[row, index] = start * self.horizon.period
                timetable.ends[row, index] = start * self.horizon.period + task.shortest
                if start == variables.beyond:
                    timetable.modes[row] = -1
        return timetable


def violated_cliques(wait: Wait, values: Floats, most: int = CUTS_PER_ROUND) -> Iterator[Terms]:
    """Step 2 of CPA. No two cuts share a first or a last period, which keeps them unlike."""
    here, following = wait.here, wait.following
    periods = np.arange(here.first, here.beyond + 1)
    started = np.concatenate([[0], np.cumsum(values[here.columns])])
    moved_on = np.concatenate([[0], np.cumsum(values[following.columns])])

    def moved_by(period: Ints) -> Floats:
        return moved_on.take(period - following.first + 1, mode="clip")

    # The left side of (10) is a part in `since` plus a part in `until`.
    opening = moved_by(periods + wait.least - 1) - started[:-1]
    closing = moved_on[-1] - moved_by(periods + wait.most) + started[1:]
    sides = np.triu(opening[:, None] + closing[None, :])
    for _ in range(most if sides.size else 0):
        since, until = np.unravel_index(np.argmax(sides), sides.shape)
        if sides[since, until] <= _VIOLATED:
            return
        yield wait.clique(int(periods[since]), int(periods[until]))
        sides[since, :] = sides[:, until] = 0


def add_cliques(model: PaperModel, solver: Solver, budget: Budget) -> tuple[int, float]:
    """The cutting-plane algorithm, CPA. Returns the number of cuts, and the last bound."""
    cuts = 0
    bound = -np.inf
    while not budget.over():
        outcome = solver.relaxation(budget.seconds_left(), budget.over)
        if outcome.ending != "optimal" or outcome.values is None:
            break
        bound = outcome.bound
        found = [cut for wait in model.waits for cut in violated_cliques(wait, outcome.values)]
        for cut in found:
            solver.add_cut(cut, 1)
        cuts += len(found)
        if not found:
            break
    return cuts, bound
