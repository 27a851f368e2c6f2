"""One step of the rolling horizon: repair the plan in force, then search for a better one."""

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from brothline.optimizer.instance.assignment import to_plan, to_timetable
from brothline.optimizer.instance.instance import NO_MODE, Floats, Instance, Timetable
from brothline.optimizer.instance.lowering import Frozen, lower
from brothline.optimizer.instance.routes import by_step
from brothline.optimizer.replan.margins import completion_spreads, smoothing_cost
from brothline.optimizer.replan.repair import frozen_work, repair, shared_setups
from brothline.optimizer.runtime.budget import Budget
from brothline.optimizer.runtime.incumbent import Incumbent
from brothline.optimizer.search.compiling.jit import generator
from brothline.optimizer.search.engine import Candidate, Engine, Preferences
from brothline.optimizer.search.priorities import in_progress_first
from brothline.optimizer.search.searcher import MOST_AT_ONCE, Searcher
from brothline.optimizer.timing.retiming import planned_starts, retime
from brothline.optimizer.timing.time_graph import Floors
from brothline.plantmodel.analysis.overhold import overholds
from brothline.plantmodel.checker import is_valid
from brothline.plantmodel.clock import to_ticks
from brothline.plantmodel.errors import NoPlanError
from brothline.plantmodel.plan import Plan
from brothline.plantmodel.plant import Objective
from brothline.plantmodel.problem import Problem
from brothline.plantmodel.uncertainty import Uncertainty

_MOVES_PER_BATCH = 250  # At an effort of 1. More buys little, since the forecast is uncertain.
_TASKS_AT_FULL_EFFORT = 5  # A network with more gets fewer moves, and so about the same time.
_MOST_WITHOUT_WINDOWS = 2 * MOST_AT_ONCE  # Batches. A longer list is searched window by window.
_BATCHES_PER_WORK = 1000  # For that search, at an effort of 1.
_HEAT = (0.15, 0.04)  # From hot to cold. It is low, since the plan in force is nearly right.
# Early completions leave room for trouble, and stable launches keep the plan steady.
_TIE_BREAKS = Preferences(early_completion=0.05, stable_launches=0.05)
_PENALTY_SMOOTHING = 1.5  # Standard deviations of a completion. From 1 to 3 does about as well.
_ROUNDING = 1e-6  # Costs and times that differ by less are the same.


@dataclass(frozen=True)
class Rolling:
    """How much a replan may change. Times are in time units from now.

    Attributes:
        horizon: Only launches planned within it are reconsidered. None stands for all.
        freeze: Steps whose setup is planned within it keep their times.
        effort: A factor on the amount of search.
    """

    horizon: float | None = None
    freeze: float = 0.0
    effort: float = 1.0


class _Score(NamedTuple):
    """Lower is better, and the overhold that has no price counts first."""

    overhold: float
    cost: float


def _score(
    problem: Problem, plan: Plan, smoothing: Floats | None = None, prices: Floats | None = None
) -> _Score:
    """Both parts are rounded, so that equal plans tie."""
    overhold = 0.0
    cost = problem.cost(plan) + problem.change_penalty * problem.launch_shift(plan)
    for order, begun in problem.begun.items():
        route = plan.routes[order]
        steps = problem.plant.recipes[route[0].recipe]
        excess = sum(wait.excess for wait in overholds(steps, route, begun))
        priced = min(excess, problem.priced_overhold(route[0].recipe))
        overhold += excess - priced
        cost += problem.overhold_price * priced
    if smoothing is not None:
        cost += smoothing_cost(problem, plan, smoothing)
    if prices is not None:
        cost += float(prices @ [plan.completion(o.id) - problem.now for o in problem.orders])
    return _Score(round(overhold / _ROUNDING) * _ROUNDING, round(cost / _ROUNDING) * _ROUNDING)


def keeps_idle_time(objective: Objective, change_penalty: float) -> bool:
    """Where being early or moving a launch has a price, planned idle time is there for a reason."""
    return change_penalty > 0 or objective == "earliness_tardiness"


