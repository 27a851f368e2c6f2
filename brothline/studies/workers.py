"""Running a job's tasks: in this process, in local ones, or on a Dask cluster."""

import os
import pickle
import signal
import threading
import time
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent import futures
from contextlib import ExitStack
from functools import lru_cache
from typing import Any, Self

from brothline import arguments
from brothline.studies.job import Job, Task
from brothline.studies.journal import Packed, pack
from plantmodel.errors import InputError, UnsupportedError, WorkerError

_MOST_CRASHES = 3


@lru_cache(maxsize=2)
def _unpickled(payload: bytes) -> Job:
    job: Job = pickle.loads(payload)
    return job


def _run_remotely(payload: bytes, policy: bytes, task: Task) -> tuple[Task, Packed]:
    """Each task gets a fresh copy of its policy, so no state can pass between replications."""
    job = _unpickled(payload).with_policies(pickle.loads(policy))
    return task, pack(job.run(*task))


def _serve(parent: int) -> None:
    """A worker leaves Ctrl-C to its parent, and does not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


class Workers:
    def __init__(self, count: int, cluster: Any = None) -> None:
        self.count, self._cluster = count, cluster
        self._pool: Any = None
        self._exits = ExitStack()

    def __enter__(self) -> Self:
        if self._cluster is not None:
            self._pool = self._connect()
        return self

    def __exit__(self, *failure: Any) -> None:
        self._exits.__exit__(*failure)

    def _connect(self) -> Any:
        try:
            from distributed import Client
        except ImportError:
            raise UnsupportedError(
                'a cluster needs Dask. Install it: pip install "dask[distributed]"'
            ) from None
        client = self._cluster
        if not isinstance(client, Client):
            try:
                client = self._exits.enter_context(Client(client, timeout=15, set_as_default=False))
            except (OSError, ValueError, TypeError) as error:
                raise InputError(
                    f"cluster {self._cluster}: no scheduler answers: {error}"
                ) from None
        self.count = max(1, sum(client.nthreads().values()))
        return client.get_executor(pure=False)

    def _start_local(self) -> None:
        # Unlike multiprocessing, loky needs no `if __name__ == "__main__"` and takes lambdas.
        from loky import ProcessPoolExecutor

        single = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
        self._pool = ProcessPoolExecutor(
            self.count, initializer=_serve, initargs=(os.getpid(),), env=single
        )
        pool = self._pool
        self._exits.push(lambda failed, *_: pool.shutdown(kill_workers=failed is not None))

    def run(self, job: Job, tasks: Iterable[Task]) -> Iterator[tuple[Task, Packed]]:
        queue = deque(tasks)
        if self._pool is None and (self.count == 1 or len(queue) <= 1):
            for task in queue:
                yield task, pack(job.run(*task))
            return
        if self._pool is None:
            self._start_local()
        payload, policies = _pickles(job)
        crashes = 0
        while queue:
            left = len(queue)
            try:
                yield from self._drain(queue, payload, policies)
            except futures.BrokenExecutor:
                crashes = crashes + 1 if len(queue) == left else 1
                if crashes == _MOST_CRASHES or self._cluster is not None:
                    raise WorkerError(
                        f"workers keep dying at replication {queue[0][1]} of {queue[0][0]}, "
                        "perhaps for lack of memory. Try one worker, to see the cause."
                    ) from None
                self._start_local()

    def _drain(
        self, queue: deque[Task], payload: bytes, policies: dict[str, bytes]
    ) -> Iterator[tuple[Task, Packed]]:
        """Only a few tasks are out at a time. Those that fail go back in the queue."""
        running: dict[futures.Future[tuple[Task, Packed]], Task] = {}
        try:
            while queue or running:
                while queue and len(running) < 3 * self.count:
                    policy = policies.get(queue[0][0], pickle.dumps({}))
                    running[self._pool.submit(_run_remotely, payload, policy, queue[0])] = queue[0]
                    queue.popleft()
                done, _ = futures.wait(running, return_when=futures.FIRST_COMPLETED)
                for future in sorted(done, key=lambda future: future.exception() is not None):
                    yield future.result()
                    del running[future]
        finally:
            queue.extendleft(reversed(running.values()))
            for future in running if self._cluster is not None else ():
                future.cancel()


def _pickles(job: Job) -> tuple[bytes, dict[str, bytes]]:
    import cloudpickle

    policies = {}
    for name, policy in job.policies.items():
        try:
            policies[name] = cloudpickle.dumps({name: policy})
        except Exception as error:
            raise InputError(
                f"policy {name} cannot be sent to a worker: {error}. Use one worker."
            ) from None
    return pickle.dumps(job.with_policies({})), policies


def start_workers(workers: int | None, cluster: Any) -> Workers:
    if workers is not None and cluster is not None:
        raise InputError("give either `workers` or a `cluster`, which has workers of its own.")
    return Workers(
        arguments.cores() if workers is None else arguments.whole("workers", workers, 1, 512),
        cluster,
    )
