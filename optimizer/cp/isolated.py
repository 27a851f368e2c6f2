"""CP-SAT in a process of its own, which can be ended when the solver heeds no limit.

Bounds that push each other up a step at a time are one loop inside CP-SAT, with no look at the
clock. Over billions of steps, that loop takes all the memory before it ends.
"""

import atexit
import math
import os
import pickle
import subprocess
import sys
import threading
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

from ortools.sat.python import cp_model

from brothline.optimizer.cp import solver_process

_GRACE_SECONDS = 1.0  # How long a solve may go on past its limit, or after a stop.
_POLL_SECONDS = 0.02  # How soon a stop is passed on.


class _Process:
    """It is not one of `multiprocessing`, which a Dask worker may not start."""

    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", solver_process.__file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            # Ctrl-C is for the caller. Each of the two is for one kind of system.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self.replies: SimpleQueue[tuple[str, Any]] = SimpleQueue()
        threading.Thread(target=self._read, daemon=True).start()

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def send(self, request: tuple[str, str] | None) -> None:
        assert self._process.stdin is not None
        with suppress(OSError):  # It has died, which the replies tell.
            pickle.dump(request, self._process.stdin)
            self._process.stdin.flush()

    def end(self) -> None:
        assert self._process.stdin is not None
        self._process.kill()
        self._process.wait()
        with suppress(OSError):
            self._process.stdin.close()

    def _read(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as stream, suppress(EOFError, pickle.UnpicklingError):
            while True:
                self.replies.put(pickle.load(stream))
        self.replies.put(("died", self._process.wait()))


# A start takes longer than most solves, so processes are used again. They are listed by their
# parent, since a fork must not share them.
_idle: dict[int, list[_Process]] = defaultdict(list)


def _take_process() -> _Process:
    with suppress(IndexError):
        while not (process := _idle[os.getpid()].pop()).is_alive:
            process.end()
        return process
    return _Process()


@atexit.register
def _end_idle_processes() -> None:
    for process in _idle.pop(os.getpid(), []):
        process.end()


class IsolatedSolver:
    """Stands in for a `CpSolver`, for one solve, and gives the same results.

    A solve that has to be ended keeps its last solution, proves nothing, and counts as all the
    work that it was allowed.
    """

    def __init__(self) -> None:
        self.parameters: Any = cp_model.CpSolver().parameters
        self.best_bound_callback: Callable[[float], None] | None = None
        self.objective_value = math.inf
        self.best_objective_bound = -math.inf
        self.deterministic_time = 0.0
        self._solution: list[int] | None = None
        self._is_stopped = False

    def value(self, expression: Any) -> int:
        assert self._solution is not None
        if isinstance(expression, int):
            return expression
        flat = cp_model.FlatIntExpr(expression)
        terms = zip(flat.coeffs, flat.vars, strict=True)
        return flat.offset + sum(factor * self._solution[own.index] for factor, own in terms)

    def stop_search(self) -> None:
        self._is_stopped = True

    def solve(self, model: Any, listener: Any = None) -> Any:
        process = _take_process()
        status = None
        try:
            process.send((str(model.proto), str(self.parameters)))
            status = self._follow(process, listener)
        finally:
            if status is None:
                process.end()
        if status is not None:
            _idle[os.getpid()].append(process)
            return status
        if math.isfinite(allowed := self.parameters.max_deterministic_time):
            self.deterministic_time = allowed
        return cp_model.UNKNOWN if self._solution is None else cp_model.FEASIBLE

    def _follow(self, process: _Process, listener: Any) -> Any:
        """The solve's status, or None if it is overdue."""
        deadline = math.inf
        while True:
            if self._is_stopped:
                process.send(None)
                deadline = min(deadline, time.monotonic() + _GRACE_SECONDS)
            try:
                kind, content = process.replies.get(timeout=_POLL_SECONDS)
            except Empty:
                if time.monotonic() > deadline:
                    return None
                continue
            if kind == "begun":
                allowed = self.parameters.max_time_in_seconds + _GRACE_SECONDS
                deadline = min(deadline, time.monotonic() + allowed)
            elif kind == "bound":
                if self.best_bound_callback is not None:
                    self.best_bound_callback(content)
            elif kind == "solution":
                self._solution, self.objective_value = content
                if listener is not None:
                    listener.on_solution(self.value)
            elif kind == "ended":
                status, self._solution, *figures = content
                self.objective_value, self.best_objective_bound, self.deterministic_time = figures
                return cp_model.CpSolverStatus(status)
            else:
                raise RuntimeError(f"the process of CP-SAT ended with the code {content}")
