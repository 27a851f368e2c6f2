"""The prices in `[costs]` that nothing in a scenario can incur."""

import math
from collections.abc import Iterable

from brothline.plantmodel.plant import Plant
from brothline.plantmodel.uncertainty import Uncertainty
from brothline.scenario.disruptions.base import Disruption


def idle_prices(
    plant: Plant, uncertainty: Uncertainty, disruptions: Iterable[Disruption]
) -> dict[str, str]:
    """By price, why it could have no effect."""
    steps = [step for recipe in plant.recipes.values() for step in recipe]
    limits = [flow.max_wait for step in steps for flow in step.flows]
    limits += [lag.most for step in steps for lag in step.lags]
    can_overhold = any(map(math.isfinite, limits))
    can_lose = (
        (can_overhold and any(math.isfinite(step.spoil_after) for step in steps))
        or any(uncertainty.contamination_at(step.stage, step.name) for step in steps)
        or any(failures.effect == "scrap" for failures in uncertainty.failures)
        or any(event.can_lose_batch for event in disruptions)
        or not plant.is_flow_shop  # a deadlock is broken by giving up a batch
    )
    reasons = {}
    if not can_lose:
        reasons["lost_batch"] = "no batch can spoil, be contaminated or be scrapped"
    if not can_overhold:
        reasons["overhold"] = "no wait has a limit"
    if not plant.calendars:
        reasons["overtime"] = "no stage or crew has a `calendar`"
    return reasons
