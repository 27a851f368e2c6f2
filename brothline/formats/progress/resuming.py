"""When processing that stands still goes on: somebody must be there to take it up."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

from brothline.formats.progress.logged_step import LoggedStep
from brothline.inputs.times import Calendar
from brothline.io.tabular.tables import Table
from brothline.plantmodel.checker import TOLERANCE
from brothline.plantmodel.clock import MAX_TIME, to_ticks, to_time
from brothline.plantmodel.in_progress.forecast import overdue_remainder
from brothline.plantmodel.in_progress.records import UnitDown
from brothline.plantmodel.in_progress.stops import Stops
from brothline.plantmodel.plant import Plant
from brothline.plantmodel.problem import CrewWork
from brothline.plantmodel.recipe import Step
from brothline.plantmodel.working_hours import first_begin, first_fit, off_hours


@dataclass
class Resuming:
    """Sets each step's `paused_until`, and tells of resumed work that runs into closed hours."""

    table: Table
    plant: Plant
    calendar: Calendar
    now: float
    down: Mapping[str, UnitDown]
    crew_work: list[CrewWork] = field(default_factory=list)  # of the steps settled so far

    def settle(self, steps: list[LoggedStep]) -> None:
        """Work that is running keeps its crew. Of the rest, what began first goes on first."""
        leaders = [s for s in steps if s.is_processing and s is (s.load or (s,))[0]]
        leaders.sort(key=lambda s: (s.is_paused and s.paused_until is None, s.times["start"]))
        for logged in leaders:
            repairs = (self.down[unit].back for unit in logged.units if unit in self.down)
            earliest = max([self.now, logged.paused_until or self.now, *filter(None, repairs)])
            resumes = self._resumes(logged, earliest)
            # A step that pauses waits out its closed hours by itself.
            if logged.processing.work_between(earliest, resumes) > TOLERANCE:
                self.table.note(
                    logged.row,
                    f"{logged.place} stands still, and goes on at {self.calendar.spoken(resumes)}, "
                    "when its hours and its crew allow. A column resumed can give another time.",
                )
                for member in logged.load or (logged,):
                    member.paused_until = resumes
            self._book(logged, resumes)

    def _resumes(self, logged: LoggedStep, earliest: float) -> float:
        is_stated = logged.paused_until is not None and logged.paused_until >= earliest
        is_repaired = earliest > self.now
        if is_stated or not (logged.is_paused or is_repaired):
            return earliest
        rest = self._rest(logged, earliest)
        since = to_ticks(earliest)
        absences = self._absences if logged.is_paused else None
        resumes = to_time(first_begin(self.plant, rest, "process", since, absences))
        if logged.expected_end is not None:  # the operator knows of any overtime
            return resumes if resumes < logged.expected_end else earliest
        # As in the simulated plant, a step that a failure has delayed may finish in overtime.
        if logged.is_paused and not logged.stops_when_closed:
            begins = since, to_ticks(MAX_TIME)
            if (fit := first_fit(self.plant, rest, "process", begins, absences)) is not None:
                return to_time(fit)
        return resumes

    def _rest(self, logged: LoggedStep, resumes: float) -> Step:
        """The processing that is left, as a step of its own."""
        step = logged.on_its_units
        worked = logged.worked_by(self.now)
        if logged.expected_end is not None and logged.expected_end >= self.now:
            left = max(0.0, logged.processing.work_between(resumes, logged.expected_end))
        elif logged.remaining is not None:
            left = logged.remaining
        elif worked <= logged.recipe_time + TOLERANCE:
            left = max(0.0, logged.recipe_time - worked)
        else:
            left = overdue_remainder(logged.recipe_time, worked)
        needs = []
        for need in (need for need in step.crew if need.phase == "process"):
            begin = max(0.0, need.offset - worked)
            end = left if need.duration is None else min(left, need.offset + need.duration - worked)
            if end > begin + TOLERANCE:
                needs.append(replace(need, offset=begin, duration=end - begin))
        return replace(step, process=dict.fromkeys(logged.units, left), crew=tuple(needs))

    def _book(self, logged: LoggedStep, resumes: float) -> None:
        rest = self._rest(logged, resumes)

        def clock(work: float) -> float:
            return logged.processing.finish(resumes, work)

        own = [
            CrewWork(
                need.crew,
                clock(need.offset),
                clock(need.offset + (need.duration or 0.0)),
                need.size,
            )
            for need in rest.crew
        ]
        self.crew_work += own
        has_stood_still = logged.is_paused or resumes > self.now
        if logged.stops_when_closed or not (has_stood_still and self.plant.calendars):
            return
        parts: list[tuple[dict[str, int], float, float]] = [
            ({}, resumes, clock(rest.shortest_process))
        ]
        parts += [({work.crew: work.size}, work.start, work.end) for work in own]
        closed = Stops(
            (to_time(begin), to_time(end))
            for needs, since, until in parts
            for begin, end in off_hours(self.plant, rest, needs, (to_ticks(since), to_ticks(until)))
        )
        if (overtime := sum(end - begin for begin, end in closed.spans)) > TOLERANCE:
            self.table.note(
                logged.row,
                f"the plan has {logged.place} work {overtime:.3g} {self.calendar.time_unit} "
                "outside its working hours, since it has begun and does not pause.",
            )

    def _absences(self, crew: str, since: int, until: int) -> Iterator[tuple[int, int, int]]:
        """In ticks, the members who are away, or at other work that has begun."""
        for work in self.crew_work:
            if work.crew == crew:
                yield to_ticks(work.start), to_ticks(work.end), work.size
        for absence in self.plant.downtime:
            if absence.crew == crew:
                for start, end in absence.windows(to_time(since), to_time(until)):
                    yield to_ticks(start), to_ticks(end), absence.size
