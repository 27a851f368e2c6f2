"""Keep the first plan, and add new batches at its end."""

from brothline.optimizer.replan.commitments import replan_problem
from brothline.optimizer.replan.repair import append_new, repair
from brothline.optimizer.timing.retiming import planned_starts
from brothline.plantmodel.in_progress.forecast import forecast
from brothline.plantmodel.plan import Plan
from brothline.plantmodel.snapshot import Snapshot
from brothline.policies.builtin import Settings


def decide(snapshot: Snapshot, settings: Settings) -> Plan:
    if snapshot.trigger == "deadlock":
        return repair(replan_problem(snapshot), planned_starts(snapshot.plan))
    return append_new(forecast(snapshot))
