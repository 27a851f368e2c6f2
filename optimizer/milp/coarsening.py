"""A problem rounded onto a grid. Its plans must be retimed before they are real."""

import math
from dataclasses import dataclass, fields, replace
from functools import cached_property

from brothline.optimizer.milp.sizing import MOST_PERIODS_PER_BATCH
from brothline.plantmodel.clock import to_ticks, to_time
from brothline.plantmodel.plan import Plan
from brothline.plantmodel.plant import Downtime, Order, Plant
from brothline.plantmodel.problem import Begun, Problem
from brothline.plantmodel.recipe import CrewNeed, Flow, Lag, Recipe, Step
from brothline.plantmodel.shifts import ShiftCalendar

_PERIODS_PER_BATCH = 24  # From launch to completion: enough to tell sequences apart, and small.


def usable_period(plant: Plant, hint: float | None) -> float:
    """The hint, or else the recipes' own grid, if it is coarse enough; else a grid that is."""
    steps = [step for steps in plant.recipes.values() for step in steps]
    times = {t for s in steps for t in (s.setup, s.removal, *s.process.values())}
    times |= {abs(gap) for step in steps for _, _, gap in step.least_gaps()}
    grid = math.gcd(*map(to_ticks, times))
    lead = to_ticks(sum(map(plant.lead_time, plant.recipes)) / len(plant.recipes))
    if hint and lead <= MOST_PERIODS_PER_BATCH * to_ticks(hint):
        return hint
    return to_time(grid * max(1, lead // _PERIODS_PER_BATCH // grid))


@dataclass(frozen=True)
class _RoundedCalendar(ShiftCalendar):
    """Its openings are widened to whole periods, so that work which fitted still does."""

    origin: int = 0
    period: int = 1
    never_closes: bool = False

    def edges(self, until: int) -> tuple[int, ...]:
        exact = super().edges(until + self.period)
        if len(exact) not in self._known:
            spans = list(zip(exact[::2], exact[1::2], strict=True))
            if self.never_closes:
                spans = [(self.origin, closes) for closes in exact[-1:]]
            edges: list[int] = []
            for opens, closes in spans:
                opens -= (opens - self.origin) % self.period
                closes += (self.origin - closes) % self.period
                if edges and opens <= edges[-1]:
                    edges[-1] = closes
                else:
                    edges += opens, closes
            self._known[len(exact)] = tuple(edges)
        return self._known[len(exact)]

    @cached_property
    def _known(self) -> dict[int, tuple[int, ...]]:
        """The rounded edges, by how many exact ones they stand for."""
        return {}

    @cached_property
    def spacing(self) -> int:
        return self.period

    @cached_property
    def minute(self) -> int:
        """The least stretch of work next to a pause, which has to lie on the grid too."""
        return self.period


@dataclass(frozen=True)
class Grid:
    """Periods are counted from now. Each moment is rounded once, so errors do not add up.

    Attributes:
        least_process: In periods.
        loose: Leave out closed hours and pinned starts, with which rounding may leave no plan.
    """

    now: float
    period_length: float
    least_process: int = 1
    loose: bool = False

    @property
    def origin(self) -> int:
        return to_ticks(self.now)

    @property
    def period(self) -> int:
        """In ticks."""
        return to_ticks(self.period_length)

    def length(self, time: float, least: int = 0) -> float:
        if math.isinf(time):
            return time
        return to_time(max(least, round(to_ticks(time) / self.period)) * self.period)

    def moment(self, time: float) -> float:
        periods = round((to_ticks(time) - self.origin) / self.period)
        return to_time(self.origin + periods * self.period)

    def _moment_if_known(self, time: float | None) -> float | None:
        return None if time is None else self.moment(time)

    def problem(self, problem: Problem) -> Problem:
        """Changeovers are left out: the grid model has none, and retiming puts them back."""
        plant = problem.plant.with_calendars(self._calendar)
        plant = replace(
            plant,
            recipes={name: Recipe(map(self._step, steps)) for name, steps in plant.recipes.items()},
            downtime=self._downtimes(problem.plant.downtime),
            changeovers={},
        )
        works = [
            w._replace(start=self.moment(w.start), end=self.moment(w.end))
            for w in problem.crew_work
        ]
        return replace(
            problem,
            plant=plant,
            orders=tuple(map(self._order, problem.orders)),
            begun={
                order: {name: self._begun(begun) for name, begun in steps.items()}
                for order, steps in problem.begun.items()
            },
            unit_ready={unit: self.moment(time) for unit, time in problem.unit_ready.items()},
            crew_work=tuple(work for work in works if work.end > work.start),
            shortages=self._downtimes(problem.shortages),
            last_uses={},
        )

    def floors(self, plan: Plan) -> dict[tuple[str, str], float]:
        return {(op.order, op.step): self.moment(op.start) for op in plan}

    def _calendar(self, calendar: ShiftCalendar) -> ShiftCalendar:
        own = {field.name: getattr(calendar, field.name) for field in fields(ShiftCalendar)}
        return _RoundedCalendar(
            **own, origin=self.origin, period=self.period, never_closes=self.loose
        )

    def _order(self, order: Order) -> Order:
        pins = (
            pin._replace(start=None if self.loose else self._moment_if_known(pin.start))
            for pin in order.pins
        )
        return replace(order, release=self.moment(order.release), pins=tuple(pins))

    def _step(self, step: Step) -> Step:
        least = max(self.least_process, step.pauses)
        rounded = replace(
            step,
            process={unit: self.length(time, least) for unit, time in step.process.items()},
            clean_hold=step.clean_hold and self.length(step.clean_hold, least=1),
            dirty_hold=step.dirty_hold and self.length(step.dirty_hold, least=1),
            setup=self.length(step.setup),
            removal=self.length(step.removal),
            lags=tuple(map(self._lag, step.lags)),
            process_max=step.process_max and self.length(step.process_max, self.least_process),
        )
        needs = (self._need(need, rounded) for need in step.crew)
        flows = tuple(self._flow(flow, rounded.shortest_process) for flow in step.flows)
        return replace(rounded, crew=tuple(need for need in needs if need is not None), flows=flows)

    def _flow(self, flow: Flow, process: float) -> Flow:
        offset = min(self.length(flow.offset), process)
        over = min(self.length(flow.until(0.0)), process)
        return replace(
            flow,
            offset=offset,
            duration=None if flow.duration is None else to_time(to_ticks(over) - to_ticks(offset)),
            min_wait=self.length(flow.min_wait),
            max_wait=self.length(flow.max_wait),
        )

    def _lag(self, lag: Lag) -> Lag:
        """Its leeway is rounded, so that a narrow one is always rigid and needs no columns."""
        least = math.copysign(self.length(abs(lag.least)), lag.least)
        return replace(lag, least=least, most=least + self.length(lag.most - lag.least))

    def _need(self, need: CrewNeed, step: Step) -> CrewNeed | None:
        room = step.shortest_process if need.phase == "process" else step.length(need.phase, ())
        offset = self.length(need.offset)
        duration = need.duration and min(self.length(need.duration), room - offset)
        if offset >= room or (duration is not None and duration <= 0):
            return None
        return replace(need, offset=offset, duration=duration)

    def _downtimes(self, downtimes: tuple[Downtime, ...]) -> tuple[Downtime, ...]:
        rounded = (
            replace(
                d,
                start=self.moment(d.start),
                end=self.moment(d.end),
                every=d.every and self.length(d.every, least=1),
            )
            for d in downtimes
        )
        return tuple(d for d in rounded if 0 < d.end - d.start < (d.every or math.inf))

    def _begun(self, begun: Begun) -> Begun:
        return begun._replace(
            setup_start=self.moment(begun.setup_start),
            ready=self.moment(begun.ready),
            removal=self.length(begun.removal),
            start=self._moment_if_known(begun.start),
            end=self._moment_if_known(begun.end),
            transfer=self._moment_if_known(begun.transfer),
            free=self._moment_if_known(begun.free),
            awaits=tuple(own._replace(due=self.moment(own.due)) for own in begun.awaits),
            drains=tuple(own._replace(over=self.moment(own.over)) for own in begun.drains),
            drained=self.moment(begun.drained),
        )
