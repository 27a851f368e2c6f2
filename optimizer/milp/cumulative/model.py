"""The strengthened discrete-time MILP: cumulative counts by recipe, on pooled units."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from brothline.optimizer.instance.instance import Floats, Instance, Ints, Resource, Timetable
from brothline.optimizer.instance.pauses import open_periods
from brothline.optimizer.instance.tasks import Use
from brothline.optimizer.milp.cumulative.costs import add_costs
from brothline.optimizer.milp.cumulative.curves import Curve, Form, never_ahead
from brothline.optimizer.milp.cumulative.groups import Group, Horizon
from brothline.optimizer.milp.cumulative.solutions import fill_values, read_rounded, read_timetable
from brothline.optimizer.milp.program import Program, distinct, without_collections
from brothline.optimizer.milp.sizing import Grouping, grouped_rows
from brothline.plantmodel.clock import NEVER, to_time


class _Demand(NamedTuple):
    use: Use
    begun: Curve
    ended: Curve
    hours: int | None = None  # For a use that pauses, the resource in whose open hours it counts.


class _Change(NamedTuple):
    """Part of a reservation: `amount` more units are kept with each count, from period `since`."""

    amount: int
    curve: Curve
    since: int = 0


class CumulativeModel:
    """Every time of the instance, due dates aside, must be a multiple of the period.

    Attributes:
        pools: By resource, what stands for it in the indices of the model.
    """

    @without_collections()
    def __init__(
        self, instance: Instance, horizon: Horizon, grouping: Grouping | None = None
    ) -> None:
        self.instance = instance
        self.horizon = horizon
        self.program = program = Program(instance.least_price * to_time(horizon.period))
        self.pools = pool_names(instance)
        grouped = grouped_rows(instance, grouping)
        names = distinct(_group_name(instance, rows) for rows in grouped)
        self.groups = [
            Group(program, instance, name, rows, horizon)
            for name, rows in zip(names, grouped, strict=True)
        ]
        self._demands: dict[int, list[_Demand]] = defaultdict(list)
        self._reservations: dict[int, list[list[_Change]]] = defaultdict(list)
        self._add_predecessors()
        self._add_capacities()
        self._fillers = add_costs(program, instance, self.groups)
        self.program.finish()

    def values(self, timetable: Timetable) -> Floats:
        values = np.zeros(len(self.program.columns))
        for group in self.groups:
            fill_values(group, values, timetable)
        for fill in self._fillers:
            fill(values, self.instance.completions(timetable))
        return values

    def timetable(self, values: Floats) -> Timetable:
        """A batch that falls behind the horizon has the mode -1."""
        timetable = self.instance.empty_timetable()
        for group in self.groups:
            read_timetable(group, values, timetable)
        return timetable

    def rounded(self, values: Floats, shares: Floats) -> tuple[Ints, Ints]:
        """By row, the launches and completions in a relaxation. Each counts from a share of it."""
        launches, completions = np.zeros((2, len(self.instance.batches)), np.int64)
        for group in self.groups:
            rows = group.rows
            launches[rows], completions[rows] = read_rounded(group, values, shares[rows])
        return launches, completions

    def _add_predecessors(self) -> None:
        """Each batch that follows another, or is followed, is a group of its own."""
        by_row = {group.rows[0]: group for group in self.groups}
        for row, earlier_rows in self.instance.predecessors.items():
            group = by_row[row]
            for earlier, index in product(earlier_rows, group.tasks.openers):
                label = "follows", group.name, by_row[earlier].name, group.steps[index]
                never_ahead(self.program, label, group.starts[index], by_row[earlier].completions)

    def _add_capacities(self) -> None:
        for group in self.groups:
            for index, task in enumerate(group.tasks):
                for demand in _demands(group, index):
                    self._demands[demand.use.resource].append(demand)
                if task.continues is not None:
                    for pool, changes in _reservation(group, task.continues, index).items():
                        if self.instance.resources[pool].units:
                            self._reservations[pool].append(changes)
        for index in self._demands:
            for at, used, room in self.usage(index, self.busy_until(index) + 1):
                used.at_most(self.program, ("capacity", self.pools[index], at), room)

    def busy_until(self, index: int) -> int:
        """The last period in which the model knows of a change in the use of a resource."""
        demands = self._demands.get(index, ())
        period = self.horizon.period
        return max((max(own.ended.end, own.use.begin // period) for own in demands), default=0)

    def usage(self, index: int, stop: int) -> Iterator[tuple[int, Form, int]]:
        """For the periods before `stop`: what the batches take of a resource, and what is there."""
        resource = self.instance.resources[index]
        demands = self._demands.get(index, [])
        reservations = self._reservations.get(index, [])
        period = self.horizon.period
        down, taken = unavailable(resource, period, stop)
        pausing = {own.hours for own in demands if own.hours is not None}
        is_open = {hours: open_periods(self.instance, hours, period, stop) for hours in pausing}
        for at in range(stop):
            if resource.is_hours and not down[at]:
                continue  # There is enough of them for all.
            used = Form()
            for use, begun, ended, hours in demands:
                if hours is not None and not is_open[hours][at]:
                    continue
                if use.held:
                    # Work that has begun may run into downtime.
                    if not down[at] and at * period < use.begin:
                        used.constant += use.amount
                    elif not down[at] and ended.known(at):
                        used.constant += use.amount
                        used.add(-use.amount, at, ended)
                elif at >= begun.first and ended.known(at) and (at < ended.end or not ended.total):
                    used.add(use.amount, at, begun).add(-use.amount, at, ended)
            for changes in () if down[at] else reservations:
                if all(change.curve.known(at) and at >= change.since for change in changes):
                    for change in changes:
                        used.add(change.amount, at, change.curve)
            yield at, used, max(0, resource.capacity - int(down[at] + taken[at]))


def _group_name(instance: Instance, rows: list[int]) -> str:
    order = instance.batches[rows[0]].order
    return order.recipe if len(rows) > 1 else order.id


def pool_names(instance: Instance) -> list[str]:
    """A pool has its stage's name, unless that has several."""
    pools = Counter(resource.name for resource in instance.resources if resource.units)
    hours = Counter(resource.name for resource in instance.resources if resource.is_hours)

    def name(resource: Resource) -> str:
        if resource.is_hours:
            calendar = resource.outages[0].calendar
            is_part = hours[resource.name] > 1
            return f"{resource.name} hours" + (f" {calendar.name}" if calendar and is_part else "")
        is_part = bool(resource.units) and pools[resource.name] > 1
        return "+".join(resource.units) if is_part else resource.name

    return distinct(map(name, instance.resources))


