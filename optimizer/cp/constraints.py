"""The plant's rules in the CP model: first those within a batch, then those on a resource.

A new rule is one function here, and one call in `model`.
"""

from collections import defaultdict
from itertools import pairwise
from typing import Any

from brothline.optimizer.cp.calendars import WorkingHours
from brothline.optimizer.cp.variables import Occupation, Origin, TaskVariables, Variables
from brothline.optimizer.instance.instance import Resource
from brothline.optimizer.instance.tasks import Use
from brothline.plantmodel.clock import NEVER

StageLoads = dict[str, list[tuple[Any, int]]]  # By stage: each task's interval and count of units.


def add_links(model: Variables, own: TaskVariables, tasks: list[TaskVariables], soft: bool) -> None:
    """Minimum waits and wait limits. If `soft`, a limit may be overrun, which is overhold."""
    for link in own.task.links:
        gap = tasks[link.target].start - (own.end if link.from_end else own.start)
        model.cp.add(gap >= link.least // model.grid)
        if link.most < NEVER:
            overhold = 0
            if soft and not link.firm:
                overhold = model.integer(most=model.horizon + abs(link.most) // model.grid)
                model.overholds.append(overhold)
            model.cp.add(gap <= link.most // model.grid + overhold)


def add_predecessors(model: Variables) -> None:
    """No task of a batch starts before the batches that it follows are complete."""
    for row, earlier_rows in model.instance.predecessors.items():
        starts = [model.batches[row][n].start for n in model.instance.batches[row].tasks.openers]
        for earlier in earlier_rows:
            for index in model.instance.batches[earlier].tasks.finishers:
                for start in starts:
                    model.cp.add(start >= model.batches[earlier][index].end)


def add_pairings(model: Variables, own: TaskVariables, tasks: list[TaskVariables]) -> None:
    """A mode can be chosen only with a mode of the earlier task that goes with it."""
    for pairing in own.task.pairings:
        earlier = tasks[pairing.source].chosen
        for mode, chosen in enumerate(own.chosen):
            partners = [earlier[theirs] for theirs, ours in sorted(pairing.allowed) if ours == mode]
            model.cp.add_bool_or([~chosen, *partners])


def add_occupations(model: Variables, row: int, index: int) -> None:
    """An interval for each unit and crew that the task takes, in each of its modes."""
    batch = model.instance.batches[row]
    own = model.batches[row][index]
    first_use = 1 if own.task.load_size > 1 else 0  # A shared load takes the unit for its members.
    least_hold = batch.tasks.least_hold(index)
    for number, (mode, chosen) in enumerate(zip(own.task.modes, own.chosen, strict=True)):
        for use in mode.uses[first_use:]:
            if model.instance.resources[use.resource].is_hours:
                continue  # There is always enough of them while they are open.
            taken = _occupation(model, use, own, chosen, mode.process + least_hold)
            model.occupations[use.resource].append(
                taken._replace(recipe=batch.order.recipe, origin=Origin(row, index, number, use))
            )
            if own.task.continues is not None and model.instance.resources[use.resource].units:
                _reserve(model, use, model.batches[row][own.task.continues], taken)


def _occupation(
    model: Variables, use: Use, own: TaskVariables, present: Any, least_stay: int
) -> Occupation:
    if use.pausing:
        size = model.integer(own.task.shortest // model.grid)
        interval = model.cp.new_optional_interval_var(own.start, size, own.end, present, "")
        return Occupation(interval, use.amount, own.start, own.end, present)
    begin = (own.removal if use.late else _anchor(use, own)) + use.begin // model.grid
    end = _end_of(model, use, own)
    if use.held:
        return Occupation(model.cp.new_interval_var(0, end, end, ""), use.amount, 0, end, present)
    if use.open and not use.late:
        size = model.integer((least_stay + use.end - use.begin) // model.grid)
        interval = model.cp.new_optional_interval_var(begin, size, end, present, "")
    else:
        size = (use.end - use.begin) // model.grid
        interval = model.cp.new_optional_fixed_size_interval_var(begin, size, present, "")
    return Occupation(interval, use.amount, begin, end, present)


def _anchor(use: Use, own: TaskVariables) -> Any:
    return own.ready if use.early else own.start


def _end_of(model: Variables, use: Use, own: TaskVariables) -> Any:
    end = (own.removal if use.open else _anchor(use, own)) + use.end // model.grid
    return model.maximum([end, use.begin // model.grid]) if use.held else end


def _reserve(model: Variables, use: Use, source: TaskVariables, taken: Occupation) -> None:
    """The units stay taken from the removal of the task `source` on, downtime or not.

    That time cannot be negative, so the setup follows the removal whatever their holds.
    """
    for mode, chosen in zip(source.task.modes, source.chosen, strict=True):
        for before in mode.uses:
            if before.resource == use.resource and before.amount == use.amount:
                present = model.both(chosen, taken.present)
                since = _end_of(model, before, source)
                interval = model.cp.new_optional_interval_var(
                    since, model.integer(), taken.begin, present, ""
                )
                reservation = Occupation(interval, use.amount, since, taken.begin, present)
                model.reservations[use.resource].append(reservation)


def count_at_stage(model: Variables, own: TaskVariables, stage_loads: StageLoads) -> None:
    """Note the task's processing for `add_stage_totals`."""
    resources = model.instance.resources
    uses = [use for use in own.task.modes[0].uses if resources[use.resource].units and not use.held]
    if uses and own.task.load_size == 1:
        shortest = own.task.shortest // model.grid
        is_fixed = len(own.task.modes) == 1 and not own.task.pauses
        size = shortest if is_fixed else model.integer(shortest)
        interval = model.cp.new_interval_var(own.start, size, own.end, "")
        stage = resources[uses[0].resource].name
        stage_loads[stage].append((interval, sum(use.amount for use in uses)))


def add_stage_totals(model: Variables, stage_loads: StageLoads) -> None:
    """The capacity of a whole stage is implied, but it propagates before units are chosen."""
    for stage, loads in stage_loads.items():
        pools = [pool for pool in model.instance.resources if pool.units and pool.name == stage]
        if len(pools) > 1:
            capacity = sum(pool.capacity for pool in pools)
            model.cp.add_cumulative(*zip(*loads, strict=True), capacity)


def add_capacity(model: Variables, index: int) -> None:
    resource = model.instance.resources[index]
    open_from = model.open_from
    downtime = [
        (begin, min(end, open_from), outage.amount)
        for outage in resource.outages
        for begin, end in outage.windows(min(open_from, model.horizon * model.grid))
        if begin < open_from
    ]
    planned = [taken for taken in model.occupations[index] if not taken.held]
    _limit_use(model, resource, planned, [*downtime, *resource.taken])
    held = [taken for taken in model.occupations[index] if taken.held]
    if held or model.reservations[index]:
        # Work that has begun may run into downtime, so it gets a limit without the downtime.
        # Batches that hold one unit together are a load, so each gets a limit of its own.
        for together in [[one] for one in held] if held and resource.capacity == 1 else [held]:
            occupations = planned + model.reservations[index] + together
            _limit_use(model, resource, occupations, list(resource.taken))


def _limit_use(
    model: Variables, resource: Resource, own: list[Occupation], gone: list[tuple[int, int, int]]
) -> None:
    """`gone` lists the begin, end and amount of what is not available."""
    demands = [(occupation.interval, occupation.amount) for occupation in own]
    changes: dict[int, int] = defaultdict(int)
    for begin, end, amount in gone:
        changes[begin // model.grid] += amount
        changes[end // model.grid] -= amount
    level = 0
    for begin, end in pairwise(sorted(changes)):
        level += changes[begin]
        if level:
            fixed = model.cp.new_fixed_size_interval_var(begin, end - begin, "")
            demands.append((fixed, min(level, resource.capacity)))
    if resource.capacity == 1 and all(amount == 1 for _, amount in demands):
        model.cp.add_no_overlap([interval for interval, _ in demands])
    elif demands:
        model.cp.add_cumulative(*zip(*demands, strict=True), resource.capacity)


def add_changeovers(
    model: Variables, resource: Resource, occupations: list[Occupation], hours: WorkingHours
) -> None:
    """A circuit through the unit's uses, since a changeover depends on the very next one.

    Node 0 opens and closes the sequence. A node with an arc to itself is left out.
    """
    cp = model.cp

    def changeover(before: str, after: str) -> int:
        return resource.changeovers.get((before, after), 0) // model.grid

    def clock(time: Any) -> Any:
        """The time that counts toward a changeover: open time alone, where it is attended."""
        attended = resource.changeover_hours
        return time if attended is None else hours.open_time(attended, time)

    begins = [clock(own.begin) for own in occupations]
    ends = [clock(own.end) for own in occupations]
    vacated = resource.vacated // model.grid
    vacated = clock(min(vacated, model.horizon)) if vacated > 0 else vacated
    unused = model.literal()
    arcs = [(0, 0, unused)]
    for node, own in enumerate(occupations, 1):
        is_first = model.literal()
        arcs += [(0, node, is_first), (node, 0, model.literal()), (node, node, ~own.present)]
        cp.add_implication(unused, ~own.present)
        if own.held:
            cp.add(is_first == 1)
        elif (continued := _continued_task(model, own)) is not None:
            # Its reservation keeps other uses out, so it follows that task with no changeover.
            for other, before in enumerate(occupations, 1):
                if before.origin and (before.origin.row, before.origin.task) == continued:
                    arcs.append((other, node, model.literal()))
            cp.add(is_first == 0)
        else:
            begin = begins[node - 1]
            ready = vacated + changeover(resource.last_recipe, own.recipe)
            cp.add(begin >= ready).only_enforce_if(is_first)
            for other, before in enumerate(occupations, 1):
                if other != node:
                    arcs.append((other, node, follows := model.literal()))
                    length = changeover(before.recipe, own.recipe)
                    cp.add(own.begin >= before.end + length).only_enforce_if(follows)
                    if length and resource.changeover_hours is not None:
                        cp.add(begin >= ends[other - 1] + length).only_enforce_if(follows)
    cp.add_circuit(arcs)


def _continued_task(model: Variables, own: Occupation) -> tuple[int, int] | None:
    """The row and index of the task whose units this one takes over, if there is one."""
    if own.origin is None:
        return None
    source = model.batches[own.origin.row][own.origin.task].task.continues
    return None if source is None else (own.origin.row, source)
