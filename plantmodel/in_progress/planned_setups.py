"""Setups that are taken to have begun as planned, where the records have no column for them.

Otherwise each replan would begin them again, and push their batches back.
"""

from collections import defaultdict
from dataclasses import replace

from brothline.plantmodel.checker import TOLERANCE
from brothline.plantmodel.clock import to_ticks, to_time
from brothline.plantmodel.plan import Operation
from brothline.plantmodel.plant import UNUSED
from brothline.plantmodel.snapshot import Progress, Snapshot
from brothline.plantmodel.working_hours import first_begin


def with_planned_setups(snapshot: Snapshot) -> tuple[Snapshot, list[Progress]]:
    """The snapshot with the setups that its plan has under way and nothing rules out; and those."""
    now = snapshot.now
    loads: dict[tuple[tuple[str, ...], float], list[Operation]] = defaultdict(list)
    for operation in snapshot.plan:
        if operation.setup_start < now <= operation.start + TOLERANCE:
            loads[operation.units, operation.start].append(operation)
    taken = _taken_units(snapshot)
    added = []
    for (units, _), load in loads.items():
        if taken.isdisjoint(units) and all(_is_on_plan(snapshot, member) for member in load):
            since = _earliest_setup(snapshot, load[0])
            if since < now and not _is_closed(snapshot, units, since):
                added += [_set_up(snapshot, member, load, since) for member in load]
    progress = dict(snapshot.progress)
    for seen in added:
        position = snapshot.plant.recipes[seen.recipe].position
        steps = (*progress.get(seen.order, ()), seen)
        progress[seen.order] = tuple(sorted(steps, key=lambda step: position[step.step]))
    return replace(snapshot, progress=progress), added


def _taken_units(snapshot: Snapshot) -> set[str]:
    """In use, broken, or still to serve a step that the plan has before now."""
    steps = [seen for own in snapshot.progress.values() for seen in own]
    begun = {(seen.order, seen.step) for seen in steps}
    overdue = [
        operation
        for operation in snapshot.plan
        if operation.start < snapshot.now - TOLERANCE
        and (operation.order, operation.step) not in begun
    ]
    in_use = [seen for seen in (*steps, *snapshot.cleaning) if seen.free is None]
    return {
        *snapshot.repairs,
        *(unit for seen in in_use for unit in seen.units),
        *(unit for operation in overdue for unit in operation.units),
    }


def _is_on_plan(snapshot: Snapshot, operation: Operation) -> bool:
    """Its batch has begun all that it should have, on the planned units; and not yet this."""
    begun = {seen.step: set(seen.units) for seen in snapshot.progress.get(operation.order, ())}
    return operation.step not in begun and all(
        begun.get(other.step) == set(other.units)
        for other in snapshot.plan.routes[operation.order]
        if other.start < snapshot.now - TOLERANCE or other.step in begun
    )


def _earliest_setup(snapshot: Snapshot, operation: Operation) -> float:
    plant = snapshot.plant
    times = [operation.setup_start]
    step = plant.step_of(operation)
    for unit in operation.units:
        before, free = snapshot.last_uses.get(unit, (UNUSED, 0.0))
        changeover = plant.changeover(operation.stage, before, operation.recipe)
        changed = to_time(plant.changeover_end(unit, to_ticks(free), to_ticks(changeover)))
        times.append(free if step.continues else changed)
    if max(times) <= operation.setup_start + TOLERANCE or not plant.calendars:
        return max(times)
    # A setup that is late does not begin in closed hours.
    return to_time(first_begin(plant, step, "setup", to_ticks(max(times))))


def _is_closed(snapshot: Snapshot, units: tuple[str, ...], since: float) -> bool:
    outages = (outage for outage in snapshot.plant.downtime if outage.unit in units)
    return any(any(o.windows(since + TOLERANCE, snapshot.now + TOLERANCE)) for o in outages)


def _set_up(
    snapshot: Snapshot, operation: Operation, load: list[Operation], since: float
) -> Progress:
    ready = since + max(snapshot.plant.step(member.recipe, member.step).setup for member in load)
    members = load if len(load) > 1 else []
    return Progress(
        order=operation.order,
        recipe=operation.recipe,
        stage=operation.stage,
        units=operation.units,
        attempt=next((seen.attempt for seen in snapshot.progress.get(operation.order, ())), 1),
        setup_start=since,
        ready=ready if ready <= snapshot.now + TOLERANCE else None,
        worked=snapshot.now - since,
        load=tuple(member.recipe for member in members),
        step=operation.step,
        support=operation.support,
        load_steps=tuple(member.step for member in members),
    )
