"""`milp_model`: the discrete-time MILP, to read, extend, export and solve."""

from __future__ import annotations

import math
import time
import warnings
from collections.abc import Iterable, Mapping
from html import escape
from pathlib import Path
from typing import Any

from brothline.api.solution import Solution
from brothline.formats.model_file import write_model
from brothline.inputs import arguments
from brothline.inputs.faults import first_few
from brothline.inputs.times import Calendar
from brothline.optimizer.instance.features import features
from brothline.optimizer.milp.any_solver import HIGHS, solve_with
from brothline.optimizer.replan.commitments import replan_problem
from brothline.optimizer.replan.own_model import OwnModel
from brothline.planning.solving import DEFAULT_SECONDS
from brothline.plantmodel.clock import to_ticks, to_time
from brothline.plantmodel.errors import BrothlineWarning, InputError, NoPlanError, UnsupportedError
from brothline.plantmodel.plan import Plan
from brothline.plantmodel.snapshot import Snapshot
from brothline.scenario.scenario import Scenario, as_scenario, note_running_orders

_ORDERS_NAMED = 4


class MilpModel:
    """The cumulative MILP of a plant at one moment. `milp_model` makes one.

    Attributes:
        pyomo: The `ConcreteModel`. docs/methods.md lists its components.
        now: The time at which period 0 begins.
        period: The length of a period, in time units.
        horizon: Every batch of the model is launched within so many time units from now.
        is_exact: Whether no time had to be rounded, and no changeover left out.
        left_out: The ids of the orders beyond the horizon. A plan has them after the others.
        groups: By the name that it has in the variables, the ids of the orders counted together.
        notes: A sentence for each way in which the model is less than the plant.
        status: After `solve`, "optimal" if no solution of this model is better; else "feasible",
            "infeasible" or "unknown". It says nothing of plans that the model lacks.
        objective: The model's objective in that solution, or None.
        bound: A value that no solution of this model can beat, or None.
        solution: For a scenario's model, that plan as a `Solution` to chart or save; else None.
    """

    def __init__(self, own: OwnModel, calendar: Calendar, scenario: Scenario | None) -> None:
        self._scenario = scenario
        self._own = own
        self._calendar = calendar
        self.pyomo = own.model.program.model
        self.now = own.problem.now
        self.period = own.period
        self.horizon = own.horizon
        self.is_exact = own.is_exact
        self.left_out = own.left_out
        batches = own.model.instance.batches
        self.groups = {
            group.name: tuple(batches[row].order.id for row in group.rows)
            for group in own.model.groups
        }
        self.notes = _notes(own)
        self.status: str | None = None
        self.objective: float | None = None
        self.bound: float | None = None
        self.solution: Solution | None = None

    def __repr__(self) -> str:
        return "\n".join([f"<MilpModel: {self._size()}>", *self.notes])

    def _repr_html_(self) -> str:
        notes = "".join(f"<br>{escape(note)}" for note in self.notes)
        return f"<p><b>A MILP of {escape(self._size())}.</b>{notes}</p>"

    def _size(self) -> str:
        batches = sum(map(len, self.groups.values()))
        return (
            f"{batches} batches over {len(self.pyomo.periods)} periods of {self.period:g}, with "
            f"{self.pyomo.nvariables():,} variables and {self.pyomo.nconstraints():,} constraints"
        )

    def period_at(self, time: float | str) -> int:
        """The period in which a time lies, as an index into the model.

        Args:
            time: In time units on the plant's clock. For a scenario with a `start`, a date will do.
        """
        moment = arguments.moment("time", time, self._calendar)
        period = (to_ticks(moment) - to_ticks(self.now)) // to_ticks(self.period)
        if period not in self.pyomo.periods:
            span = f"from {self.now:g} to {self.time_of(len(self.pyomo.periods)):g}"
            raise InputError(f"time: {time!r} lies outside the model, which runs {span}.")
        return period

    def time_of(self, period: int) -> float:
        """When a period begins, in time units on the plant's clock.

        Args:
            period: Its number, counted from 0.
        """
        number = arguments.whole("period", period, 0)
        return to_time(to_ticks(self.now) + number * to_ticks(self.period))

    def solve(
        self,
        time_limit: float | None = None,
        solver: str = HIGHS,
        options: Mapping[str, Any] | None = None,
    ) -> Plan:
        """The checked plan of the best solution that is found, or else a `NoPlanError`.

        The Pyomo variables then hold that solution.

        Args:
            time_limit: Seconds for the solver. Default: 60.
            solver: "highs", or any name that Pyomo's `SolverFactory` knows. Default: "highs".
            options: The solver's own, by name. Default: none.
        """
        seconds = (
            DEFAULT_SECONDS if time_limit is None else arguments.positive("time limit", time_limit)
        )
        arguments.require("solver", solver, str, "a solver's name")
        arguments.require("options", options, Mapping | None, "a dictionary")
        for name, value in (options or {}).items():
            arguments.require("options", name, str, "an option's name")
            arguments.require(f"options, {name}", value, int | float | str, "a number or a text")
        own = self._own
        self.status = "unknown"
        self.objective = self.bound = self.solution = None
        began = time.perf_counter()
        outcome = solve_with(own.model, solver, seconds, own.start, options or {})
        if outcome.ending == "infeasible":
            self.status = "infeasible"
            raise NoPlanError(
                "the model has no solution: no plan that launches its batches within "
                f"{self.horizon:g} keeps all the constraints. Loosen yours, or give a longer "
                "`horizon`."
            )
        if outcome.ending == "error":
            raise NoPlanError(
                f"solver {solver} gave no answer. Is the objective unbounded, or do your "
                "constraints contradict each other?"
            )
        if outcome.values is None:
            raise NoPlanError(
                f"solver {solver} found no solution in {seconds:g} s, and ruled none out."
            )
        self.status = "optimal" if outcome.ending == "optimal" else "feasible"
        self.objective = _tidy(outcome.objective)
        self.bound = _tidy(outcome.bound) if math.isfinite(outcome.bound) else None
        plan = own.plan(outcome.values)
        if self._scenario is not None:
            cost, taken = own.problem.cost(plan), time.perf_counter() - began
            self.solution = Solution(
                self._scenario, "feasible", plan, cost, method="milp_model", seconds=taken
            )
        return plan

    def write(self, path: str | Path, overwrite: bool = False) -> Path:
        """Write the model as it stands, with its names, for another program to solve.

        An .mps file always minimises. A maximised objective is negated there, with a warning.

        Args:
            path: A file that ends in .lp or .mps, which is returned.
            overwrite: Whether a file that is there may be replaced. Default: no.
        """
        path = arguments.path("path", path)
        arguments.switches(overwrite=overwrite)
        write_model(self.pyomo, path, overwrite)
        return path


