"""Shared loads in the CP model. Each load is led by its first member, which takes the unit."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

from brothline.optimizer.cp.variables import Occupation, TaskVariables, Variables


class _Member(NamedTuple):
    """A task that may share a load. Its process times depend on the unit that is chosen."""

    own: TaskVariables
    on_unit: dict[int, Any]  # A literal for each resource.
    shortest: int
    longest: int
    process: Any
    process_max: Any
    setup: int
    removal: int


def add_loads(model: Variables) -> None:
    stages: dict[str, list[_Member]] = defaultdict(list)
    already_set_up: dict[tuple[str, ...], list[Any]] = defaultdict(list)  # The starts, by units.
    for batch, tasks in zip(model.instance.batches, model.batches, strict=True):
        begun = model.instance.problem.begun.get(batch.order.id, {})
        for own in tasks:
            if own.task.load_size > 1:
                unit = model.instance.resources[own.task.modes[0].uses[0].resource]
                stages[unit.name].append(_member(own, model.grid))
            if own.task.step in begun and not own.task.running:
                already_set_up[begun[own.task.step].units].append(own.start)
    for members in stages.values():
        _add_stage(model, members)
    for first, *others in already_set_up.values():
        for start in others:
            model.cp.add(start == first)


def _member(own: TaskVariables, grid: int) -> _Member:
    modes = own.task.modes
    times = [mode.process // grid for mode in modes]
    limits = [max(time, own.task.process_max // grid) for time in times]
    use = modes[0].uses[0]
    return _Member(
        own=own,
        on_unit={mode.uses[0].resource: on for mode, on in zip(modes, own.chosen, strict=True)},
        shortest=min(times),
        longest=max(limits),
        process=sum(time * on for time, on in zip(times, own.chosen, strict=True)),
        process_max=sum(limit * on for limit, on in zip(limits, own.chosen, strict=True)),
        setup=-use.begin // grid,
        removal=use.end // grid - (0 if use.open else times[0]),
    )


def _add_stage(model: Variables, members: list[_Member]) -> None:
    """Each member either leads a load, or joins an earlier member whose times fit its own."""
    cp = model.cp
    choices: list[list[Any]] = [[] for _ in members]  # By member, a literal for each possible lead.
    followers: list[list[tuple[_Member, Any]]] = [[] for _ in members]
    for index, member in enumerate(members):
        for leader, its_followers in zip(members[:index], followers, strict=False):
            if max(member.shortest, leader.shortest) <= min(member.longest, leader.longest):
                choices[index].append(joins := model.literal())
                its_followers.append((member, joins))
                cp.add(member.own.start == leader.own.start).only_enforce_if(joins)
                cp.add(member.own.end == leader.own.end).only_enforce_if(joins)
                for unit, on in member.on_unit.items():
                    cp.add_bool_or([~joins, ~on, leader.on_unit.get(unit, False)])
    for index, member in enumerate(members):
        leads = model.literal()
        cp.add_exactly_one([leads, *choices[index]])
        room = member.own.task.load_size - 1
        cp.add(sum(joins for _, joins in followers[index]) <= room * leads)
        cp.add(member.own.end - member.own.start <= member.process_max)
        _add_load(model, member, leads, followers[index])


def _add_load(
    model: Variables, leader: _Member, leads: Any, followers: list[tuple[_Member, Any]]
) -> None:
    """Each phase of a load lasts as long as the longest among its members."""
    cp = model.cp

    def largest(time_of: Callable[[_Member], Any]) -> Any:
        times = [time_of(leader)]
        for follower, joins in followers:
            times.append(time := model.integer())
            cp.add(time == time_of(follower)).only_enforce_if(joins)
            cp.add(time == 0).only_enforce_if(~joins)
        return model.maximum(times)

    cp.add(leader.own.end == leader.own.start + largest(lambda m: m.process)).only_enforce_if(leads)
    begin, end = model.integer(), model.integer()
    cp.add(begin == leader.own.start - largest(lambda m: m.setup))
    cp.add(end == largest(lambda m: m.own.transfer) + largest(lambda m: m.removal))
    for unit, on in leader.on_unit.items():
        present = model.both(on, leads)
        size = model.integer(leader.shortest)
        interval = cp.new_optional_interval_var(begin, size, end, present, "")
        model.occupations[unit].append(Occupation(interval, 1, begin, end, present))
