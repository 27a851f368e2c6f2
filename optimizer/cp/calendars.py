"""Working hours in the CP model.

Closed hours are holes in the domains of the tasks' times, so they need no intervals. Only hours
in which part of a crew is present do.
"""

from collections import defaultdict
from functools import reduce
from itertools import accumulate, groupby, pairwise
from typing import Any, NamedTuple

from ortools.sat.python.cp_model import Domain

from brothline.optimizer.cp.variables import Occupation, TaskVariables, Variables
from brothline.optimizer.instance.instance import Instance
from brothline.optimizer.instance.pauses import start_ranges
from brothline.optimizer.instance.tasks import Mode, Use
from brothline.plantmodel.shifts import ShiftCalendar


class _Stretch(NamedTuple):
    """A time, in steps of the grid, through which nothing changes for one resource."""

    begin: int
    end: int
    present: int
    open: frozenset[ShiftCalendar]  # Of the calendars by which its users pause.


class WorkingHours:
    """The rules for each resource that has a calendar, or that is needed by tasks that pause.

    With `limit_moments` the model is a relaxation; see instance/pauses.py.
    """

    def __init__(self, model: Variables, limit_moments: bool) -> None:
        self.model = model
        self.limit_moments = limit_moments
        instance = model.instance
        # A use may begin at the horizon.
        self.until = model.horizon * model.grid + max([0, *(use.end for use in instance.uses)])
        self.known_until = min(self.until, model.open_from)
        pausing = _pausing_calendars(instance)
        self.stretches = {
            index: self._stretches(index, pausing[index])
            for index, resource in enumerate(instance.resources)
            if pausing[index] or any(outage.calendar for outage in resource.outages)
        }
        self._fits: dict[Use, Domain] = {}
        self._starts: dict[tuple[int, int], dict[int, Domain]] = {}

    def _stretches(self, index: int, calendars: dict[ShiftCalendar, int]) -> list[_Stretch]:
        instance = self.model.instance
        resource = instance.resources[index]
        known = self.known_until
        gone = [
            (min(begin, known), min(end, known), outage.amount)
            for outage in resource.outages
            for begin, end in outage.windows(known)
        ]
        changes: dict[int, int] = defaultdict(int, {0: 0, self.until: 0})
        for begin, end, amount in (*gone, *resource.taken):
            changes[min(max(0, begin), self.until)] -= amount
            changes[min(max(0, end), self.until)] += amount
        turns: dict[int, set[ShiftCalendar]] = defaultdict(set)  # Those that open or close then.
        for calendar, hours in calendars.items():
            for time in (t for span in instance.open_spans(hours, 0, known) for t in span):
                turns[time].add(calendar)
        stretches = []
        present = resource.capacity
        now_open: frozenset[ShiftCalendar] = frozenset()
        times = sorted({*changes, *turns})
        grid = self.model.grid
        for begin, end in pairwise(times):
            present += changes[begin]
            now_open ^= turns[begin]
            stretches.append(_Stretch(begin // grid, end // grid, max(0, present), now_open))
        return stretches

    def add_task(self, own: TaskVariables) -> None:
        """Each phase lies where enough of its crews are present, and its stage is open."""
        by_mode = [self._allowed(mode) for mode in own.task.modes]
        for moment, time in ("ready", own.ready), ("start", own.start), ("removal", own.removal):
            if any(moment in allowed for allowed in by_mode):
                domains = [allowed.get(moment, Domain.all_values()) for allowed in by_mode]
                self._limit_by_mode(time, domains, own.chosen)
        if own.task.pauses:
            self._add_pauses(own)

    def _allowed(self, mode: Mode) -> dict[str, Domain]:
        """By the moment that its uses count from, the times that suit them all."""
        allowed: dict[str, Domain] = {}
        for use in mode.uses:
            if use.resource in self.stretches and not use.pausing:
                moment = "removal" if use.late else "ready" if use.early else "start"
                fits = self._times_that_fit(use)
                allowed[moment] = allowed.get(moment, fits).intersection_with(fits)
        return allowed

    def _times_that_fit(self, use: Use) -> Domain:
        if use not in self._fits:
            begin, end = use.begin // self.model.grid, use.end // self.model.grid
            runs = groupby(self.stretches[use.resource], lambda own: own.present >= use.amount)
            spans = [list(run) for is_enough, run in runs if is_enough]
            ranges = [[run[0].begin - begin, run[-1].end - end] for run in spans]
            self._fits[use] = Domain.from_intervals([own for own in ranges if own[0] <= own[1]])
        return self._fits[use]

    def _limit_by_mode(self, time: Any, domains: list[Domain], chosen: list[Any]) -> None:
        any_mode = reduce(Domain.union_with, domains)
        self._limit(time, any_mode)
        for domain, literal in zip(domains, chosen, strict=True):
            if domain.flattened_intervals() != any_mode.flattened_intervals():
                self._limit(time, domain, literal)

    def _limit(self, time: Any, domain: Domain, *conditions: Any) -> None:
        if domain.is_empty():
            self.model.cp.add_bool_or([~literal for literal in conditions])
        else:
            self.model.cp.add_linear_expression_in_domain(time, domain).only_enforce_if(conditions)

    def _add_pauses(self, own: TaskVariables) -> None:
        """Weeks are alike, so the task has few lengths. Each goes with its own set of starts."""
        model = self.model
        by_mode = [self._starts_by_length(mode) for mode in own.task.modes]
        lengths = sorted({length for starts in by_mode for length in starts})
        any_start = any_end = nowhere = Domain.from_values([])
        cases = []
        for length in lengths:
            cases.append(lasts := model.literal())
            model.cp.add(own.end == own.start + length).only_enforce_if(lasts)
            domains = [starts.get(length, nowhere) for starts in by_mode]
            starts = reduce(Domain.union_with, domains)
            self._limit(own.start, starts, lasts)
            for domain, chosen in zip(domains, own.chosen, strict=True):
                if domain.flattened_intervals() != starts.flattened_intervals():
                    self._limit(own.start, domain, lasts, chosen)
            any_start = any_start.union_with(starts)
            any_end = any_end.union_with(starts.addition_with(Domain(length, length)))
        model.cp.add(own.end >= own.start + own.task.shortest // model.grid)
        if self.known_until < self.until:
            cases.append(ends_beyond := model.literal())
            beyond = Domain(self.known_until // model.grid, model.horizon)
            self._limit(own.end, beyond, ends_beyond)
            # Only work that starts after all the ranges of its mode is unfinished by then.
            for starts_by_length, chosen in zip(by_mode, own.chosen, strict=True):
                last = max((starts.max() for starts in starts_by_length.values()), default=0)
                model.cp.add(own.start >= last).only_enforce_if([ends_beyond, chosen])
                any_start = any_start.union_with(Domain(last, model.horizon))
            any_end = any_end.union_with(beyond)
        elif lengths:
            model.cp.add(own.end <= own.start + lengths[-1])
        model.cp.add_exactly_one(cases)
        self._limit(own.start, any_start)
        self._limit(own.end, any_end)

    def _starts_by_length(self, mode: Mode) -> dict[int, Domain]:
        hours, work = mode.hours, mode.process
        assert hours is not None
        if (hours, work) not in self._starts:
            model = self.model
            ranges = defaultdict(list)
            for own in start_ranges(
                model.instance, hours, work, self.known_until, self.limit_moments
            ):
                first, last, length = (time // model.grid for time in own)
                ranges[length].append([first, last])
            self._starts[hours, work] = {n: Domain.from_intervals(r) for n, r in ranges.items()}
        return self._starts[hours, work]

    def open_time(self, hours: int, time: Any) -> Any:
        """For how long the resource `hours` has been open by a time, which may be a variable."""
        model = self.model
        spans = model.instance.open_spans(hours, 0, self.known_until)
        spans += [(self.known_until, self.until)] * (self.known_until < self.until)
        # The first entry stands for all time before now, which counts as open.
        opens = [-model.horizon, *(begin // model.grid for begin, _ in spans)]
        lengths = ((end - begin) // model.grid for begin, end in spans)
        by_close = list(accumulate(lengths, initial=0))
        closed = [0, *(begin - worked for begin, worked in zip(opens[1:], by_close, strict=False))]
        last = self.until // model.grid + model.horizon
        latest_opening = model.integer(0, len(opens) - 1)

        def looked_up(values: list[int]) -> Any:
            value = model.cp.new_int_var_from_domain(Domain.from_values(values), "")
            model.cp.add_element(latest_opening, values, value)
            return value

        model.cp.add(time >= looked_up(opens))
        model.cp.add(time <= looked_up([*opens[1:], last]))
        worked = model.integer(-model.horizon, last)
        model.cp.add_min_equality(worked, [time - looked_up(closed), looked_up(by_close)])
        return worked

    def add_crew(self, index: int) -> None:
        """A limit for each set of calendars that are open together, on the tasks then at work.

        A task that pauses is one interval, pauses and all. So where one of the set is closed, the
        limit is raised by the most that can have been at work when it closed.
        """
        stretches = self.stretches[index]
        peak = max(own.present for own in stretches)
        users = [(own, self._pauses_by(own)) for own in self.model.occupations[index]]
        for together in dict.fromkeys(own.open for own in stretches if own.open or own.present):
            at_work = [own for own, calendar in users if calendar is None or calendar in together]
            limits = [
                # With no one present and no one to pause, the domains have kept all work out.
                own.present + peak * len(together - own.open) if together or own.present else peak
                for own in stretches
            ]
            if at_work:
                self._add_limits(at_work, stretches, limits)

    def _pauses_by(self, own: Occupation) -> ShiftCalendar | None:
        assert own.origin is not None
        task = self.model.batches[own.origin.row][own.origin.task].task
        hours = task.modes[own.origin.mode].hours
        if hours is None or not own.origin.use.pausing:
            return None
        return self.model.instance.calendar(hours)

    def _add_limits(
        self, users: list[Occupation], stretches: list[_Stretch], limits: list[int]
    ) -> None:
        cp = self.model.cp
        most = max(limits)
        demands = [(own.interval, own.amount) for own in users]
        for limit, pairs in groupby(zip(limits, stretches, strict=True), lambda pair: pair[0]):
            if limit < most:
                run = [stretch for _, stretch in pairs]
                size = run[-1].end - run[0].begin
                demands.append(
                    (cp.new_fixed_size_interval_var(run[0].begin, size, ""), most - limit)
                )
        if most == 1 and all(amount == 1 for _, amount in demands):
            cp.add_no_overlap([interval for interval, _ in demands])
        else:
            cp.add_cumulative(*zip(*demands, strict=True), most)


def _pausing_calendars(instance: Instance) -> dict[int, dict[ShiftCalendar, int]]:
    """By crew, the calendars by which its users pause, each with a resource that stands for it."""
    found: dict[int, dict[ShiftCalendar, int]] = defaultdict(dict)
    for task in (task for tasks in instance.kinds.values() for task in tasks):
        for mode in task.modes:
            for use in mode.uses:
                if use.pausing and mode.hours is not None:
                    found[use.resource][instance.calendar(mode.hours)] = mode.hours
    return found
