"""How each solver in the table of auto.py spends its turn.

Times are in seconds, or in units of work where work is what is limited.
"""

from typing import TYPE_CHECKING

from brothline.optimizer.instance.lowering import lower
from brothline.optimizer.papers import bellanger
from brothline.optimizer.replan.resuming import offer_previous
from brothline.optimizer.runtime.budget import Budget
from brothline.optimizer.runtime.incumbent import Incumbent
from brothline.optimizer.search.searcher import Searcher
from brothline.plantmodel.problem import Problem

if TYPE_CHECKING:
    from brothline.optimizer.milp.prover import Prover

_OPENING_ROUNDS = 10  # No round of the opening takes more than one such part of the time limit.
_BOUND_SHARE = 0.5  # Of the time limit, for a MILP that can bound but not prove.
_LONE_BOUND_SHARE = 0.25  # The same on a single thread, where the search waits meanwhile.
# Longer stretches favour the proof; shorter ones bring it the search's plans sooner.
_LONE_PROOF_STRETCH = 6.0  # A single thread proves for this long between two rounds of search.
_PROOF_STRETCH = 4.0  # A stalled search proves for this long before it tries again.
_SEARCH_SHARE = 0.25  # The length of a round of search between stretches, as a share of that.
_STALLED_AFTER = 1.5  # A search with no better plan for this long joins the proof.
# Neighbourhoods give way to the list search after a time with no gain.
_PATIENCE_SHARE = 0.25  # That time as a share of the time limit.
_MOST_PATIENCE = 5.0
_LIST_ROUND_SHARE = 0.1  # Of that time. The list search shows quickly whether it can gain.


class Portfolio:
    """What the threads share. It starts from the plan in force, or that of the priority rules."""

    def __init__(self, problem: Problem, budget: Budget) -> None:
        self.budget = budget
        self.total = budget.remaining()
        self.single_threaded = budget.counts_work or budget.threads == 1
        self.prover: Prover | None = None  # Set once a proof is under way that others can join.
        self.incumbent = Incumbent(lower(problem), budget)
        offer_previous(self.incumbent)
        self.lead_searcher = Searcher(self.incumbent)
        self.lead_searcher.begin()


class Worker:
    """One thread. Each public method is a solver that takes a turn of the given length.

    `stream` numbers the thread and its random stream; the lead thread is 0. Solvers are imported
    where they are used, since they are slow to load and many problems never need them.
    """

    def __init__(self, portfolio: Portfolio, stream: int, cp_workers: int) -> None:
        self.portfolio = portfolio
        self.budget = portfolio.budget
        self.incumbent = portfolio.incumbent
        self.stream = stream
        self.cp_workers = 1 if portfolio.single_threaded else cp_workers
        self.searcher = Searcher(self.incumbent, stream) if stream else portfolio.lead_searcher

    def opening(self, length: float) -> None:
        """Search until `length` has passed since the solve began."""
        longest_round = self.portfolio.total / _OPENING_ROUNDS
        while not self.budget.over() and self.budget.elapsed() < length:
            self.searcher.round(min(longest_round, self.searcher.next_length()))

    def two_stage(self, length: float) -> None:
        """Bellanger and Oulamara's branch and bound."""
        bellanger.try_to_prove(self.incumbent, length)

    def quick_cp(self, length: float) -> None:
        """CP-SAT on a single worker."""
        self.cp_sat(length, workers=1)

    def cp_sat(self, length: float, workers: int | None = None) -> None:
        """CP-SAT on the whole problem."""
        with self.budget.surviving():
            from brothline.optimizer.cp.solving import run_cp

            run_cp(self.incumbent, workers or self.cp_workers, length)

    def milp(self, length: float) -> None:
        """The cumulative MILP, with rounds of search in between."""
        budget = self.budget
        single_threaded = self.portfolio.single_threaded
        with budget.surviving():
            from brothline.optimizer.milp.prover import Prover

            prover = Prover(self.incumbent, self.portfolio.total)
            if prover.truncated or self.searcher.by_windows:
                # A proof is unlikely, so settle for a bound.
                share = _LONE_BOUND_SHARE if single_threaded else _BOUND_SHARE
                prover.work(budget.alarm(share * self.portfolio.total))
                return
            self.portfolio.prover = prover
            until = budget.elapsed() + length
            while not (budget.over() or prover.exhausted or budget.failures):
                left = until - budget.elapsed()
                if left <= 0:
                    return
                stretch = min(left, _LONE_PROOF_STRETCH) if single_threaded else left
                prover.work(budget.alarm(stretch))
                self.searcher.round(_SEARCH_SHARE * min(left, _PROOF_STRETCH))

    def neighbourhoods(self, _length: float) -> None:
        """The list search and CP-SAT on neighbourhoods alternate, each for as long as it gains."""
        budget = self.budget
        patience = min(_MOST_PATIENCE, _PATIENCE_SHARE * self.portfolio.total)
        neighbourhoods = None
        with budget.surviving():
            from brothline.optimizer.cp.neighbourhoods import Neighbourhoods

            while not budget.over():
                while self.searcher.round(_LIST_ROUND_SHARE * patience):
                    pass
                if self.incumbent.overhold or budget.over():
                    return
                neighbourhoods = neighbourhoods or Neighbourhoods(self.incumbent, self.stream)
                cost = self.incumbent.cost
                is_stalled = budget.alarm(patience)
                while not (budget.over() or is_stalled()):
                    neighbourhoods.step()
                    if self.incumbent.cost < cost:
                        cost = self.incumbent.cost
                        is_stalled = budget.alarm(patience)

    def search(self, _length: float) -> None:
        """The list search, to the end. While it is stalled, it helps with the MILP's proof."""
        budget = self.budget
        version = self.incumbent.version
        improved_at = budget.elapsed()
        while not budget.over():
            self.searcher.round(self.searcher.next_length())
            if self.incumbent.version != version:
                version = self.incumbent.version
                improved_at = budget.elapsed()
            is_stalled = budget.elapsed() - improved_at > _STALLED_AFTER
            if is_stalled and self.portfolio.prover is not None and not budget.failures:
                with budget.surviving():
                    self.portfolio.prover.work(budget.alarm(_PROOF_STRETCH), may_build=False)
