"""Running a job's tasks: in this process, in local ones, or on a Dask cluster."""

import os
import pickle
import signal
import threading
from collections import deque
from collections.abc import Collection, Iterable, Iterator
from concurrent import futures
from contextlib import ExitStack, suppress
from functools import lru_cache
from multiprocessing import Pipe
from typing import Any, Self

from brothline.formats.journal import Packed
from brothline.inputs import arguments
from brothline.plantmodel.errors import InputError, WorkerError
from brothline.results.run_tables import Task
from brothline.studies.cluster import Cluster
from brothline.studies.isolation import pickle_policies, run_isolated
from brothline.studies.job import Job

_MOST_CRASHES = 3  # in a row with no task finished; one alone may be bad luck
_MOST_WORKERS = 512  # more is surely a slip
_TASKS_PER_WORKER = 3  # that are handed out at a time
# loky restarts a worker that grows by more bytes. Compiling the search exceeds its default.
_LEAK_VARIABLE, _MOST_GROWTH = "LOKY_MAX_MEMORY_LEAK_SIZE", "2e9"
_WAIT_SECONDS = 0.2  # On Windows, Ctrl-C cannot end a wait, and takes effect only after it.


@lru_cache(maxsize=2)
def _unpickled(payload: bytes) -> Job:
    job: Job = pickle.loads(payload)
    return job


def _run_remotely(payload: bytes, policy: bytes | None, task: Task) -> tuple[Task, Packed]:
    return task, run_isolated(_unpickled(payload), policy, task)


def _prepare_worker(parent: Any) -> None:
    """A worker leaves Ctrl-C to its parent, and does not outlive it.

    `parent` is a pipe that closes when the parent ends. On Windows, `os.getppid` would not tell.
    """
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        with suppress(EOFError, OSError):
            parent.recv_bytes()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


class LocalPool:
    def __init__(self, count: int, exits: ExitStack) -> None:
        # Unlike multiprocessing, loky needs no `if __name__ == "__main__"`.
        from loky import ProcessPoolExecutor

        self._count = count
        theirs, ours = Pipe(duplex=False)
        exits.enter_context(theirs)
        exits.enter_context(ours)
        single = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
        growth = {_LEAK_VARIABLE: os.environ.get(_LEAK_VARIABLE, _MOST_GROWTH)}
        executor = ProcessPoolExecutor(
            count, initializer=_prepare_worker, initargs=(theirs,), env=single | growth
        )
        exits.push(lambda failed, *_: executor.shutdown(kill_workers=failed is not None))
        self.submit = executor.submit
        self._executor = executor

    def kill(self) -> None:
        """What is running or waiting fails at once."""
        self._executor.shutdown(kill_workers=True)

    def wait(self, running: Collection[futures.Future[Any]], seconds: float) -> None:
        futures.wait(running, seconds, futures.FIRST_COMPLETED)

    def has_failed(self, future: futures.Future[Any]) -> bool:
        return future.done() and future.exception() is not None

    def result(self, future: futures.Future[Any]) -> Any:
        return future.result()

    def abandon(self, running: Collection[futures.Future[Any]]) -> None:
        """Nothing to do: after a failure, the processes are killed."""

    def threads(self) -> int:
        return self._count


class Workers:
    def __init__(self, count: int, cluster: Any = None) -> None:
        self.count = count
        self._cluster = cluster
        self._pool: Cluster | LocalPool | None = None
        self._exits = ExitStack()

    def __enter__(self) -> Self:
        if self._cluster is not None:
            self._pool = Cluster(self._cluster, self._exits)
        return self

    def __exit__(self, *failure: Any) -> None:
        self._exits.__exit__(*failure)

    def run(
        self, job: Job, tasks: Iterable[Task], copy_policies: bool = True
    ) -> Iterator[tuple[Task, Packed]]:
        """Without `copy_policies`, tasks that run in this process call the policies themselves."""
        queue = deque(tasks)
        if self._pool is None and (self.count == 1 or len(queue) <= 1):
            policies = pickle_policies(job, for_workers=False) if copy_policies else {}
            for task in queue:
                yield task, run_isolated(job, policies.get(task.policy), task)
            return
        policies = pickle_policies(job, for_workers=True)
        payload = pickle.dumps(job.with_policies({}))
        crashes = 0
        while queue:
            left = len(queue)
            self._pool = self._pool or LocalPool(self.count, self._exits)
            try:
                yield from self._drain(self._pool, queue, payload, policies)
            except futures.BrokenExecutor:
                crashes = crashes + 1 if len(queue) == left else 1
                # Dask has tried the task on several workers already.
                if crashes == _MOST_CRASHES or self._cluster is not None:
                    raise WorkerError(
                        f"workers keep dying at replication {queue[0].replication} of "
                        f"{queue[0].policy}, perhaps for lack of memory. Try one worker, "
                        "to see the cause."
                    ) from None
                self._pool = None

    def _drain(
        self,
        pool: Cluster | LocalPool,
        queue: deque[Task],
        payload: bytes,
        policies: dict[str, bytes],
    ) -> Iterator[tuple[Task, Packed]]:
        """Only a few tasks are out at a time. Those that fail go back first in the queue."""
        running: dict[Any, Task] = {}  # by future
        try:
            while queue or running:
                most = _TASKS_PER_WORKER * max(1, pool.threads())
                while queue and len(running) < most:
                    task = queue[0]
                    running[
                        pool.submit(_run_remotely, payload, policies.get(task.policy), task)
                    ] = task
                    queue.popleft()
                pool.wait(running, _WAIT_SECONDS)
                done = [future for future in running if future.done()]
                for future in sorted(done, key=pool.has_failed):
                    yield pool.result(future)
                    del running[future]
        finally:
            unfinished = sorted(running, key=pool.has_failed, reverse=True)
            queue.extendleft(running[future] for future in reversed(unfinished))
            pool.abandon(running)


def start_workers(workers: int | None, cluster: Any) -> Workers:
    if workers is not None and cluster is not None:
        raise InputError("give either `workers` or a `cluster`, which has workers of its own.")
    return Workers(
        arguments.cores()
        if workers is None
        else arguments.whole("workers", workers, 1, _MOST_WORKERS),
        cluster,
    )
