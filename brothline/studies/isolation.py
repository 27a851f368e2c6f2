"""Each replication starts from the same state, wherever it runs and whatever ran there before."""

import pickle
import random
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import cloudpickle
import numpy as np

from brothline.formats.journal import Packed, pack
from brothline.plantmodel.errors import BrothlineWarning, InputError, WorkerError
from brothline.policies.copying import pickle_with_state
from brothline.results.run_tables import Task
from brothline.simulator.random_streams import RandomStreams
from brothline.studies.job import Job

_SEEDS = 2**32  # as many as NumPy's global generator takes


def pickle_policies(job: Job, for_workers: bool) -> dict[str, bytes]:
    """By name. One that cannot be copied is left out, if it can run in this process instead."""
    pickles = {}
    for name, policy in job.policies.items():
        try:
            pickles[name] = pickle_with_state(policy)
        except Exception as error:
            if for_workers:
                try:
                    pickles[name] = cloudpickle.dumps(policy)  # workers import its modules
                except Exception:
                    raise InputError(
                        f"policy {name} cannot be sent to a worker: {error}. Use one worker."
                    ) from None
            message = (
                f"policy {name} cannot be copied: {error}. If it keeps state, that passes from one "
                "replication to the next, and the results depend on the number of workers."
            )
            warnings.warn(message, BrothlineWarning, stacklevel=2)
    return pickles


def run_isolated(job: Job, policy: bytes | None, task: Task) -> Packed:
    """`policy` is a pickle of the task's policy. Without it, the job's own is called."""
    name, replication = task
    if policy is not None:
        try:
            job = job.with_policies({name: pickle.loads(policy)})
        except Exception as error:
            raise WorkerError(f"policy {name} cannot be loaded on a worker: {error!r}.") from None
    with _global_generators(
        RandomStreams(job.seed, replication).bits("global generators") % _SEEDS
    ):
        return pack(job.run(name, replication))


@contextmanager
def _global_generators(seed: int) -> Iterator[None]:
    """A policy may draw from `random` or `numpy.random`. The caller's streams go on unharmed."""
    python_state = random.getstate()
    numpy_state = np.random.get_state(legacy=False)
    random.seed(seed)
    np.random.seed(seed)
    try:
        yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)
