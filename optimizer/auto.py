"""The default method, `auto`: which solver gets which problem, and for how long.

Priority rules give a first plan. Then each thread walks down the table below, and runs every row
that fits the problem, until the time is up or the proof is complete. portfolio.py has the solvers.

Times are in seconds, or in units of work where work is what is limited.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import NamedTuple

from brothline.optimizer.instance.features import TAKEN_BY_BELLANGER, features, step_count
from brothline.optimizer.milp.sizing import fits_exact_grid
from brothline.optimizer.papers import bellanger
from brothline.optimizer.portfolio import Portfolio, Worker
from brothline.optimizer.runtime.budget import Budget
from brothline.optimizer.runtime.threads import run_all
from brothline.plantmodel.clock import NEVER
from brothline.plantmodel.plan import Result
from brothline.plantmodel.problem import Problem


class Turn(NamedTuple):
    """One row of the table."""

    solver: Callable[[Worker, float], None]
    fits: Callable[["Traits"], bool]
    length: Callable[["Traits"], float] = lambda _: math.inf


# fmt: off
#        solver            which problems (`p` is a Traits)      for how long, if not to its end
FIRST_PLAN = (
    # Where the priority rules have found no plan, CP-SAT finds one or shows that there is none.
    Turn(Worker.cp_sat,    lambda p: p.needs_first_plan,         lambda p: 0.8 * p.left_for_cp),
)
PROOF = (
    # A short search gives the exact solvers their horizon and their cutoff.
    Turn(Worker.opening,   lambda p: p.fits_grid or p.is_small,  lambda p: p.opening_length),
    # Two plain stages with loads have a branch and bound of their own.
    Turn(Worker.two_stage, lambda p: suits_bellanger(p.problem), lambda p: p.left / 3),
    # On a tiny problem CP-SAT often has its proof at once.
    Turn(Worker.quick_cp,  lambda p: p.is_tiny,                  lambda p: min(QUICK, p.left / 2)),
    # With few batches CP-SAT may succeed where the MILP fails, so the MILP leaves it time.
    Turn(Worker.milp,      lambda p: p.fits_grid and p.is_few,   lambda p: p.left / 2),
    Turn(Worker.milp,      lambda p: p.fits_grid and not p.is_few),
    # CP-SAT gets most of the time where a proof is likely, and a little where it is only possible.
    Turn(Worker.cp_sat,    lambda p: p.cp_is_likely,             lambda p: 0.8 * p.left_for_cp),
    Turn(Worker.cp_sat,    lambda p: p.cp_is_possible,           lambda p: 0.15 * p.left_for_cp),
)
NEIGHBOURHOODS = (
    Turn(Worker.neighbourhoods, lambda p: p.has_plan and p.is_loose and p.total >= LEAST_FOR_LOOSE),
)
SEARCH = (
    Turn(Worker.search,    lambda p: p.has_plan),
)
# fmt: on

TINY_BATCHES = 10  # Up to this, and TINY_STEPS in all, CP-SAT goes before the MILP.
TINY_STEPS = 80
QUICK = 1.0  # The time for that try, which delays the MILP if it fails.
FEW_BATCHES = 16  # Up to this, CP-SAT is likely to find a proof under any rule.
CP_MODES_PER_SECOND = 10  # Of the time limit. With more modes, the search uses the time better.
CP_WORKERS = 4  # For few batches, where threads are allowed. They take cores from the search.
FIRST_PLAN_BATCHES = 200  # Above this, CP-SAT is not asked even for a first plan.
BELLANGER_BATCHES = 20  # Above this, the time is not risked on that branch and bound.
LOOSE_LINK_SHARE = 0.5  # A network is loose if more than this share of its links have no limit.
LOOSE_TASKS = 600  # Above this, neighbourhoods are slow: each presolves the whole model.
LEAST_FOR_LOOSE = 2.0  # Loading CP-SAT and solving a few neighbourhoods take a second.

# The opening search grows with the problem. A longer one gives a better cutoff and a later proof.
OPENING_SHARE = 1 / 8  # The most that it takes of the time limit.
OPENING_BATCHES_PER_SECOND = 30
BRIEF_OPENING_BATCHES_PER_SECOND = 150  # For a tiny problem, or where other threads search on.

# A proof is tried only if the time limit exceeds the lesser of two times that the search needs.
SHORT_LIST_BATCHES_PER_SECOND = 12
LONG_LIST_SECONDS = 5  # Plus a second for every LONG_LIST_BATCHES_PER_SECOND.
LONG_LIST_BATCHES_PER_SECOND = 100


def solve_auto(problem: Problem, budget: Budget) -> Result:
    """The lead thread proves for as long as that is worth trying, while the others search."""
    traits = Traits(Portfolio(problem, budget))
    lead_turns = PROOF if traits.has_plan and traits.has_time_to_prove else FIRST_PLAN
    return _run(traits, lead_turns, NEIGHBOURHOODS + SEARCH)


def solve_search(problem: Problem, budget: Budget) -> Result:
    """The method `search`: the same table without its proofs and neighbourhoods."""
    return _run(Traits(Portfolio(problem, budget)), FIRST_PLAN, SEARCH)


def _run(traits: "Traits", lead_turns: Sequence[Turn], common_turns: Sequence[Turn]) -> Result:
    """The lead thread takes `lead_turns` first. Every thread takes `common_turns`."""
    portfolio = traits.portfolio
    budget = portfolio.budget

    def walk(stream: int) -> None:
        worker = Worker(portfolio, stream, CP_WORKERS if traits.is_few else 1)
        for turn in (*lead_turns, *common_turns) if stream == 0 else common_turns:
            if not budget.over() and turn.fits(traits):
                turn.solver(worker, turn.length(traits))

    threads = 1 if portfolio.single_threaded else budget.threads
    run_all(budget, [partial(walk, stream) for stream in range(threads)])
    return portfolio.incumbent.result()


class Traits:
    """What the table asks about a problem and its time limit."""

    def __init__(self, portfolio: Portfolio) -> None:
        self.portfolio = portfolio
        self.instance = portfolio.incumbent.instance
        self.problem: Problem = self.instance.problem
        self.total: float = portfolio.total
        self.batches = len(self.problem.orders)
        self.is_few: bool = self.batches <= FEW_BATCHES
        self.is_tiny: bool = is_tiny(self.problem)
        self.tasks = [task for batch in self.instance.batches for task in batch.tasks]

    @property
    def has_plan(self) -> bool:
        return self.portfolio.incumbent.timetable is not None

    @property
    def needs_first_plan(self) -> bool:
        return not self.has_plan and self.batches <= FIRST_PLAN_BATCHES

    @cached_property
    def fits_grid(self) -> bool:
        """Whether the cumulative MILP suits the objective, and is small enough on an exact grid.

        Where steps pause, the model that gives bounds often gives no plans, so CP-SAT does better.
        """
        if self.instance.has_pauses:
            return False
        return self.problem.objective == "tardiness" and fits_exact_grid(self.instance, self.total)

    @cached_property
    def is_small(self) -> bool:
        """Whether CP-SAT has a chance of a proof within the time limit."""
        modes = sum(len(task.modes) for task in self.tasks)
        return self.is_few or modes <= CP_MODES_PER_SECOND * self.total

    @cached_property
    def is_loose(self) -> bool:
        """In a loose network batches interleave freely, which a list of batches does badly."""
        if self.instance.is_flow_shop or len(self.tasks) > LOOSE_TASKS:
            return False
        unlimited = [link.most == NEVER for task in self.tasks for link in task.links]
        return unlimited.count(True) > LOOSE_LINK_SHARE * len(unlimited)

    @property
    def cp_is_likely(self) -> bool:
        return self.is_few and not self.is_loose

    @property
    def cp_is_possible(self) -> bool:
        """Few batches in a loose network, or a small problem that the MILP has not taken."""
        return self.is_loose if self.is_few else self.is_small and not self.fits_grid

    @property
    def has_time_to_prove(self) -> bool:
        """Loading a solver and one relaxation take about a second, which a long list spends better.

        Counted work leaves the loading out, so a tiny problem then always has the time.
        """
        if self.portfolio.budget.counts_work and self.is_tiny:
            return True
        short_list = self.batches / SHORT_LIST_BATCHES_PER_SECOND
        long_list = LONG_LIST_SECONDS + self.batches / LONG_LIST_BATCHES_PER_SECOND
        return self.total > min(short_list, long_list)

    @property
    def left(self) -> float:
        return self.portfolio.budget.remaining()

    @property
    def left_for_cp(self) -> float:
        """A single thread keeps half of what is left for the search."""
        return self.left / 2 if self.portfolio.single_threaded else self.left

    @property
    def opening_length(self) -> float:
        is_brief = self.is_tiny or not self.portfolio.single_threaded
        rate = BRIEF_OPENING_BATCHES_PER_SECOND if is_brief else OPENING_BATCHES_PER_SECOND
        return min(OPENING_SHARE * self.total, self.batches / rate)


def is_tiny(problem: Problem) -> bool:
    return len(problem.orders) <= TINY_BATCHES and step_count(problem) <= TINY_STEPS


def suits_bellanger(problem: Problem) -> bool:
    return len(problem.orders) <= BELLANGER_BATCHES and features(problem) <= TAKEN_BY_BELLANGER


def load_kernel(problem: Problem) -> None:
    if suits_bellanger(problem):
        bellanger.load_kernel(problem)
