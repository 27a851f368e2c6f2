"""Batches that differ only in due date and weight, counted together through their tasks.

With X counting the starts of a task and Z those of one linked to it, the rows Z(t + least) <= X(t)
and X(t) <= Z(t + most) imply every clique inequality (10) of Gicquel et al. Giving the k-th start
of every task to the k-th batch then keeps all links at once.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

from brothline.optimizer.instance.instance import Instance
from brothline.optimizer.instance.pauses import open_periods
from brothline.optimizer.instance.tasks import Link, Task, Use, backward, pushed
from brothline.optimizer.milp.cumulative.curves import (
    Curve,
    Form,
    Periods,
    add_curve,
    add_paused_ends,
    never_ahead,
)
from brothline.optimizer.milp.program import Index, Label, Program
from brothline.optimizer.milp.sizing import counts_removals, counts_setups, is_series
from brothline.plantmodel.clock import NEVER

Event = list[Curve]  # Counts that add up to how often something has happened, often one a mode.

_MOST_PERIODS_AHEAD = 2000  # Past a task's last start, for its pauses or its dirty hold.
# The names of the rows for the least and the most time between two events.
_LINK = "least_gap", "wait_limit"
_CLEAN_HOLD = "setup_first", "clean_hold"
_DIRTY_HOLD = "removal_last", "dirty_hold"
_PRESENT = "(now)"  # For a task that is no step.


class Horizon(NamedTuple):
    """The model follows a batch as long as it could have been launched by period `last`.

    Unless it is `closed`, a batch may fall behind that, at a cost no higher than its real one.
    So the bound holds for plans of any length. Where tasks pause, that takes the `limit_moments`
    of instance/pauses.py too.
    """

    period: int
    last: int
    closed: bool = False
    limit_moments: bool = False


class Join(NamedTuple):
    """A curve that counts the batches past all of some events (`min`), or past any (`max`)."""

    curve: Curve
    pick: Callable[..., float]
    events: list[Event]


class Group:
    """Several batches need tasks in series, or one mode for each task; see `can_be_counted`.

    Attributes:
        name: What stands for it in the indices of the model.
        steps: And for each of its tasks.
        starts: By task, its starts in each mode.
        transfers: By task, when its units are left in each mode.
        departures: By task in series, the starts of the next task, by this one's mode.
        paused_ends: For a task that pauses, its ends in each mode.
        setups: For a task that `counts_setups`, their ends in each mode.
        removals: For a task that `counts_removals`, their beginnings in each mode.
        late_order_columns: By row of a split order, the column that says if it pays its penalty.
    """

    def __init__(
        self, program: Program, instance: Instance, name: str, rows: list[int], horizon: Horizon
    ) -> None:
        self.program = program
        self.instance = instance
        self.name = name
        self.rows = rows
        self.period = horizon.period
        self.tasks = instance.batches[rows[0]].tasks
        self.steps = [task.step or _PRESENT for task in self.tasks]
        self.starts: list[Event] = []
        self.transfers: list[Event] = []
        self.departures: list[Event] = []
        self.joins: list[Join] = []
        self.paused_ends: dict[int, Event] = {}
        self.setups: dict[int, Event] = {}
        self.removals: dict[int, Event] = {}
        self.late_order_columns: dict[int, int] = {}
        self._limit_moments = horizon.limit_moments
        self._periods = self._start_periods(horizon)
        if is_series(self.tasks):
            self._add_series()
        else:
            self._add_network()
        self._add_holds()
        last_ends = [self.ends(index) for index in self.tasks.finishers]
        self.completions = self._last_of("completion", (name,), last_ends, not instance.regular)
        self.launches = self._first_of([self.starts[index] for index in self.tasks.launchers])

    def curves_of(self, use: Use, index: int, mode: int) -> tuple[Curve, Curve]:
        """How often a use, of this task in this mode, has begun and has ended."""
        start = self.starts[index][mode]
        if use.pausing:
            return start, self.ends(index)[mode]
        if use.early and index in self.setups:
            start = self.setups[index][mode]
        elif use.early:
            start = start.later(-self.tasks[index].least_lead // self.period)
        end = self.removals.get(index, self.transfers[index])[mode] if use.open else start
        begin = end if use.late else start
        return begin.later(use.begin // self.period), end.later(use.end // self.period)

    def _start_periods(self, horizon: Horizon) -> list[Periods]:
        tasks = self.tasks
        earliest = pushed(self.instance.batches[self.rows[0]].earliest_starts(), tasks.gaps)
        latest = [-time for time in pushed([-task.latest for task in tasks], backward(tasks.gaps))]
        periods = []
        for since, until, head in zip(earliest, latest, tasks.tight_heads, strict=True):
            first, last = since // self.period, until // self.period
            followed_until = horizon.last + head // self.period
            closed = horizon.closed or last <= followed_until
            self.program.contradicts |= closed and min(last, followed_until) < first
            periods.append(Periods(first, min(last, followed_until), closed))
        return periods

    def _label(self, name: str, index: int, *more: object) -> Label:
        return (name, self.name, self.steps[index], *more)

    def _add_event(self, name: str, index: int, periods: Periods) -> Event:
        """A curve for each of the task's modes."""
        size = len(self.rows)
        modes = len(self.tasks[index].modes)
        curves = [
            add_curve(self.program, self._label(name, index, mode), periods, size, modes == 1)
            for mode in range(modes)
        ]
        if modes > 1:
            passed = Form().add(1, periods.last, *curves)
            limit = passed.equal if periods.closed else passed.at_most
            limit(self.program, self._label(f"{name}_total", index), size)
        return curves

    def _later(self, curves: Sequence[Curve], ticks: int) -> Event:
        return [curve.later(ticks // self.period) for curve in curves]

    def ends(self, index: int) -> Event:
        task = self.tasks[index]
        modes = list(zip(self.starts[index], task.modes, strict=True))
        if not task.pauses:
            return [curve.later(mode.process // self.period) for curve, mode in modes]
        if index not in self.paused_ends:
            count = max(curve.end for curve in self.starts[index]) + _MOST_PERIODS_AHEAD
            self.paused_ends[index] = [
                add_paused_ends(
                    self.program,
                    (self.name, self.steps[index], number),
                    curve,
                    mode.process // self.period,
                    open_periods(self.instance, mode.hours, self.period, count),
                    len(self.rows),
                    self._limit_moments,
                )
                for number, (curve, mode) in enumerate(modes)
                if mode.hours is not None
            ]
        return self.paused_ends[index]

    def _add_series(self) -> None:
        """Each wait is kept by mode, so that counting stays exact on units that differ."""
        for index in range(len(self.tasks)):
            if index:
                self._add_departures(index - 1)
            self._add_starts(index)
        for index, task in enumerate(self.tasks):
            tails = [holder.tail for holder in task.holders]
            left = self._later(self.departures[index], max(tails)) if tails else self.ends(index)
            self.transfers.append(left)

    def _add_departures(self, index: int) -> None:
        ends = self.ends(index)
        (link,) = self.tasks[index].links
        if self._is_rigid(index, link):
            self.departures.append(self._later(ends, link.least))
            return
        periods = self._periods[index + 1]
        if len(ends) == len(self.tasks[index + 1].modes) == 1:
            self.departures.append(self._add_event("start_count", index + 1, periods))
        else:
            self.departures.append(self._add_event("departure_count", index, periods))
        for mode, (end, departure) in enumerate(zip(ends, self.departures[-1], strict=True)):
            place = self.name, self.steps[index], self.steps[index + 1], mode
            self._add_link(_LINK, place, [end], [departure], link)

    def _is_rigid(self, source: int, link: Link) -> bool:
        """Whether the target's start is a fixed time after the source's, in each of its modes."""
        return link.least == link.most and not (link.from_end and self.tasks[source].pauses)

    def _add_link(
        self, names: tuple[str, str], place: Index, source: Event, target: Event, link: Link
    ) -> None:
        least, most = names
        never_ahead(self.program, (least, *place), target, self._later(source, link.least))
        if link.most < NEVER:
            never_ahead(self.program, (most, *place), self._later(source, link.most), target)

    def _add_starts(self, index: int) -> None:
        arrivals = self.departures[-1] if self.departures else []
        if len(arrivals) == len(self.tasks[index].modes) == 1:
            self.starts.append(arrivals)
            return
        periods = self._periods[index]
        starts = self._add_event("start_count", index, periods)
        self.starts.append(starts)
        if arrivals:
            for period in range(min(curve.first for curve in arrivals), periods.last + 1):
                waiting = Form().add(1, period, *arrivals).add(-1, period, *starts)
                waiting.equal(self.program, self._label("handover", index, period), 0)

    def _add_network(self) -> None:
        links = [(index, link) for index, task in enumerate(self.tasks) for link in task.links]

        def source_of(index: int, link: Link) -> Event:
            return self.ends(index) if link.from_end else self.starts[index]

        for target, task in enumerate(self.tasks):
            # A task that is rigidly tied to an earlier one shares its columns.
            rigid = [
                (index, link)
                for index, link in links
                if link.target == target > index
                and self._is_rigid(index, link)
                and len(task.modes) == len(self.tasks[index].modes) == 1
            ]
            if rigid:
                source, link = rigid[0]
                links.remove((source, link))
                self.starts.append(self._later(source_of(source, link), link.least))
            else:
                self.starts.append(self._add_event("start_count", target, self._periods[target]))
        between: Counter[tuple[int, int]] = Counter()  # Two tasks can have a flow and a lag.
        for index, link in links:
            place = (
                self.name,
                self.steps[index],
                self.steps[link.target],
                between[index, link.target],
            )
            between[index, link.target] += 1
            self._add_link(_LINK, place, source_of(index, link), self.starts[link.target], link)
        for index, task in enumerate(self.tasks):
            self._add_pairings(index, task)
            self.transfers.append(
                self._transfers(index, task) if task.holders or task.emptied else self.ends(index)
            )

    def _add_pairings(self, index: int, task: Task) -> None:
        """A batch in one mode is in none of the earlier task's modes that clash with it."""
        for number, pairing in enumerate(task.pairings):
            for mode, curve in enumerate(self.starts[index]):
                clash = Form().add(1, curve.end, curve)
                for earlier_mode, earlier in enumerate(self.starts[pairing.source]):
                    if (earlier_mode, mode) not in pairing.allowed:
                        clash.add(1, earlier.end, earlier)
                clash.at_most(
                    self.program, self._label("connection", index, mode, number), len(self.rows)
                )

    def _transfers(self, index: int, task: Task) -> Event:
        """A task has been emptied as often as the least of the counts of its finished flows."""
        flows = [
            self._later(self.ends(flow.task) if flow.to_end else self.starts[flow.task], flow.tail)
            for flow in task.holders
        ] or [self.ends(index)]
        if task.emptied:
            first = task.emptied // self.period
            flows.append([Curve(first, columns=range(0), closed=True, total=len(self.rows))])
        exactly = any(use.late for use in task.uses)
        emptied = self._last_of("outflow", (self.name, self.steps[index]), flows, exactly)
        if len(task.modes) == len(emptied) == 1:
            return emptied
        by_mode = self._add_event("transfer_count", index, _periods_of(emptied))
        never_ahead(self.program, self._label("transfer_not_sooner", index), by_mode, emptied)
        never_ahead(self.program, self._label("transfer_not_later", index), emptied, by_mode)
        for mode, (curve, end) in enumerate(zip(by_mode, self.ends(index), strict=True)):
            never_ahead(self.program, self._label("transfer_mode", index, mode), [curve], [end])
        return by_mode

    def _add_holds(self) -> None:
        """A hold is kept as a wait is. First in, first out gives each batch its own."""
        for index, task in enumerate(self.tasks):
            if counts_setups(task):
                self.setups[index] = self._add_setups(index, task)
            if counts_removals(task):
                self.removals[index] = self._add_removals(index, task)
        for index, task in enumerate(self.tasks):
            source = task.continues
            if source is not None and (index in self.setups or source in self.removals):
                taken, freed = self._on_units(index, 0), self._on_units(source, 1)
                never_ahead(self.program, self._label("continues", index), taken, freed)

    def _on_units(self, index: int, side: int) -> Event:
        """How often the task has taken its units (`side` 0), or has freed them (1)."""
        modes = enumerate(self.tasks[index].modes)
        return [self.curves_of(mode.uses[0], index, number)[side] for number, mode in modes]

    def _add_setups(self, index: int, task: Task) -> Event:
        earliest = -task.modes[0].uses[0].begin
        if task.continues is not None and (kept := self.tasks[task.continues].uses[0]).held:
            earliest += kept.begin
        first, last, closed = _periods_of(self.starts[index])
        first = max(earliest // self.period, first - task.clean_hold // self.period)
        self.program.contradicts |= closed and last < first
        setups = self._add_event("setup_count", index, Periods(first, last, closed))
        link = Link(index, task.least_lead, task.clean_hold)
        for mode, (setup, start) in enumerate(zip(setups, self.starts[index], strict=True)):
            self._add_link(
                _CLEAN_HOLD, (self.name, self.steps[index], mode), [setup], [start], link
            )
        return setups

    def _add_removals(self, index: int, task: Task) -> Event:
        first, last, closed = _periods_of(self.transfers[index])
        hold = task.dirty_hold // self.period
        if closed:
            last, closed = last + min(hold, _MOST_PERIODS_AHEAD), hold <= _MOST_PERIODS_AHEAD
        removals = self._add_event("removal_count", index, Periods(first, last, closed))
        link = Link(index, 0, task.dirty_hold)
        for mode, (left, removal) in enumerate(zip(self.transfers[index], removals, strict=True)):
            self._add_link(
                _DIRTY_HOLD, (self.name, self.steps[index], mode), [left], [removal], link
            )
        return removals

    def _last_of(self, name: str, place: Index, events: list[Event], exactly: bool) -> Event:
        """The count of batches past all these events. Unless `exactly`, it may lag behind."""
        if len(events) == 1:
            return events[0]
        spans = [_periods_of(event) for event in events]
        open_ends = [span.last for span in spans if not span.closed]
        last = min(open_ends, default=max(span.last for span in spans))
        periods = Periods(max(span.first for span in spans), last, not open_ends)
        passed = [add_curve(self.program, (f"{name}_count", *place), periods, len(self.rows))]
        self.joins.append(Join(passed[0], min, events))
        for number, event in enumerate(events):
            never_ahead(self.program, (f"{name}_not_sooner", *place, number), passed, event)
        if exactly and len(self.rows) == 1:
            together = [curve for event in events for curve in event]
            label = f"{name}_not_later", *place
            never_ahead(self.program, label, together, passed, lead=len(events) - 1)
        return passed

    def _first_of(self, events: list[Event]) -> Event:
        """The count of launches. Only a change penalty needs it."""
        if len(events) == 1 or not self.instance.problem.change_penalty:
            return events[0]
        together = [curve for event in events for curve in event]
        periods = _periods_of(together)
        passed = [add_curve(self.program, ("launch_count", self.name), periods, len(self.rows))]
        self.joins.append(Join(passed[0], max, events))
        for number, event in enumerate(events):
            never_ahead(self.program, ("launch_not_later", self.name, number), event, passed)
        never_ahead(self.program, ("launch_not_sooner", self.name), passed, together)
        return passed


def _periods_of(curves: Sequence[Curve]) -> Periods:
    """The periods that a curve needs in order to follow the sum of these."""
    open_ends = [curve.end for curve in curves if not curve.closed]
    last = min(open_ends) - 1 if open_ends else max(curve.end for curve in curves)
    return Periods(min(curve.first for curve in curves), last, not open_ends)
