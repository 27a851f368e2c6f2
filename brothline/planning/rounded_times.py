"""Exact times for a schedule whose times were rounded, as in a spreadsheet."""

from collections.abc import Iterator

from brothline.inputs.times import Calendar
from brothline.plantmodel.checker import TOLERANCE, is_valid
from brothline.plantmodel.plan import TIME_COLUMNS, Operation, Plan
from brothline.plantmodel.problem import Problem

_DECIMALS = (0.1, 0.01, 0.001, 0.0001)
# In steps of the rounding. Half of one is in the file's start, and one in a start that is guessed.
_MOST_ERROR = 1.5


def with_exact_times(problem: Problem, plan: Plan, calendar: Calendar) -> Plan | None:
    """A valid plan with its units and sequences, that is the same but for rounding; or None."""
    from brothline.optimizer.timing.retiming import planned_starts, retime

    if (step := _rounding_step(plan, calendar)) is None:
        return None
    given = planned_starts(plan)
    # A step that waits for nothing has its exact start in the plan that is pulled forward.
    pulled = planned_starts(retime(problem, plan, frozen=given) or ())
    tight = {key: t for key, t in pulled.items() if abs(t - given[key]) <= step / 2 + TOLERANCE}
    # A start that was rounded up may miss the last moment before a closure.
    lowered = {key: start - step / 2 for key, start in given.items()}
    for floors in (given | tight, lowered):
        routes = {
            order: tuple(_moved(op, floors[order, op.step], step) for op in route)
            for order, route in plan.routes.items()
        }
        exact = retime(problem, Plan(routes), floors, frozen=given)
        if exact is None or not is_valid(problem, exact):
            continue
        if max(_errors(problem, plan, exact)) < _MOST_ERROR * step:
            return exact
    return None


def _rounding_step(plan: Plan, calendar: Calendar) -> float | None:
    """The coarsest that all the times allow: a number of decimals, a minute or a second."""
    minute = calendar.duration("1 min")
    times = {time for operation in plan for time in operation[4:]}
    steps = sorted([*_DECIMALS, minute, minute / 60], reverse=True)
    fitting = (s for s in steps if all(abs(t - s * round(t / s)) <= TOLERANCE for t in times))
    return next(fitting, None)


def _moved(operation: Operation, start: float, step: float) -> Operation:
    """A setup that is planned ahead stays there, less what rounding may have added."""
    return operation._replace(start=start, setup_start=operation.setup_start - step / 2)


def _errors(problem: Problem, given: Plan, exact: Plan) -> Iterator[float]:
    for order, route in given.routes.items():
        for old, new in zip(route, exact.routes[order], strict=True):
            # Retiming puts a removal as early as it can be, though a dirty hold lets it wait.
            may_wait = problem.plant.step(old.recipe, old.step).dirty_hold
            for name in TIME_COLUMNS:
                if name != "free" or not may_wait:
                    yield abs(getattr(old, name) - getattr(new, name))
