"""A Dask cluster as a pool of workers, and its failures in plain words."""

import logging
import time
import warnings
from collections.abc import Callable, Collection, Iterator
from concurrent import futures
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from brothline.plantmodel.errors import BrothlineWarning, InputError, UnsupportedError, WorkerError

_ANSWER_SECONDS = 15  # that a scheduler may take, before it counts as lost
_COUNT_SECONDS = 1.0  # between two counts of the workers
_POLL_SECONDS = 0.005


@contextmanager
def _without_logged_errors() -> Iterator[None]:
    """A client logs long tracebacks as it loses its scheduler. Our own error says enough."""

    def is_harmless(record: logging.LogRecord) -> bool:
        return record.levelno < logging.ERROR and not record.exc_info

    loggers = [logging.getLogger(f"distributed.{name}") for name in ("client", "batched")]
    for logger in loggers:
        logger.addFilter(is_harmless)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(is_harmless)


class Cluster:
    """It uses Dask's own futures. Its executor's never end if a result is lost on its way."""

    def __init__(self, given: Any, exits: ExitStack) -> None:
        """`given` is a client, which is left open, or what `Client` takes."""
        try:
            from distributed import Client
        except ImportError:
            raise UnsupportedError(
                'a cluster needs Dask. Install it: pip install "dask[distributed]"'
            ) from None
        self._client = given
        if not isinstance(given, Client):
            exits.enter_context(_without_logged_errors())
            try:
                client = Client(given, timeout=_ANSWER_SECONDS, set_as_default=False)
            except (OSError, ValueError, TypeError) as error:
                raise InputError(f"cluster {given}: no scheduler answers: {error}") from None
            self._client = exits.enter_context(client)
        if self._client.scheduler is None:
            raise InputError("cluster: this client is closed.")
        self._address = self._client.scheduler.address
        self._threads: int | None = None
        self._counted_at = float("-inf")

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        with self._reaching_scheduler():
            return self._client.submit(function, *arguments, pure=False)

    def wait(self, running: Collection[Any], seconds: float) -> None:
        """Dask's own `wait` needs a default client, which is the user's to choose."""
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline and not any(future.done() for future in running):
            time.sleep(_POLL_SECONDS)

    def has_failed(self, future: Any) -> bool:
        return future.status in ("error", "cancelled")

    def result(self, future: Any) -> Any:
        from distributed import KilledWorker

        while True:
            try:
                with self._reaching_scheduler(), suppress(TimeoutError):
                    return future.result(_ANSWER_SECONDS)
            except KilledWorker:
                raise futures.BrokenExecutor from None
            if self.has_failed(future):
                raise WorkerError(f"cluster {self._address}: a task has timed out.")
            self.threads()  # its worker may have died with the result, and be the last

    def abandon(self, running: Collection[Any]) -> None:
        """Unlike cancelling, this does not wait for a scheduler that may be gone."""
        for future in running:
            future.release()

    def threads(self) -> int:
        """How many tasks it can run at once. Workers come and go, so this is asked all along."""
        if self._threads is None or time.monotonic() - self._counted_at >= _COUNT_SECONDS:
            with self._reaching_scheduler():
                threads = sum(self._client.nthreads(callback_timeout=_ANSWER_SECONDS).values())
            if threads == 0 and self._threads != 0:
                # There is no limit to the wait: a batch system may take hours to grant workers.
                message = (
                    f"cluster {self._address} has no workers, so the run waits. Start one with "
                    f"`dask worker {self._address}`, or press Ctrl-C."
                )
                warnings.warn(message, BrothlineWarning, stacklevel=2)
            self._threads = threads
            self._counted_at = time.monotonic()
        return self._threads

    @contextmanager
    def _reaching_scheduler(self) -> Iterator[None]:
        if self._client.status != "running":
            raise self._lost()
        try:
            yield
        except Exception as error:
            # A client that is closing fails in many ways.
            is_cut_off = isinstance(error, OSError | futures.CancelledError)
            if is_cut_off or self._client.status != "running":
                raise self._lost() from None
            raise

    def _lost(self) -> WorkerError:
        return WorkerError(
            f"cluster {self._address}: the scheduler was lost, or has dropped the tasks. Finished "
            "replications are kept: repeat the command, without --overwrite."
        )
