"""The earliest times that keep least gaps between starts, clear of downtime and within crews."""

from collections import defaultdict
from heapq import heappop, heappush
from typing import NamedTuple

from brothline.optimizer.timing.open_hours import next_staffed
from brothline.plantmodel.clock import NEVER, to_ticks, to_time
from brothline.plantmodel.plant import Downtime
from brothline.plantmodel.problem import Problem
from brothline.plantmodel.shifts import Shift, ShiftCalendar

_SPARE_ROUNDS = 200  # Beyond one for each node. Recurring downtime could push work on for ever.
_CALENDAR_ROUNDS = 4  # Times as many where there are calendars, which stop work every night.

TIME_ZERO = 0  # The node that stays at time 0, from which fixed moments are counted.


class Point(NamedTuple):
    """A moment that lies `offset` ticks after the start of a node."""

    node: int
    offset: int = 0

    def plus(self, ticks: int) -> "Point":
        return Point(self.node, self.offset + ticks)


def fixed(ticks: int) -> Point:
    """A moment that no start moves."""
    return Point(TIME_ZERO, ticks)


class Need(NamedTuple):
    """Work for `size` members of a crew. `planned` is when the plan had it begin."""

    begin: Point
    length: int
    size: int
    planned: int
    is_fixed: bool = False  # It is work under way, or an absence.

    @property
    def planned_end(self) -> int:
        return self.planned + self.length


class InHours(NamedTuple):
    """Work during which at most `spare` members of these shifts may be off."""

    begin: Point
    length: int
    shifts: tuple[Shift, ...]
    spare: int = 0


class Pausing(NamedTuple):
    """Processing that stops in closed hours, so that its end is a node of its own."""

    start: int
    end: int
    work: int
    calendar: ShiftCalendar
    least_stretch: int  # What it leaves to do if it must end after a closure.
    crews: list[tuple[str, int]]  # Each with the members that it needs while it works.


class AttendedChangeover(NamedTuple):
    """It needs `length` of open time between two uses of a unit."""

    vacated: Point
    next_use: Point
    length: int
    calendar: ShiftCalendar


class _AtWork(NamedTuple):
    end: int
    need: Need


class Occupation(NamedTuple):
    """One use of a unit, by a step or a shared load. The unit is free after the last of `frees`."""

    begin: Point
    frees: list[Point]
    recipe: str
    begun: bool
    continues: bool
    reserved: bool  # It continues, directly or not, a step that has begun.


