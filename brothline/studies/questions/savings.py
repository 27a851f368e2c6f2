"""What each relief of a plant saves, against the plant as it is and on the same luck."""

from dataclasses import dataclass, replace

import pandas as pd

from brothline.optimizer.replan.commitments import replan_problem
from brothline.optimizer.replan.rolling import Replanning, Rolling
from brothline.planning.editing.situation import Situation, note, without_notes
from brothline.planning.replanning import running_plant
from brothline.plantmodel.errors import InputError, NoPlanError
from brothline.plantmodel.plan import Plan
from brothline.policies.kinds.search import searched
from brothline.policies.resolution import Choice
from brothline.results.evidence import LEAST_REPLICATIONS, Evidence
from brothline.simulator.random_streams import RandomStreams
from brothline.simulator.simulation import Simulation
from brothline.studies.job import Job
from brothline.studies.questions.paired import differences, largest_surprise, mean_difference
from brothline.studies.questions.reliefs import Relief, reliefs
from brothline.studies.questions.sampling import Tally, evidence_of, job_for, sample
from brothline.studies.workers import Workers

COLUMNS = ["change", "saving", "low", "high", "kind", "name"]

_USUAL_REPLICATIONS = 30
_MOST_STEPS = 150_000  # over all changes and replications: some minutes on two cores
_FIRST_EFFORT = 2.0  # times that of a replan, as a plan must change much to use a new unit
_SEEDS = 2**31


@dataclass(frozen=True)
class _FreshlyPlanned(Job):
    """Each replication searches for its own first plan, from the job's.

    One plan for each change would add the luck of that one search to all its replications, where
    no interval could show it.
    """

    def first_plan(self, replication: int) -> Plan:
        snapshot, _ = running_plant(self.scenario, self.records, self.plan)
        if not snapshot.orders:
            return self.plan
        rolling = Rolling(effort=_FIRST_EFFORT)
        replanning = Replanning(replan_problem(snapshot), rolling, snapshot.uncertainty)
        seed = RandomStreams(self.seed, replication).bits("first plan") % _SEEDS
        return searched(replanning, seed)[0]

    def simulation(self, policy: str, replication: int) -> Simulation:
        planned = replace(self, plan=self.first_plan(replication))
        return Job.simulation(planned, policy, replication)


def savings(
    situation: Situation,
    policy: Choice,
    replications: int | None,
    seed: int,
    workers: Workers,
    tally: Tally,
) -> tuple[pd.DataFrame, float, int]:
    """The ranked table, the mean cost of the plant as it is, and the number of replications."""
    control = _FreshlyPlanned(**vars(job_for(situation, policy, seed)))
    tried = [
        (relief, job)
        for relief in reliefs(situation.scenario, situation.plan)
        if (job := _relieved(situation, relief, policy, control)) is not None
    ]
    evidence = evidence_of(control)
    count = replications or _default_count(control.plan, 1 + len(tried), evidence)
    tally.expect(count * (1 + len(tried)))

    def costs(job: Job) -> "pd.Series[float]":
        kpis = sample(job, range(count), workers, tally).kpis
        if cut_off := int((kpis["unfinished_orders"] > 0).sum()):
            unfinished.append(cut_off)
        return kpis["cost"]

    unfinished: list[int] = []
    if count < evidence.least and evidence.is_random:
        note(f"intervals need at least {evidence.least} replications of this scenario.")
    base = costs(control)
    saved = [differences(base, costs(job)) for _, job in tried]
    if unfinished:
        cause = f"orders were left unfinished in {sum(unfinished)} replications"
        note(f"{cause}. They count as late up to the cut-off.")
    reach = max(map(largest_surprise, saved), default=0.0)
    rows = [
        (relief.words, *mean_difference(own, evidence, reach, len(tried)), relief.kind, relief.name)
        for (relief, _), own in zip(tried, saved, strict=True)
    ]
    table = pd.DataFrame(rows, columns=COLUMNS)
    table = table.sort_values("saving", ascending=False, kind="stable", ignore_index=True)
    return table, float(base.mean()), count


def _relieved(situation: Situation, relief: Relief, policy: Choice, control: Job) -> Job | None:
    """None if the changed plant breaks a rule, as shorter times can between two pins."""
    try:
        with without_notes():
            scenario = situation.scenario.vary(relief.changes)
        changed = replace(situation, result=replace(situation.result, scenario=scenario))
        # With one cut-off, an unfinished order costs the same on both sides.
        plain = replace(job_for(changed, policy, control.seed), cutoff=control.cutoff)
        job = _FreshlyPlanned(**vars(plain))
        job.first_plan(0)
    except (InputError, NoPlanError) as error:
        note(f"{relief.words} cannot be tried, and is left out: {error}")
        return None
    return job


def _default_count(plan: Plan, plants: int, evidence: Evidence) -> int:
    """Counted and not timed, so that the figures are the same on every machine."""
    if not evidence.is_random:
        return LEAST_REPLICATIONS  # The searches still differ.
    affordable = _MOST_STEPS // (plants * max(1, sum(1 for _ in plan)))
    is_in_reach = evidence.least <= affordable
    wanted = max(_USUAL_REPLICATIONS, evidence.least) if is_in_reach else _USUAL_REPLICATIONS
    return max(LEAST_REPLICATIONS, min(wanted, affordable))
