"""Shared loads in the CP model. Each load is led by its first member, which takes the unit."""

from collections import defaultdict
from typing import Any, NamedTuple

from optimizer.cp.model import Model, Occupation, Timing


class _Member(NamedTuple):
    timing: Timing
    on_unit: dict[int, Any]  # literals, by resource
    shortest: int
    longest: int
    process: Any
    process_max: Any
    setup: int
    removal: int
    leaves: Any


def add_loads(model: Model) -> None:
    stages: dict[str, list[_Member]] = defaultdict(list)
    for own in model.timings:
        for timing in own:
            if timing.task.load_size > 1:
                use = timing.task.modes[0].uses[0]
                stages[model.instance.resources[use.resource].name].append(_member(model, timing))
    for members in stages.values():
        _add_stage(model, members)
    _start_set_up_loads_together(model)


def _start_set_up_loads_together(model: Model) -> None:
    starts: dict[tuple[str, ...], list[Any]] = defaultdict(list)
    for batch, own in zip(model.instance.batches, model.timings, strict=True):
        begun = model.instance.problem.begun.get(batch.order.id, {})
        for timing in own:
            if timing.task.step in begun and not timing.task.running:
                starts[begun[timing.task.step].units].append(timing.start)
    for first, *others in starts.values():
        for start in others:
            model.cp.add(start == first)


def _member(model: Model, timing: Timing) -> _Member:
    task, grid = timing.task, model.grid
    times = [mode.process // grid for mode in task.modes]
    limits = [max(time, task.process_max // grid) for time in times]
    use = task.modes[0].uses[0]
    return _Member(
        timing=timing,
        on_unit={m.uses[0].resource: on for m, on in zip(task.modes, timing.chosen, strict=True)},
        shortest=min(times),
        longest=max(limits),
        process=sum(time * on for time, on in zip(times, timing.chosen, strict=True)),
        process_max=sum(limit * on for limit, on in zip(limits, timing.chosen, strict=True)),
        setup=-use.begin // grid,
        removal=use.end // grid - (0 if use.open else times[0]),
        leaves=timing.transfer,
    )


def _add_stage(model: Model, members: list[_Member]) -> None:
    cp = model.cp
    joins: dict[tuple[int, int], Any] = {}  # by follower and leader
    for follower, member in enumerate(members):
        for leader, other in enumerate(members[:follower]):
            if max(member.shortest, other.shortest) <= min(member.longest, other.longest):
                joins[follower, leader] = joined = cp.new_bool_var("")
                cp.add(member.timing.start == other.timing.start).only_enforce_if(joined)
                cp.add(member.timing.end == other.timing.end).only_enforce_if(joined)
                for unit, on in member.on_unit.items():
                    cp.add_bool_or([~joined, ~on, other.on_unit.get(unit, False)])
    for index, member in enumerate(members):
        leads = cp.new_bool_var("")
        cp.add_exactly_one([leads, *(joins[index, j] for j in range(index) if (index, j) in joins)])
        followers = [
            (members[i], joins[i, index]) for i in range(index, len(members)) if (i, index) in joins
        ]
        cp.add(sum(joined for _, joined in followers) <= (member.timing.task.load_size - 1) * leads)
        cp.add(member.timing.end - member.timing.start <= member.process_max)
        _add_load(model, member, leads, followers)


def _add_load(
    model: Model, leader: _Member, leads: Any, followers: list[tuple[_Member, Any]]
) -> None:
    cp, timing = model.cp, leader.timing

    def longest(name: str) -> Any:
        parts = [getattr(leader, name)]
        for follower, joined in followers:
            parts.append(part := model.variable())
            cp.add(part == getattr(follower, name)).only_enforce_if(joined)
            cp.add(part == 0).only_enforce_if(~joined)
        cp.add_max_equality(most := model.variable(), parts)
        return most

    cp.add(timing.end == timing.start + longest("process")).only_enforce_if(leads)
    begin, free = model.variable(), model.variable()
    cp.add(begin == timing.start - longest("setup"))
    cp.add(free == longest("leaves") + longest("removal"))
    for unit, on in leader.on_unit.items():
        present = cp.new_bool_var("")
        cp.add_min_equality(present, [on, leads])
        interval = cp.new_optional_interval_var(
            begin, model.variable(leader.shortest), free, present, ""
        )
        model.occupations[unit].append(Occupation(interval, 1, begin, free, present, ""))