def _demands(group: Group, index: int) -> list[_Demand]:
    task = group.tasks[index]
    return [
        _Demand(use, *group.curves_of(use, index, number), mode.hours if use.pausing else None)
        for number, mode in enumerate(task.modes)
        for use in mode.uses
    ]


def _reservation(group: Group, source: int, index: int) -> dict[int, list[_Change]]:
    """By resource. Units count as taken from the removal of one task to the setup of the next."""
    changes: dict[int, list[_Change]] = defaultdict(list)
    for use, _, ended, _ in _demands(group, source):
        since = use.begin // group.period if use.held else 0
        changes[use.resource].append(_Change(use.amount, ended, since))
    for use, begun, _, _ in _demands(group, index):
        changes[use.resource].append(_Change(-use.amount, begun))
    return changes


def unavailable(resource: Resource, period: int, periods: int) -> tuple[Ints, Ints]:
    """How much of the resource is down, and how much is taken, in each period."""
    down, taken = np.zeros((2, periods), np.int64)
    for outage in resource.outages:
        for start, end in outage.windows(periods * period):
            down[max(0, start // period) : end // period] += outage.amount
    for start, end, amount in resource.taken:
        taken[max(0, start // period) : max(0, min(end, NEVER) // period)] += amount
    return down, taken


def horizon_of(
    instance: Instance, timetable: Timetable, period: int, rows: Ints | None = None
) -> int:
    """The least `Horizon.last` that follows these batches, by default all, to their end."""
    latest = 0
    for row in range(len(instance.batches)) if rows is None else rows:
        heads = instance.batches[row].tasks.tight_heads
        latest = max(latest, int((timetable.starts[row, : len(heads)] - heads).max()))
    return -(-latest // period)  # Rounded up.
