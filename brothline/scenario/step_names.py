"""Which step a row is about. Its `step` says so, or else its `stage`, if that has only one."""

from collections.abc import Mapping
from typing import Any

from brothline.inputs.faults import undefined
from brothline.io.tabular.columns import Column
from brothline.io.tabular.names import match_name
from brothline.io.tabular.tables import Row, Table
from brothline.plantmodel.plant import Plant
from brothline.plantmodel.recipe import Recipe, Step

STEP_COLUMNS = {
    "stage": Column(
        "name",
        "step, operation",
        required=True,
        fallbacks="operation name, process step, step name, stage name, phase, activity",
    ),
    "step": Column("name", matters=False),
    "unit": Column(
        "name",
        "equipment, machine, vessel, resource",
        required=True,
        fallbacks="equipment id, resource id, machine id, unit id, unit name, tank, asset, "
        "workstation, work center, work centre",
    ),
}
START = Column(
    "moment",
    "started, start time, process start",
    required=True,
    fallbacks="begin, from time, time in",
    has_date_twin=True,
)


class AmbiguousStepError(ValueError):
    pass


def step_named(cells: Mapping[str, Any], steps: Recipe) -> Step:
    """A file with only one of the two columns has its cell under both names."""
    written = cells.get("step")
    stage = cells["stage"]
    is_one_cell = written is None or written.casefold() == stage.casefold()
    if written is not None and (name := match_name(written, steps.position)) is not None:
        step = steps[steps.position[name]]
        if not is_one_cell and match_name(stage, [step.stage]) is None:
            raise ValueError(f'the step "{name}" is at the stage "{step.stage}", not "{stage}".')
        return step
    if not is_one_cell:
        raise ValueError(undefined("step", written, steps.position))
    stages = dict.fromkeys(step.stage for step in steps)
    found = match_name(stage, stages)
    at_stage = [step for step in steps if step.stage == found]
    if len(at_stage) > 1:
        names = " or ".join(step.name for step in at_stage)
        raise AmbiguousStepError(
            f'"{found}" could be the step {names}. Say which in a column "step".'
        )
    if at_stage:
        return at_stage[0]
    if (name := match_name(stage, steps.position)) is None:
        raise ValueError(undefined("stage", stage, stages | steps.position))
    return steps[steps.position[name]]


def step_of_row(table: Table, row: Row, steps: Recipe) -> Step | None:
    try:
        return step_named(row.cells, steps)
    except ValueError as error:
        table.fault(row.number, str(error))
        return None


def drop_foreign_steps(table: Table, plant: Plant) -> None:
    """Where steps go by their stages, a column "step" may hold something else, such as numbers."""
    if any(step.name != step.stage for steps in plant.recipes.values() for step in steps):
        return
    pairs = [(row.cells["step"], row.cells["stage"]) for row in table.rows if "step" in row.cells]
    if any(step.casefold() != stage.casefold() for step, stage in pairs):
        for row in table.rows:
            row.cells.pop("step", None)
        table.note(None, "the column step is not used, since it does not match the stage.")
