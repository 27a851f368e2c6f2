"""The command line. Commands import what they need when they run, so that help is instant."""

import os
import sys
import threading
import traceback
import warnings
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from brothline.cli import asking, planning, studying, tools
from brothline.cli.terminal import echo_err
from brothline.plantmodel.errors import BrothlineError, BrothlineWarning, InputError
from brothline.version import __version__


class _Commands(TyperGroup):
    def invoke(self, ctx: Any) -> Any:
        """Typer takes any EOFError for the user's leaving a prompt, and says only "Aborted!"."""
        try:
            return super().invoke(ctx)
        except EOFError as error:
            where = traceback.extract_tb(error.__traceback__)[-1]
            raise BrothlineError(
                f"a file or connection ended too early: {error!r} "
                f"({where.filename}, line {where.lineno})."
            ) from error


app = typer.Typer(
    cls=_Commands,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    help="Simulate a bioprocess plant under disruption, and reschedule it.",
)
for command in (*studying.COMMANDS, *planning.COMMANDS, *asking.COMMANDS, *tools.COMMANDS):
    app.command()(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"brothline {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


def execute(arguments: list[str] | None = None) -> int:
    """Run one command. 0: done. 1: no plan, a broken rule, or a fault outside. 2: bad input."""
    with warnings.catch_warnings():
        warnings.simplefilter("default", BrothlineWarning)
        warnings.showwarning = lambda message, *_: echo_err(f"Note: {message}")
        try:
            app(arguments, prog_name="brothline")
        except BrothlineError as error:
            echo_err(f"Error: {error}")
            return 2 if isinstance(error, InputError) else 1
        except MemoryError:
            echo_err("Error: out of memory. Try fewer workers, or a smaller scenario.")
            return 1
        except OSError as error:
            echo_err(f"Error: {error}")
            return 1
        except SystemExit as ending:
            return int(ending.code or 0)
    return 0


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    code = execute()
    if any(thread.name == "brothline-solver" for thread in threading.enumerate()):
        # A solver that has not yet noticed the stop has nothing more to give.
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(code)
    sys.exit(code)
