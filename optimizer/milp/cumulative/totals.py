"""Sums of the model's counts in the plant's own terms, for users to write constraints with."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

import pyomo.core as pyo

from brothline.optimizer.milp.cumulative.curves import Curve, Form
from brothline.optimizer.milp.cumulative.groups import Group
from brothline.optimizer.milp.cumulative.model import CumulativeModel
from brothline.optimizer.milp.program import Index
from brothline.plantmodel.clock import to_time


def add_totals(model: CumulativeModel) -> None:
    """Add them as Pyomo expressions, which are no part of the MILP until a constraint uses them.

    The horizon must be closed. Steps that have started before now are not counted as starting.
    """
    plant = model.instance.problem.plant
    periods = range(_last_period(model) + 1)
    model.program.model.periods = pyo.RangeSet(0, periods[-1])
    model.program.model.zero = pyo.Var(bounds=(0, 0), initialize=0)
    starts: dict[Index, list[Curve]] = {
        (recipe, step.name): [] for recipe, steps in plant.recipes.items() for step in steps
    }
    completions: dict[Index, list[Curve]] = {(recipe,): [] for recipe in plant.recipes}
    start_times: dict[Index, Form] = {}
    completion_times: dict[Index, Form] = {}
    for group in model.groups:
        order = model.instance.batches[group.rows[0]].order
        completions[order.recipe,] += group.completions
        for step, curves in _steps_to_start(group):
            starts[order.recipe, step] += curves
            if len(group.rows) == 1:
                start_times[order.id, step] = _time(model, curves)
        if len(group.rows) == 1:
            completion_times[order.id,] = _time(model, group.completions)

    def by_period(curves: Mapping[Index, list[Curve]]) -> dict[Index, Form]:
        return {(*key, t): Form().add(1, t, *own) for key, own in curves.items() for t in periods}

    starting: dict[Index, Form] = {
        (*key, t): Form().add(1, t, *own).add(-1, t - 1, *own)
        for key, own in starts.items()
        for t in periods
    }
    _add(model, "started", by_period(starts))
    _add(model, "starting", starting)
    _add(model, "completed", by_period(completions))
    _add(model, "units_in_use", _in_use(model, periods, of_units=True))
    _add(model, "crew_in_use", _in_use(model, periods, of_units=False))
    _add(model, "start_time", start_times)
    _add(model, "completion_time", completion_times)


def _add(model: CumulativeModel, name: str, forms: Mapping[Index, Form]) -> None:
    expressions = model.program.add_component(name, pyo.Expression, forms)
    for index, form in forms.items():
        # Some solvers' interfaces fail on a constraint that has no variable in it.
        has_columns = any(form.terms.values())
        varying = model.program.expression(form.terms) if has_columns else model.program.model.zero
        expressions[index] = varying + form.constant


def _steps_to_start(group: Group) -> Iterator[tuple[str, list[Curve]]]:
    for task, curves in zip(group.tasks, group.starts, strict=True):
        if task.step and not task.running:
            yield task.step, curves


def _last_period(model: CumulativeModel) -> int:
    """By then every batch is complete, and its units are free."""
    ends = [curve.end for group in model.groups for curve in group.completions]
    return max(
        [model.horizon.last, *ends, *map(model.busy_until, range(len(model.instance.resources)))]
    )


def _time(model: CumulativeModel, curves: list[Curve]) -> Form:
    """When the one batch passes, on the plant's clock: it is a period later for each one before."""
    length = to_time(model.horizon.period)
    end = max(curve.end for curve in curves)
    form = Form()
    form.constant = model.instance.problem.now + end * length
    for period in range(min(curve.first for curve in curves), end):
        form.add(-length, period, *curves)
    return form


def _in_use(model: CumulativeModel, periods: range, of_units: bool) -> dict[Index, Form]:
    """By stage or crew, what the model's batches take of it."""
    forms: dict[Index, Form] = defaultdict(Form)
    for index, resource in enumerate(model.instance.resources):
        if bool(resource.units) == of_units and not resource.is_hours:
            for period, used, _ in model.usage(index, len(periods)):
                total = forms[resource.name, period]
                total.constant += used.constant
                for column, factor in used.terms.items():
                    total.terms[column] = total.terms.get(column, 0) + factor
    return forms
