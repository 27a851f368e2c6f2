"""Castro, Méndez, Grossmann, Harjunkoski and Fahl (2006): the full MILP, and its decompositions.

The paper limits each phase by a time of its own. Here the one limit is shared out over the models
that remain, half to construction and half to improvement.
"""

import math
from typing import Literal

import numpy as np

from brothline.optimizer.instance.assignment import to_plan, to_timetable
from brothline.optimizer.instance.horizon import deadlines, sufficient_horizon
from brothline.optimizer.instance.instance import Floats, Instance, Timetable
from brothline.optimizer.instance.lowering import lower
from brothline.optimizer.instance.restriction import Booking, bookings, restrict
from brothline.optimizer.milp.highs import Outcome, Solver, Watch
from brothline.optimizer.milp.precedence import PrecedenceModel, changeovers_are_direct
from brothline.optimizer.runtime.budget import Budget
from brothline.optimizer.runtime.incumbent import Incumbent
from brothline.optimizer.runtime.threads import run_all
from brothline.optimizer.search.engine import Engine
from brothline.optimizer.search.priorities import first_candidate
from brothline.optimizer.timing.retiming import planned_starts, retime
from brothline.plantmodel.errors import UnsupportedError
from brothline.plantmodel.plan import Result
from brothline.plantmodel.problem import Problem

_CONSIDERED = 10  # The orders that a round of AP1 chooses among. This is the paper's NPD.
_SELECTED = 5  # The orders that it schedules. This is NPS; in AP2 it is 1.
_PACKING_PRICE = 0.01  # Small beside the cost. It leaves units free early for the orders to come.
_HORIZON_STRETCH = 2  # Times the length of the start's plan: room for any reordering worth having.
_NODES_PER_WORK = 100
_SETUP_NODES = 3  # Building a model counts as this many nodes.
_MOST_PAIRS = 150_000  # Of orders on a unit. Each is two rows, and Pyomo keeps them all.
# HiGHS lets times be out by its tolerance. On a heavy order, that must not outweigh a light one.
_TIME_TOLERANCE = 1e-6  # Its default.
_LEAST_TIME_TOLERANCE = 5e-10  # Bounds that would need a finer one are not trusted.
_MOST_LIGHT_TIME = 1e-3  # Such an error may be worth this much time of the lightest order.


def solve_full(problem: Problem, budget: Budget) -> Result:
    run = _Run(problem, budget)
    pairs = sum(len(r.units) for r in run.instance.resources) * len(problem.orders) ** 2 / 2
    if pairs > _MOST_PAIRS:
        raise UnsupportedError(
            "the full precedence MILP is too large here. Use castro-ap2 or auto."
        )
    run_all(budget, [run.full])
    return run.result()


def solve_in_steps(
    problem: Problem, budget: Budget, approach: Literal[1, 2], randomly: bool
) -> Result:
    """Build a plan by the paper's first or second approach (AP1, AP2), and then improve it."""
    run = _Run(problem, budget)

    def work() -> None:
        run.offer(run.build_in_groups() if approach == 1 else run.build_by_insertion())
        run.incumbent.details["constructed"] = run.incumbent.cost
        run.improve(randomly)

    run_all(budget, [work])
    return run.result()