class Starts:
    """One node for each start still to come, and arcs for the least time between two of them.

    Times only ever rise. Downtime, calendars and crews add arcs only where the times run into them.

    Attributes:
        times: By node, the earliest time that the arcs so far allow, in ticks.
        planned: By node, its time in the plan. This decides who goes first.
        arcs: By node, each later node with the least time to it.
        needs: By crew.
        occupations: By unit.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.now = to_ticks(problem.now)
        self.times = [0]
        self.planned = [0]
        self.arcs: list[list[tuple[int, int]]] = [[]]
        self.needs: dict[str, list[Need]] = defaultdict(list)
        self.occupations: dict[str, list[Occupation]] = defaultdict(list)
        self.in_hours: list[InHours] = []
        self.pausing: list[Pausing] = []
        self.attended: list[AttendedChangeover] = []
        self._staffed_at: dict[int, int] = {}  # By entry of `in_hours`, a time known to suit it.
        self._moved: list[tuple[int, int]] = []  # A heap of the nodes to push on, by planned time.

    def _add_node(self, planned: float) -> int:
        self.times.append(self.now)
        self.planned.append(to_ticks(planned))
        self.arcs.append([])
        return len(self.times) - 1

    def at(self, point: Point) -> int:
        return self.times[point.node] + point.offset

    def planned_at(self, point: Point) -> int:
        return self.planned[point.node] + point.offset

    def require(self, first: Point, second: Point, gap: int = 0) -> None:
        """`second` comes at least `gap` after `first`."""
        length = first.offset + gap - second.offset
        self.arcs[first.node].append((second.node, length))
        if (time := self.times[first.node] + length) > self.times[second.node]:
            self.times[second.node] = time
            heappush(self._moved, (self.planned[second.node], second.node))

    def settle(self) -> bool:
        """Raise the times until every rule holds, and say whether that could be done."""
        factor = _CALENDAR_ROUNDS if self.problem.plant.calendars else 1
        for _ in range(factor * (_SPARE_ROUNDS + len(self.times))):
            if not self._propagate() or not self._keep_hours():
                return False
            self._avoid_downtime()
            if not self._moved:
                for crew in list(self.needs):
                    self._share_crew(crew, self.current_needs(crew))
            if not self._moved:
                return True
        return False

    def _propagate(self) -> bool:
        """Push moves along the arcs. It fails if a fixed moment would move, or on a cycle."""
        times = self.times
        # A path longer than the nodes are many is a cycle: the sequences contradict a wait limit.
        path_length = [0] * len(times)
        just_done = None  # A node can be in the heap several times.
        while self._moved and not times[TIME_ZERO]:
            _, node = heappop(self._moved)
            if node == just_done:
                continue
            just_done = node
            for target, length in self.arcs[node]:
                if times[node] + length > times[target]:
                    times[target] = times[node] + length
                    path_length[target] = path_length[node] + 1
                    if path_length[target] > len(times):
                        return False
                    heappush(self._moved, (self.planned[target], target))
                    just_done = None
        return not times[TIME_ZERO]

    def windows(self, downtime: Downtime, since: int, until: int) -> list[tuple[int, int]]:
        """The starts and ends, in ticks, of the occurrences that overlap a stretch of time."""
        windows = downtime.windows(to_time(since), to_time(until))
        in_ticks = ((to_ticks(start), to_ticks(end)) for start, end in windows)
        return [(start, end) for start, end in in_ticks if start < until and end > since]

    def exposed_to(self, downtime: Downtime) -> list[Occupation]:
        return self.occupations.get(downtime.unit or "", [])

    def runs_into(self, use: Occupation, downtime: Downtime) -> list[tuple[int, int]]:
        return self.windows(downtime, self.at(use.begin), max(map(self.at, use.frees)))

    def _keep_hours(self) -> bool:
        """Move work on to its next opening. It fails if there is none."""
        for number, (begin, length, shifts, spare) in enumerate(self.in_hours):
            if self._staffed_at.get(number) == (begins := self.at(begin)):
                continue
            self._staffed_at[number] = time = next_staffed(shifts, spare, begins, length)
            if time > begins:
                self.require(fixed(time), begin)
        for start, end, work, calendar, least_stretch, _ in self.pausing:
            finish = calendar.finish_ticks(self.times[start], work)
            if finish > self.times[end]:
                self.require(fixed(finish), Point(end))
            elif finish < self.times[end]:
                time = calendar.start_ticks(self.times[end], work, least_stretch)
                self.require(fixed(time), Point(start))
        for changeover in self.attended:
            if (done := self.changeover_end(changeover)) > self.at(changeover.next_use):
                self.require(fixed(done), changeover.next_use)
        return max(self.times) < NEVER // 2

    def changeover_end(self, changeover: AttendedChangeover) -> int:
        return changeover.calendar.finish_ticks(self.at(changeover.vacated), changeover.length)

    def current_needs(self, crew: str) -> list[Need]:
        """With one for each span in which a pausing step works, as the times now stand."""
        needs = list(self.needs[crew])
        for start, end, _, calendar, _, crews in self.pausing:
            for size in (size for name, size in crews if name == crew):
                for since, until in calendar.open_ticks(self.times[start], self.times[end]):
                    begin = Point(start, since - self.times[start])
                    needs.append(Need(begin, until - since, size, self.planned_at(begin)))
        return needs

    def _avoid_downtime(self) -> None:
        for downtime in self.problem.downtime:
            for use in self.exposed_to(downtime):
                if not use.begun and (windows := self.runs_into(use, downtime)):
                    _, end = windows[0]
                    self.require(fixed(end), use.begin)
                    # Later uses will move too, and may then be clear of it.
                    break

    def fixed_needs(self, crew: str, until: int) -> list[Need]:
        """The crew's work under way, and its absences up to a time."""
        under_way = (work for work in self.problem.crew_work if work.crew == crew)
        spans = [(to_ticks(work.start), to_ticks(work.end), work.size) for work in under_way]
        for down in self.problem.downtime:
            if down.crew == crew:
                spans += [(*window, down.size) for window in self.windows(down, self.now, until)]
        for size, calendar in self.problem.plant.shifts.get(crew, ()):
            spans += [(*span, size) for span in calendar.closed_ticks(self.now, until)]
        return [Need(fixed(start), end - start, size, start, True) for start, end, size in spans]

    def _share_crew(self, crew: str, needs: list[Need]) -> None:
        """Wherever the crew is overdrawn, the need planned last waits for another to end."""
        size = self.problem.plant.crews[crew]
        until = max((self.at(need.begin) + need.length for need in needs), default=0)
        needs = needs + self.fixed_needs(crew, until)
        at_work: list[_AtWork] = []
        for begin, need in sorted((self.at(need.begin), need) for need in needs):
            at_work = [work for work in at_work if work.end > begin]
            at_work.append(_AtWork(begin + need.length, need))
            while sum(work.need.size for work in at_work) > size:
                last = max(at_work, key=lambda work: (not work.need.is_fixed, work.need.planned))
                if last.need.is_fixed:
                    break
                at_work.remove(last)
                # Waiting for a need that the plan had end first can never close a cycle.
                ahead = min(at_work, key=lambda w: (w.need.planned_end > last.need.planned, w.end))
                self.require(ahead.need.begin, last.need.begin, ahead.need.length)
                if ahead.need.is_fixed:
                    return  # A jump past an absence is never undone, so make them one at a time.
