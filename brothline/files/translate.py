"""From the tables of a valid file to the plant model."""

import math

from brothline.files import schema
from plantmodel import disruptions
from plantmodel.plant import CrewNeed, Downtime, Order, Plant, Stage, Step
from plantmodel.uncertainty import (
    ContaminationRisk,
    Distribution,
    DurationSpread,
    Failures,
    Uncertainty,
)


def _first(*values: float | None) -> float:
    """The first value that is given; with none, there is no limit."""
    return next((value for value in values if value is not None), math.inf)


def plant_of(file: schema.ScenarioFile) -> Plant:
    return Plant(
        stages={
            s.name: Stage(s.name, s.unit_names, s.capacity, _first(s.spoil_after))
            for s in file.stages
        },
        recipes={name: _steps(file, steps) for name, steps in file.recipes.items()},
        crews=file.crews,
        changeovers=file.changeovers,
        downtime=tuple(
            Downtime(d.start, d.end, d.unit, d.crew, d.every, d.size or _whole(file, d.crew))
            for d in file.downtime
        ),
    )


def _whole(file: schema.ScenarioFile, crew: str | None) -> int:
    return 1 if crew is None else file.crews[crew]


def _steps(file: schema.ScenarioFile, tables: dict[str, schema.StepTable]) -> tuple[Step, ...]:
    visited = [stage for stage in file.stages if stage.name in tables]
    return tuple(_step(stage, tables[stage.name], stage is visited[-1]) for stage in visited)


def _step(stage: schema.StageTable, step: schema.StepTable, is_last: bool) -> Step:
    times = step.process
    return Step(
        stage=stage.name,
        process=times if isinstance(times, dict) else dict.fromkeys(stage.unit_names, times),
        setup=step.setup,
        removal=step.removal,
        units=step.units,
        min_wait=0.0 if is_last else _first(step.min_wait, stage.min_wait),
        max_wait=math.inf if is_last else _first(step.max_wait, stage.max_wait),
        blocks=stage.storage == "none" and not is_last,
        process_max=step.process_max,
        crew=tuple(CrewNeed(n.name, n.size, n.phase, n.offset, n.duration) for n in step.crew),
    )


def order_of(table: schema.OrderTable) -> Order:
    return Order(**dict(table))


def uncertainty_of(table: schema.UncertaintyTable) -> Uncertainty:
    return Uncertainty(
        tuple(DurationSpread(d.stage, _spread(d), d.recipe, d.phase) for d in table.durations),
        tuple(Failures(**dict(failure)) for failure in table.failures),
        tuple(ContaminationRisk(**dict(risk)) for risk in table.contamination),
    )


def _spread(table: schema.DurationTable) -> Distribution:
    given = table.model_dump(include={"cv", "low", "mode", "high"}, exclude_none=True)
    return Distribution(table.distribution, factors=tuple(table.factors or ()), **given)


def disruption_of(
    file: schema.ScenarioFile, event: schema.DisruptionTable
) -> disruptions.Disruption:
    match event:
        case schema.BreakdownTable():
            estimate = _first(event.estimate, event.duration)
            return disruptions.Breakdown(
                event.at, event.unit, event.duration, estimate, event.effect
            )
        case schema.ContaminationTable():
            return disruptions.Contamination(event.at, event.unit)
        case schema.DelayTable():
            return disruptions.Delay(event.order, event.stage, event.by)
        case schema.RushOrderTable():
            return disruptions.RushOrder(event.at, order_of(event.order))
        case schema.CancelTable():
            return disruptions.Cancel(event.at, event.order)
        case schema.DueChangeTable():
            return disruptions.DueChange(event.at, event.order, event.due)
        case schema.CrewShortageTable():
            size = event.size or _whole(file, event.crew)
            return disruptions.CrewShortage(event.at, event.crew, event.duration, size)
