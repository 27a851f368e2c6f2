"""Commands about one plan: solve, replan and check."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from brothline.cli import options as o
from brothline.cli.terminal import say, say_table, status_line, tell
from brothline.phrasing import OBJECTIVES, exact, moment, plan_finding

if TYPE_CHECKING:
    from brothline.solving import Solution

_CHANGES_SHOWN = 12


def solve(
    scenario: o.ScenarioName,
    orders: o.Orders = None,
    method: o.Method = "auto",
    time_limit: o.TimeLimit = None,
    seed: o.Seed = 0,
    out: o.Out = None,
    as_json: o.Json = False,
    work_limit: o.WorkLimit = None,
    threads: o.Threads = None,
    overwrite: o.Overwrite = False,
    encoding: o.Encoding = None,
    decimal: o.Decimal = None,
    date_order: o.DateOrder = None,
    sheet: o.Sheet = None,
) -> None:
    """Make the best plan for the recipe times. Ctrl-C keeps the best so far."""
    from brothline import solving
    from brothline.scenario import load

    loaded = load(
        scenario,
        orders=orders,
        encoding=encoding,
        decimal=decimal,
        date_order=date_order,
        sheet=sheet,
    )
    folder = _plan_folder(out, scenario)
    with _live_line() as progress:
        solution = solving.solve(
            loaded,
            time_limit,
            method=method,
            seed=seed,
            work_limit=work_limit,
            threads=threads,
            on_progress=progress,
        )
    _deliver(solution, folder, overwrite, as_json)


def replan(
    scenario: o.ScenarioName,
    progress: Annotated[
        Path,
        typer.Option(metavar="FILE", help="What has happened so far, as a CSV or Excel schedule."),
    ],
    now: Annotated[
        str, typer.Option(metavar="TIME", help="A number, or a date if the scenario has a start.")
    ],
    plan: Annotated[
        Path | None,
        typer.Option(
            metavar="SCHEDULE", help="The old plan, to keep near and to list changes against."
        ),
    ] = None,
    out: o.Out = None,
    as_json: o.Json = False,
    down: o.Down = None,
    change_penalty: Annotated[
        float, typer.Option(metavar="X", help="The cost of moving a launch by one time unit.")
    ] = 0.0,
    orders: o.Orders = None,
    method: o.Method = "auto",
    time_limit: o.TimeLimit = None,
    seed: o.Seed = 0,
    work_limit: o.WorkLimit = None,
    threads: o.Threads = None,
    overwrite: o.Overwrite = False,
    encoding: o.Encoding = None,
    decimal: o.Decimal = None,
    date_order: o.DateOrder = None,
    sheet: o.Sheet = None,
) -> None:
    """Plan anew around what a running plant has done so far."""
    from brothline import replanning
    from brothline.scenario import load

    loaded = load(
        scenario,
        orders=orders,
        encoding=encoding,
        decimal=decimal,
        date_order=date_order,
        sheet=sheet,
    )
    folder = _plan_folder(out, scenario)
    with _live_line() as show:
        solution = replanning.replan(
            loaded,
            progress,
            now,
            plan=plan,
            down=o.units_down(down),
            change_penalty=change_penalty,
            time_limit=time_limit,
            method=method,
            seed=seed,
            work_limit=work_limit,
            threads=threads,
            on_progress=show,
        )
    _deliver(solution, folder, overwrite, as_json)


def _show_changes(solution: "Solution") -> None:
    scenario, changes = solution.scenario, solution.change_list()
    rows = [
        [
            c.order,
            c.stage,
            c.change,
            c.new_unit or "-",
            moment(scenario, c.old_start),
            moment(scenario, c.new_start),
        ]
        for c in changes[:_CHANGES_SHOWN]
    ]
    say(
        f"{len(changes)} step(s) differ from the old "
        f"plan{', as changes.csv lists' * bool(changes)}."
    )
    if rows:
        say_table(["order", "stage", "change", "unit", "old start", "new start"], rows, names=4)


def _plan_folder(out: Path | None, scenario: str) -> Path:
    from brothline.files.output import numbered
    from brothline.files.plan_folder import require_usable

    folder = out or next(f for f in numbered(Path("plans") / Path(scenario).stem) if not f.exists())
    require_usable(folder)
    return folder


@contextmanager
def _live_line() -> Iterator[Callable[[float | None, float | None], None]]:
    with status_line(
        "Loading the search (the first time, compiling it takes half a minute)"
    ) as show:

        def progress(cost: float | None, bound: float | None) -> None:
            if cost is not None and bound is not None:
                show(
                    f"plan {exact(cost)}   bound {exact(bound)}   gap "
                    f"{(cost - bound) / (cost or 1):.1%}"
                )

        yield progress


def _deliver(solution: "Solution", folder: Path, overwrite: bool, as_json: bool) -> None:
    from brothline.files.plan_folder import set_aside

    if not overwrite and (earlier := set_aside(folder)):
        tell(f"Note: the earlier results in {folder} were moved to {earlier}.")
    if solution.plan is not None:
        solution.save(folder, overwrite=True)
    if as_json:
        print(json.dumps(solution.outcome()))
    if not as_json or solution.plan is None:
        (tell if as_json else say)(plan_finding(solution))
    if solution.plan is None:
        raise typer.Exit(1)
    if not as_json:
        stopped = ", stopped by Ctrl-C" if solution.interrupted else ""
        say(
            f"Status {solution.status}, method {solution.method}, {solution.seconds:.1f} "
            f"s{stopped}."
        )
        if solution.previous is not None:
            _show_changes(solution)
        say(f"Schedule: {folder / 'schedule.csv'} (and .xlsx)")
        say(f"Report: {folder / 'report.html'}")


def check(
    scenario: o.ScenarioName,
    schedule: Annotated[
        Path | None, typer.Argument(metavar="[SCHEDULE]", help="A plan to test against its rules.")
    ] = None,
    orders: o.Orders = None,
    encoding: o.Encoding = None,
    decimal: o.Decimal = None,
    date_order: o.DateOrder = None,
    sheet: o.Sheet = None,
) -> None:
    """Validate a scenario, and a plan for it."""
    from brothline import solving
    from brothline.scenario import load

    loaded = load(
        scenario,
        orders=orders,
        encoding=encoding,
        decimal=decimal,
        date_order=date_order,
        sheet=sheet,
    )
    if schedule is None:
        stages = loaded.plant.stages.values()
        sizes = f"{len(stages)} stages, {sum(len(stage.units) for stage in stages)} units"
        say(
            f"{loaded.name} is valid: {sizes}, {len(loaded.plant.recipes)} recipes, "
            f"{len(loaded.orders)} orders."
        )
        return
    verdict = solving.check(loaded, schedule)
    for breach in verdict.breaches:
        say(breach)
    count = len(verdict.breaches)
    cost = (
        ""
        if verdict.objective is None
        else f" Its {OBJECTIVES[loaded.objective]} is {exact(verdict.objective)}."
    )
    say(
        ("The plan obeys every rule." if verdict else f"The plan breaks the rules {count} time(s).")
        + cost
    )
    raise typer.Exit(0 if verdict else 1)


COMMANDS = (solve, replan, check)
