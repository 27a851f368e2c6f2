"""The program that runs CP-SAT for isolated.py. Pickled messages pass over its standard streams.

It imports nothing of the project, so that it starts soon.
"""

import os
import pickle
import sys
import threading
from queue import SimpleQueue
from typing import Any, BinaryIO

from ortools.sat.python import cp_model


class _Replies(cp_model.CpSolverSolutionCallback):
    def __init__(self, stream: BinaryIO) -> None:
        super().__init__()
        self._stream = stream
        self._lock = threading.Lock()

    def send(self, kind: str, content: Any = None) -> None:
        with self._lock:
            pickle.dump((kind, content), self._stream)
            self._stream.flush()

    def on_solution_callback(self) -> None:
        self.send("solution", (list(self.response_proto.solution), self.objective_value))


def _listen(jobs: SimpleQueue[tuple[Any, Any]]) -> None:
    """A request is a model with its parameters, or None to stop the latest solve."""
    solver = cp_model.CpSolver()
    try:
        while True:
            if (request := pickle.load(sys.stdin.buffer)) is None:
                solver.stop_search()
            else:
                jobs.put((solver := cp_model.CpSolver(), request))
    finally:
        os._exit(0)  # The caller has gone, and a solve may never return.


def _solve(solver: Any, model_text: str, parameter_text: str, replies: _Replies) -> None:
    model = cp_model.CpModel()
    if not (
        model.proto.parse_text_format(model_text)
        and solver.parameters.parse_text_format(parameter_text)
    ):
        raise ValueError("CP-SAT cannot read its own text format")
    solver.best_bound_callback = lambda bound: replies.send("bound", bound)
    replies.send("begun")
    solver.solve(model, replies)
    last = solver.response_proto
    figures = last.objective_value, last.best_objective_bound, last.deterministic_time
    replies.send("ended", (int(last.status), list(last.solution), *figures))


def main() -> None:
    replies = _Replies(os.fdopen(os.dup(sys.stdout.fileno()), "wb"))
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # so that no print garbles a reply
    jobs: SimpleQueue[tuple[Any, Any]] = SimpleQueue()
    threading.Thread(target=_listen, args=(jobs,), daemon=True).start()
    while True:
        solver, (model_text, parameter_text) = jobs.get()
        _solve(solver, model_text, parameter_text, replies)


if __name__ == "__main__":
    main()
