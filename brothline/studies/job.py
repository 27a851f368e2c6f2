"""All that a worker needs to run any replication of a study."""

from dataclasses import dataclass, field, replace

from brothline.plantmodel.in_progress.records import Records
from brothline.plantmodel.plan import Plan
from brothline.plantmodel.policy import Policy
from brothline.results.run_tables import HINDSIGHT, Rows
from brothline.scenario.disruptions.base import in_striking_order
from brothline.scenario.scenario import Scenario
from brothline.simulator.random_streams import RandomStreams
from brothline.simulator.sample_path import SamplePath
from brothline.simulator.simulation import Simulation
from brothline.studies.table_rows import tables_of


@dataclass(frozen=True)
class Job:
    scenario: Scenario
    plan: Plan
    policies: dict[str, Policy]
    seed: int
    cutoff: float
    records: Records = field(default_factory=Records)
    plan_was_given: bool = False
    warm_up: float = 0.0

    def with_policies(self, policies: dict[str, Policy]) -> "Job":
        return replace(self, policies=policies)

    def sample_path(self, replication: int) -> SamplePath:
        delays = [delay for event in self.scenario.disruptions for delay in event.delays()]
        return SamplePath(self.scenario.uncertainty, delays, RandomStreams(self.seed, replication))

    def simulation(self, policy: str, replication: int) -> Simulation:
        return Simulation(
            replace(self.scenario.snapshot, plan=self.plan, plan_was_given=self.plan_was_given),
            self.sample_path(replication),
            in_striking_order(self.scenario.disruptions),
            self.policies[policy],
            self.cutoff,
            self.records,
        )

    def run(self, policy: str, replication: int) -> dict[str, Rows]:
        if policy == HINDSIGHT:
            from brothline.studies.hindsight import hindsight_row

            sample_path = self.sample_path(replication)
            return {
                "hindsight": [hindsight_row(self.scenario, sample_path, self.cutoff, self.warm_up)]
            }
        simulation = self.simulation(policy, replication)
        simulation.run()
        return tables_of(simulation, keep_plans=replication == 0, warm_up=self.warm_up)
