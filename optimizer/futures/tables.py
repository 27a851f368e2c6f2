"""From a snapshot and its problem to the model's rows."""

import math
from collections.abc import Hashable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from brothline.optimizer.futures.kernels.rows import (
    LEFT,
    NONE,
    SET_UP,
    STARTED,
    TO_COME,
    HoldRow,
    LinkRow,
    Model,
    NeedRow,
    OrderRow,
    Prices,
    StepRow,
    UnitRow,
)
from brothline.optimizer.futures.profiles import ProfileBuilder
from brothline.optimizer.instance.instance import Floats
from brothline.optimizer.instance.routes import Units
from brothline.optimizer.search.compiling.record_arrays import table_of
from brothline.plantmodel.clock import TICKS_PER_UNIT, to_ticks
from brothline.plantmodel.plant import UNUSED, Order
from brothline.plantmodel.problem import Problem
from brothline.plantmodel.recipe import Phase, Recipe, Step
from brothline.plantmodel.snapshot import Progress, Snapshot

_WAIT_FOR_REMAKE = 0.2  # A share of the lead time: for setups, and for units to come free.


class Outlook(NamedTuple):
    """What the model assumes beyond the snapshot.

    Attributes:
        notice: How long before a launch it is last replanned, in time units.
        change_price: For each time unit by which a launch is moved.
        delay_prices: By order, for each time unit of its completion.
        displacement_price: For a remake's delay of other batches, on top of a lost batch's price.
        reorders: Whether replans choose units and sequences anew, or only move times.
    """

    notice: float = math.inf
    change_price: float = 0.0
    delay_prices: Floats | None = None
    displacement_price: float = 0.0
    reorders: bool = False


class OpenStep(NamedTuple):
    """A step of an open order, and what has been seen of it."""

    order: Order
    step: Step
    seen: Progress | None

    @property
    def progress(self) -> int:
        if self.seen is None:
            return TO_COME
        if self.seen.start is None:
            return SET_UP
        return STARTED if self.seen.transfer is None else LEFT

    @property
    def has_ended(self) -> bool:
        return self.seen is not None and self.seen.end is not None


def open_steps(snapshot: Snapshot, problem: Problem) -> list[OpenStep]:
    """In the order of the model's rows. A setup that the problem has given up has not begun."""
    steps = []
    for order in problem.orders:
        begun = problem.begun.get(order.id, {})
        seen = {own.step: own for own in snapshot.progress.get(order.id, ()) if own.step in begun}
        steps += [OpenStep(order, s, seen.get(s.name)) for s in problem.plant.recipes[order.recipe]]
    return steps


def _ticks(time: float) -> float:
    return to_ticks(time) if time < math.inf else math.inf


def build_model(
    snapshot: Snapshot,
    problem: Problem,
    steps: list[OpenStep],
    outlook: Outlook,
    pools: Sequence[Units],
    until: float,
) -> Model:
    """Calendars and downtime are kept up to the time `until`."""
    builder = _Builder(snapshot, problem, steps, ProfileBuilder(problem, to_ticks(until)))
    return builder.model(outlook, pools if outlook.reorders else ())


