"""What the CP model minimises: the problem's cost, or else the overhold.

Given fractional prices, CP-SAT scales them itself. A price per tick can be as small as 1e-12, and
then its bounds are wrong. So it only sees whole numbers, and the rounding is accounted for here.
"""

import math
from fractions import Fraction
from typing import Any, NamedTuple

from brothline.optimizer.cp.variables import Variables
from brothline.plantmodel.clock import to_ticks, to_time
from brothline.plantmodel.plant import ON_TIME

_LARGEST_OBJECTIVE = 2**52  # CP-SAT reports a float, which holds every whole number up to here.
_LARGEST_PRODUCT = 2**56  # In a constraint, this leaves room below CP-SAT's 64 bits.


class _Charge(NamedTuple):
    price: float  # For one step of the grid.
    steps: Any  # A variable from 0 to `most`.
    most: int


def minimize_overhold(model: Variables) -> None:
    """Then early starts and short holds. A step of overhold outweighs a step of each of those."""
    tasks = [own for tasks in model.batches for own in tasks]
    holds = [own.start - own.ready for own in tasks if own.task.clean_hold]
    holds += [own.removal - own.transfer for own in tasks if own.task.dirty_hold]
    delays = [own.start for own in tasks] + holds
    model.cp.minimize(len(delays) * sum(model.overholds) + sum(delays))


class Objective:
    """Has the model minimise its cost. Timetables that cost more than `ceiling` may be left out.

    The cost is `offset` plus `unit` times `expression`: exactly if the prices share a quantum, and
    else to within a few units, of which there are some 1e15 in the highest cost.
    """

    def __init__(self, model: Variables, ceiling: float) -> None:
        problem = model.instance.problem
        self.offset = problem.now if problem.objective == "makespan" else 0.0
        self._overstated = 0.0  # The most units that rounded prices can add to the expression.
        charges = _charges(model, ceiling)
        highest = sum(charge.price * charge.most for charge in charges)
        self.unit = model.instance.quantum
        if self.unit and highest / self.unit < _LARGEST_OBJECTIVE:
            self.expression = sum(round(c.price / self.unit) * c.steps for c in charges)
        else:
            self.unit = highest / _LARGEST_OBJECTIVE or 1.0
            self.expression = sum(self._in_units(model, charge) for charge in charges)
        model.cp.minimize(self.expression)

    def _in_units(self, model: Variables, charge: _Charge) -> Any:
        """The whole part of the price is a coefficient. A variable carries the rest."""
        whole, rest = divmod(Fraction(charge.price) / Fraction(self.unit), 1)
        rounded = rest.limit_denominator(max(1, _LARGEST_PRODUCT // charge.most))
        self._overstated += max(0.0, float(rounded - rest)) * charge.most
        carried = model.integer(most=math.floor(rounded * charge.most))
        model.cp.add(rounded.denominator * (carried + 1) > rounded.numerator * charge.steps)
        return whole * charge.steps + carried

    def least_cost(self, value: float) -> float:
        """The least cost of the timetables whose expression is at least `value`."""
        return self.offset + self.unit * (value - self._overstated)

    def highest_value(self, cost: float) -> int:
        """The highest value of the expression among timetables that cost no more than this."""
        return math.floor((cost - self.offset) / self.unit + self._overstated)


def _charges(model: Variables, ceiling: float) -> list[_Charge]:
    """The terms of the cost: makespan or tardiness, penalties, earliness and moved launches."""
    problem = model.instance.problem
    batches = model.instance.batches
    grid = model.grid
    furthest_date = max(max(-b.due, b.opens, abs(b.previous_launch or 0)) for b in batches)
    most_steps = 2 * model.horizon + furthest_date // grid + 1
    charges = []

    def charge(price: float, *amounts: Any) -> None:
        """Charge for the largest of the amounts, if it is above 0."""
        if price:
            # The narrower the objective's range, the finer its unit can be.
            most = int(min(most_steps, ceiling / price + 1))
            charges.append(_Charge(price, model.maximum([0, *amounts], most), most))

    completions = [_completion(model, row) for row in range(len(batches))]
    if problem.objective == "makespan":
        charge(to_time(grid), *completions)
    late_parts: dict[int, Any] = {}
    for rows in model.instance.penalty_groups:
        late_parts |= {row: _is_late(model, completions[row], batches[row].due) for row in rows}
        is_any_late = model.maximum([late_parts[row] for row in rows], most=1)
        charges.append(_Charge(batches[rows[0]].order.order_penalty, is_any_late, 1))
    for row, (batch, completion) in enumerate(zip(batches, completions, strict=True)):
        if problem.objective != "makespan" and batch.due < model.horizon * grid:
            # A due date between two steps of the grid weighs on both.
            due, rest = divmod(batch.due, grid)
            charge(batch.order.weight * to_time(grid - rest), completion - due)
            charge(batch.order.weight * to_time(rest), completion - due - 1)
            if batch.order.late_penalty and row not in late_parts:
                is_late = _is_late(model, completion, batch.due)
                charges.append(_Charge(batch.order.order_penalty, is_late, 1))
        if batch.opens:
            charge(batch.order.early_weight * to_time(grid), batch.opens // grid - completion)
        if problem.change_penalty and batch.previous_launch is not None:
            moved = _launch(model, row) - batch.previous_launch // grid
            charge(problem.change_penalty * to_time(grid), moved, -moved)
    return charges


def _is_late(model: Variables, completion: Any, due: int) -> Any:
    on_time = (due + to_ticks(ON_TIME)) // model.grid
    is_late = model.literal()
    model.cp.add(completion <= on_time).only_enforce_if(~is_late)
    model.cp.add(completion > on_time).only_enforce_if(is_late)
    return is_late


def _completion(model: Variables, row: int) -> Any:
    ends = [model.batches[row][index].end for index in model.instance.batches[row].tasks.finishers]
    return ends[0] if len(ends) == 1 else model.maximum([0, *ends], 2 * model.horizon)


def _launch(model: Variables, row: int) -> Any:
    starts = [model.batches[row][n].start for n in model.instance.batches[row].tasks.launchers]
    if len(starts) == 1:
        return starts[0]
    model.cp.add_min_equality(launch := model.integer(), starts)
    return launch
