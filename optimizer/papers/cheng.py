"""Cheng, Xia, Wang and Xiao (2014): constraint satisfaction optimization, CSO and LSBCSO.

Every job starts just in time for its due date. Conflicts on each stage's pooled capacity are then
repaired, and the whole is restarted. Units are named afterwards, first come, first idle unit.

The paper leaves open what differs between restarts, and whether repair ends. Here each restart
draws the conflicts, and the job to move, at random; and if repair drags on, the jobs take a fixed
random rank and the lowest in a conflict moves later, which must end.
"""

from typing import NamedTuple

import numpy as np

from brothline.optimizer.instance.instance import Instance, Ints, Timetable
from brothline.optimizer.instance.lowering import lower
from brothline.optimizer.runtime.budget import Budget
from brothline.optimizer.runtime.incumbent import Incumbent
from brothline.optimizer.runtime.threads import run_all
from brothline.optimizer.search.searcher import Searcher
from brothline.plantmodel.clock import NEVER
from brothline.plantmodel.plan import Result
from brothline.plantmodel.problem import Problem

_PATIENCE = 20  # The method stops once so many cycles have gained too little.
_LEAST_GAIN = 0.005  # As a share of the cost.
_NEIGHBOURS = 3  # The paper gives no number. Each one costs a whole repair.
_WORK_PER_REPAIR = 6e-5  # About its seconds.
_FREE_REPAIRS = 12  # For each operation. Past that, repair is taken to circle, and ranks take over.


def solve_cso(problem: Problem, budget: Budget, local_search: bool) -> Result:
    incumbent = Incumbent(lower(problem), budget)
    run_all(budget, [lambda: _cycles(incumbent, local_search)])
    if incumbent.timetable is None:
        Searcher(incumbent).begin()
    return incumbent.result()


def _cycles(incumbent: Incumbent, local_search: bool) -> None:
    shop = _Shop(incumbent.instance, incumbent.budget)
    costs = []
    while not incumbent.budget.over():
        starts = shop.repair(shop.just_in_time())
        if starts is None:
            return
        incumbent.offer(shop.timetable(starts), "cso")
        if local_search and incumbent.timetable is not None:
            _exchange(shop, incumbent)
        costs.append(incumbent.cost)
        incumbent.details["cycles"] = len(costs)
        if len(costs) > _PATIENCE and costs[-1] >= (1 - _LEAST_GAIN) * costs[-1 - _PATIENCE]:
            return


def _exchange(shop: "_Shop", incumbent: Incumbent) -> None:
    """Let each job trade places at the last stage with those that finish nearest its due date."""
    for job, due in enumerate(shop.dues):
        current = incumbent.timetable
        assert current is not None
        ends = current.ends[:, -1]
        if ends[job] == due:
            continue
        for other in np.argsort(abs(ends - due), kind="stable")[:_NEIGHBOURS]:
            starts = current.starts.copy()
            # Trading with itself, a job moves to its due date.
            end = due if other == job else ends[other]
            shop.move(starts, job, -1, end - shop.process[job, -1])
            if other != job:
                shop.move(starts, other, -1, ends[job] - shop.process[other, -1])
            if (repaired := shop.repair(starts)) is None:
                return
            incumbent.offer(shop.timetable(repaired), "local search")


class _Conflict(NamedTuple):
    stage: int
    job: int  # It starts while the stage is full.
    others: Ints  # The jobs that are running then.


class _Shop:
    """Times are arrays by job and stage."""

    def __init__(self, instance: Instance, budget: Budget) -> None:
        self.budget = budget
        self.random = np.random.default_rng(budget.seed)
        batches = instance.batches
        self.process = np.array([[task.shortest for task in b.tasks] for b in batches])
        self.max_wait = np.array([[task.max_wait for task in b.tasks] for b in batches])
        self.earliest = np.array([batch.earliest_starts() for batch in batches])
        self.capacity = [resource.capacity for resource in instance.resources if resource.units]
        self.dues = np.array([b.due if b.due < NEVER else b.earliest_end for b in batches])

    def just_in_time(self) -> Ints:
        """Equation (9), but never before the release."""
        to_come = np.cumsum(self.process[:, ::-1], axis=1)[:, ::-1]
        return np.asarray(np.maximum(self.dues[:, None] - to_come, self.earliest))

    def timetable(self, starts: Ints) -> Timetable:
        return Timetable.without_holds(starts, starts + self.process, np.zeros_like(starts))

    def _conflict(self, starts: Ints) -> _Conflict | None:
        """A start at which the remaining capacity (10) is negative."""
        for stage in self.random.permutation(len(self.capacity)).tolist():
            begins = starts[:, stage]
            ends = begins + self.process[:, stage]
            begun = np.searchsorted(np.sort(begins), begins, "right")
            ended = np.searchsorted(np.sort(ends), begins, "right")
            if len(jobs := np.flatnonzero(begun - ended > self.capacity[stage])):
                job = int(jobs[self.random.integers(len(jobs))])
                running = np.flatnonzero((begins <= begins[job]) & (ends > begins[job]))
                return _Conflict(stage, job, running[running != job])
        return None

    def move(self, starts: Ints, job: int, stage: int, start: int) -> None:
        """Set one start, and carry the change along the job as far as its waits require."""
        own, process, waits = starts[job], self.process[job], self.max_wait[job]
        stage %= len(own)
        own[stage] = max(start, self.earliest[job, stage])
        for later in range(stage + 1, len(own)):
            end = own[later - 1] + process[later - 1]
            own[later] = min(max(own[later], end), end + waits[later - 1])
        for earlier in reversed(range(stage)):
            latest = own[earlier + 1] - process[earlier]
            own[earlier] = max(min(own[earlier], latest), latest - waits[earlier])

    def repair(self, starts: Ints) -> Ints | None:
        """Steps 1 to 8. None if the budget runs out first."""
        ranks = self.random.permutation(len(starts))
        repairs = 0
        while (conflict := self._conflict(starts)) is not None:
            self.budget.spend(_WORK_PER_REPAIR)
            if self.budget.over():
                return None
            stage, job, others = conflict
            repairs += 1
            if repairs > _FREE_REPAIRS * starts.size:
                involved = np.append(others, job)
                job = int(involved[np.argmin(ranks[involved])])
                others = involved[involved != job]
            elif self._make_way(starts, conflict):
                continue
            self.move(starts, job, stage, int((starts + self.process)[others, stage].min()))
        return starts

    def _make_way(self, starts: Ints, conflict: _Conflict) -> bool:
        """Steps 2 to 4: move a running job so that it ends in time, if its release allows."""
        stage, job, others = conflict
        for other in others[np.argsort(starts[others, stage], kind="stable")].tolist():
            start = starts[job, stage] - self.process[other, stage]
            if start >= self.earliest[other, stage]:
                self.move(starts, other, stage, start)
                return True
        return False
