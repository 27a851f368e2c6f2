"""The earliest exact times that keep a plan's units and sequences."""

from collections.abc import Collection, Iterable

from brothline.optimizer.instance.routes import StepKey
from brothline.optimizer.timing.just_in_time import make_just_in_time
from brothline.optimizer.timing.time_graph import Floors, TimeGraph
from brothline.plantmodel.plan import Operation, Plan
from brothline.plantmodel.problem import Problem


def retime(
    problem: Problem, plan: Plan, floors: Floors | None = None, frozen: Collection[StepKey] = ()
) -> Plan | None:
    """The plan with each step as early as it can be, or None if its sequences leave no valid times.

    Every open order must be in the plan. No step starts before its time in `floors`. Support steps
    and setups are made as late as they can be, unless they are `frozen`.
    """
    graph = TimeGraph(problem, plan, floors or {})
    if not graph.settle():
        if not graph.has_optional_limits:
            return None
        graph = TimeGraph(problem, plan, floors or {}, optional_limits=False)
        if not graph.settle():
            return None
    make_just_in_time(graph, frozen)
    return graph.plan()


def planned_starts(plan: Iterable[Operation]) -> dict[StepKey, float]:
    return {(operation.order, operation.step): operation.start for operation in plan}
