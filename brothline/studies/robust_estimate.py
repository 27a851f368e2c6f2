"""What a robust plan costs in the simulated plant, beside the best plan for recipe times."""

import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from brothline.inputs import arguments
from brothline.inputs.limits import MOST_REPLICATIONS
from brothline.planning.replanning import without_orders
from brothline.plantmodel.errors import BrothlineWarning, InputError
from brothline.plantmodel.in_progress.records import Records
from brothline.plantmodel.plan import Plan
from brothline.policies.resolution import resolve
from brothline.results.evidence import AMPLE_REPLICATIONS, Evidence, evidence_for
from brothline.results.plan_result import PlanResult
from brothline.results.run_tables import COLUMNS
from brothline.results.statistics import estimate
from brothline.scenario.scenario import Scenario
from brothline.studies.cutoff import default_cutoff
from brothline.studies.job import Job
from brothline.studies.workload import require_bearable

_RECOURSE = "right_shift"
_USUAL_REPLICATIONS = 50
_LEAST_REPLICATIONS = 2  # they show that a plant with nothing random always costs the same
_MOST_STEPS = 12_000  # of one plan, over all its replications: some tens of seconds for two plans
_CALENDAR_FACTOR = 3  # how much longer a step takes to simulate and repair in working hours
_SAME = 1e-9  # of a cost


class RobustEstimate:
    """It checks its arguments when it is made, so that a slip costs no solving."""

    def __init__(
        self,
        scenario: Scenario,
        robust: bool,
        replications: int | None,
        on_replication: Callable[[int, int], None] | None,
    ) -> None:
        arguments.switches(robust=robust)
        arguments.callback("on_replication", on_replication)
        if replications is not None:
            replications = arguments.whole("replications", replications, 1, MOST_REPLICATIONS)
            if not robust:
                raise InputError("replications: only a robust plan is simulated. Add `robust`.")
        if robust and not scenario.uncertainty.upsets_plans:
            cause = (
                f"{scenario.name} declares no `uncertainty` for its orders, so there is nothing "
                "to be robust to"
            )
            warnings.warn(f"{cause}. This is the best plan for recipe times.", BrothlineWarning, 3)
        self._replications = replications
        self._report = on_replication or (lambda done, total: None)

    def add_to(self, whole: PlanResult, seed: int, records: Records | None = None) -> None:
        """Fill in the figures: those of its `rest`, if some orders cannot be made."""
        result = whole.rest or whole
        if result.plan is None or result.nominal_plan is None:
            return
        if result.interrupted:
            result.no_interval = "Ctrl-C came before the plan was simulated."
            return
        jobs = [_job(result, plan, seed, records) for plan in (result.plan, result.nominal_plan)]
        first = jobs[0]
        try:
            require_bearable(
                first.scenario, first.plan, first.policies.values(), result.now, first.cutoff
            )
        except InputError as error:
            result.no_interval = f"The plan could not be simulated: {error}"
            return
        evidence = evidence_for(first.scenario, first.plan, result.now)
        count = self._replications or _default_replications(_size(first), evidence)
        pairs = []
        try:
            for replication in range(count):
                self._report(replication, count)
                own = _kpis(first, replication)
                is_same = result.plan == result.nominal_plan
                pairs.append((own, own if is_same else _kpis(jobs[1], replication)))
            self._report(count, count)
        except KeyboardInterrupt:
            result.interrupted = True
        _fill_in(result, pairs, evidence)


def _size(job: Job) -> int:
    steps = sum(map(len, job.plan.routes.values()))
    return steps * _CALENDAR_FACTOR if job.scenario.plant.calendars else steps


def _default_replications(steps: int, evidence: Evidence) -> int:
    """Counted and not timed, so that the figures are the same on every machine."""
    if not evidence.is_random:
        return _LEAST_REPLICATIONS
    affordable = _MOST_STEPS // max(1, steps)
    wanted = (
        evidence.least
        if _USUAL_REPLICATIONS < evidence.least <= affordable
        else _USUAL_REPLICATIONS
    )
    return max(_LEAST_REPLICATIONS, min(wanted, affordable))


def _job(result: PlanResult, plan: Plan, seed: int, records: Records | None) -> Job:
    """The plant with its uncertainty, but no scripted events, and only the plan's orders."""
    scenario, records = without_orders(result.scenario, records or Records(), result.unplannable)
    scenario.disruptions = ()
    scenario.uncertainty = replace(scenario.uncertainty, arrivals=())
    plan = plan.only(order.id for order in records.applied_to(scenario.snapshot).orders)
    scenario.policies = {}  # one of them may have taken the built-in's name
    [recourse] = resolve(scenario, _RECOURSE)
    cutoff = default_cutoff(scenario, result.plan or plan, records.now)
    # `run` takes no negative seed, so it never meets these draws.
    return Job(scenario, plan, {_RECOURSE: recourse.policy}, -1 - seed, cutoff, records, True)


def _kpis(job: Job, replication: int) -> dict[str, Any]:
    [row] = job.run(_RECOURSE, replication)["kpis"]
    return dict(zip(COLUMNS["kpis"], row, strict=True))


def _fill_in(
    result: PlanResult, pairs: list[tuple[dict[str, Any], dict[str, Any]]], evidence: Evidence
) -> None:
    result.replications = count = len(pairs)
    if not pairs:
        result.no_interval = "Ctrl-C came before the plan was simulated."
        return
    costs = [(own["cost"], nominal["cost"]) for own, nominal in pairs]
    samples = {
        "expected_cost": [own for own, _ in costs],
        "nominal_expected_cost": [nominal for _, nominal in costs],
        "saving": [
            0.0 if math.isclose(*pair, rel_tol=_SAME) else pair[1] - pair[0] for pair in costs
        ],
    }
    for name, sample in samples.items():
        found = estimate(sample, evidence, "cost")
        low, high = found.interval()
        if name == "saving" and result.plan == result.nominal_plan:
            low = high = 0.0
        setattr(result, name, found.mean)
        if math.isnan(low):
            result.no_interval = _why_no_interval(count, evidence)
        else:
            setattr(result, f"{name}_low", low if name == "saving" else max(0.0, low))
            setattr(result, f"{name}_high", high)
    if cut_off := sum(any(kpis["unfinished_orders"] for kpis in pair) for pair in pairs):
        cause = f"orders were left unfinished in {cut_off} of {count} replications"
        warnings.warn(f"{cause}. They count as late up to the cut-off.", BrothlineWarning, 4)


def _why_no_interval(count: int, evidence: Evidence) -> str:
    if count < evidence.least:
        return f"An interval needs at least {evidence.least} replications of this scenario."
    return (
        "Nearly all replications gave the same figure, so rare ones decide the mean. An interval "
        f"needs more of them, and at most {AMPLE_REPLICATIONS}."
    )
