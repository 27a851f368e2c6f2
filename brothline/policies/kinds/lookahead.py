"""Search for the plan with the least mean cost over simulated futures."""

from brothline.optimizer.replan.lookahead import look_ahead
from brothline.plantmodel.plan import Result
from brothline.plantmodel.snapshot import Snapshot
from brothline.policies.builtin import Settings


def decide(snapshot: Snapshot, settings: Settings) -> Result:
    plan, source = look_ahead(
        snapshot, settings.replanning(snapshot), settings.table.futures, settings.every
    )
    return Result("feasible", plan, details={"source": source})