class _Run:
    def __init__(self, problem: Problem, budget: Budget) -> None:
        self.instance = lower(problem, single_units=True)
        self.budget = budget
        self.incumbent = Incumbent(self.instance, budget)
        self.rows = range(len(self.instance.batches))
        engine = Engine(self.instance)
        candidate = first_candidate(engine)
        self.by_rules = None if candidate is None else engine.timetable(candidate)

    def result(self) -> Result:
        """The priority rules' plan stands in only if the method itself has found none."""
        if self.incumbent.timetable is None and self.by_rules is not None:
            self.incumbent.offer(self.by_rules, "rules")
        return self.incumbent.result()

    def offer(self, timetable: Timetable | None) -> bool:
        if timetable is None:
            return False
        rough = to_plan(self.instance, timetable)
        floors = {} if self.instance.regular else planned_starts(rough)
        plan = retime(self.instance.problem, rough, floors)
        return plan is not None and self.incumbent.offer(to_timetable(self.instance, plan), "milp")

    def _solve(
        self,
        model: PrecedenceModel,
        share: float,
        start: Timetable | None,
        watch: Watch | None = None,
        tolerance: float = _TIME_TOLERANCE,
    ) -> Outcome:
        """Take at most `share` of what is left of the budget."""
        budget = self.budget
        model.program.finish()
        gap = self.instance.tolerance(0.0) / 2
        solver = Solver(model.program, {"mip_abs_gap": gap, "random_seed": budget.seed % 2**31})
        solver.set({"mip_feasibility_tolerance": tolerance})
        length = share * budget.remaining()
        if budget.counts_work:
            solver.set({"mip_max_nodes": max(1, int(length * _NODES_PER_WORK))})
        seconds = budget.seconds_left() if budget.counts_work else length
        values = None if start is None else model.start(start)
        outcome = solver.solve(values, seconds, watch or Watch(budget.over))
        budget.spend(min(length, (outcome.nodes + _SETUP_NODES) / _NODES_PER_WORK))
        return outcome

    def full(self) -> None:
        instance = self.instance
        horizon = sufficient_horizon(instance)
        if self.by_rules is not None and not instance.overhold(self.by_rules):
            horizon = max(deadlines(instance, instance.cost(self.by_rules), horizon))
        model = PrecedenceModel(instance, _with_margin(instance, horizon))
        highest_price = max([instance.least_price, *model.program.costs.values()])
        needed = min(_TIME_TOLERANCE, _MOST_LIGHT_TIME / (highest_price / instance.least_price))
        bounds_hold = changeovers_are_direct(instance) and needed >= _LEAST_TIME_TOLERANCE

        def on_bound(bound: float, nodes: int) -> None:
            self.incumbent.details["nodes"] = nodes
            if bounds_hold:
                self.incumbent.take_solver_bound(bound)

        def on_solution(values: Floats) -> None:
            self.offer(model.timetable(values))

        watch = Watch(self.budget.over, on_bound, on_solution)
        outcome = self._solve(model, 1.0, None, watch, needed if bounds_hold else _TIME_TOLERANCE)
        if outcome.values is not None:
            on_solution(outcome.values)
            on_bound(outcome.bound, outcome.nodes)

    def _schedule(
        self, part: Instance, guide: Timetable, kept: int, share: float, packing_price: float
    ) -> Timetable | None:
        """The first `kept` batches keep the guide's units and order.

        The others start at their earliest fit, and stay there if time is short.
        """
        engine = Engine(part)
        guide = guide.copy()
        guide.modes[kept:] = -1
        if (placed := engine.imitate(guide)) is None:
            return None
        start = engine.timetable(placed)
        if self.budget.over():
            return start
        latest_opening = max(batch.opens for batch in part.batches)
        horizon = _with_margin(part, _HORIZON_STRETCH * int(start.ends.max()) + latest_opening)
        model = PrecedenceModel(part, horizon, start, range(kept), packing_price=packing_price)
        values = self._solve(model, share, start).values
        return start if values is None else model.timetable(values)

    def build_in_groups(self) -> Timetable | None:
        """AP1: schedule a few orders at a time, each group released by the one before it."""
        instance = self.instance
        timetable = instance.empty_timetable()
        waiting = list(self.rows)
        booked: list[Booking] = []
        while waiting:
            rounds = math.ceil(len(waiting) / _SELECTED)
            # A round has two models. Improvement gets as much time as all rounds together.
            share = 1 / (2 * rounds + 2 * math.ceil(len(self.rows) / _SELECTED))
            rows = self.select_group(waiting, booked, rounds, share)
            part = restrict(instance, rows, booked)
            found = self._schedule(part, part.empty_timetable(), 0, share, _PACKING_PRICE)
            if found is None:
                return None
            timetable.put(rows, found)
            by_end = sorted(booked + bookings(instance, timetable, rows), key=lambda b: b.end)
            last_on_unit = {booking.resource: booking for booking in by_end}
            booked = [booking._replace(begin=0) for booking in last_on_unit.values()]
            waiting = [row for row in waiting if row not in rows]
        return timetable

    def select_group(
        self, waiting: list[int], booked: list[Booking], rounds: int, share: float
    ) -> list[int]:
        """The design step: the orders of least makespan, with a fair share of the hard ones."""
        hard = _hard_orders(self.instance, waiting)
        quota = min(_SELECTED, round(len(hard) / rounds))
        # Twice the quota of hard orders leaves a choice among them.
        considered = list(dict.fromkeys([*hard[: 2 * quota], *waiting]))[:_CONSIDERED]
        if rounds == 1 or self.budget.over():
            return considered[:_SELECTED]
        part = restrict(self.instance, considered, booked)
        model = PrecedenceModel(part, _with_margin(part, sufficient_horizon(part)), select=True)
        columns = dict(zip(considered, model.selected, strict=True))
        model.program.add_row(
            ("selection", "all"), _SELECTED, dict.fromkeys(model.selected, 1), _SELECTED
        )
        hard_ones = {columns[row]: 1 for row in considered if row in hard}
        model.program.add_row(("selection", "hard"), quota, hard_ones, None)
        values = self._solve(model, share, None).values
        if values is None:
            return considered[:_SELECTED]
        return [row for row in considered if round(values[columns[row]])]

    def build_by_insertion(self) -> Timetable | None:
        """AP2: insert the orders in turn. Earlier ones keep their units and relative positions."""
        timetable = self.instance.empty_timetable()
        begun = [row for row in self.rows if self.instance.batches[row].in_progress]
        order = list(dict.fromkeys([*begun, *self.rows]))
        done = 0
        while done < len(order):
            rows = order if self.budget.over() else order[: max(len(begun), done + 1)]
            part = restrict(self.instance, rows, ())
            share = 1 / (len(order) - done + len(order))  # Insertions to come, and improvement.
            guide = timetable.rows(rows, part.depth)
            found = self._schedule(part, guide, done, share, _PACKING_PRICE / len(rows))
            if found is None:
                return None
            timetable.put(rows, found)
            done = len(rows)
        return timetable

    def improve(self, randomly: bool) -> None:
        """Free one order at a time, until a whole round of them brings nothing."""
        random = np.random.default_rng(self.budget.seed)
        share = 2 / (len(self.rows) + 2)  # Twice a fair share, since most models end early.
        improved = True
        while improved:
            improved = False
            for row in random.permutation(len(self.rows)).tolist() if randomly else self.rows:
                current = self.incumbent.timetable
                if current is None or self.budget.over():
                    return
                horizon = _with_margin(self.instance, _HORIZON_STRETCH * int(current.ends.max()))
                model = PrecedenceModel(self.instance, horizon, current, set(self.rows) - {row})
                values = self._solve(model, share, current).values
                improved |= values is not None and self.offer(model.timetable(values))


def _with_margin(instance: Instance, horizon: int) -> int:
    """The horizon, with room for one more batch and its removal."""
    longest_use = max((use.end for use in instance.uses), default=0)
    return horizon + longest_use + max(batch.earliest_end for batch in instance.batches)


def _hard_orders(instance: Instance, rows: list[int]) -> list[int]:
    """Those with a longer than usual step that only one of a stage's several units can take."""
    usual = np.median([task.shortest for tasks in instance.kinds.values() for task in tasks])
    stages = instance.problem.plant.stages
    return [
        row
        for row in rows
        if any(
            len(task.modes) == 1 < len(stages[step.stage].units) and task.shortest >= usual
            for step, task in instance.steps(instance.batches[row])
        )
    ]