def effort_by_size(instance: Instance, positions: int) -> float:
    """The batches that a search is paid for. Those of a network with many tasks count less."""
    batches = min(positions, MOST_AT_ONCE)
    if instance.is_flow_shop:
        return batches
    tasks = np.mean([len(batch.tasks) for batch in instance.batches])
    return batches * min(1.0, _TASKS_AT_FULL_EFFORT / float(tasks))


def first_list(
    instance: Instance, preferences: Preferences, guide: Timetable, guide_holds: bool
) -> tuple[Engine, Candidate | None]:
    """The better of the guide itself and its order packed anew, and the engine that placed it.

    `guide_holds` says that the guide's times are valid for this instance.
    """
    rows = sorted(range(len(instance.batches)), key=instance.launches(guide).__getitem__)

    def start_of(engine: Engine, aided: bool = True) -> Candidate | None:
        kept = engine.imitate(guide, aided)
        packed = engine.decode(in_progress_first(instance, rows), aided=aided)
        return packed if packed is not None and packed.beats(kept) else kept

    engine = Engine(instance, preferences)
    tied = [batch.is_tied for batch in instance.batches]
    can_stay = guide_holds and any(tied) and NO_MODE not in guide.modes[tied, 0]
    if instance.is_flow_shop or not can_stay:
        return engine, start_of(engine)
    start = start_of(engine, aided=False)
    if start is not None and instance.overhold(engine.timetable(start)) <= instance.overhold(guide):
        return engine, start
    # The batches in progress take turns on units in a way that no list describes, so they stay.
    fixed = guide.copy()
    fixed.modes[np.logical_not(tied)] = NO_MODE
    engine = Engine(instance, preferences, fixed)
    return engine, start_of(engine)


