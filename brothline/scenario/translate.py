"""From the tables of a valid file to the plant model."""

import math
from collections.abc import Iterable, Iterator, Mapping
from graphlib import TopologicalSorter
from itertools import pairwise

from brothline.inputs.times import SECONDS
from brothline.plantmodel.plant import Downtime, Plant, Stage
from brothline.plantmodel.recipe import CrewNeed, Flow, Lag, Recipe, Step
from brothline.plantmodel.shifts import Shift, ShiftCalendar
from brothline.plantmodel.uncertainty import (
    Arrivals,
    ContaminationRisk,
    Distribution,
    DurationSpread,
    Failures,
    Uncertainty,
)
from brothline.scenario import schema
from brothline.scenario.tables.weekly_hours import weekly_hours

Stages = Mapping[str, schema.StageTable]
Calendars = Mapping[str, ShiftCalendar]


def _first(*values: float | None) -> float:
    """The first value that is given; with none, there is no limit."""
    return next((value for value in values if value is not None), math.inf)


def plant_of(file: schema.ScenarioFile) -> Plant:
    stages = {stage.name: stage for stage in file.stages}
    calendars = calendars_of(file)
    return Plant(
        stages={stage.name: _stage(stage, calendars) for stage in file.stages},
        recipes={name: recipe_of(steps, stages, calendars) for name, steps in file.recipes.items()},
        crews={crew: file.crew_size(crew) for crew in file.crews},
        changeovers=file.changeovers,
        downtime=tuple(
            Downtime(d.start, d.end, d.unit, d.crew, d.every, d.size or _whole(file, d.crew))
            for d in file.downtime
        ),
        connections={unit: frozenset(others) for unit, others in file.connections.items()},
        shifts={
            crew: own
            for crew, shifts in file.crews.items()
            if (own := tuple(Shift(s.size, calendars[s.calendar]) for s in shifts if s.calendar))
        },
    )


def _stage(stage: schema.StageTable, calendars: Calendars) -> Stage:
    return Stage(
        stage.name,
        stage.unit_names,
        stage.capacity,
        spoil_after=_first(stage.spoil_after),
        unit_calendars=_unit_calendars(stage, stage.unit_names, calendars),
        attended_changeovers=stage.attended_changeovers,
    )


def _unit_calendars(
    stage: schema.StageTable, units: Iterable[str], calendars: Calendars
) -> dict[str, ShiftCalendar]:
    names = stage.calendar_names
    return {unit: calendars[names[unit]] for unit in units if names.get(unit) in calendars}


def calendars_of(file: schema.ScenarioFile) -> Calendars:
    return {
        name: ShiftCalendar(
            name,
            hours=tuple(hours for text in table.hours for hours in weekly_hours(text)),
            closed=table.closed_days,
            start=file.start,
            zone=file.time_zone,
            unit_seconds=SECONDS[file.time_unit],
            closed_hours=table.closed_hours,
            open_hours=table.open_hours,
        )
        for name, table in file.calendars.items()
        if file.start is not None
    }


def _whole(file: schema.ScenarioFile, crew: str | None) -> int:
    return 1 if crew is None else file.crew_size(crew)


def recipe_of(tables: dict[str, schema.StepTable], stages: Stages, calendars: Calendars) -> Recipe:
    """The links must name known steps and form no circle."""
    if schema.is_written_network(tables):
        names = _sources_first(tables)
        inflows = {name: tables[name].after for name in names}
    else:
        names = [name for name in stages if name in tables]
        inflows = {names[0]: []} | {b: [schema.FlowTable(step=a)] for a, b in pairwise(names)}
    flows = {
        name: tuple(_flow(flow, tables[name], tables[flow.step], stages) for flow in own)
        for name, own in inflows.items()
    }
    outflows: dict[str, list[Flow]] = {name: [] for name in names}
    for flow in (flow for own in flows.values() for flow in own):
        outflows[flow.source].append(flow)
    return Recipe(
        _step(name, tables[name], stages, calendars, flows[name], outflows[name]) for name in names
    )


def _sources_first(tables: dict[str, schema.StepTable]) -> list[str]:
    """As written, but for steps that stand before one of their sources."""
    sorter = TopologicalSorter({name: step.sources for name, step in tables.items()})
    sorter.prepare()
    written = list(tables)
    names = []
    ready: list[str] = []
    while sorter.is_active():
        ready = sorted([*ready, *sorter.get_ready()], key=written.index)
        names.append(ready.pop(0))
        sorter.done(names[-1])
    return names


def _flow(
    flow: schema.FlowTable, taker: schema.StepTable, source: schema.StepTable, stages: Stages
) -> Flow:
    stage = stages[source.stage or flow.step]
    duration = taker.fill if flow.duration is None else flow.duration
    return Flow(
        source=flow.step,
        offset=flow.offset,
        duration=None if isinstance(duration, str) else duration,
        min_wait=_first(flow.min_wait, source.min_wait, stage.min_wait),
        max_wait=_first(flow.max_wait, source.max_wait, stage.max_wait),
        holds=(flow.storage or stage.storage) == "none",
    )


def _lags(lag: schema.LagTable) -> Iterator[Lag]:
    """However far two steps may overlap, the later one never starts before the other does."""
    yield Lag(lag.step, lag.since == "start", lag.min, _first(lag.max))
    if lag.min < 0:
        yield Lag(lag.step, from_start=True)


def _step(
    name: str,
    step: schema.StepTable,
    stages: Stages,
    calendars: Calendars,
    flows: tuple[Flow, ...],
    outflows: list[Flow],
) -> Step:
    stage = stages[step.stage or name]
    times = step.process
    times = times if isinstance(times, dict) else dict.fromkeys(stage.unit_names, times)
    return Step(
        name=name,
        stage=stage.name,
        process=times,
        setup=step.setup,
        removal=step.removal,
        units=step.units,
        min_wait=max((flow.min_wait for flow in outflows), default=0.0),
        max_wait=min((flow.max_wait for flow in outflows), default=math.inf),
        blocks=any(flow.holds for flow in outflows),
        process_max=step.process_max,
        crew=tuple(CrewNeed(n.name, n.size, n.phase, n.offset, n.duration) for n in step.crew),
        flows=flows,
        lags=tuple(own for lag in step.lags for own in _lags(lag)),
        continues=step.continues,
        support=step.support,
        spoil_after=_first(step.spoil_after, stage.spoil_after),
        unit_calendars=_unit_calendars(stage, times, calendars),
        pauses=step.pauses,
        clean_hold=step.clean_hold,
        dirty_hold=step.dirty_hold,
    )


def uncertainty_of(file: schema.ScenarioFile) -> Uncertainty:
    table = file.uncertainty
    return Uncertainty(
        tuple(
            DurationSpread(d.stage, _spread(d), d.recipe, d.phase, d.step) for d in table.durations
        ),
        tuple(Failures(**dict(failure)) for failure in table.failures),
        tuple(ContaminationRisk(**dict(risk)) for risk in table.contamination),
        tuple(
            Arrivals(
                a.recipe, a.every, a.until, a.lead.low, a.lead.high, a.weight, file.late_penalty
            )
            for a in table.arrivals
        ),
    )


def _spread(table: schema.DurationTable) -> Distribution:
    given = table.model_dump(include={"cv", "low", "mode", "high"}, exclude_none=True)
    return Distribution(table.distribution, factors=tuple(table.factors or ()), **given)
