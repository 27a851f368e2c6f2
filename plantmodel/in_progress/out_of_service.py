"""Units that are out until further notice, and the batches that cannot go on without them.

Such an outage is downtime that recurs with no gap, so every solver and the simulator know it.
"""

from collections.abc import Collection, Iterable
from dataclasses import replace

from brothline.plantmodel.in_progress.amendment import followers_of
from brothline.plantmodel.plant import Downtime, Order, Plant, units_out
from brothline.plantmodel.recipe import Step
from brothline.plantmodel.snapshot import Progress, Snapshot


def cycle_for(everys: Iterable[float | None], week: float) -> float:
    """One that the plant's downtime has already, as each new cycle lengthens solvers' horizons."""
    return max(filter(None, everys), default=week)


def until_further_notice(unit: str, since: float, cycle: float) -> Downtime:
    return Downtime(since, since + cycle, unit, every=cycle)


def without_stranded(
    snapshot: Snapshot, broken: Collection[str]
) -> tuple[Snapshot, dict[str, str]]:
    """The plant without the batches that cannot go on, and for each of their orders the cause.

    Work in a `broken` unit has stopped. The units that such a batch is in are out too.
    """
    causes: dict[str, str] = {}
    while found := _stranded(snapshot, broken):
        started = {
            order
            for order, steps in snapshot.progress.items()
            if any(seen.start is not None for seen in steps)
        }
        found |= held_up_by(found, (o for o in snapshot.orders if o.id not in started))
        causes |= found
        cycle = cycle_for((outage.every for outage in snapshot.plant.downtime), 0.0)
        held = {
            unit
            for order in found
            for seen in snapshot.progress.get(order, ())
            if seen.start is not None and seen.transfer is None
            for unit in seen.units
        }
        outages = tuple(until_further_notice(unit, snapshot.now, cycle) for unit in sorted(held))
        emptied = tuple(
            seen
            for order in found
            for seen in snapshot.progress.get(order, ())
            if seen.transfer is not None and seen.free is None and not seen.load
        )
        snapshot = replace(
            snapshot,
            plant=replace(snapshot.plant, downtime=snapshot.plant.downtime + outages),
            orders=tuple(order for order in snapshot.orders if order.id not in found),
            progress={o: steps for o, steps in snapshot.progress.items() if o not in found},
            cleaning=snapshot.cleaning + emptied,
        )
    return snapshot, causes


def held_up_by(unmade: Collection[str], waiting: Iterable[Order]) -> dict[str, str]:
    """The other orders that wait for these, directly or not, each with the cause."""
    others = {order.id: order for order in waiting if order.after and order.id not in unmade}
    causes: dict[str, str] = {}
    for name in followers_of(unmade, others.values()):
        awaited = next(other for other in others[name].after if other in unmade or other in causes)
        causes[name] = f"Order {name} cannot be made: it comes after {awaited}, which has no plan."
    return causes


def _stranded(snapshot: Snapshot, broken: Collection[str]) -> dict[str, str]:
    out = units_out(snapshot.plant.downtime, snapshot.now)
    causes = {}
    for order, steps in snapshot.progress.items() if out else ():
        if cause := _cause(snapshot.plant, steps, out, broken):
            inside = [s for s in steps if s.start is not None and s.transfer is None]
            held = ", ".join(unit for seen in inside for unit in seen.units)
            advice = f". It keeps {held} until it is recorded as lost" if held else ""
            causes[order] = f"Order {order} cannot go on: {cause}{advice}."
    return causes


def _cause(
    plant: Plant, steps: tuple[Progress, ...], out: set[str], broken: Collection[str]
) -> str | None:
    begun = {seen.step: seen for seen in steps}
    for step in plant.recipes[steps[0].recipe]:
        if (seen := begun.get(step.name)) is None:
            usable = _usable(plant, step, begun)
            if len(usable - out) < step.units <= len(usable):
                names = ", ".join(sorted(usable & out))
                return f"at {step.name} it needs {names}, out until further notice"
        elif seen.end is None and (failed := [unit for unit in seen.units if unit in broken]):
            return f"its step {step.name} has stopped in {failed[0]}, out until further notice"
    return None


def _usable(plant: Plant, step: Step, begun: dict[str, Progress]) -> set[str]:
    if step.continues in begun:
        return set(begun[step.continues].units)
    feeders = [unit for f in step.flows if f.source in begun for unit in begun[f.source].units]
    return set(step.process).intersection(*(plant.pipes(unit, step.stage) for unit in feeders))
