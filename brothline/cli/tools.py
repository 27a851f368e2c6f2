"""Commands around the main job: new, fit, report, generate and schema."""

import json
from pathlib import Path
from typing import Annotated

import typer

import brothline as bl
from brothline.cli import options
from brothline.cli.source import Source, with_source
from brothline.cli.terminal import echo
from brothline.plantmodel.errors import InputError

Size = Annotated[int | None, typer.Option(metavar="N", help="[default: as in the family]")]


def new(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to write them.")] = Path(),
) -> None:
    """Write a commented starter scenario and an order list."""
    from brothline.api.new import write_starter

    scenario, orders = write_starter(folder)
    echo(f"Wrote {scenario} and {orders}. Edit them, then: brothline solve {scenario}")


@with_source
def fit(
    source: Source,
    history: Annotated[
        Path, typer.Argument(help="Past batches: recipe, stage, and start and end or duration.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the scenario, with the fit, to this file."),
    ] = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Print an uncertainty block fitted to past batch records."""
    from brothline.formats.scenario_copy import write_copy
    from brothline.inputs import arguments
    from brothline.scenario.layers import find

    loaded = source.load()
    found = bl.fit(loaded, history)
    echo(found.toml())
    if out is not None:
        loaded.vary({"uncertainty": found.merged})  # what is written must load
        lists = {key: found.merged[key] for key in found.uncertainty if key in found.merged}
        tables = {"uncertainty": lists, "files": source.reading}
        write_copy(
            find(arguments.path("scenario", source.scenario)),
            arguments.path("--out", out),
            tables,
            source.orders and arguments.path("--orders", source.orders),
            overwrite,
        )


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a run or a plan.")],
) -> None:
    """Write the offline report of earlier results again."""

    echo(f"Report: {bl.report(folder)}")


def generate(
    family: Annotated[
        str,
        typer.Argument(
            help="gicquel, castro, cheng, bellanger or enzyme-factory; or the set gicquel-a or "
            "gicquel-b."
        ),
    ],
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder for the scenario files.")
    ] = Path("instances"),
    count: Annotated[
        int | None, typer.Option(metavar="N", help="How many instances. [default: 1]")
    ] = None,
    seed: options.Seed = 0,
    orders: Size = None,
    stages: Size = None,
    units: Size = None,
    max_wait: Size = None,
    capacity: Size = None,
    overwrite: options.Overwrite = False,
    recipes: Size = None,
) -> None:
    """Draw random instances as a paper describes them, or in the shape of an enzyme factory."""
    from brothline.generators.families import generate_set
    from brothline.inputs import arguments
    from brothline.io.disk.locks import locked

    out = arguments.folder("--out", out)
    given = {
        "orders": orders,
        "stages": stages,
        "units": units,
        "max_wait": max_wait,
        "capacity": capacity,
        "recipes": recipes,
    }
    scenarios = generate_set(
        family, seed, count, **{k: v for k, v in given.items() if v is not None}
    )
    paths = [out / f"{family}-{number:02d}.toml" for number in range(1, len(scenarios) + 1)]
    with locked(out):
        if not overwrite and (taken := [path for path in paths if path.exists()]):
            raise InputError(f"{taken[0]}: exists. Choose another folder, or add --overwrite.")
        for scenario, path in zip(scenarios, paths, strict=True):
            scenario.save(path, overwrite=True)
    echo(f"Wrote {len(paths)} scenario(s) to {out}.")


def schema() -> None:
    """Print the JSON Schema of scenario files, for editors."""
    from brothline.scenario.editor_schema import editor_schema

    print(json.dumps(editor_schema(), indent=1))


COMMANDS = (new, fit, report, generate, schema)