class _Builder:
    def __init__(
        self, snapshot: Snapshot, problem: Problem, steps: list[OpenStep], profiles: ProfileBuilder
    ) -> None:
        self.snapshot = snapshot
        self.problem = problem
        self.plant = problem.plant
        self.steps = steps
        self.profiles = profiles
        self.now = to_ticks(problem.now)
        in_use = [order.recipe for order in problem.orders]
        in_use += [recipe for recipe, _ in problem.last_uses.values()]
        self.recipes = {name: n for n, name in enumerate(dict.fromkeys([UNUSED, *in_use]))}
        self.crews = {name: n for n, name in enumerate(self.plant.crews)}
        self.changeover_tables = {name: n for n, name in enumerate(self.plant.changeovers)}
        self.links: list[LinkRow] = []
        self.holds: list[HoldRow] = []
        self.needs: list[NeedRow] = []
        self.predecessors: list[int] = []
        self._first_parts: dict[str, int] = {}  # By order as it was placed, its first batch.
        self._need_ranges: dict[Hashable, tuple[int, int, int, int]] = {}

    def since_now(self, time: float) -> float:
        return to_ticks(time) - self.now

    def model(self, outlook: Outlook, pools: Sequence[Units]) -> Model:
        problem = self.problem
        numbers = {order.id: number for number, order in enumerate(problem.orders)}
        orders: list[OrderRow] = []
        steps: list[StepRow] = []
        for number, order in enumerate(problem.orders):
            recipe = self.plant.recipes[order.recipe]
            first = len(steps)
            steps += [self._step_row(number, recipe, first, at) for at in range(len(recipe))]
            price = 0.0 if outlook.delay_prices is None else outlook.delay_prices[number]
            orders.append(self._order_row(order, range(first, len(steps)), numbers, price))
        costs = self.snapshot.costs
        prices = Prices(
            lost_batch=float(costs.lost_batch + outlook.displacement_price),
            overhold=costs.overhold / TICKS_PER_UNIT,
            overtime=costs.overtime / TICKS_PER_UNIT,
            change=outlook.change_price / TICKS_PER_UNIT,
            makespan=(problem.objective == "makespan") / TICKS_PER_UNIT,
        )
        units = list(self._unit_rows(pools))
        return Model(
            table_of(StepRow, steps),
            table_of(LinkRow, self.links),
            table_of(HoldRow, self.holds),
            table_of(NeedRow, self.needs),
            table_of(UnitRow, units),
            table_of(OrderRow, orders),
            np.array(self.predecessors, np.int64),
            self._changeovers(),
            self.profiles.profiles(),
            prices,
            float(_ticks(outlook.notice)),
        )

    def _order_row(
        self, order: Order, steps: range, numbers: dict[str, int], delay_price: float
    ) -> OrderRow:
        problem = self.problem
        first_predecessor = len(self.predecessors)
        if not problem.started(order.id):
            self.predecessors += [numbers[other] for other in order.after if other in numbers]
        launched = problem.launched(order.id)
        keeps_launch = order.id in problem.previous.routes and not launched
        is_due = problem.objective != "makespan" and order.due is not None
        opens = order.early_before if problem.objective == "earliness_tardiness" else None
        return OrderRow(
            first_step=steps.start,
            end_step=steps.stop,
            first_predecessor=first_predecessor,
            end_predecessor=len(self.predecessors),
            launched=launched,
            previous_launch=(
                self.since_now(problem.previous.launch(order.id)) if keeps_launch else math.nan
            ),
            remake=to_ticks((1 + _WAIT_FOR_REMAKE) * self.plant.lead_time(order.recipe)),
            due=self.since_now(order.due or 0.0) if is_due else math.inf,
            opens=-math.inf if opens is None else self.since_now(opens),
            late_price=order.weight / TICKS_PER_UNIT,
            late_penalty=order.order_penalty,
            penalty_leader=self._first_parts.setdefault(order.placed_as, numbers[order.id]),
            early_price=order.early_weight / TICKS_PER_UNIT,
            delay_price=delay_price / TICKS_PER_UNIT,
        )

    def _step_row(self, number: int, recipe: Recipe, first: int, position: int) -> StepRow:
        own = self.steps[first + position]
        order, step, seen = own
        first_link, first_hold = len(self.links), len(self.holds)
        self.links += self._links_into(recipe, first, position)
        self.holds += self._holds_on(recipe, first, position)
        pins = (pin.start for pin in order.pins if pin.step == step.name and pin.start is not None)
        successors = (n for n, other in enumerate(recipe) if other.continues == step.name)
        kept_for = next(successors, None)
        declared = self.snapshot.uncertainty
        is_risky = declared.contamination_at(step.stage, step.name) > 0 or any(
            failures.stage == step.stage for failures in declared.failures
        )
        return StepRow(
            number,
            own.progress,
            step.support,
            all(flow.offset for _, _, flow in recipe.outflows[position]),
            is_risky,
            self.plant.stages[step.stage].capacity > 1,
            step.pauses and step.calendar is not None,
            self.recipes[order.recipe],
            self.changeover_tables.get(step.stage, NONE),
            step.units,
            to_ticks(step.setup),
            to_ticks(step.removal),
            to_ticks(step.clean_hold) if step.clean_hold is not None and step.setup else math.inf,
            to_ticks(step.dirty_hold or 0.0),
            max(0, self.since_now(max([order.release, *pins]))),
            NONE if step.continues is None else first + recipe.position[step.continues],
            NONE if kept_for is None else first + kept_for,
            first + self._first_tied(recipe, first, position),
            first_link,
            len(self.links),
            first_hold,
            len(self.holds),
            *self._need_range(first + position),
            *((0.0, 0.0, 0.0, 0.0) if seen is None else self._times_so_far(seen)),
        )

    def _times_so_far(self, seen: Progress) -> tuple[float, float, float, float]:
        """`ready`, `started`, `resumes` and `worked`."""
        repaired = max(self.snapshot.repairs.get(unit, 0.0) for unit in seen.units)
        resumes = max(0, self.since_now(max(repaired, seen.paused_until or 0.0)))
        ready = self.since_now(self.problem.begun[seen.order][seen.step].ready)
        if seen.start is None:
            return max(ready, resumes) if resumes else ready, 0.0, resumes, 0.0
        started = self.since_now(seen.start)
        if seen.end is None:
            return ready, started, resumes, to_ticks(seen.worked)
        ended = min(-1, self.since_now(seen.end))  # Before now, so that nothing is left to run.
        return ready, started, ended, ended - started

    def _first_tied(self, recipe: Recipe, first: int, position: int) -> int:
        tied = [position]
        if self.steps[first + position].progress < STARTED:
            for member in tied:  # the list grows as it is read
                others = (n for n in recipe.ties[member] if n not in tied)
                tied += [n for n in others if self.steps[first + n].progress < STARTED]
        return min(tied)

    def _links_into(self, recipe: Recipe, first: int, position: int) -> Iterator[LinkRow]:
        target = first + position
        _, step, seen = self.steps[target]
        has_started = self.steps[target].progress >= STARTED
        for number, flow in enumerate(step.flows):
            if not has_started or (seen is not None and number in seen.awaits):
                source = recipe.position[flow.source]
                waits = _ticks(flow.min_wait), _ticks(flow.max_wait)
                spoil_after = _ticks(recipe[source].spoil_after)
                yield LinkRow(
                    first + source, target, *waits, spoil_after, offset=to_ticks(flow.offset)
                )
        if has_started:
            return
        for lag in step.lags:
            source = first + recipe.position[lag.source]
            yield LinkRow(
                source, target, _ticks(lag.least), _ticks(lag.most), math.inf, lag.from_start
            )
        if step.continues is not None:
            yield LinkRow(first + recipe.position[step.continues], target, 0.0, math.inf, math.inf)

    def _holds_on(self, recipe: Recipe, first: int, position: int) -> Iterator[HoldRow]:
        for target, number, flow in recipe.outflows[position]:
            seen = self.steps[first + target].seen
            is_open = seen is None or seen.start is None or number in (*seen.awaits, *seen.filling)
            if flow.holds and is_open:
                yield HoldRow(first + target, _ticks(flow.until(math.inf)))

    def _need_range(self, number: int) -> tuple[int, int, int, int]:
        """Processing that is under way has its crews already, and keeps only its hours."""
        order, step, _ = own = self.steps[number]
        has_started = own.progress >= STARTED
        key = number if step.hours_depend_on_units else (order.recipe, step.name, has_started)
        if key not in self._need_ranges:
            first = len(self.needs)
            self.needs += self._needs(number, "setup") if step.setup else ()
            for_process = len(self.needs)
            needs = self._needs(number, "process")
            self.needs += [need._replace(crew=NONE) for need in needs] if has_started else needs
            for_removal = len(self.needs)
            self.needs += self._needs(number, "removal") if step.removal else ()
            self._need_ranges[key] = first, for_process, for_removal, len(self.needs)
        return self._need_ranges[key]

    def _needs(self, number: int, phase: Phase) -> Iterator[NeedRow]:
        _, step, seen = self.steps[number]
        if step.hours_depend_on_units and seen is None:
            for place in range(step.units):
                yield NeedRow(NONE, NONE, NONE, 1, 1, 0.0, math.inf, number, place)
        elif (calendar := step.calendar_on(seen.units) if seen else step.calendar) is not None:
            hours = self.profiles.hours(calendar)
            yield NeedRow(NONE, hours, hours, 1, 1, 0.0, math.inf)
        for need in step.crew:
            if need.phase == phase:
                yield NeedRow(
                    crew=self.crews[need.crew],
                    present=self.profiles.present(need.crew),
                    on_shift=self.profiles.on_shift(need.crew),
                    size=need.size,
                    whole=self.plant.crews[need.crew],
                    offset=to_ticks(need.offset),
                    duration=math.inf if need.duration is None else to_ticks(need.duration),
                )

    def _unit_rows(self, pools: Sequence[Units]) -> Iterator[UnitRow]:
        """The forecast has a unit in use free at its expected time. Here its step frees it."""
        holding = (own.seen for own in self.steps if own.seen and own.progress != LEFT)
        in_use = {unit for seen in holding for unit in seen.units}
        numbers = {unit: number for number, unit in enumerate(self.plant.units)}
        next_alike = {a: b for pool in pools for a, b in pairwise([*pool, pool[0]])}
        for unit in numbers:
            ready = self.snapshot.repairs if unit in in_use else self.problem.unit_ready
            recipe, vacated = self.problem.last_uses.get(unit, (UNUSED, 0.0))
            hours = self.profiles.hours(self.plant.unit_calendars.get(unit))
            yield UnitRow(
                free_from=max(0, self.since_now(ready.get(unit, 0.0))),
                vacated=self.plant.vacated_from(unit, to_ticks(vacated), self.now),
                last_recipe=self.recipes[recipe],
                in_service=self.profiles.in_service(unit),
                hours=hours,
                changeover_hours=hours if unit in self.plant.changeover_calendars else NONE,
                next_alike=numbers[next_alike.get(unit, unit)],
            )

    def _changeovers(self) -> Floats:
        size = len(self.recipes) if self.changeover_tables else 0
        tables = np.zeros((len(self.changeover_tables), size, size))
        for table, times in zip(tables, self.plant.changeovers.values(), strict=True):
            for before, row in self.recipes.items():
                for after, time in times.get(before, {}).items():
                    if after in self.recipes:
                        table[row, self.recipes[after]] = to_ticks(time)
        return tables
