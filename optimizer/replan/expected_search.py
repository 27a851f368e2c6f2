"""The search for the plan with the least expected cost, at one moment."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from brothline.optimizer.futures.futures import Execution
from brothline.optimizer.futures.kernels.lanes import WIDTH
from brothline.optimizer.futures.search import Found, search_futures
from brothline.optimizer.futures.tables import Outlook
from brothline.optimizer.instance.assignment import to_plan, to_timetable
from brothline.optimizer.instance.instance import Floats, Ints
from brothline.optimizer.instance.lowering import lower
from brothline.optimizer.replan.margins import completion_spreads, padded
from brothline.optimizer.replan.rolling import Replanning, first_list
from brothline.optimizer.search.compiling.jit import generator
from brothline.optimizer.search.engine import NO_STOP, Candidate, Preferences
from brothline.plantmodel.clock import to_time
from brothline.plantmodel.plan import Plan
from brothline.plantmodel.snapshot import Snapshot

_SMOOTHING = 1.5  # Standard deviations of a completion, in the cost that screens the moves.
_LEAST_PENALTY = 1e-9  # With any, the lists keep the plan's launches, and so its slack.
_MOST_AT_ONCE = 20_000  # Evaluations on the same futures. More would fit their chance features.
_STEPS_PER_WORK = 1_200_000  # Each followed through the lanes' futures, with its share of moves.
_NETWORK_SPEED = 0.3  # Their moves take longer to place.
_STEPS_PER_NEED = 1.5  # A need for a crew or for hours takes as long as so many plain steps.


class Margins(NamedTuple):
    """How a search at fixed times allows for overruns. Both are in standard deviations.

    Attributes:
        padding: Added to each processing time.
        smoothing: The cost around each due date is spread by this much of the completion's.
    """

    padding: float
    smoothing: float


class ExpectedSearch:
    """Lists of batches, priced on futures that come from the snapshot's seed.

    Args:
        snapshot: It has the declared risks and the prices.
        replanning: Its reference is the plan to start from, and its frozen work stays.
        outlook: What later replans are taken to do.
        stop: The kernels end once its entry is set.

    Attributes:
        start: The reference as a list, or None if no list can be placed.
    """

    def __init__(
        self, snapshot: Snapshot, replanning: Replanning, outlook: Outlook, stop: Ints = NO_STOP
    ) -> None:
        self.replanning = replanning
        self._declared = snapshot.uncertainty
        self._stop = stop
        self._random = np.random.default_rng(snapshot.seed)
        self._moves = generator(snapshot.seed)
        reference = replanning.reference
        penalty = max(outlook.change_price, _LEAST_PENALTY)
        problem = replace(replanning.problem, change_penalty=penalty)
        self.instance = instance = lower(problem, replanning.frozen)
        pools = [resource.units for resource in instance.resources if resource.units]
        self._execution = Execution(snapshot, problem, reference, outlook, pools)
        self._futures = self._execution.draw(WIDTH, self._random)
        self._spreads = completion_spreads(problem, self._declared, reference)
        preferences = Preferences(0.0, 0.0, _SMOOTHING * self._spreads, outlook.delay_prices)
        guide = to_timetable(instance, reference)
        self._engine, self.start = first_list(instance, preferences, guide, guide_holds=True)

    @cached_property
    def pace(self) -> float:
        """The typical time between two completions."""
        assert self.start is not None
        return to_time(self._engine.pace(self.start))

    @property
    def typical_cost(self) -> float:
        """That of delaying a batch of mean weight by one place."""
        return self._engine.weight * self.pace

    @cached_property
    def evaluations_per_work(self) -> float:
        steps = self._execution.model.steps
        needs = (steps["end_need"] - steps["first_setup_need"]).sum()
        speed = _STEPS_PER_WORK * (1 if self.instance.is_flow_shop else _NETWORK_SPEED)
        return float(speed / (len(steps) + _STEPS_PER_NEED * needs))

    def with_margins(self, margins: Margins) -> Candidate | None:
        """Another start: the best plan for padded times, whose idle time is kept as slack."""
        replanning = self.replanning
        seed = int(self._random.integers(2**32))
        smoothing = margins.smoothing * self._spreads
        if margins.padding and self._declared.durations:
            problem = padded(replanning.problem, self._declared, margins.padding)
            if (plan := replanning.search(seed, padded=problem, smoothing=smoothing)) is None:
                return None
            launches = (op for op in plan if op.start == plan.launch(op.order))
            plan = replanning.retimed(plan, {(op.order, op.step): op.start for op in launches})
        else:
            plan = replanning.search(seed, smoothing=smoothing)
        if plan is None:
            return None
        return self._engine.imitate(to_timetable(self.instance, plan), aided=False)

    def race(self, starts: list[Candidate], evaluations: float) -> Found:
        """Improve all a little, then the better half some more on new futures, and so on."""
        rounds = math.ceil(math.log2(len(starts))) + 1
        while True:
            share = evaluations / rounds / len(starts)
            found = sorted((self._improve(s, share) for s in starts), key=lambda f: f.mean_cost)
            if len(found) == 1:
                return found[0]
            starts = [own.candidate for own in found[: (len(found) + 1) // 2]]
            self._futures = self._execution.draw(WIDTH, self._random)

    def _improve(self, start: Candidate, evaluations: float) -> Found:
        while True:
            found = search_futures(
                self._engine,
                start,
                self._execution,
                self._futures[0],
                max(1, round(min(evaluations, _MOST_AT_ONCE))),
                self._moves,
                self.replanning.open_positions(self._engine, start),
                self._stop,
            )
            evaluations -= _MOST_AT_ONCE
            if evaluations <= 0 or self._stop[0]:
                return found
            start = found.candidate
            self._futures = self._execution.draw(WIDTH, self._random)

    def apparent_gain(self, found: Found) -> float:
        """Over the reference, on the futures that chose the list. They flatter it."""
        costs = self._execution.costs(self.replanning.reference, self._futures)
        return float(costs.mean()) - found.mean_cost

    def plan_of(self, found: Found) -> Plan:
        """Each step gets the unit that has been idle longest, as it had in the search."""
        problem = replace(self.instance.problem, previous=Plan())
        return to_plan(
            replace(self.instance, problem=problem), self._engine.timetable(found.candidate)
        )

    def costs(self, plans: Sequence[Plan], count: int) -> list[Floats]:
        """Those of each plan, on the same fresh futures."""
        fresh = self._execution.draw(count, self._random)
        return [self._execution.costs(plan, fresh) for plan in plans]

    def beats_reference(self, plan: Plan, count: int) -> bool:
        """On average, over so many fresh futures."""
        old, new = self.costs([self.replanning.reference, plan], count)
        return bool(new.mean() < old.mean())
