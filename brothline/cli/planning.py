"""Commands about one plan: solve, replan and check."""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

import brothline as bl
from brothline.cli import options
from brothline.cli.source import Source, with_source
from brothline.cli.terminal import command_line, echo, echo_err, echo_table, status_line
from brothline.plantmodel.errors import InputError
from brothline.reporting.sentences import (
    CHANGE_HEADER,
    change_cells,
    cost_name,
    exact,
    limit_lines,
    plan_finding,
    unplannable_lines,
)

if TYPE_CHECKING:
    from brothline.api.solution import Solution
    from brothline.scenario.scenario import Scenario

_CHANGES_SHOWN = 12


class _Target(NamedTuple):
    """Where and how a plan is saved."""

    folder: Path
    is_named: bool  # by the user; otherwise the plan gets the first numbered folder that is free
    overwrite: bool
    work_list: str


@with_source
def solve(
    source: Source,
    method: options.Method = "auto",
    time_limit: options.TimeLimit = None,
    seed: options.Seed = 0,
    out: options.Out = None,
    as_json: options.Json = False,
    work_limit: options.WorkLimit = None,
    threads: options.Threads = None,
    overwrite: options.Overwrite = False,
    robust: options.Robust = False,
    replications: options.RobustReplications = None,
    work_list: options.WorkList = "day",
) -> None:
    """Make the best plan for the recipe times. Ctrl-C keeps the best so far."""
    loaded = source.load()
    target = _target(out, source, loaded, overwrite, work_list)
    with _live_line(robust) as (show, count):
        solution = bl.solve(
            loaded,
            time_limit,
            method=method,
            seed=seed,
            work_limit=work_limit,
            threads=threads,
            on_progress=show,
            robust=robust,
            replications=replications,
            on_replication=count,
        )
    _deliver(solution, target, as_json, source.as_typed)


@with_source
def replan(
    source: Source,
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
    out: options.Out = None,
    as_json: options.Json = False,
    down: options.Down = None,
    change_penalty: Annotated[
        float | None,
        typer.Option(
            metavar="X",
            help="The cost of moving a launch by one time unit. [default: costs.change]",
        ),
    ] = None,
    method: options.Method = "auto",
    time_limit: options.TimeLimit = None,
    seed: options.Seed = 0,
    work_limit: options.WorkLimit = None,
    threads: options.Threads = None,
    overwrite: options.Overwrite = False,
    robust: options.Robust = False,
    replications: options.RobustReplications = None,
    work_list: options.WorkList = "day",
) -> None:
    """Plan anew around what a running plant has done so far."""
    loaded = source.load()
    target = _target(out, source, loaded, overwrite, work_list)
    with _live_line(robust) as (show, count):
        solution = bl.replan(
            loaded,
            progress,
            now,
            plan=plan,
            down=options.units_down(down),
            change_penalty=change_penalty,
            time_limit=time_limit,
            method=method,
            seed=seed,
            work_limit=work_limit,
            threads=threads,
            on_progress=show,
            robust=robust,
            replications=replications,
            on_replication=count,
        )
    remarks = []
    if plan is not None and change_penalty is None and loaded.costs.change:
        price = f"{exact(loaded.costs.change)} for each {loaded.time_unit}"
        way_out = "--change-penalty 0 makes it free"
        remarks.append(f"Moving a launch costs {price}, by `costs.change`. {way_out}.")
    state = ["--progress", str(progress), "--now", now]
    state += [word for unit in down or () for word in ("--down", unit)]
    _deliver(solution, target, as_json, [*source.as_typed, *state], remarks)


def _show_changes(solution: "Solution") -> None:
    from brothline.results.changes import changes_of

    changes = changes_of(solution)
    listed = ", as changes.csv lists" if changes else ""
    echo(f"{len(changes)} step(s) differ from the old plan{listed}.")
    if changes:
        rows = [change_cells(solution.scenario, change) for change in changes[:_CHANGES_SHOWN]]
        echo_table(CHANGE_HEADER, rows, names=4)


def _target(
    out: Path | None, source: Source, scenario: "Scenario", overwrite: bool, work_list: str
) -> _Target:
    """It is checked first, so that a slip costs no solving."""
    from brothline.formats.plan_folder import require_usable
    from brothline.inputs import arguments
    from brothline.io.disk.output import unused
    from brothline.results.work_list.periods import Periods

    usual = Path("plans") / source.stem
    folder = arguments.folder("--out", out or unused(usual))
    require_usable(folder)
    Periods(scenario, work_list)
    return _Target(folder if out else usual, out is not None, overwrite, work_list)


@contextmanager
def _live_line(
    robust: bool,
) -> Iterator[tuple[Callable[[float | None, float | None], None], Callable[[int, int], None]]]:
    """What to call with each better cost and bound, and after each replication."""
    then = "   (at recipe times; a robust plan follows)" * robust
    with status_line("Loading the search (the first time, compiling it can take a minute)") as show:

        def progress(cost: float | None, bound: float | None) -> None:
            if cost is not None and bound is not None:
                gap = (cost - bound) / (cost or 1)
                show(f"plan {exact(cost)}   bound {exact(bound)}   gap {gap:.1%}{then}")

        yield progress, lambda done, total: show(f"Simulating the plan: {done} of {total}")


