"""Processes for the board's long work, so that the page stays live and the work can be stopped."""

import asyncio
from collections.abc import Callable
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack
from typing import Any, TypeVar

from brothline.plantmodel.errors import BrothlineError, WorkerError
from brothline.studies.workers import LocalPool

Result = TypeVar("Result")


class Stopped(Exception):
    """The planner stopped the work, or the board has ended."""


class Background:
    def __init__(self, count: int) -> None:
        self.count = count
        self._pool: LocalPool | None = None
        self._exits = ExitStack()
        self._is_closed = False

    async def run(self, function: Callable[..., Result], *arguments: Any) -> Result:
        if self._is_closed:
            raise Stopped
        pool = self._pool = self._pool or LocalPool(self.count, self._exits)
        try:
            result: Result = await asyncio.wrap_future(pool.submit(function, *arguments))
        except Exception as error:
            if pool is not self._pool:
                raise Stopped from None
            if isinstance(error, BrokenExecutor):
                self.stop()
                raise WorkerError("Its process died, perhaps for lack of memory.") from None
            raise
        return result

    def stop(self) -> None:
        """A solver cannot be interrupted, so the processes are killed. New ones start on demand."""
        pool, self._pool = self._pool, None
        if pool is not None:
            pool.kill()
            self._exits.close()

    def close(self) -> None:
        self._is_closed = True
        self.stop()


def in_words(error: Exception) -> str:
    if isinstance(error, BrothlineError | OSError):
        return str(error)
    return f"Something went wrong in Brothline: {error!r}. The plan is as it was."
