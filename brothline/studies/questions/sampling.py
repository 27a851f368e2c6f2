"""Replications of a plan, whose costs and orders are kept in memory."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import pandas as pd

from brothline.formats.journal import unpack
from brothline.inputs import arguments
from brothline.inputs.limits import MOST_REPLICATIONS
from brothline.planning.editing.situation import Situation
from brothline.planning.replanning import without_orders
from brothline.plantmodel.errors import InputError
from brothline.plantmodel.plan import Plan
from brothline.policies.resolution import Choice, as_policies, resolve
from brothline.results.evidence import Evidence, evidence_for
from brothline.results.run_tables import COLUMNS, Task
from brothline.scenario.scenario import Scenario
from brothline.studies.cutoff import default_cutoff
from brothline.studies.job import Job
from brothline.studies.workers import Workers
from brothline.studies.workload import require_bearable, require_possible_arrivals

OnProgress = Callable[[int, int], None]  # hears of the replications finished, and of all

_TABLES = ("kpis", "orders", "causes")


class Sample(NamedTuple):
    """Three of a run's tables, with the plan that it began with and the time of that."""

    kpis: pd.DataFrame
    orders: pd.DataFrame
    causes: pd.DataFrame
    plan: Plan
    now: float

    def joined(self, other: "Sample") -> "Sample":
        """With other replications of the same job."""
        pairs = ([getattr(own, name) for own in (self, other)] for name in _TABLES)
        kpis, orders, causes = (_by_replication(pd.concat(pair)) for pair in pairs)
        return Sample(kpis, orders, causes, self.plan, self.now)


class Tally:
    """Counts the replications of several samples, for one progress bar."""

    def __init__(self, on_progress: OnProgress | None) -> None:
        arguments.callback("on_progress", on_progress)
        self._report = on_progress or (lambda done, total: None)
        self._done = self._total = 0

    def expect(self, more: int) -> None:
        self._total += more
        self._report(self._done, self._total)

    def add_one(self) -> None:
        self._done += 1
        self._report(self._done, self._total)


def checked_count(replications: int | None) -> int | None:
    if replications is None:
        return None
    return arguments.whole("replications", replications, 1, MOST_REPLICATIONS)


def require_one_policy(scenario: Scenario, policy: Choice) -> None:
    if policy is None or len(as_policies(policy)) != 1:
        raise InputError('policy: name one, such as "static". To compare several, use `run`.')
    resolve(scenario, policy)


def job_for(situation: Situation, policy: Choice, seed: int) -> Job:
    """The job that `run` would have, less any orders that cannot be made."""
    result = situation.result
    require_one_policy(result.scenario, policy)
    scenario, records = without_orders(result.scenario, situation.records, result.unplannable)
    [resolved] = resolve(scenario, policy)
    require_possible_arrivals(scenario)
    cutoff = default_cutoff(scenario, situation.plan, result.now)
    require_bearable(scenario, situation.plan, [resolved.policy], result.now, cutoff)
    plan = situation.plan.only(order.id for order in records.applied_to(scenario.snapshot).orders)
    policies = {resolved.policy.name: resolved.policy}
    seed = arguments.whole("seed", seed, 0)
    return Job(scenario, plan, policies, seed, cutoff, records, plan_was_given=True)


def evidence_of(job: Job) -> Evidence:
    return evidence_for(job.scenario, job.plan, job.records.now)


def sample(job: Job, replications: Iterable[int], workers: Workers, tally: Tally) -> Sample:
    """Of a job with one policy."""
    [policy] = job.policies
    rows: dict[str, list[tuple[object, ...]]] = {name: [] for name in _TABLES}
    for task, tables in workers.run(job, [Task(policy, number) for number in replications]):
        for name, own in rows.items():
            own += [(*task, *row) for row in unpack(tables[name])]
        tally.add_one()
    kpis, orders, causes = (_frame(name, own) for name, own in rows.items())
    return Sample(kpis, orders, causes, job.plan, job.records.now)


def _frame(name: str, rows: list[tuple[object, ...]]) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=["policy", "replication", *COLUMNS[name]])
    numbers = {column: float for column, kind in COLUMNS[name].items() if kind is float}
    return _by_replication(table.astype(numbers))


def _by_replication(table: pd.DataFrame) -> pd.DataFrame:
    return table.sort_values("replication", kind="stable", ignore_index=True)
