"""A snapshot as a fixed list of numbers from 0 to 1, for an agent that learns."""

from brothline.plantmodel.plant import ON_TIME
from brothline.plantmodel.snapshot import Snapshot

_ROUTINE_TRIGGERS = {"start", "periodic", "overrun", "end"}


def features(snapshot: Snapshot) -> dict[str, float]:
    """By name. Counts are measured by the plant's units, and times by its mean lead time."""
    plant, plan, now = snapshot.plant, snapshot.plan, snapshot.now
    lead = plant.mean_lead_time
    orders = snapshot.orders
    planned = [order for order in orders if order.id in plan.routes]
    lateness = [order.tardiness(plan.completion(order.id)) for order in planned]
    triggers = set(snapshot.trigger.split("+"))

    def share(count: float) -> float:
        return count / max(1, len(orders))

    found = {
        "open orders": _squashed(len(orders) / len(plant.units)),
        "share not launched": share(len(snapshot.unlaunched)),
        "share without a plan": share(len(orders) - len(planned)),
        "share overdue": share(sum(order.tardiness(now) > ON_TIME for order in orders)),
        "share planned late": share(sum(late > ON_TIME for late in lateness)),
        "mean planned tardiness": _squashed(share(sum(lateness)) / lead),
        "behind the plan": _squashed(_delay(snapshot) / lead),
        "asked for an overrun": float("overrun" in triggers),
        "asked for another event": float(bool(triggers - _ROUTINE_TRIGGERS)),
    }
    for state in snapshot.unit_states():
        found[f"{state.unit} in use"] = float(state.phase != "idle")
        found[f"{state.unit} waiting"] = float(state.phase == "waiting")
        found[f"{state.unit} repair"] = _squashed(((state.back or now) - now) / lead)
    return found


def _delay(snapshot: Snapshot) -> float:
    """The longest by which a step is past its planned start or end, and has not got there."""
    longest = 0.0
    for order, route in snapshot.plan.routes.items():
        seen = {step.step: step for step in snapshot.progress.get(order, ())}
        for operation in route:
            own = seen.get(operation.step)
            if own is None or own.start is None:
                longest = max(longest, snapshot.now - operation.start)
            elif own.end is None:
                longest = max(longest, snapshot.now - operation.end)
    return longest


def _squashed(value: float) -> float:
    """From 0 to 1, and a half at 1."""
    return max(0.0, value) / (1 + max(0.0, value))
