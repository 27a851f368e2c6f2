"""How long a method may take: by the clock, or by counted work."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from brothline.optimizer.instance.instance import Ints

# One unit of work is roughly a second on one core.
PLACEMENTS_PER_WORK = 2_000_000  # Each is one batch placed by the search.
PIVOTS_PER_WORK = 8_000  # Each is one pivot of the simplex method.


class OutOfTimeError(Exception):
    """The budget ran out while a model was being built."""


@dataclass
class Budget:
    """With a `work` limit and no `seconds`, the same seed gives the same plan on any machine.

    Attributes:
        period: The grid to use where the data has none that is coarse enough.
        on_progress: Called with the best cost and the best bound whenever either improves.
        flag: Its one entry turns 1 on `stop`. It is an array so that compiled kernels can poll it.
        spent: The work done so far.
        interrupted: Whether the user pressed Ctrl-C.
        failures: What solvers have raised. The plans found before still stand.
    """

    seconds: float = math.inf
    work: float = math.inf
    seed: int = 0
    threads: int = 1
    period: float | None = None
    on_progress: Callable[[float | None, float | None], None] | None = None
    flag: Ints = field(default_factory=lambda: np.zeros(1, np.int64))
    began: float = field(default_factory=time.perf_counter)
    spent: float = 0.0
    interrupted: bool = False
    failures: list[Exception] = field(default_factory=list)

    @property
    def counts_work(self) -> bool:
        return math.isfinite(self.work)

    def elapsed(self) -> float:
        """The time used so far: in work if that is what is limited, and else in seconds."""
        return self.spent if self.counts_work else time.perf_counter() - self.began

    def remaining(self) -> float:
        return self.work - self.spent if self.counts_work else self.seconds_left()

    def alarm(self, length: float) -> Callable[[], bool]:
        """A test that turns true once this much more has elapsed."""
        until = self.elapsed() + length
        return lambda: self.elapsed() > until

    def seconds_left(self) -> float:
        return self.began + self.seconds - time.perf_counter()

    def spend(self, work: float) -> None:
        self.spent += work

    @contextmanager
    def surviving(self) -> Iterator[None]:
        """A solver that fails is noted, so that what was found before it still stands."""
        try:
            yield
        except Exception as error:
            self.failures.append(error)

    def stop(self) -> None:
        self.flag[0] = 1

    def over(self) -> bool:
        return bool(self.flag[0]) or self.spent >= self.work or self.seconds_left() <= 0
