"""The objective of the cumulative model, in the scenario's own cost unit."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable
from itertools import pairwise

from brothline.optimizer.instance.instance import Batch, Floats, Instance, Ints
from brothline.optimizer.milp.cumulative.curves import Curve, Form, Periods, add_curve
from brothline.optimizer.milp.cumulative.groups import Group
from brothline.optimizer.milp.program import Index, Program, Terms
from brothline.plantmodel.clock import to_ticks, to_time
from brothline.plantmodel.plant import ON_TIME

# Sets the columns that a cost has added, from the completion of every batch, in ticks.
Filler = Callable[[Floats, Ints], None]


def add_costs(program: Program, instance: Instance, groups: list[Group]) -> list[Filler]:
    is_makespan = instance.problem.objective == "makespan"
    fillers = [_charge_makespan(program, groups, instance.problem.now)] if is_makespan else []
    fillers += [_charge_split_order(program, groups, rows) for rows in instance.penalty_groups]
    for group in groups:
        if len(group.rows) == 1:
            _charge_single(group, instance.batches[group.rows[0]])
            continue
        if not is_makespan:
            fillers.append(_charge_backlog(group))
        if instance.problem.change_penalty:
            fillers.append(_charge_shifts(group))
    return fillers


def _charge_split_order(program: Program, groups: list[Group], rows: list[int]) -> Filler:
    """One column pays its penalty. Each of its batches is on time unless that column is 1."""
    batches = groups[0].instance.batches
    order = batches[rows[0]].order
    column = program.add_column(("late_order", order.placed_as), 1, integer=True)
    program.add_cost(column, order.order_penalty)
    for group in groups:
        group.late_order_columns |= dict.fromkeys(set(rows) & set(group.rows), column)

    def fill(values: Floats, completions: Ints) -> None:
        values[column] = any(completions[n] > batches[n].due + to_ticks(ON_TIME) for n in rows)

    return fill


def _require_late_order(group: Group, column: int, place: Index, late: Form, most: int) -> None:
    """`late` counts up to `most` batches that miss the due date of the order behind `column`."""
    late.terms[column] = -most
    late.at_most(group.program, ("late_part", group.name, *place), 0)


def _open_periods(curves: list[Curve]) -> range:
    """The periods in which the sum of the curves is modelled and may be short of its total."""
    ends = [curve.end for curve in curves]
    return range(min(c.first for c in curves), max(ends) if curves[0].closed else min(ends))


def _charge(
    program: Program, curves: list[Curve], cost: Callable[[int], float], beyond: float
) -> None:
    """Charge one batch by the period in which it passes, or `beyond` if that is after them all."""
    periods = _open_periods(curves)
    form = Form()
    for period in periods:
        following = cost(period + 1) if period + 1 < periods.stop else beyond
        form.add(cost(period) - following, period, *curves)
    program.constant += beyond + form.constant
    for column, factor in form.terms.items():
        program.add_cost(column, factor)


def _charge_single(group: Group, batch: Batch) -> None:
    """A batch behind an open horizon pays only what it cannot escape by coming later still."""
    problem = group.instance.problem
    penalty = batch.order.order_penalty
    if (column := group.late_order_columns.get(group.rows[0])) is not None:
        penalty = 0.0
        last_on_time = (batch.due + to_ticks(ON_TIME)) // group.period
        if last_on_time < _open_periods(group.completions).stop:
            unfinished = Form().add(-1, last_on_time, *group.completions)
            unfinished.constant += 1
            _require_late_order(group, column, (batch.order.id,), unfinished, 1)

    def tardiness(at: int) -> float:
        late = to_time(max(0, at * group.period - batch.due))
        return batch.order.weight * late + penalty * (late > ON_TIME)

    def deviation(at: int) -> float:
        early = max(0, batch.opens - at * group.period)
        return tardiness(at) + batch.order.early_weight * to_time(early)

    if problem.objective != "makespan":
        stop = _open_periods(group.completions).stop
        beyond = deviation(stop) if group.completions[0].closed else tardiness(stop)
        _charge(group.program, group.completions, deviation, beyond)
    if problem.change_penalty and (previous := batch.previous_launch) is not None:

        def shift(at: int) -> float:
            return problem.change_penalty * to_time(abs(at * group.period - previous))

        stop = _open_periods(group.launches).stop
        beyond = shift(stop) if group.launches[0].closed or stop * group.period > previous else 0.0
        _charge(group.program, group.launches, shift, beyond)


def _charge_backlog(group: Group) -> Filler:
    """Count, by weight, the orders that are due and unfinished in each period.

    Completions may serve any of the group's orders, so no symmetry is left to branch on. An order
    with a penalty pays it on joining the backlog, and from then on is like any other of its weight.
    """
    program = group.program
    period = group.period
    periods = _open_periods(group.completions)
    falls_due: dict[int, list[int]] = defaultdict(list)
    penalties: dict[int, float] = defaultdict(float)  # By row, those that can still be avoided.
    late_orders: dict[int, int] = {}  # Likewise for split orders: the column that pays.
    for row in group.rows:
        batch = group.instance.batches[row]
        if batch.order.weight or batch.order.order_penalty:
            late_already = max(0, periods.start * period - batch.due)
            program.constant += batch.order.weight * to_time(late_already)
            last_on_time = (
                batch.due + to_ticks(ON_TIME) * bool(batch.order.order_penalty)
            ) // period
            if (column := group.late_order_columns.get(row)) is not None:
                if last_on_time < periods.start:
                    certain = Form()
                    certain.constant = 1
                    _require_late_order(group, column, (batch.order.id,), certain, 1)
                else:
                    late_orders[row] = column
            elif last_on_time < periods.start:
                program.constant += batch.order.order_penalty
            else:
                penalties[row] = batch.order.order_penalty
            falls_due[max(periods.start, last_on_time)].append(row)
    counts: dict[int, tuple[int, list[int]]] = {}  # By column: its period, and the rows it counts.

    def add_count(weight: float, part: int, at: int, rows: list[int], price: float) -> int:
        label = "backlog", group.name, weight, part, at
        program.add_cost(column := program.add_column(label, len(rows), integer=True), price)
        counts[column] = at, rows
        return column

    backlog: dict[float, list[int]] = defaultdict(list)  # By weight: the latest period's columns.
    due: dict[float, list[int]] = defaultdict(list)  # By weight: the rows that have fallen due.
    for at in periods:
        # By weight, by how much of this period lies after the due date, and by its penalty.
        newly_due: dict[tuple[float, int, float, int | None], list[int]] = defaultdict(list)
        for row in falls_due.get(at, ()):
            batch = group.instance.batches[row]
            overdue = min(period, (at + 1) * period - batch.due)
            newly_due[batch.order.weight, overdue, penalties[row], late_orders.get(row)].append(row)
        for weight, before in backlog.items():
            rows = newly_due.pop((weight, period, 0.0, None), [])
            due[weight] += rows
            backlog[weight] = [
                add_count(weight, 0, at, due[weight].copy(), weight * to_time(period))
            ]
            growth: Terms = {backlog[weight][0]: 1} | dict.fromkeys(before, -1)
            program.add_row(("backlog_growth", group.name, weight, at), None, growth, len(rows))
        for (weight, overdue, penalty, late_order), rows in newly_due.items():
            due[weight] += rows
            price = weight * to_time(overdue) + penalty
            backlog[weight].append(add_count(weight, len(backlog[weight]), at, rows, price))
            if late_order is not None:
                late = Form()
                late.terms[backlog[weight][-1]] = 1
                place = (group.instance.batches[rows[0]].order.id,)
                _require_late_order(group, late_order, place, late, len(rows))
        # Every order that has fallen due is either complete or in the backlog.
        served = Form()
        served.terms = {column: -1 for columns in backlog.values() for column in columns}
        served.add(-1, at, *group.completions)
        served.at_most(program, ("due", group.name, at), -sum(map(len, due.values())))

    def fill(values: Floats, completions: Ints) -> None:
        done = completions.tolist()
        for column, (at, rows) in counts.items():
            values[column] = sum(done[row] > at * period for row in rows)

    return fill


def _charge_shifts(group: Group) -> Filler:
    """Charge for the area between the count of launches and that of the plan in force.

    That is how far the launches move if the orders keep their sequence, and else it is less.
    """
    program, period = group.program, group.period
    price = group.instance.problem.change_penalty
    launches = (group.instance.batches[row].previous_launch for row in group.rows)
    planned = sorted(launch for launch in launches if launch is not None)
    unplanned = len(group.rows) - len(planned)  # These may be launched at any time for nothing.
    periods = _open_periods(group.launches)
    since, until = periods.start * period, max(periods.start, periods.stop) * period
    program.constant += price * to_time(sum(max(0, since - launch) for launch in planned))
    if group.launches[0].closed:
        program.constant += price * to_time(sum(max(0, launch - until) for launch in planned))
    edges = {*range(since, until + 1, period), *(t for t in planned if since < t < until)}
    spans: dict[int, tuple[int, int]] = {}  # By column: its period, and the launches planned by it.
    for span, (begin, end) in enumerate(pairwise(sorted(edges)) if planned else ()):
        at, expected = begin // period, bisect_right(planned, begin)
        column = program.add_column(("shift", group.name, span), len(group.rows), integer=True)
        program.add_cost(column, price * to_time(end - begin))
        spans[column] = at, expected
        for name, sign, limit in (("sooner", 1, expected + unplanned), ("later", -1, -expected)):
            form = Form().add(sign, at, *group.launches)
            form.terms[column] = -1
            form.at_most(program, (f"shift_{name}", group.name, span), limit)

    def fill(values: Floats, _: Ints) -> None:
        for column, (at, expected) in spans.items():
            launched = sum(curve.at(values, at) for curve in group.launches)
            values[column] = max(0, expected - launched, launched - expected - unplanned)

    return fill


def _charge_makespan(program: Program, groups: list[Group], now: float) -> Filler:
    period = groups[0].period
    first = max(_open_periods(group.completions).start for group in groups)
    stop = max(_open_periods(group.completions).stop for group in groups)
    all_done = add_curve(program, ("all_done",), Periods(first, stop - 1, closed=False), most=1)
    for group in groups:
        for at in range(first, stop):
            if all(curve.known(at) for curve in group.completions):
                form = Form().add(len(group.rows), at, all_done).add(-1, at, *group.completions)
                form.at_most(program, ("makespan", group.name, at), 0)
    _charge(
        program, [all_done], lambda at: now + to_time(at * period), now + to_time(stop * period)
    )
    return lambda values, done: all_done.fill(values, done.max(keepdims=True) // period)
