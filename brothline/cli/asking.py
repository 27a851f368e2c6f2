"""A planner's commands: promise, bottlenecks and board."""

import json
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import brothline as bl
from brothline.cli import options
from brothline.cli.source import Source, with_source
from brothline.cli.terminal import echo, echo_err, echo_table, progress_bar
from brothline.planning_board import FIRST_EXAMPLE
from brothline.reporting.sentences import cost_meaning, figure

if TYPE_CHECKING:
    from brothline.scenario.scenario import Scenario

_MOST_ORDERS_SHOWN = 10

PlanInForce = Annotated[
    Path | None,
    typer.Option(
        metavar="SCHEDULE", help="The plan in force: its folder, or a CSV or Excel schedule."
    ),
]
OnePolicy = Annotated[
    str, typer.Option(metavar="NAME", help="How the simulated plant meets trouble, as for `run`.")
]


@with_source
def promise(
    source: Source,
    recipe: Annotated[str, typer.Option(metavar="NAME", help="The new order's recipe.")],
    quantity: Annotated[
        float | None, typer.Option(metavar="Q", help="How much of it. [default: one batch]")
    ] = None,
    confidence: Annotated[
        float, typer.Option(metavar="P", help="The chance that the date is kept.")
    ] = 0.9,
    rush: Annotated[bool, typer.Option("--rush", help="Let other orders make way for it.")] = False,
    plan: PlanInForce = None,
    progress: options.Progress = None,
    now: options.Now = None,
    down: options.Down = None,
    policy: OnePolicy = "static",
    replications: Annotated[
        int | None, typer.Option(metavar="N", help="Runs of each plan. [default: 400]")
    ] = None,
    seed: options.Seed = 0,
    workers: options.Workers = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Save the plan and the scenario with the new order here."),
    ] = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Say by when a new order can be promised, and what it does to the others."""
    from brothline.formats.draft_folder import require_room

    scenario = source.load()
    if out is not None:
        require_room(out, overwrite)
    with progress_bar("Making the plan") as advance:
        found = bl.promise(
            scenario,
            recipe,
            quantity,
            confidence,
            rush=rush,
            plan=plan,
            progress=progress,
            now=now,
            down=options.units_down(down),
            policy=policy,
            replications=replications,
            seed=seed,
            workers=workers,
            on_progress=advance,
        )
    if as_json:
        print(json.dumps(found.outcome()))
    else:
        _show_promise(scenario, found)
    if out is not None:
        found.draft.save(out, overwrite)
        if not as_json:
            echo(f"Plan and scenario, with the order {found.order}: {out}")
    if found.completion is None:
        raise typer.Exit(1)


def _show_promise(scenario: "Scenario", found: "bl.Promise") -> None:
    from brothline.reporting.answers import not_before

    planned, median = (not_before(scenario, time) for time in (found.planned, found.median))
    echo(f"{found.finding}\n")
    echo(f"By the plan it is done at {planned}, and in half the replications by {median}.")
    echo(found.effect)
    others = found.others
    is_changed = others["on_time_before"] != others["on_time_after"]
    changed = others[is_changed | (others["p80_before"].round(2) != others["p80_after"].round(2))]
    if len(changed):
        rows = [
            [
                row["order"],
                *(f"{row[name]:.0%}" for name in ("on_time_before", "on_time_after")),
                *(not_before(scenario, row[name]) for name in ("p80_before", "p80_after")),
            ]
            for row in changed.dropna(subset="on_time_after").to_dict("records")
        ]
        echo()
        echo_table(["order", "on time", "with it", "80% by", "with it"], rows[:_MOST_ORDERS_SHOWN])
        if len(rows) > _MOST_ORDERS_SHOWN:
            echo(f"and {len(rows) - _MOST_ORDERS_SHOWN} more, which --json lists.")
    runs = f"{found.replications} replications under the policy {found.policy}"
    echo(f"\nFrom {runs}, with the order and without it on the same luck.")


@with_source
def bottlenecks(
    source: Source,
    plan: PlanInForce = None,
    progress: options.Progress = None,
    now: options.Now = None,
    down: options.Down = None,
    policy: OnePolicy = "search",
    replications: Annotated[
        int | None, typer.Option(metavar="N", help="Runs of each change. [default: about 30]")
    ] = None,
    seed: options.Seed = 0,
    workers: options.Workers = None,
    as_json: options.Json = False,
) -> None:
    """Rank what one more unit, one more in a crew, or a faster stage would save."""
    from brothline.reporting.answers import interval_cell

    scenario = source.load()
    with progress_bar("Making the plan") as advance:
        found = bl.bottlenecks(
            scenario,
            plan=plan,
            progress=progress,
            now=now,
            down=options.units_down(down),
            policy=policy,
            replications=replications,
            seed=seed,
            workers=workers,
            on_progress=advance,
        )
    if as_json:
        print(json.dumps(found.outcome()))
        return
    echo(f"{found.finding}\n")
    rows = [
        [row["change"], figure(row["saving"]), interval_cell(row["low"], row["high"])]
        for row in found.table.to_dict("records")
    ]
    echo_table(["change", "saving", "95% interval"], rows)
    runs = f"{found.replications} replications of each under the policy {found.policy}"
    echo(f"\nFrom {runs}, on the same luck. {cost_meaning(scenario)}")


def board(
    source: Source,
    plan: PlanInForce = None,
    progress: options.Progress = None,
    now: options.Now = None,
    down: options.Down = None,
    folder: Annotated[
        Path, typer.Option(metavar="DIR", help="The only folder in which the board writes.")
    ] = Path(),
    port: Annotated[
        int | None, typer.Option(metavar="N", help="To listen on. [default: any free one]")
    ] = None,
    policy: OnePolicy = "static",
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="For the first plan. [default: 5]")
    ] = None,
) -> None:
    """Open the planning board: see the plan, change it, and know the risk.

    Without a SCENARIO, it shows a bundled antibody plant.
    """
    from brothline.planning_board.opening import started
    from brothline.planning_board.starting_files import StartingFiles

    files = StartingFiles(source.load, plan, progress, now, options.units_down(down))
    running = started(files, folder, port, policy, time_limit)
    with running, suppress(KeyboardInterrupt):
        print(f"The board is at {running.url}", flush=True)
        echo_err("Open that address in a browser. Ctrl-C ends the board, and your edits are kept.")
        running.wait()


COMMANDS = (promise, bottlenecks, with_source(board, default=FIRST_EXAMPLE))