class Replanning:
    """The ways to a new plan at one moment. All of them leave the `frozen` work in place.

    Attributes:
        delay_prices: Where the problem is the window of a longer book, what the orders behind it
            pay for each time unit of each completion, in the order of `problem.orders`; or None.
    """

    def __init__(
        self,
        problem: Problem,
        rolling: Rolling,
        declared: Uncertainty | None = None,
        delay_prices: Mapping[str, float] | None = None,
        reference: Plan | None = None,
    ) -> None:
        if reference is not None:
            self.reference = reference
        self.delay_prices: Floats | None = None
        if delay_prices is not None:
            self.delay_prices = np.array([delay_prices[order.id] for order in problem.orders])
        self.problem = problem
        self.declared = declared
        self.rolling = rolling
        self.keeps_times = keeps_idle_time(problem.objective, problem.change_penalty)
        # With nothing to freeze, a policy that only makes a list is spared the repair.
        is_free = not rolling.freeze and not shared_setups(problem)
        self.frozen: Frozen = (
            {} if is_free else frozen_work(problem, self.reference, rolling.freeze)
        )

    def anew(self, problem: Problem, rolling: Rolling) -> "Replanning":
        """For another view of the same orders, with the same reference and frozen work."""
        other = copy(self)
        other.reference = self.reference
        other.problem = problem
        other.rolling = rolling
        return other

    @cached_property
    def reference(self) -> Plan:
        """The plan in force, or if that no longer holds, its repair with free work made early."""
        problem = self.problem
        if is_valid(problem, problem.previous):
            return problem.previous
        if self.keeps_times:
            return repair(problem, planned_starts(problem.previous))
        frozen = (
            frozen_work(problem, problem.previous, self.rolling.freeze)
            if self.rolling.freeze
            else {}
        )
        return repair(problem, planned_starts(frozen.values()))

    @cached_property
    def smoothing(self) -> Floats | None:
        """By order, in ticks. Under a late penalty, a plan that is just in time is a gamble."""
        problem = self.problem
        has_penalties = problem.objective != "makespan" and any(
            o.late_penalty for o in problem.orders
        )
        if not has_penalties or self.declared is None or not self.declared.durations:
            return None
        return _PENALTY_SMOOTHING * completion_spreads(problem, self.declared, self.reference)

    def better(self, plan: Plan, challenger: Plan | None) -> Plan:
        """Ties go to the plan in force while it still holds, and else to the more compact one."""
        if challenger is None:
            return plan
        old = _score(self.problem, plan, self.smoothing, self.delay_prices)
        new = _score(self.problem, challenger, self.smoothing, self.delay_prices)
        if old == new and plan is not self.problem.previous and not self.problem.change_penalty:
            delay = sum(challenger.completion(o) - plan.completion(o) for o in plan.routes)
            return challenger if delay < -_ROUNDING else plan
        return challenger if new < old else plan

    def from_list(self, place: Callable[[Problem, Frozen], Plan]) -> Plan:
        """The plan that `place` makes from a list of the batches, around all that is frozen."""
        problem = self.problem
        try:
            plan = place(problem, self.frozen)
            if problem.plant.is_flow_shop or not self._overholds_more(plan):
                return plan
            # No list describes how these batches get through in time, so they stay as they are.
            return place(problem, {**self.frozen, **by_step(self.reference.only(problem.begun))})
        except NoPlanError:
            # Batches in progress can hold units for each other in a way that no list describes.
            return self.reference

    def _overholds_more(self, plan: Plan) -> bool:
        return _score(self.problem, plan).overhold > _score(self.problem, self.reference).overhold

    def retimed(self, plan: Plan, floors: Floors) -> Plan | None:
        """The plan's sequences in exact time, if they leave all that is frozen in place."""
        starts = planned_starts(self.frozen.values())
        found = retime(self.problem, plan, {**floors, **starts}, starts)
        shifts = (op.start - starts.get((op.order, op.step), op.start) for op in found or ())
        if found is None or any(abs(shift) > _ROUNDING for shift in shifts):
            return None
        # Retiming takes the units as they are, and they may not be the pinned ones.
        has_pins = any(order.pins for order in self.problem.orders)
        return found if not has_pins or is_valid(self.problem, found) else None

    def open_positions(self, engine: Engine, start: Candidate) -> int:
        """How many of the list's first batches are launched within the horizon."""
        if self.rolling.horizon is None:
            return len(engine.instance.batches)
        launches = engine.instance.launches(engine.timetable(start))
        return max(1, int((launches <= to_ticks(self.rolling.horizon)).sum()))

    def search(
        self,
        seed: int,
        start_plan: Plan | None = None,
        padded: Problem | None = None,
        smoothing: Floats | None = None,
    ) -> Plan | None:
        """The best plan that a short annealing finds, or None if no list can be placed.

        Args:
            seed: For its random moves.
            start_plan: Where it begins. By default, the repaired plan.
            padded: A copy of the problem with other processing times, to plan for instead.
            smoothing: By order, in ticks: how widely the cost is spread around its due date.
        """
        instance = lower(padded or self.problem, self.frozen)
        guide = to_timetable(instance, start_plan or self.reference)
        smoothing = self.smoothing if smoothing is None else smoothing
        preferences = _TIE_BREAKS._replace(
            due_date_smoothing=smoothing, delay_prices=self.delay_prices
        )
        engine, start = first_list(instance, preferences, guide, guide_holds=padded is None)
        if start is None:
            return None
        positions = self.open_positions(engine, start)
        if self.rolling.horizon is None and positions > _MOST_WITHOUT_WINDOWS:
            work = self.rolling.effort * positions / _BATCHES_PER_WORK
            incumbent = Incumbent(instance, Budget(work=work, seed=seed))
            incumbent.offer(engine.timetable(start), "repair")
            Searcher(incumbent).round(work)
            return to_plan(instance, incumbent.timetable or engine.timetable(start))
        moves = int(_MOVES_PER_BATCH * self.rolling.effort * effort_by_size(instance, positions))
        best = engine.anneal(start, moves, generator(seed), _HEAT, positions)
        return to_plan(instance, engine.timetable(best))
