"""One thread's search: rounds of annealing, each longer than the last."""

from optimizer.budget import PLACEMENTS_PER_WORK
from optimizer.incumbent import Incumbent
from optimizer.search import windows
from optimizer.search.engine import Candidate, Engine
from optimizer.search.jit import generator
from optimizer.search.priorities import first_candidate

HEAT = (0.6, 0.08)
WINDOW_HEAT = (0.4, 0.06)
MOST_AT_ONCE = 48  # batches; longer lists go by windows


def work_per_move(engine: Engine) -> float:
    """A move places about a third of the list anew."""
    instance = engine.instance
    modes = sum(len(task.modes) for task in instance.batches[-1].tasks)
    return (2 + len(instance.batches) / 3) * max(1.0, modes / 4) / PLACEMENTS_PER_WORK


class Searcher:
    def __init__(self, incumbent: Incumbent, stream: int = 0) -> None:
        self.incumbent, self.budget = incumbent, incumbent.budget
        self.engine = Engine(incumbent.instance)
        self.random = generator(self.budget.seed, stream)
        self.by_windows = len(incumbent.instance.batches) > MOST_AT_ONCE
        self._slowness = 1.0  # measured time, or counted work, over the estimate
        self._first: Candidate | None = None

    def begin(self) -> bool:
        """Offer a first timetable, and say whether there is one."""
        self._first = first_candidate(self.engine)
        if self._first is not None:
            self.incumbent.offer(self.engine.timetable(self._first), "search")
        return self.incumbent.timetable is not None

    def round(self, length: float) -> bool:
        """Search for about this long, and say whether that gave a better timetable."""
        guide, length = self.incumbent.timetable, min(length, self.budget.remaining())
        if guide is None or self.budget.over():
            return False
        if self.by_windows:
            end = self.budget.elapsed() + length

            def improve(engine: Engine, start: Candidate, left: int) -> Candidate:
                share = (end - self.budget.elapsed()) / (left + 0.3)
                return self._anneal(engine, start, share, WINDOW_HEAT)

            found = windows.roll(self.engine.instance, guide, improve)
        else:
            start = self.engine.imitate(guide) or self._first
            best = start and self._anneal(self.engine, start, length, HEAT)
            found = best and self.engine.timetable(best)
        return found is not None and self.incumbent.offer(found, "search")

    def _anneal(
        self, engine: Engine, start: Candidate, length: float, heat: tuple[float, float]
    ) -> Candidate:
        began, estimate = self.budget.elapsed(), work_per_move(engine)
        moves = int(length / estimate / self._slowness)
        if moves < 1 or self.budget.over():
            self.budget.spend(estimate)
            return start
        best = engine.anneal(start, moves, self.random, heat, stop=self.budget.flag)
        self.budget.spend(moves * estimate)
        measured = (self.budget.elapsed() - began) / (moves * estimate)
        self._slowness = (self._slowness * measured) ** 0.5 if moves < 2000 else measured
        return best

    def next_length(self, last: float) -> float:
        """Three times the last round; or all that is left, if one more would not fit."""
        length = max(3 * last, 0.0007 * len(self.engine.instance.batches))
        left = self.budget.remaining()
        return 0.97 * left if 2.5 * length > left else length
