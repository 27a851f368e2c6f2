"""One study as it was asked for, with every argument checked."""

import hashlib
import json
from pathlib import Path

from brothline.inputs import arguments
from brothline.inputs.limits import MOST_REPLICATIONS
from brothline.planning.given_plan import GivenPlan
from brothline.planning.starting_plan import starting_plan
from brothline.policies.resolution import Choices, resolve
from brothline.results.run_tables import HINDSIGHT
from brothline.scenario.scenario import Scenario, as_scenario
from brothline.studies.precision import USUAL_MOST, Precision
from brothline.studies.workload import require_hindsight
from brothline.version import __version__
from plantmodel.errors import InputError, UnsupportedError
from plantmodel.in_progress.records import Records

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
        self.cutoff = None if cutoff is None else self._checked_cutoff(cutoff)
        self.plan = None if plan is None else starting_plan(self.scenario, plan, records)
        self.fingerprint = self._fingerprint()

    @property
    def own_policies(self) -> int:
        """How many of the policies are functions of the user's."""
        return sum(description["kind"] == "own" for description in self.descriptions.values())

    def _checked_cutoff(self, cutoff: float | str) -> float:
        time = arguments.moment("cutoff", cutoff, self.scenario.calendar)
        if time <= self.now:
            raise InputError(f"cutoff: {cutoff!r} must lie after the start of the run.")
        return time

    def _fingerprint(self) -> str:
        """Requests with the same one give the same replications, so one can finish the other."""
        identity = (
            self.scenario.to_dict(),
            self.descriptions,
            self.seed,
            self.cutoff,
            sorted(self.plan.result.plan or ()) if self.plan else None,
            repr(self.records),
            __version__,
        )
        return hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()
