"""Commands that simulate: run and sweep."""

import json
import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import brothline as bl
from brothline.cli import options
from brothline.cli.source import Source, with_source
from brothline.cli.terminal import echo, echo_err, echo_table, progress_bar
from brothline.plantmodel.errors import InputError
from brothline.reporting.sentences import figure

if TYPE_CHECKING:
    import pandas as pd

    from brothline.api.study import Study
    from brothline.scenario.scenario import Scenario

_INTERRUPTED = 130  # the exit code that shells give to Ctrl-C


@with_source
def run(
    source: Source,
    policy: options.Policies = None,
    replications: options.Replications = None,
    seed: options.Seed = 0,
    workers: options.Workers = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    precision: Annotated[
        str | None,
        typer.Option(
            metavar="X|X%", help="Replicate until each mean cost is known to within this."
        ),
    ] = None,
    hindsight: Annotated[
        bool, typer.Option("--hindsight", help="Also plan each replication with its draws known.")
    ] = False,
    cutoff: Annotated[
        str | None, typer.Option(metavar="TIME", help="When a run gives up on unfinished orders.")
    ] = None,
    progress: options.Progress = None,
    now: options.Now = None,
    down: options.Down = None,
    cluster: options.Cluster = None,
    plan: options.StartingPlan = None,
    warm_up: options.WarmUp = None,
) -> None:
    """Simulate a scenario under several policies, and compare them."""
    from brothline.api.study import Study
    from brothline.formats.run_folder import folder_for
    from brothline.inputs import arguments
    from brothline.planning.given_plan import read_given
    from brothline.planning.plant_state import starting_records
    from brothline.reporting.pages.study_page import write_study_report
    from brothline.studies.replication import carry_out, free_folder
    from brothline.studies.request import Request
    from brothline.studies.workers import start_workers

    loaded = source.load()
    first = None if plan is None else read_given(loaded, plan)
    units = options.units_down(down)
    records = starting_records(loaded, progress, now, units, first.plan if first else None)
    request = Request(
        loaded, policy, replications, seed, precision, hindsight, cutoff, first, records, warm_up
    )
    folder = arguments.folder("--out", out or free_folder(request, Path("runs") / source.stem))
    try:
        with start_workers(workers, cluster) as pool, folder_for(folder):
            with progress_bar("Making the first plan") as advance:
                carry_out(request, pool, folder, overwrite, advance)
            study = Study(folder)
            _show(study)
            echo(f"Tables: {folder}")
            echo(f"Report: {write_study_report(study, folder / 'report.html')}")
    except KeyboardInterrupt:
        again = "the same command without --overwrite" if overwrite else "the same command"
        echo_err(
            f"Interrupted. Finished replications are kept in {folder}; {again} goes on from them."
        )
        raise typer.Exit(_INTERRUPTED) from None


def _show(study: "Study") -> None:
    from brothline.reporting.rule_figures import rule_figures
    from brothline.reporting.study_finding import study_finding
    from brothline.reporting.study_sentences import plan_simulated, study_scope, study_warnings

    echo(f"{study_finding(study)}\n")
    echo(f"{study.scenario.name}. {study_scope(study)}\n")
    _show_summary(study.scenario, study.summary(), ["policy"])
    if (rules := rule_figures(study)).rows:
        echo("")
        echo_table(rules.header, rules.rows)
    echo(f"\n{plan_simulated(study)}")
    if study.has_hindsight:
        known = study.hindsight.groupby("replication")["hindsight_cost"].first().mean()
        echo(
            f"With each replication's draws known in advance, a plan of mean cost {figure(known)} "
            "was found."
        )
    for note in study_warnings(study):
        echo_err(f"Note: {note}")


def _show_summary(scenario: "Scenario", table: "pd.DataFrame", keys: list[str]) -> None:
    """A row for each value of the `keys`; and again with the parts of the cost, if it has any."""
    from brothline.reporting.study_sentences import SUMMARY_HEADER, cost_parts, summary_cells

    summary = table.to_dict("records")
    names = [[str(row[key]) for key in keys] for row in summary]

    def show(header: list[str], cells: list[list[str]]) -> None:
        rows = [[*own, *figures] for own, figures in zip(names, cells, strict=True)]
        echo_table([*keys, *header], rows, names=len(keys))

    show(SUMMARY_HEADER, [summary_cells(row) for row in summary])
    header, parts = cost_parts(scenario, summary)
    if parts:
        echo("")
        show(header, parts)


@with_source
def sweep(
    source: Source,
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="PATH=A,B", help="Such as policy.every=12,24 or stages.ferment.units=5,6."
        ),
    ],
    policy: options.Policies = None,
    replications: options.Replications = None,
    seed: options.Seed = 0,
    workers: options.Workers = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    cluster: options.Cluster = None,
    plan: options.StartingPlan = None,
    warm_up: options.WarmUp = None,
) -> None:
    """Repeat a run over values of the scenario or of its policies."""
    from brothline.inputs import arguments
    from brothline.io.disk.output import new_folder

    loaded = source.load()
    values = _axes(vary)
    usual = Path("runs") / f"{source.stem}-sweep"
    folder = new_folder(usual) if out is None else arguments.folder("--out", out)
    try:
        with progress_bar("Making the first plan") as progress:
            table = bl.sweep(
                loaded,
                values,
                policy or "search",
                replications,
                seed,
                workers=workers,
                out=folder,
                overwrite=overwrite,
                cluster=cluster,
                on_progress=progress,
                plan=plan,
                warm_up=warm_up,
            )
    except KeyboardInterrupt:
        echo_err(f"Interrupted. To go on, repeat it with --out {folder} and no --overwrite.")
        raise typer.Exit(_INTERRUPTED) from None
    finally:
        if out is None and not any(folder.iterdir()):
            os.removedirs(folder)  # The sweep was refused before it began.
    _show_summary(loaded, table, [*values, "policy"])
    echo(f"\nTable: {_save(table, list(values), folder)}")


def _axes(texts: list[str]) -> dict[str, list[Any]]:
    axes: dict[str, list[Any]] = {}
    for text in texts:
        path, _, values = (part.strip() for part in text.partition("="))
        if not values or path in axes:
            raise InputError(f'--vary "{text}": give each path once, as in policy.every=12,24.')
        axes[path] = [_value(value.strip()) for value in values.split(",")]
    return axes


def _value(text: str) -> Any:
    try:
        return json.loads(text)
    except ValueError:
        return text


def _save(table: "pd.DataFrame", paths: list[str], folder: Path) -> Path:
    from brothline.io.disk.output import write_file

    mixed = [path for path in paths if table[path].dtype == object]
    write_file(
        folder / "sweep.parquet", table.astype(dict.fromkeys(mixed, str)).to_parquet(index=False)
    )
    return folder / "sweep.parquet"


COMMANDS = (run, sweep)
