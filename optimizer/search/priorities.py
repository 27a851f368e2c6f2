"""Priority rules: the first lists of the search, and the `dispatch` policy."""

import math
from collections.abc import Callable

import numpy as np

from brothline.optimizer.instance.instance import Batch, Instance
from brothline.optimizer.search.engine import Candidate, Engine

_LOOK_AHEAD = 3.0  # batches' worth of slack, over which the ATC rule discounts a priority
_LEAST_WEIGHT = 1e-9  # in place of none, which has no logarithm
_MOST_FOR_ATC = 5_000  # batches: its time grows with their square


def _workload(instance: Instance, batch: Batch) -> float:
    """The time for which the batch takes up its busiest stage, as if all its units were one."""
    plant = instance.problem.plant
    shares = (
        task.shortest * step.units / len(plant.stages[step.stage].units)
        for step, task in instance.steps(batch)
    )
    return max(1.0, *shares)


def _by(key: Callable[[Instance, Batch], float]) -> Callable[[Instance], list[int]]:
    def rule(instance: Instance) -> list[int]:
        keys = [key(instance, batch) for batch in instance.batches]
        return sorted(range(len(keys)), key=keys.__getitem__)

    return rule


def _apparent_tardiness_cost(instance: Instance) -> list[int]:
    """Vepsalainen and Morton's rule, on a clock that each pick moves on by its workload."""
    workloads = np.array([_workload(instance, batch) for batch in instance.batches])
    weights = np.array([max(batch.order.weight, _LEAST_WEIGHT) for batch in instance.batches])
    log_priority = np.log(weights / workloads)
    latest = np.array([float(batch.due - batch.lead) for batch in instance.batches])
    order = []
    clock = 0.0
    for _ in instance.batches:
        slack = np.maximum(0, latest - clock)
        row = int(np.argmax(log_priority - slack / (_LOOK_AHEAD * workloads.mean())))
        order.append(row)
        clock += workloads[row]
        log_priority[row] = -math.inf
    return order


RULES: dict[str, Callable[[Instance], list[int]]] = {
    "edd": _by(lambda _, batch: batch.due),
    "slack": _by(lambda _, batch: batch.due - batch.lead),
    "wspt": _by(lambda instance, batch: -batch.order.weight / _workload(instance, batch)),
    "atc": _apparent_tardiness_cost,
}


def in_progress_first(instance: Instance, order: list[int]) -> list[int]:
    """Batches nearest their end come first, since they make room for the others."""

    def rank(row: int) -> tuple[int, int]:
        batch = instance.batches[row]
        if batch.started:
            return 0, batch.earliest_end
        if batch.is_tied:
            return 1, batch.earliest_end
        return 2, 0

    return sorted(order, key=rank)


def dispatch(engine: Engine, rule: str) -> Candidate | None:
    return engine.decode(in_progress_first(engine.instance, RULES[rule](engine.instance)))


def first_candidate(engine: Engine) -> Candidate | None:
    """The best list that the rules give."""
    best = None
    short = len(engine.instance.batches) <= _MOST_FOR_ATC
    for rule in ("edd", "slack", "atc") if short else ("edd", "slack"):
        candidate = dispatch(engine, rule)
        if candidate is not None and candidate.beats(best):
            best = candidate
    return best
