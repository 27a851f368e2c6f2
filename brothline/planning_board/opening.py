"""`board`: starting the planning board, and ending it."""

from __future__ import annotations

from contextlib import ExitStack
from functools import partial
from html import escape
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Self

from brothline.api.questions.draft import RISK_POLICY, Draft
from brothline.api.solution import Solution
from brothline.inputs import arguments
from brothline.planning.plant_state import Down, Time
from brothline.planning_board import FIRST_EXAMPLE
from brothline.planning_board.edit_journal import EditJournal
from brothline.planning_board.folder import BoardFolder
from brothline.planning_board.starting_files import StartingFiles
from brothline.planning_board.state import State
from brothline.plantmodel.errors import UnsupportedError
from brothline.policies.resolution import Choice
from brothline.scenario.scenario import Scenario, as_scenario
from brothline.studies.questions.sampling import require_one_policy

if TYPE_CHECKING:
    from pandas import DataFrame

    from brothline.planning_board.server import Server

_FIRST_PLAN_SECONDS = 5.0
_HIGHEST_PORT = 65535
_FRAME_HEIGHT = 760  # pixels, in a notebook
_FRAME_SCALE = 0.8  # since a cell is narrower than the page
_WAIT_SECONDS = 0.5  # On Windows, Ctrl-C takes effect only after a wait.

# By folder and scenario name, with its settings: a cell that is run again leaves no board behind.
_running: dict[tuple[Path, str], tuple[Board, tuple[object, ...]]] = {}


class Board:
    """A running board. `board` starts one, a notebook shows it, and `with` ends it.

    Attributes:
        url: Its address, with the token.
    """

    def __init__(self, state: State, server: Server) -> None:
        self._state, self._server = state, server
        self.url = server.guard.url

    def __repr__(self) -> str:
        return f"<Board at {self.url}>"

    def _repr_html_(self) -> str:
        url = escape(self.url)
        return (
            f'<p><a href="{url}" target="_blank">Open the board in a tab of its own</a></p>'
            f'<div style="height: {_FRAME_HEIGHT * _FRAME_SCALE:g}px; overflow: hidden">'
            f'<iframe src="{url}" title="Planning board" height="{_FRAME_HEIGHT}" '
            'style="border: 0; '
            f"width: {100 / _FRAME_SCALE:g}%; max-width: none; transform: scale({_FRAME_SCALE}); "
            'transform-origin: 0 0"></iframe></div>'
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        self.stop()

    @property
    def draft(self) -> Draft | None:
        """The `Draft` that it shows now. None until there is a first plan."""
        return self._state.view.draft

    def wait(self) -> None:
        """Return when the board has ended. A script that only starts one would end it at once."""
        while not self._server.ended.wait(_WAIT_SECONDS):
            pass

    def stop(self) -> None:
        """End it. Its edits are there again when it is next opened on the same files."""
        self._server.stop()


def board(
    scenario: Scenario | str | Path = FIRST_EXAMPLE,
    *,
    plan: Solution | DataFrame | str | Path | None = None,
    progress: str | Path | None = None,
    now: Time | None = None,
    down: Down | None = None,
    folder: str | Path = ".",
    port: int | None = None,
    policy: Choice = RISK_POLICY,
    time_limit: float | None = None,
) -> Board:
    """Start the planning board on this machine. It needs the `board` extra.

    The same call again returns the running board. One with other arguments for the same folder
    and scenario name ends that board first.

    Args:
        scenario: A `Scenario`, a scenario file, or the name of a bundled one. Default:
            "antibody-shifts".
        plan: The plan to start from, as for `draft`. Default: one is made.
        progress: A progress file, as for `draft`. Default: an empty plant.
        now: The time of that file, as for `replan`. Default: none, without `progress`.
        down: The units that are out of order then, as for `replan`. Default: none.
        folder: The only folder in which it writes. Default: the current one.
        port: The port that it listens on. Default: any that is free.
        policy: How the simulated plant meets trouble, as for `Draft.risk`. Default: "static".
        time_limit: Seconds for making the first plan. Default: 5.
    """
    files = StartingFiles(partial(as_scenario, scenario), plan, progress, now, down)
    return started(files, folder, port, policy, time_limit)


def started(
    files: StartingFiles,
    folder: str | Path,
    port: int | None,
    policy: Choice,
    time_limit: float | None,
) -> Board:
    if find_spec("bokeh") is None:
        raise UnsupportedError("the board needs Bokeh: install Brothline's `board` extra.")
    from brothline.planning_board.server import Server

    scenario = files.read_scenario()
    require_one_policy(scenario, policy)
    port = 0 if port is None else arguments.whole("port", port, 0, _HIGHEST_PORT)
    limit = _FIRST_PLAN_SECONDS if time_limit is None else time_limit
    opening = {name: getattr(files, name) for name in ("plan", "progress", "now", "down")}
    opening |= {"scenario": scenario, "time_limit": arguments.positive("time limit", limit)}
    own = BoardFolder(folder)
    path = own.inside(files.journal_name(scenario))
    key, settings = (own.root, scenario.name), (path, port, policy)
    if key in _running:
        running, its_settings = _running[key]
        if not running._server.ended.is_set() and its_settings == settings:
            return running
        running.stop()
    with ExitStack() as on_failure:
        journal = EditJournal(path)
        on_failure.callback(journal.close)
        state = State(opening, policy, own, journal, files)
        running = Board(state, Server(state, port))
        on_failure.pop_all()
    _running[key] = running, settings
    return running
