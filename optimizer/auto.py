"""The default method: search for plans and a solver for bounds, side by side."""

from functools import partial
from typing import TYPE_CHECKING

from optimizer.budget import Budget
from optimizer.incumbent import Incumbent
from optimizer.lowering import lower
from optimizer.milp.sizing import fits_exact_grid
from optimizer.search.searcher import Searcher
from optimizer.threads import run_all
from plantmodel.plan import Result
from plantmodel.problem import Problem

if TYPE_CHECKING:
    from optimizer.milp.prover import Prover

_LONGEST_ROUND = 2.0  # on a short list, restarts beat longer cooling
_FEW = 16  # batches, up to which a proof is likely under any rule
_MOST_FOR_CP = 150  # tasks times modes, in ten seconds
_PATIENCE = 1.5  # of search without a better plan, before its thread helps with the proof


def solve_auto(problem: Problem, budget: Budget) -> Result:
    return _Portfolio(problem, budget, prove=True).run()


def solve_search(problem: Problem, budget: Budget) -> Result:
    return _Portfolio(problem, budget, prove=False).run()


class _Portfolio:
    def __init__(self, problem: Problem, budget: Budget, prove: bool) -> None:
        self.budget, self.prove = budget, prove
        self.incumbent = Incumbent(lower(problem), budget)
        self.prover: Prover | None = None

    def run(self) -> Result:
        threads = 1 if self.budget.counts_work else self.budget.threads
        searchers = [Searcher(self.incumbent, stream) for stream in range(threads)]
        searchers[0].begin()
        workers = [
            partial(self._lead, searchers[0]),
            *(partial(self._search, s) for s in searchers[1:]),
        ]
        run_all(self.budget, workers)
        return self.incumbent.result()

    def _lead(self, searcher: Searcher) -> None:
        """A short search gives the solver its horizon and its cutoff. Then this thread proves."""
        budget, instance = self.budget, self.incumbent.instance
        total, count, length = budget.remaining(), len(instance.batches), 0.0
        alone = budget.counts_work or budget.threads == 1
        # Loading a solver and one relaxation take about a second, which a long list spends better.
        if self.prove and (total > count / 12 or self.incumbent.timetable is None):
            opening = min(total / 5, count / (30 if alone else 150))
            while (
                not budget.over()
                and budget.elapsed() < opening
                and self.incumbent.timetable is not None
            ):
                searcher.round(length := min(total / 6, searcher.next_length(length)))
            on_grid = instance.problem.objective == "tardiness" and fits_exact_grid(instance, total)
            if on_grid and self.incumbent.timetable is not None and not budget.over():
                self._prove(searcher, total, alone)
            if not budget.over() and (
                not on_grid or count <= _FEW or self.incumbent.timetable is None
            ):
                self._constrain(total, alone)
        self._search(searcher, length)

    def _constrain(self, total: float, alone: bool) -> None:
        """CP-SAT proves small plants under any rule. On large ones the search makes better use of the time."""
        instance = self.incumbent.instance
        size = sum(len(task.modes) for batch in instance.batches for task in batch.tasks)
        count, nothing_yet = len(instance.batches), self.incumbent.timetable is None
        if size <= _MOST_FOR_CP * max(1.0, total / 10) or (nothing_yet and count <= 200):
            from optimizer.cp.solving import run_cp

            share = 0.8 if count <= _FEW or nothing_yet else 0.15
            run_cp(self.incumbent, 1 if alone or count > _FEW else 4, total * share / (1 + alone))

    def _prove(self, searcher: Searcher, total: float, alone: bool) -> None:
        from optimizer.milp.prover import Prover

        budget = self.budget
        prover = Prover(self.incumbent, total)
        if prover.truncated or searcher.by_windows:
            # A proof is out of reach, so settle for a bound.
            until = budget.elapsed() + total / (4 if alone else 2)
            prover.work(lambda: budget.elapsed() > until)
            return
        self.prover = prover
        while not (budget.over() or prover.exhausted):
            until = budget.elapsed() + 3 * _LONGEST_ROUND
            prover.work(lambda until=until: alone and budget.elapsed() > until)  # type: ignore[misc]
            searcher.round(_LONGEST_ROUND / 2)

    def _search(self, searcher: Searcher, length: float = 0.0) -> None:
        budget, incumbent = self.budget, self.incumbent
        version, improved_at = incumbent.version, budget.elapsed()
        while not budget.over() and incumbent.timetable is not None:
            length = searcher.next_length(length)
            searcher.round(length if searcher.by_windows else min(length, _LONGEST_ROUND))
            length = length if searcher.by_windows else min(length, _LONGEST_ROUND)
            if incumbent.version != version:
                version, improved_at = incumbent.version, budget.elapsed()
            if self.prover is not None and budget.elapsed() - improved_at > _PATIENCE:
                until = budget.elapsed() + 2 * _LONGEST_ROUND
                self.prover.work(lambda until=until: budget.elapsed() > until, may_build=False)  # type: ignore[misc]