def _tidy(value: float) -> float:
    """Without the solver's rounding error."""
    return float(f"{value:.10g}") if abs(value) > 1e-9 else 0.0


def _notes(own: OwnModel) -> list[str]:
    notes = []
    if not own.is_exact:
        notes.append(
            f"The model's times are rounded to a grid of {own.period:g}, and your constraints hold "
            "there. In the plan, each step starts at the model's time or later."
        )
    if "changeovers" in features(own.problem):
        notes.append("The model has no changeovers. The plan has, and may be later for them.")
    if own.fixed:
        notes.append(
            "Batches in progress or pinned keep their times, and your constraints do not see them."
        )
    if own.left_out:
        notes.append(
            f"The horizon is cut at {own.horizon:g}, which leaves out "
            f"{first_few(own.left_out, _ORDERS_NAMED)}. These are planned after the others, "
            "without your constraints."
        )
    return notes


def milp_model(
    source: Scenario | Snapshot | str | Path,
    *,
    period: float | str | None = None,
    horizon: float | str | None = None,
    by_order: bool | Iterable[str] = False,
    change_penalty: float | None = None,
) -> MilpModel:
    """The discrete-time MILP that `solve` and the `milp` policy use, to extend and solve yourself.

    It warns if its times are rounded, or if its horizon leaves orders out.

    Args:
        source: A scenario, its file or a bundled one's name; or the snapshot of a running plant.
        period: The grid, in time units. Default: the data's own if that is coarse enough, and else
            the `milp` policy's.
        horizon: How long after now a batch may be launched. Orders that a first plan launches later
            are left out. Default: a lead time past that plan, within 60,000 variables.
        by_order: The ids of the orders to count alone, or True for all. Only such an order has a
            `start_time` and a `completion_time`; it makes the model slower. Default: none.
        change_penalty: The cost of moving a launch of the plan in force by one time unit. Default:
            the scenario's `costs.change`.
    """
    if change_penalty is not None:
        change_penalty = arguments.positive("change_penalty", change_penalty, or_zero=True)
    if isinstance(source, Snapshot):
        scenario, calendar, usual_period = None, Calendar(source.time_unit), None
        price = source.costs.change if change_penalty is None else change_penalty
        problem = replan_problem(source, price if source.plan.routes else 0.0)
    elif change_penalty:
        raise InputError("change_penalty: a scenario has no plan in force. Give a snapshot.")
    else:
        scenario = as_scenario(source)
        note_running_orders(scenario)
        calendar, usual_period, problem = scenario.calendar, scenario.period, scenario.problem
    if not problem.orders:
        raise InputError("there are no open orders, so there is no model.")
    if "shared loads" in features(problem):
        raise UnsupportedError("the MILP has no shared loads. `solve` plans such a plant.")
    own = OwnModel(
        problem,
        None if period is None else arguments.length("period", period, calendar),
        usual_period,
        None if horizon is None else arguments.length("horizon", horizon, calendar),
        _orders_apart(by_order, [order.id for order in problem.orders]),
    )
    model = MilpModel(own, calendar, scenario)
    for note in model.notes:
        warnings.warn(note, BrothlineWarning, stacklevel=2)
    return model


def _orders_apart(by_order: bool | Iterable[str], known: list[str]) -> set[str]:
    if isinstance(by_order, bool):
        return set(known if by_order else ())
    arguments.require("by_order", by_order, Iterable, "True, False, or a list of orders' ids")
    listed = [by_order] if isinstance(by_order, str) else by_order
    return {arguments.one_of("open order", order, known) for order in listed}
