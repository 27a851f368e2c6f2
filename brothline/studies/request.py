"""One study as it was asked for, with every argument checked."""

import hashlib
import json
from pathlib import Path

from brothline.inputs import arguments
from brothline.inputs.limits import MOST_REPLICATIONS
from brothline.planning.given_plan import GivenPlan
from brothline.planning.starting_plan import starting_plan
from brothline.plantmodel.errors import InputError, UnsupportedError
from brothline.plantmodel.in_progress.records import Records
from brothline.plantmodel.plan import Plan
from brothline.policies.resolution import Choices, resolve
from brothline.results.plan_result import PlanResult
from brothline.results.run_tables import HINDSIGHT
from brothline.scenario.disruptions.base import in_striking_order
from brothline.scenario.scenario import Scenario, as_scenario
from brothline.studies.cutoff import default_cutoff, given_cutoff
from brothline.studies.job import Job
from brothline.studies.nominal import nominal_solution
from brothline.studies.precision import USUAL_MOST, Precision
from brothline.studies.workload import (
    require_bearable,
    require_hindsight,
    require_possible_arrivals,
)
from brothline.version import __version__

DEFAULT_REPLICATIONS = 20


class Request:
    """The arguments are those of `run`, with its plan read, and its progress file as `records`."""

    def __init__(
        self,
        scenario: Scenario | str | Path,
        policies: Choices | None,
        replications: int | None,
        seed: int,
        precision: float | str | None = None,
        hindsight: bool = False,
        cutoff: float | str | None = None,
        plan: GivenPlan | None = None,
        records: Records | None = None,
        warm_up: float | str | None = None,
    ) -> None:
        self.scenario = as_scenario(scenario)
        resolved = resolve(self.scenario, policies)
        self.policies = {entry.policy.name: entry.policy for entry in resolved}
        self.descriptions = {entry.policy.name: entry.description for entry in resolved}
        if HINDSIGHT in self.policies:
            raise InputError(f'policy "{HINDSIGHT}": that name is reserved.')
        self.seed = arguments.whole("seed", seed, 0)
        self.precision = None if precision is None else Precision(precision)
        if replications is None:
            replications = DEFAULT_REPLICATIONS if precision is None else USUAL_MOST
        self.replications = arguments.whole("replications", replications, 1, MOST_REPLICATIONS)
        arguments.switches(hindsight=hindsight)
        if hindsight:
            require_hindsight(self.scenario)
        self.hindsight = hindsight
        if records is not None and hindsight:
            raise UnsupportedError("a run from a progress file takes no hindsight.")
        self.records = records
        self.now = records.now if records else 0.0
        self.cutoff = (
            None if cutoff is None else given_cutoff(cutoff, self.scenario.calendar, self.now)
        )
        self.warm_up = 0.0 if warm_up is None else self._checked_warm_up(warm_up)
        require_possible_arrivals(self.scenario)
        self.plan = None if plan is None else starting_plan(self.scenario, plan, records)
        self.fingerprint = self._fingerprint()

    @property
    def own_policies(self) -> int:
        """How many of the policies are functions of the user's."""
        return sum(description["kind"] == "own" for description in self.descriptions.values())

    def _checked_warm_up(self, warm_up: float | str) -> float:
        scenario = self.scenario
        time = arguments.moment("warm-up", warm_up, scenario.calendar)
        rushed = (event.at for event in in_striking_order(scenario.disruptions) if event.new_order)
        if time and time >= scenario.uncertainty.last_arrival and time > max(rushed, default=0.0):
            raise InputError(
                f"warm-up: no order arrives after {warm_up!r}, so none would be counted. It is for "
                "a scenario with `uncertainty.arrivals`, and must lie before their `until`."
            )
        if time and self.hindsight and scenario.objective == "makespan":
            raise UnsupportedError(
                "hindsight cannot leave orders out of a makespan. Drop the warm-up."
            )
        return time

    def starting_point(self) -> tuple[PlanResult, float]:
        """The plan that every policy starts from, which can take a while; and the cut-off."""
        scenario = self.scenario
        nominal = self.plan.result if self.plan else nominal_solution(scenario, self.records)
        assert nominal.plan is not None
        cutoff = self.cutoff or default_cutoff(scenario, nominal.plan, self.now)
        require_bearable(scenario, nominal.plan, self.policies.values(), self.now, cutoff)
        return nominal, cutoff

    def job(self, plan: Plan, cutoff: float) -> Job:
        """With that starting point, or with the one that a run's folder has kept."""
        records = self.records or Records()
        open_orders = records.applied_to(self.scenario.snapshot).orders
        plan = plan.only(order.id for order in open_orders)
        is_given = self.plan is not None
        return Job(
            self.scenario, plan, self.policies, self.seed, cutoff, records, is_given, self.warm_up
        )

    def _fingerprint(self) -> str:
        """Requests with the same one give the same replications, so one can finish the other."""
        identity = (
            self.scenario.to_dict(),
            self.descriptions,
            self.seed,
            self.cutoff,
            sorted(self.plan.result.plan or ()) if self.plan else None,
            # Earlier releases had no such field, and their unfinished runs must still be resumed.
            repr(self.records).replace(", paused_until=None", ""),
            __version__,
            *([self.warm_up] if self.warm_up else []),
        )
        return hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()
