"""The policies that come with Brothline. Each is a function of a snapshot and its settings."""

from collections.abc import Callable
from typing import NamedTuple

from brothline.files.schema import PolicyTable
from optimizer.coarsening import default_period
from optimizer.repair import append_new, by_rule, repair
from optimizer.retiming import planned_starts
from optimizer.rolling import Replanning, Rolling
from plantmodel.checker import is_valid
from plantmodel.errors import NoPlanError
from plantmodel.forecast import forecast
from plantmodel.plan import Plan, Result
from plantmodel.snapshot import Snapshot


class Settings(NamedTuple):
    table: PolicyTable
    period: float | None = None


def _replanning(snapshot: Snapshot, table: PolicyTable) -> Replanning:
    problem = forecast(snapshot, table.change_penalty)
    return Replanning(problem, Rolling(table.horizon, table.freeze, table.effort))


def static(snapshot: Snapshot, settings: Settings) -> Plan:
    return append_new(forecast(snapshot))


def right_shift(snapshot: Snapshot, settings: Settings) -> Plan:
    problem = forecast(snapshot)
    if is_valid(problem, snapshot.plan) and snapshot.trigger == "periodic":
        return snapshot.plan
    # Where being early costs, the first plan's idle time is there for a reason.
    pull = settings.table.pull_forward and snapshot.objective != "earliness_tardiness"
    return repair(problem, {} if pull else planned_starts(snapshot.first_plan))


def dispatch(snapshot: Snapshot, settings: Settings) -> Plan:
    replanning = _replanning(snapshot, settings.table)
    try:
        return by_rule(replanning.problem, settings.table.rule, replanning.pins)
    except NoPlanError:
        # Batches in progress can hold units for each other in a way that no list describes.
        return replanning.reference


def _searched(snapshot: Snapshot, replanning: Replanning) -> tuple[Plan, str]:
    plan = replanning.better(replanning.reference, replanning.search(snapshot.seed))
    return plan, "repair" if plan is replanning.reference else "search"


def search(snapshot: Snapshot, settings: Settings) -> Result:
    plan, source = _searched(snapshot, _replanning(snapshot, settings.table))
    return Result("feasible", plan, details={"source": source})


def milp(snapshot: Snapshot, settings: Settings) -> Result:
    from optimizer.milp.window import reoptimize

    table, period = settings.table, settings.period or default_period(snapshot.plant)
    replanning = _replanning(snapshot, table)
    start, source = _searched(snapshot, replanning)
    window = reoptimize(
        replanning.problem, start, replanning.pins, period, table.horizon, table.nodes
    )
    plan = replanning.better(start, window.plan)
    details: dict[str, float | str | None] = {
        "scope": "window",
        "source": source if plan is start else "milp",
        "window_batches": window.batches,
        "nodes": window.nodes,
    }
    return Result(window.status, plan, window.objective, window.bound, details)


KINDS: dict[str, Callable[[Snapshot, Settings], Plan | Result]] = {
    "static": static,
    "right_shift": right_shift,
    "dispatch": dispatch,
    "search": search,
    "milp": milp,
}
