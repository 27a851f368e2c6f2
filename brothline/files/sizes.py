"""The faults of a scenario that is too large as a whole."""

from collections.abc import Iterator

from brothline.files import limits
from brothline.files.faults import Fault
from brothline.files.schema import ScenarioFile


def size_faults(file: ScenarioFile) -> Iterator[Fault]:
    units = {stage.name: len(stage.unit_names) for stage in file.stages}
    rows = {name: sum(s.units for s in steps.values()) for name, steps in file.recipes.items()}
    sizes = [
        ("stages", sum(units.values()), "units in all", limits.MOST_PLANT_UNITS),
        (
            "orders",
            sum(rows.get(order.recipe, 0) for order in file.orders),
            "rows in their schedule",
            limits.MOST_SCHEDULE_ROWS,
        ),
        (
            "recipes",
            sum(units.get(stage, 0) for steps in file.recipes.values() for stage in steps),
            "pairs of a recipe and a unit",
            limits.MOST_TIMES,
        ),
        (
            "changeovers",
            len(file.changeovers) * len(file.recipes) ** 2,
            "pairs of recipes over these stages",
            limits.MOST_TIMES,
        ),
    ]
    for key, size, what, most in sizes:
        if size > most:
            yield Fault((key,), f"{size:,} {what}. The limit is {most:,}.")
