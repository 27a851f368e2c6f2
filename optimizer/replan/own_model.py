"""The cumulative MILP of one moment, for a user to change and solve."""

import math
from collections.abc import Collection
from dataclasses import replace

from brothline.optimizer.instance.assignment import to_plan
from brothline.optimizer.instance.instance import Floats
from brothline.optimizer.instance.lowering import lower
from brothline.optimizer.instance.routes import by_step
from brothline.optimizer.milp.coarsening import usable_period
from brothline.optimizer.milp.cumulative.groups import Horizon
from brothline.optimizer.milp.cumulative.model import CumulativeModel, horizon_of
from brothline.optimizer.milp.cumulative.totals import add_totals
from brothline.optimizer.milp.sizing import (
    MOST_COLUMNS,
    Grouping,
    columns_per_period,
    fits_exact_grid,
)
from brothline.optimizer.replan.grid_windows import (
    empty_window,
    exact_window,
    placed_after,
    rounded_window,
)
from brothline.optimizer.replan.repair import append_new, in_order
from brothline.optimizer.replan.rolling import Replanning, Rolling
from brothline.optimizer.search.engine import Engine
from brothline.optimizer.search.priorities import first_candidate
from brothline.plantmodel.checker import check, is_valid
from brothline.plantmodel.clock import to_ticks, to_time
from brothline.plantmodel.errors import InputError, NoPlanError
from brothline.plantmodel.plan import Plan
from brothline.plantmodel.problem import Problem

_HORIZON_MARGIN = 1.0  # Longest lead times past the first plan: room for a user's constraints.
_MOST_COLUMNS_ASKED = 500_000  # More is surely a slip in the period.


class OwnModel:
    """Its horizon is closed, so that each solution places every batch that the model has.

    Args:
        problem: It must have open orders, and no shared loads.
        period: The grid, in time units. None stands for the data's own, if that is coarse enough.
        usual_period: The scenario's grid, for where it is not.
        horizon: How long after now a batch may be launched. None stands for long enough for all.
        apart: The orders that are each counted alone.

    Attributes:
        is_exact: Whether no time had to be rounded, and no changeover left out.
        left_out: The orders that the first plan launches after the horizon.
        fixed: The other orders that the model does not move.
    """

    def __init__(
        self,
        problem: Problem,
        period: float | None,
        usual_period: float | None,
        horizon: float | None,
        apart: Collection[str],
    ) -> None:
        self.problem = problem
        grouping = Grouping(apart, despite_changes=True)
        first = _first_plan(problem)
        self.period = period or _default_period(problem, usual_period)
        width = columns_per_period(lower(problem), grouping)
        longest = self.period * (MOST_COLUMNS // width)
        reach = longest if horizon is None else horizon
        tied = {order.id for order in problem.tied_part().orders}
        launches = {order.id: first.launch(order.id) - problem.now for order in problem.orders}
        self.left_out = tuple(
            o for o, launch in launches.items() if launch > reach and o not in tied
        )
        if len(self.left_out) == len(problem.orders):
            raise InputError(
                f"no batch is launched within a horizon of {reach:g}. The first can be after "
                f"{min(launches.values()):g}: give a longer `horizon`."
            )
        near = problem.without(self.left_out)
        self._replanning = Replanning(near, Rolling())
        first = first.only(order.id for order in near.orders)
        window = exact_window(self._replanning, first, self.period)
        self.is_exact = window is not None
        window = window or rounded_window(self._replanning, first, self.period, None)
        if window is None and all(batch.is_tied for batch in lower(near).batches):
            window = empty_window(self._replanning, first, self.period)
        if window is None:
            raise NoPlanError(
                f"on a grid of {self.period:g} there is no plan to start from. Give a shorter "
                "`period`."
            )
        self._window = window
        instance = window.instance
        modelled = {batch.order.id for batch in instance.batches}
        self.fixed = tuple(order.id for order in near.orders if order.id not in modelled)
        last = horizon_of(instance, window.start, window.period)
        if horizon is None:
            lead = max(
                (batch.lead for batch in instance.batches),
                default=to_ticks(problem.plant.mean_lead_time),
            )
            last += math.ceil(_HORIZON_MARGIN * lead / window.period)
        else:
            last = max(last, to_ticks(horizon) // window.period)
        if (columns := last * columns_per_period(instance, grouping)) > _MOST_COLUMNS_ASKED:
            raise InputError(
                f"the model would have about {columns:,} variables. The limit is "
                f"{_MOST_COLUMNS_ASKED:,}. Give a longer `period` or a shorter `horizon`."
            )
        self.horizon = to_time(last * window.period)
        self.model = CumulativeModel(instance, Horizon(window.period, last, closed=True), grouping)
        add_totals(self.model)

    @property
    def start(self) -> Floats:
        """The values of the columns in the first plan."""
        return self.model.values(self._window.start)

    def plan(self, values: Floats) -> Plan:
        """A checked plan for all the orders, in which no step is earlier than in the solution."""
        found = self.model.timetable(values)
        near = self._window.plan_of(found, True) if found.is_complete else None
        if found.is_complete and not self.is_exact and not self._holds(near):
            near = placed_after(self._replanning, self._window, found)
        if near is None or not self._holds(near):
            raise NoPlanError(f"the model's solution is no plan: {self._why_no_plan(near)}")
        if not self.left_out:
            return near
        whole = append_new(replace(self.problem, previous=near))
        if is_valid(self.problem, whole):
            return whole
        return in_order(self.problem, list(self.left_out), by_step(near))

    def _holds(self, plan: Plan | None) -> bool:
        return plan is not None and is_valid(self._replanning.problem, plan)

    def _why_no_plan(self, plan: Plan | None) -> str:
        if plan is not None:
            breach = check(self._replanning.problem, plan)[0]
            return f"{breach} Has one of the model's own constraints been turned off?"
        if self.is_exact:
            return "it loses a batch. Has one of the model's own constraints been turned off?"
        return "its batches find no place in exact time. Give a shorter `period`."


def _first_plan(problem: Problem) -> Plan:
    """The plan in force, repaired; or else the best that the priority rules give."""
    if problem.previous.routes or problem.begun:
        return Replanning(problem, Rolling()).reference
    engine = Engine(lower(problem))
    if (found := first_candidate(engine)) is None:
        raise NoPlanError("no place was found for some batch. `solve` says why.")
    return to_plan(engine.instance, engine.timetable(found))


def _default_period(problem: Problem, usual: float | None) -> float:
    rules = lower(replace(problem, change_penalty=0.0))
    if fits_exact_grid(rules, math.inf) and not problem.begun:
        return to_time(rules.grid)
    return usable_period(problem.plant, usual)
