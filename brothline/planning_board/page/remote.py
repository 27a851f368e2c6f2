"""A page's only way to the board's `State`.

The server's event loop owns the state. From version 3.10 on, Bokeh builds a page and runs its
callbacks in other threads. So a page reads the latest `View`, and posts its requests to the loop.
"""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Concatenate, ParamSpec

from brothline.planning_board.calls import Edit
from brothline.planning_board.messages import Message
from brothline.planning_board.state import State
from brothline.planning_board.view import View

Arguments = ParamSpec("Arguments")


class Remote:
    def __init__(self, state: State, loop: asyncio.AbstractEventLoop) -> None:
        self._state, self._loop = state, loop
        self.scenario = state.scenario  # before any edit
        self.root = state.folder.root

    @property
    def view(self) -> View:
        return self._state.view

    def ask(
        self,
        method: Callable[Concatenate[State, Arguments], None],
        *arguments: Arguments.args,
        **keywords: Arguments.kwargs,
    ) -> None:
        """Have the loop call a method of the state. Requests are carried out in their order."""
        with suppress(RuntimeError):  # The board has ended, and its loop is closed.
            self._loop.call_soon_threadsafe(partial(method, self._state, *arguments, **keywords))

    def edit(self, edit: Edit) -> None:
        self.ask(State.edit, edit)

    def refuse(self, cause: str) -> None:
        self.ask(State.say, Message(cause, is_fault=True))
