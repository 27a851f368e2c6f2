"""What an interval needs beside its sample: enough replications, and the jumps that it may lack.

A sample says nothing of trouble that it never met, however tidy it looks. The scenario does.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from brothline.inputs import arguments
from brothline.plantmodel.clock import to_time
from brothline.plantmodel.errors import InputError
from brothline.plantmodel.plan import Plan
from brothline.plantmodel.plant import Plant
from brothline.plantmodel.uncertainty import Uncertainty
from brothline.results.crews import short_handed
from brothline.results.orders import known_batches
from brothline.results.run_tables import COLUMNS
from brothline.scenario.checks.prices import idle_prices
from brothline.scenario.scenario import Scenario

LEAST_REPLICATIONS = 20
# This many meet, 19 times in 20, whatever happens in one replication of a hundred.
AMPLE_REPLICATIONS = 300
# Where half the replications meet a failure or a contamination. Only some of those cost much.
_NEEDED_AT_EVEN_ODDS = 80
_LEAST_RARE_TROUBLES = 5  # to expect in all, where ample replications would meet fewer
_MOST_NEEDED = 1000
_UPPER_LIMITS = {"on_time_rate": 1.0}  # Other KPIs have none, and no KPI is below 0.
_SAME = 1e-9  # A share of a KPI's largest value.


class Evidence(NamedTuple):
    least: int = LEAST_REPLICATIONS  # for any interval
    is_random: bool = True  # if not, replications that all agree are exact
    jumps: Mapping[str, float] = {}  # by KPI, what the smallest of delays can add to it at once


def evidence_for(scenario: Scenario, plan: Plan, now: float) -> Evidence:
    """For runs that start from this plan, at this time."""
    declared = scenario.uncertainty
    span = max([now, declared.last_arrival, *(operation.end for operation in plan)]) - now
    batches = Counter(route[0].recipe for route in plan.routes.values())
    for stream in declared.arrivals:
        batches[stream.recipe] += math.ceil(stream.expected(now))
    troubles = _troubles_per_replication(scenario, batches, span)
    if declared == Uncertainty():
        return Evidence(is_random=False)
    jumps = _jumps(scenario, now, now + span)
    if not troubles:
        return Evidence(jumps=jumps)
    odds_of_none = math.exp(-troubles) / -math.expm1(-troubles)
    usual = min(AMPLE_REPLICATIONS, _NEEDED_AT_EVEN_ODDS * odds_of_none)
    if_rare = min(_MOST_NEEDED, _LEAST_RARE_TROUBLES / troubles)
    return Evidence(math.ceil(max(LEAST_REPLICATIONS, usual, if_rare)), jumps=jumps)


def _jumps(scenario: Scenario, since: float, until: float) -> dict[str, float]:
    """A minute's delay can cost an order its penalty, and the wait for the next opening."""
    closure = _longest_closure(scenario.plant, since, until)
    tardiness: dict[str, float] = defaultdict(float)
    penalty: dict[str, float] = defaultdict(float)
    for batch in known_batches(scenario):
        if batch.due is not None:
            tardiness[batch.part_of or batch.id] += batch.weight * closure
            penalty[batch.part_of or batch.id] += batch.late_penalty
    for number, stream in enumerate(scenario.uncertainty.arrivals):
        tardiness[f"arrival {number}"] = stream.weight * closure
        penalty[f"arrival {number}"] = stream.late_penalty
    cost = max((tardiness[order] + penalty[order] for order in penalty), default=0.0)
    objective = closure if scenario.objective == "makespan" else cost
    return {
        "objective": objective,
        "cost": objective + _priced_jump(scenario, closure),
        "weighted_tardiness": max(tardiness.values(), default=0.0),
        **dict.fromkeys(("makespan", "duration"), closure),
    }


def _priced_jump(scenario: Scenario, closure: float) -> float:
    """It can also spoil a batch, and keep one waiting or put off its launch for the closure."""
    amounts = {"lost_batch": 1.0, "overhold": closure, "change": closure}
    idle = idle_prices(scenario.plant, scenario.uncertainty, scenario.disruptions)
    return sum(getattr(scenario.costs, p) * size for p, size in amounts.items() if p not in idle)


