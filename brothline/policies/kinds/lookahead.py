"""Search for the plan with the least mean cost over simulated futures."""

from brothline.policies.builtin import Settings
from optimizer.replan.lookahead import look_ahead
from plantmodel.plan import Result
from plantmodel.snapshot import Snapshot


def decide(snapshot: Snapshot, settings: Settings) -> Result:
    plan, source = look_ahead(
        snapshot, settings.replanning(snapshot), settings.table.futures, settings.every
    )
    return Result("feasible", plan, details={"source": source})
