"""Calendars, shifts and downtime as the step functions that the kernels look up."""

import math
from collections.abc import Hashable, Iterable

import numpy as np

from brothline.optimizer.futures.kernels.rows import NONE, Profiles
from brothline.plantmodel.clock import NEVER, to_ticks, to_time
from brothline.plantmodel.problem import Problem
from brothline.plantmodel.shifts import ShiftCalendar

Absence = tuple[int, int, int]  # its start and its end in ticks, and its size


class ProfileBuilder:
    """Numbers the profiles as they are asked for. After `until`, in ticks, all is open."""

    def __init__(self, problem: Problem, until: int) -> None:
        self._problem = problem
        self._now = to_ticks(problem.now)
        self._until = until
        self._numbers: dict[Hashable, int] = {}
        self._edges: list[float] = []
        self._levels: list[int] = []
        self._firsts: list[int] = []

    def hours(self, calendar: ShiftCalendar | None) -> int:
        return self._number(calendar, 1, self._closed(calendar, 1) if calendar else ())

    def on_shift(self, crew: str) -> int:
        return self._number(("shifts", crew), self._problem.plant.crews[crew], self._off(crew))

    def present(self, crew: str) -> int:
        absences = (a for own in (self._off(crew), self._down(None, crew)) for a in own)
        return self._number(("crew", crew), self._problem.plant.crews[crew], absences)

    def in_service(self, unit: str) -> int:
        outages = list(self._down(unit, None))
        return self._number(("unit", unit), 1, outages) if outages else NONE

    def profiles(self) -> Profiles:
        return Profiles(
            np.array(self._edges, np.float32).astype(float),
            np.array(self._levels, np.int64),
            np.array(self._firsts, np.int64),
        )

    def _closed(self, calendar: ShiftCalendar, size: int) -> Iterable[Absence]:
        return ((*span, size) for span in calendar.closed_ticks(self._now, self._until))

    def _off(self, crew: str) -> Iterable[Absence]:
        for size, calendar in self._problem.plant.shifts.get(crew, ()):
            yield from self._closed(calendar, size)

    def _down(self, unit: str | None, crew: str | None) -> Iterable[Absence]:
        for down in self._problem.downtime:
            if (down.unit, down.crew) == (unit, crew):
                for start, end in down.windows(self._problem.now, to_time(self._until)):
                    yield to_ticks(start), min(to_ticks(end), self._until), down.size

    def _number(self, key: Hashable, level: int, absences: Iterable[Absence]) -> int:
        if key in self._numbers:
            return self._numbers[key]
        self._numbers[key] = len(self._firsts)
        self._firsts.append(len(self._edges))
        changes: dict[int, int] = {}
        for start, end, size in absences:
            changes[start] = changes.get(start, 0) - size
            changes[end] = changes.get(end, 0) + size
        self._edges.append(-math.inf)
        self._levels.append(level)
        for time in sorted(changes):
            level += changes[time]
            self._edges.append(time - self._now)
            self._levels.append(level)
        self._edges.append(math.inf)
        self._levels.append(NEVER)  # Every search for a level ends here.
        return self._numbers[key]
