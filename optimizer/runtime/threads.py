"""Running workers side by side until they end, the time is up, or the user presses Ctrl-C."""

import threading
from collections.abc import Callable, Sequence

from brothline.optimizer.runtime.budget import Budget

_GRACE_SECONDS = 0.25  # How long to wait for a worker that cannot be interrupted at once.
_POLL_SECONDS = 0.02  # How soon a stop or Ctrl-C is noticed.


def run_all(budget: Budget, workers: Sequence[Callable[[], None]]) -> None:
    """Neither a failure nor Ctrl-C is raised here: the budget tells of both."""

    def guarded(worker: Callable[[], None], done: threading.Event) -> None:
        try:
            with budget.surviving():
                worker()
        finally:
            done.set()

    ends = [threading.Event() for _ in workers]
    try:
        for worker, done in zip(workers, ends, strict=True):
            threading.Thread(target=guarded, args=(worker, done), name="brothline-solver").start()
        for done in ends:
            while not (budget.flag[0] or budget.seconds_left() <= 0 or done.is_set()):
                done.wait(min(_POLL_SECONDS, max(0.0, budget.seconds_left())))
    except KeyboardInterrupt:
        budget.interrupted = True
    budget.stop()
    for done in ends:
        # Counted work must not depend on timing, so those workers are always waited for.
        # On Windows, a wait without a timeout is deaf to Ctrl-C.
        is_awaited = budget.counts_work and budget.seconds_left() > 0
        while not done.wait(_GRACE_SECONDS) and is_awaited:
            pass