def _deliver(
    whole: "Solution", target: _Target, as_json: bool, plant: list[str], remarks: Sequence[str] = ()
) -> None:
    """Save the plan and tell of it. If some orders cannot be made, it is that of the others.

    `plant` has the arguments with which `run` would simulate the same plant.
    """
    from brothline.formats.plan_folder import Layout, write_keeping_earlier
    from brothline.io.disk.output import new_folder
    from brothline.reporting.pages.plan_page import write_plan_pages

    folder, is_named, overwrite, work_list = target
    solution = whole.rest or whole
    show = echo_err if as_json else echo  # standard output is then for the JSON alone
    for line in limit_lines(solution.broken_limits):
        show(line)
    if not is_named and solution.plan is not None:
        folder = new_folder(folder)  # only now, as another command may have taken one meanwhile
    if is_named and not overwrite:
        if earlier := write_keeping_earlier(solution, folder, Layout(write_plan_pages, work_list)):
            echo_err(f"Note: the earlier results in {folder} were moved to {earlier}.")
    elif solution.plan is not None:
        solution.save(folder, overwrite=True, work_list=work_list)
    if as_json:
        _print_json(whole)
    if not as_json or solution.plan is None:
        show(plan_finding(solution))
    for line in unplannable_lines(solution):
        if line not in solution.explanation:
            show(line)
    if solution.plan is None:
        raise typer.Exit(1)
    if not as_json:
        for remark in remarks:
            echo(remark)
        _show_details(solution, folder)
    if solution.unplannable:
        show(f"The plan leaves out {len(solution.unplannable)} order(s).")
        raise typer.Exit(1)
    if not as_json:
        echo(f"To see its risk: {command_line(['run', *plant, '--plan', str(folder)])}")


def _print_json(solution: "Solution") -> None:
    limits = (solution.rest or solution).broken_limits
    outcome: dict[str, object] = {"broken_limits": limits} if limits else {}
    outcome |= solution.outcome()
    if solution.unplannable:
        outcome["unplannable"] = solution.unplannable
    if solution.rest is not None:
        outcome["rest"] = solution.rest.outcome()
    print(json.dumps(outcome))


def _show_details(solution: "Solution", folder: Path) -> None:
    stopped = ", stopped by Ctrl-C" if solution.interrupted else ""
    echo(f"Status {solution.status}, method {solution.method}, {solution.seconds:.1f} s{stopped}.")
    if solution.previous is not None:
        _show_changes(solution)
    echo(f"Schedule: {folder / 'schedule.csv'} (and .xlsx)")
    echo(f"Work list: {folder / 'work-list.html'}")
    echo(f"Report: {folder / 'report.html'}")


@with_source
def check(
    source: Source,
    schedule: Annotated[
        Path | None, typer.Argument(metavar="[SCHEDULE]", help="A plan to test against its rules.")
    ] = None,
    progress: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="What has happened. Only the rest of the plan is tested."
        ),
    ] = None,
    now: options.Now = None,
    down: options.Down = None,
) -> None:
    """Validate a scenario, and a plan for it."""
    loaded = source.load()
    if schedule is None:
        if progress is not None or now is not None or down:
            raise InputError("--progress, --now and --down are for testing a plan. Name one.")
        from brothline.scenario.batches import counted
        from brothline.studies.workload import require_possible_arrivals

        _check_recipes(loaded)
        _check_pins(loaded)
        require_possible_arrivals(loaded)
        sizes = f"{len(loaded.plant.stages)} stages, {len(loaded.plant.units)} units"
        arriving = loaded.uncertainty.expected_arrivals
        more = f", and about {arriving:,.0f} that arrive at random" if arriving else ""
        echo(
            f"{loaded.name} is valid: {sizes}, {len(loaded.plant.recipes)} recipes, "
            f"{counted(loaded.orders)}{more}."
        )
        return
    from brothline.api.check import verdict_from

    verdict, log = verdict_from(loaded, schedule, progress, now, options.units_down(down))
    for line in limit_lines(verdict.broken_limits):
        echo(line)
    if log is not None:
        echo(f"From {loaded.calendar.spoken(log.now)} on, after the progress in {log.file}:")
    for breach in verdict.breaches:
        echo(breach)
    count = len(verdict.breaches)
    text = "The plan obeys every rule."
    if count:
        text = f"The plan breaks the rules {count} time(s)."
    elif verdict.broken_limits:
        text = "The rules of a plan allow what is said above, and the plan keeps all the others."
    if verdict.objective is not None:
        text += f" Its {cost_name(loaded)} is {exact(verdict.objective)}."
    echo(text)
    raise typer.Exit(0 if verdict else 1)


def _check_recipes(scenario: "Scenario") -> None:
    """A recipe that can never run is a broken rule if it is ordered, and else worth a note."""
    if scenario.plant.is_flow_shop and not scenario.plant.downtime_cycle:
        return
    from brothline.optimizer.diagnosis import impossible_recipes

    rushed = [event.new_order for event in scenario.disruptions if event.new_order]
    ordered = {order.recipe for order in (*scenario.orders, *rushed)}
    ordered |= {stream.recipe for stream in scenario.uncertainty.arrivals}
    causes = dict(impossible_recipes(scenario.plant))
    for recipe, cause in causes.items():
        finding = f"{recipe} could not run even in an empty plant: {cause}."
        if recipe in ordered:
            echo(f"Recipe {finding}")
        else:
            echo_err(f"Note: no order needs it, but recipe {finding}")
    if causes.keys() & ordered:
        raise typer.Exit(1)


def _check_pins(scenario: "Scenario") -> None:
    if not any(order.pins for order in scenario.orders):
        return
    from brothline.optimizer.diagnosis import clashing_pins

    if cause := clashing_pins(scenario.problem, with_search=False):
        echo(cause)
        raise typer.Exit(1)


COMMANDS = (solve, replan, check)