def _longest_closure(plant: Plant, since: float, until: float) -> float:
    """Up to a week after the plan's end, since its last step may slip too."""
    if not plant.calendars:
        return 0.0
    span = since, until + to_time(plant.calendars[0].week)
    steps = [step for recipe in plant.recipes.values() for step in recipe]
    needs = {(need.crew, need.size) for step in steps for need in step.crew}
    closures = [closure for need in needs for closure in short_handed(plant, *need, span)]
    for calendar in {calendar for step in steps for calendar in step.calendars}:
        closures += calendar.closures(*span)
    return max((end - start for start, end in closures), default=0.0)


def _troubles_per_replication(scenario: Scenario, batches: Counter[str], span: float) -> float:
    plant = scenario.plant
    declared = scenario.uncertainty
    failures = sum(len(plant.stages[f.stage].units) * span / f.mtbf for f in declared.failures)
    contaminations = sum(
        count * declared.contamination_at(step.stage, step.name)
        for recipe, count in batches.items()
        for step in plant.recipes[recipe]
    )
    return failures + contaminations


class KpiRules(NamedTuple):
    evidence: Evidence  # It has the KPI's jump.
    least: float  # that the KPI can be
    most: float


class _Line(NamedTuple):
    """The least-squares line from one of the run's own KPIs to the column in question."""

    kpi: str
    slope: float
    offset: float
    is_exact: bool

    def limits(self) -> list[float]:
        ends = 0.0, _UPPER_LIMITS.get(self.kpi, math.inf)
        return sorted(self.offset + self.slope * end for end in ends)


def kpi_rules(kpis: pd.DataFrame, metric: str, evidence: Evidence) -> KpiRules:
    """The rules follow from a column's numbers, so they also cover one that a user has added.

    A column that is a KPI times a factor, plus a constant, has that KPI's jump and limits.
    Any other column has no limits, and the largest jump that its slope on a KPI suggests.
    """
    arguments.one_of("metric", metric, list(kpis.columns[2:]))
    is_built_in = metric in COLUMNS["kpis"]
    if not is_built_in:
        _require_numbers(kpis, metric)
    values = kpis[metric].to_numpy(float)
    # KPIs that are 0 in every run are equal by chance, and need not share their jumps.
    names = [metric] if is_built_in and not np.ptp(values) else COLUMNS["kpis"]
    lines = [
        line
        for name in names
        if name in kpis and (line := _line(name, kpis[name].to_numpy(float), values))
    ]
    exact = [line for line in lines if line.is_exact]
    jumps = (abs(line.slope) * evidence.jumps.get(line.kpi, 0.0) for line in exact or lines)
    # A built-in KPI has its own limits. For another column, the widest of those that fit count,
    # so that no interval is cut by chance.
    limits = [line.limits() for line in exact if line.kpi == metric or not is_built_in]
    return KpiRules(
        evidence._replace(jumps={metric: max(jumps, default=0.0)}),
        min((least for least, _ in limits), default=-math.inf),
        max((most for _, most in limits), default=math.inf),
    )


def _line(name: str, known: np.ndarray, values: np.ndarray) -> _Line | None:
    if np.array_equal(known, values, equal_nan=True):
        return _Line(name, 1.0, 0.0, True)
    if not (np.ptp(known) > 0 and np.ptp(values) > 0):
        return None
    centred = known - known.mean()
    slope = float(centred @ (values - values.mean()) / (centred @ centred))
    offset = float(values.mean() - slope * known.mean())
    miss = np.abs(offset + slope * known - values).max()
    return _Line(name, slope, offset, bool(slope and miss <= _SAME * np.abs(values).max()))


def _require_numbers(kpis: pd.DataFrame, metric: str) -> None:
    numbers = pd.to_numeric(kpis[metric], errors="coerce").astype(float)
    if len(bad := kpis[~np.isfinite(numbers)]):
        row = bad.iloc[0]
        raise InputError(
            f"metric: {metric} is {arguments.shown(row[metric])} for {row['policy']} in "
            f"replication {row['replication']}. It needs a finite number in every row."
        )
