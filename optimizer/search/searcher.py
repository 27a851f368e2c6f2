"""One thread's search: rounds of annealing, each longer than the last.

Lengths are in the budget's unit, which is seconds or work.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from brothline.optimizer.instance.assignment import to_plan, to_timetable
from brothline.optimizer.instance.instance import Timetable
from brothline.optimizer.runtime.budget import PLACEMENTS_PER_WORK
from brothline.optimizer.runtime.incumbent import Incumbent
from brothline.optimizer.search import windows
from brothline.optimizer.search.bottlenecks import Bottlenecks
from brothline.optimizer.search.compiling.jit import generator
from brothline.optimizer.search.engine import Candidate, Engine, Preferences
from brothline.optimizer.search.priorities import first_candidate, in_progress_first
from brothline.optimizer.search.specialists import specialist_for
from brothline.optimizer.timing.idle_time import best_idle_time

Found = TypeVar("Found")

MOST_AT_ONCE = 50  # batches; longer lists go by windows
_MOST_FOR_TURNS = 25  # batches, up to which the list search alternates with a limited specialist
_PREFERENCES = Preferences(stable_launches=0.05)

# First and last temperatures; `Engine.anneal` has their unit.
_CHAIN_HEAT = (0.6, 0.08)
_NETWORK_HEAT = (1.0, 0.15)  # A move shifts more batches, so it must be allowed to cost more.
_WINDOW_HEAT = (0.4, 0.06)  # A window has little time to cool.

_FIRST_ROUND_PER_BATCH = 0.0007  # short, so that a good plan comes early
_ROUND_GROWTH = 4  # With this, the last round gets most of the time.
_LONGEST_ROUNDS = {15: 0.5, 45: 2.0}  # by most batches: on a short list, restarts beat slow cooling
_LAST_ROUND_SHARE = 0.97  # of what is left, so that it has cooled before the limit
_SPARE_WINDOWS = 0.3  # of one window's time, kept back for building the windows still to come

# These estimate the work of one move of the list search.
_LEAST_PLACEMENTS = 2  # A move changes at least two batches.
_LIST_PARTS = 3  # On average, it then places one of so many parts of the list anew.
_MODES_PER_PLACEMENT = 4  # A batch with more modes counts as several.
_COPIES_PER_WORK = 3e9  # of a profile's entries; with a long calendar, this is the larger part
_LEAST_MOVES_TO_MEASURE = 2000  # In a shorter run, the fixed costs distort the time per move.


class Searcher:
    """Improves the incumbent. Searchers with different `stream`s draw different random numbers."""

    def __init__(self, incumbent: Incumbent, stream: int = 0) -> None:
        self.incumbent = incumbent
        self.budget = incumbent.budget
        self.instance = incumbent.instance
        self.engine = Engine(self.instance, _PREFERENCES)
        self.specialist = specialist_for(self.instance)
        self.random = generator(self.budget.seed, stream)
        self._count = len(self.instance.batches)
        self.by_windows = self._count > MOST_AT_ONCE and self.specialist is None
        self._last_length = 0.0
        self._rounds = stream  # Thus, threads take their turns with the specialist out of step.
        self._slowness: dict[str, float] = {}  # measured time, or counted work, over the estimate

    def begin(self) -> bool:
        """Offer a first timetable, and say whether there is one."""
        if (first := first_candidate(self.engine)) is not None:
            self.incumbent.offer(self.engine.timetable(first), "rules")
        elif self.engine.refuted:
            self.incumbent.raise_bound(math.inf)
        return self.incumbent.timetable is not None

    def next_length(self) -> float:
        """Longer than the last round; or all that is left, if one more would not fit after it."""
        limits = [limit for most, limit in _LONGEST_ROUNDS.items() if self._count <= most]
        longest = min(limits, default=math.inf)
        length = max(_ROUND_GROWTH * self._last_length, _FIRST_ROUND_PER_BATCH * self._count)
        length = min(length, longest)
        following = min(_ROUND_GROWTH * length, longest)
        left = self.budget.remaining()
        return _LAST_ROUND_SHARE * left if length + following > left else length

    def round(self, length: float) -> bool:
        """Search for about this long, and say whether that gave a better timetable."""
        guide = self.incumbent.timetable
        if guide is None or self.budget.over():
            return False
        length = self._last_length = min(length, self.budget.remaining())
        self._rounds += 1
        general = self._search_windows if self.by_windows else self._search_list
        found = self._search_sequences(guide, length) or general(guide, length)
        if found is None:
            self.budget.spend(length)
            return False
        problem = self.instance.problem
        idling_pays = problem.objective == "earliness_tardiness"
        if idling_pays and self.instance.complete and not problem.now and not self.budget.over():
            plan = best_idle_time(problem, to_plan(self.instance, found))
            found = to_timetable(self.instance, plan)
        return self.incumbent.offer(found, "search")

    def _search_sequences(self, guide: Timetable, length: float) -> Timetable | None:
        """None if there is no specialist, or it is the turn of the list search."""
        search = self.specialist
        if search is None:
            return None
        if not search.complete and self._count <= _MOST_FOR_TURNS and self._rounds % 2:
            return None
        anneal = partial(search.anneal, guide, random=self.random, stop=self.budget.flag)
        return self._run_for(length, "specialist", search.work_per_move, anneal)

    def _search_list(self, guide: Timetable, length: float) -> Timetable | None:
        start = self.engine.imitate(guide) or first_candidate(self.engine)
        if start is None:
            return None
        heat = _CHAIN_HEAT if self.instance.is_flow_shop else _NETWORK_HEAT
        return self.engine.timetable(self._anneal(self.engine, start, length, heat))

    def _search_windows(self, guide: Timetable, length: float) -> Timetable | None:
        end = self.budget.elapsed() + length
        if self.incumbent.details.get("source") == "rules" and not self.instance.is_flow_shop:
            # No window can move a batch far, so the first pass starts with each near its place.
            rows = Bottlenecks(self.instance, guide).list_with_postponements()
            if rows and (found := self.engine.decode(in_progress_first(self.instance, rows))):
                guide = self.engine.timetable(found)

        def improve(engine: Engine, start: Candidate, windows_left: int) -> Candidate:
            share = (end - self.budget.elapsed()) / (windows_left + _SPARE_WINDOWS)
            return self._anneal(engine, start, share, _WINDOW_HEAT)

        return windows.roll(self.instance, guide, improve, self.budget)

    def _anneal(
        self, engine: Engine, start: Candidate, length: float, heat: tuple[float, float]
    ) -> Candidate:
        batches = engine.instance.batches
        modes = sum(len(task.modes) for task in batches[-1].tasks)
        placements = _LEAST_PLACEMENTS + len(batches) / _LIST_PARTS
        placing = placements * max(1.0, modes / _MODES_PER_PLACEMENT) / PLACEMENTS_PER_WORK
        copying = engine.profiles.size / _COPIES_PER_WORK
        anneal = partial(engine.anneal, start, random=self.random, heat=heat, stop=self.budget.flag)
        return self._run_for(length, "list", max(placing, copying), anneal)

    def _run_for(
        self, length: float, name: str, work_per_move: float, anneal: Callable[[int], Found]
    ) -> Found:
        """Anneal for as many moves as fit in `length`, judging by the last run of that `name`."""
        began = self.budget.elapsed()
        slowness = self._slowness.get(name, 1.0)
        moves = max(1, int(length / work_per_move / slowness))
        found = anneal(moves)
        self.budget.spend(moves * work_per_move)
        measured = (self.budget.elapsed() - began) / (moves * work_per_move)
        if moves <= _LEAST_MOVES_TO_MEASURE:
            # The estimate goes only halfway to such a measure, and at most doubles.
            measured = min(2 * slowness, (slowness * measured) ** 0.5)
        self._slowness[name] = measured
        return found
