"""A plan's units and sequences as least times between its starts."""

import math
from collections import defaultdict
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise, product
from typing import NamedTuple

from brothline.optimizer.instance.pools import clean_hold, dirty_hold
from brothline.optimizer.instance.routes import Slot, StepKey, Units, build_plan
from brothline.optimizer.timing.settling import (
    TIME_ZERO,
    AttendedChangeover,
    InHours,
    Need,
    Occupation,
    Pausing,
    Point,
    Starts,
    fixed,
)
from brothline.plantmodel.clock import to_ticks, to_time
from brothline.plantmodel.plan import Operation, Plan
from brothline.plantmodel.plant import UNUSED, Order
from brothline.plantmodel.problem import Begun, Problem
from brothline.plantmodel.recipe import Flow, Lag, Phase, Recipe, Step
from brothline.plantmodel.shifts import Shift, ShiftCalendar

Floors = Mapping[StepKey, float]  # For some steps, a time before which they do not start.

_MINUTES_AN_HOUR = 60


class Placement(NamedTuple):
    """A step whose start is a node of the graph."""

    step: Step
    units: Units
    node: int


@dataclass(slots=True)
class _Timing:
    """The moments of one step, while its batch is being added.

    Attributes:
        frees: Its units are free after the last of these. A shared load has one list for all.
        removal: In a shared load, the longest of its members'.
        flows_over: The ends of the flows that hold its units.
    """

    start: Point
    end: Point
    units: Units
    frees: list[Point]
    removal: int
    begun: Begun | None
    started: bool
    flows_over: list[Point] = field(default_factory=list)


def _load_key(operation: Operation, begun: Begun | None) -> Hashable:
    """A step that is made again is not in the load that it was planned in and lost from."""
    if begun is None:
        return operation.units, operation.start
    return begun.units, begun.start, "begun"


def _longest(members: list[Step], units: Units) -> Step:
    """A shared load takes the longest setup, process and removal of its members."""
    return replace(
        members[0],
        setup=max(member.setup for member in members),
        process=dict.fromkeys(units, max(member.process_on(units) for member in members)),
        removal=max(member.removal for member in members),
    )


class TimeGraph(Starts):
    """The starts of a plan, tied by its recipes' links and by its sequences on the units.

    A batch that has started may wait past its limits. With `optional_limits`, those of its steps
    that keep nothing waiting before them, such as a buffer, still hold.

    Attributes:
        has_optional_limits: Whether any such limit is in the graph.
        supports: The support steps that can start later without holding anything up.
        ends: By order, the end of each step.
        readies: For each step whose setup may come early, the node of that setup's end.
    """

    def __init__(
        self, problem: Problem, plan: Plan, floors: Floors, optional_limits: bool = True
    ) -> None:
        super().__init__(problem)
        self.optional_limits = optional_limits
        self.has_optional_limits = False
        self.placements: dict[StepKey, Placement] = {}
        self.supports: list[StepKey] = []
        self.ends: dict[str, list[Point]] = {}
        self.readies: dict[StepKey, int] = {}
        # For each step whose removal may come late: its node, and what the transfer is the last of.
        self._removals: dict[StepKey, tuple[int, list[Point]]] = {}
        self._load_members: dict[Hashable, list[Step]] = defaultdict(list)
        self._loads: dict[Hashable, tuple[int, list[Point]]] = {}  # Each one's node and `frees`.
        for order in problem.orders:
            steps = problem.plant.recipes[order.recipe]
            for step, operation in zip(steps, plan.routes[order.id], strict=True):
                if problem.plant.stages[step.stage].capacity > 1:
                    begun = problem.begun.get(order.id, {}).get(step.name)
                    self._load_members[_load_key(operation, begun)].append(step)
        for order in problem.orders:
            self._add_route(order, plan.routes[order.id], floors)
        for order in problem.orders:
            if order.after or order.pins:
                self._add_decisions(order)
        for unit, occupations in self.occupations.items():
            self._add_sequence(unit, occupations)

    def _add_route(self, order: Order, route: tuple[Operation, ...], floors: Floors) -> None:
        steps = self.problem.plant.recipes[order.recipe]
        begun = self.problem.begun.get(order.id, {})
        timings: dict[str, _Timing] = {}
        reserved = set(begun)
        if not begun and any(pin.start is not None for pin in order.pins):
            # Starting sooner, the batch would only wait for its pin in some unit.
            floors = {(order.id, op.step): op.start for op in route}
        for step, operation in zip(steps, route, strict=True):
            if step.continues in reserved:
                reserved.add(step.name)
            own = begun.get(step.name)
            units = timings[step.continues].units if step.continues else operation.units
            units = own.units if own else units
            timing = self._add_step(step.on(units), operation, own, units, step.name in reserved)
            timings[step.name] = timing
            if not timing.started:
                floor = max(order.release, floors.get((order.id, step.name), 0.0))
                self.require(fixed(to_ticks(floor)), timing.start)
                ready = self.readies.get((order.id, step.name))
                if ready is not None and floor >= operation.start:
                    self.require(fixed(self.planned[ready]), Point(ready))
            self._add_links(steps, step, timings, self.problem.started(order.id))
        self.ends[order.id] = [timing.end for timing in timings.values()]
        for step, outflows in zip(steps, steps.outflows, strict=True):
            timing, operation = timings[step.name], route[steps.position[step.name]]
            self._add_removal(order.id, step.on(timing.units), timing, operation)
            is_movable = step.support and outflows and step.name not in begun
            if is_movable and self._can_wait(steps, step, begun):
                self.supports.append((order.id, step.name))

    def _add_decisions(self, order: Order) -> None:
        """The orders that it follows, and its pinned starts."""
        begun = self.problem.begun.get(order.id, {})
        starts = {
            step.name: Point(self.placements[order.id, step.name].node)
            for step in self.problem.plant.recipes[order.recipe]
            if step.name not in begun or begun[step.name].start is None
        }
        for other in () if self.problem.started(order.id) else order.after:
            for end, start in product(self.ends.get(other, ()), starts.values()):
                self.require(end, start)
        for pin in order.pins:
            if pin.start is not None and pin.step in starts:
                self.require(fixed(to_ticks(pin.start)), starts[pin.step])
                self.require(starts[pin.step], fixed(to_ticks(pin.start)))

    def _can_wait(self, steps: Recipe, step: Step, begun: Mapping[str, Begun]) -> bool:
        """Whether starting it later keeps nothing waiting that cannot be made later too."""
        is_shared = self.problem.plant.stages[step.stage].capacity > 1
        if step.continues is not None or step.pauses or is_shared:
            return False
        sources = (steps[steps.position[flow.source]] for flow in step.flows)
        return all(source.support and source.name not in begun for source in sources)

    def _add_step(
        self, step: Step, operation: Operation, begun: Begun | None, units: Units, reserved: bool
    ) -> _Timing:
        key = _load_key(operation, begun)
        members = self._load_members.get(key)
        if members:
            if key not in self._loads:
                self._loads[key] = self._node_for(operation, begun), []
            node, frees = self._loads[key]
        else:
            node = self._node_for(operation, begun)
            frees = []
        if node != TIME_ZERO:
            self.placements[operation.order, step.name] = Placement(step, units, node)
        lengths = _longest(members, units) if members else step
        start = Point(node)
        end = Point(node, to_ticks(lengths.process_on(units)))
        started = False
        if begun is not None and begun.start is not None and begun.end is not None:
            start = fixed(to_ticks(begun.start))
            end = Point(node, to_ticks(begun.end) - (0 if node == TIME_ZERO else self.now))
            started = True
        elif step.pauses and step.calendar:
            end = self._add_pausing(step, step.calendar, node, end.offset, operation.end)
        removal = to_ticks(begun.removal if begun else lengths.removal)
        timing = _Timing(start, end, units, frees, removal, begun, started)
        if begun is not None and begun.transfer is not None:
            return timing
        begin = Point(node, -to_ticks(lengths.setup))
        if begun is None and clean_hold(step):
            ready = self._add_node(operation.setup_start + step.setup)
            self.readies[operation.order, step.name] = ready
            self.require(Point(ready), start)
            self.require(start, Point(ready), -clean_hold(step))
            begin = Point(ready, begin.offset)
        if not (members and any(use.frees is frees for use in self.occupations.get(units[0], ()))):
            use = Occupation(
                begin, frees, operation.recipe, bool(begun), bool(step.continues), reserved
            )
            for unit in units:
                self.occupations[unit].append(use)
        if begun is None:
            self._add_needs(step, "setup", begin, units)
        if not started and end.node == node:
            self._add_needs(step, "process", start, units)
        if begun is not None:
            repaired = max(to_ticks(self.problem.unit_ready.get(unit, 0.0)) for unit in units)
            frees.append(fixed(repaired + removal))
            if not started:
                self.require(fixed(max(self.now, repaired, to_ticks(begun.ready))), start)
                if begun.prompt:
                    self.require(start, fixed(self.at(start)))
                if step.clean_hold is not None and step.setup:
                    self.require(start, fixed(to_ticks(begun.ready) + clean_hold(step)))
        return timing

    def _add_pausing(
        self, step: Step, calendar: ShiftCalendar, start: int, work: int, planned_end: float
    ) -> Point:
        """Returns the end of its processing."""
        end = self._add_node(planned_end)
        self.require(Point(start), Point(end), work)
        self.in_hours.append(
            InHours(Point(start), min(work, calendar.minute), (Shift(1, calendar),))
        )
        crews = [(need.crew, need.size) for need in step.crew if need.phase == "process"]
        # Round data keeps round times, unless the plan itself has a shorter last stretch.
        stretch = math.gcd(calendar.spacing, work, _MINUTES_AN_HOUR * calendar.minute)
        planned = list(calendar.open_ticks(self.planned[start], self.planned[end]))
        if len(planned) > 1:
            stretch = min(stretch, planned[-1][1] - planned[-1][0])
        stretch = max(stretch, calendar.minute)
        self.pausing.append(Pausing(start, end, work, calendar, stretch, crews))
        for crew, _ in crews:
            self.needs.setdefault(crew, [])
        return Point(end)

    def _node_for(self, operation: Operation, begun: Begun | None) -> int:
        """A running step that may pause has a node too: the present, plus its pause."""
        if begun is None or begun.end is None:
            return self._add_node(operation.start)
        if not begun.awaits:
            return TIME_ZERO
        node = self._add_node(self.problem.now + operation.end - begun.end)
        if self.problem.strict:
            self.require(Point(node), fixed(self.now))
        return node

    def _add_links(
        self, steps: Recipe, step: Step, timings: Mapping[str, _Timing], batch_started: bool
    ) -> None:
        own = timings[step.name]
        for number, flow in enumerate(step.flows):
            source = timings[flow.source]
            begins, over = self._flow_points(own, number, flow)
            if begins is not None:
                self.require(source.end, begins, to_ticks(flow.min_wait))
                is_firm = not batch_started
                if flow.max_wait < math.inf and (is_firm or self._keeps_limit(steps, flow, source)):
                    self.require(begins, source.end, -to_ticks(flow.max_wait))
            if over is not None and flow.holds:
                source.flows_over.append(over)
        if own.started:
            return
        for lag in step.lags:
            source = timings[lag.source]
            since = source.start if lag.from_start else source.end
            self.require(since, own.start, to_ticks(lag.least))
            is_firm = not batch_started or (lag.ties and not source.started)
            if lag.most < math.inf and (is_firm or self._keeps_limit(steps, lag, source)):
                self.require(own.start, since, -to_ticks(lag.most))
        if step.continues is not None:
            self.require(timings[step.continues].end, own.start)

    def _keeps_limit(self, steps: Recipe, link: Flow | Lag, source: _Timing) -> bool:
        """Whether a link keeps its wait limit as an optional one, though the batch has started."""
        if source.started or not self.optional_limits:
            return False
        step = steps[steps.position[link.source]]
        is_aside = step.support or not (step.flows or step.lags or step.continues)
        self.has_optional_limits |= is_aside
        return is_aside

    def _flow_points(
        self, taker: _Timing, number: int, flow: Flow
    ) -> tuple[Point | None, Point | None]:
        """When the flow begins, and when it is over, as far as a plan can move these."""
        if taker.begun is None or not taker.started:
            over = taker.end if flow.duration is None else taker.start.plus(to_ticks(flow.until(0)))
            return taker.start.plus(to_ticks(flow.offset)), over
        node = taker.end.node
        if not taker.begun.drains:
            return None, None
        due = dict(taker.begun.awaits).get(number)
        drained = dict(taker.begun.drains).get(number)
        return (
            None if due is None else Point(node, to_ticks(due) - self.now),
            None if drained is None else Point(node, to_ticks(drained) - self.now),
        )

    def _add_removal(self, order: str, step: Step, timing: _Timing, operation: Operation) -> None:
        """It begins once the flows that hold the units are over, none of which precedes the end."""
        begun = timing.begun
        if begun is not None and begun.transfer is not None:
            return
        moments = timing.flows_over or [timing.end]
        drained = [fixed(to_ticks(begun.drained))] if begun and begun.drained else []
        if dirty_hold(step):
            node = self._add_node(operation.free - step.removal)
            self._removals[order, step.name] = node, moments + drained
            for moment in moments + drained:
                self.require(moment, Point(node))
            # The hold counts from the flow that is planned to end last, which may only be stricter.
            last = max(moments + drained, key=self.planned_at)
            self.require(Point(node), last, -dirty_hold(step))
            timing.frees.append(Point(node, timing.removal))
            self._add_needs(step, "removal", Point(node), timing.units)
            return
        timing.frees += [moment.plus(timing.removal) for moment in moments + drained]
        needs_hours = step.calendar is not None and timing.removal
        if needs_hours or any(need.phase == "removal" for need in step.crew):
            # Its crew needs one moment to count from, so the flow planned to end last stays last.
            last = max(moments, key=self.planned_at)
            for other in moments + drained:
                if other != last:
                    self.require(other, last)
            longest = replace(step, removal=to_time(timing.removal)) if needs_hours else step
            self._add_needs(longest, "removal", last, timing.units)

    def _add_needs(self, step: Step, phase: Phase, since: Point, units: Units) -> None:
        """The crews of a phase, and the hours that they and the stage keep."""
        plant = self.problem.plant
        if step.calendar is not None and (length := to_ticks(step.length(phase, units))):
            self.in_hours.append(InHours(since, length, (Shift(1, step.calendar),)))
        for need in step.crew:
            if need.phase == phase:
                begin = since.plus(to_ticks(need.offset))
                length = to_ticks(need.duration or step.length(phase, units) - need.offset)
                self.needs[need.crew].append(Need(begin, length, need.size, self.planned_at(begin)))
                if shifts := plant.shifts.get(need.crew):
                    spare = plant.crews[need.crew] - need.size
                    self.in_hours.append(InHours(begin, length, shifts, spare))

    def _add_sequence(self, unit: str, uses: list[Occupation]) -> None:
        """Work that has begun goes first, then what continues it, then the rest as planned."""
        plant = self.problem.plant
        stage = next(stage.name for stage in plant.stages.values() if unit in stage.units)

        def changeover(before: str, use: Occupation) -> int:
            if use.continues or stage not in plant.changeovers:
                return 0
            return to_ticks(plant.changeover(stage, before, use.recipe))

        uses.sort(key=lambda use: (not use.begun, not use.reserved, self.planned[use.begin.node]))
        if not uses[0].begun:
            recipe, vacated = self.problem.last_uses.get(unit, (UNUSED, 0.0))
            changed = plant.changeover_end(unit, to_ticks(vacated), changeover(recipe, uses[0]))
            ready = to_ticks(self.problem.unit_ready.get(unit, 0.0))
            self.require(fixed(max(self.now, ready, changed)), uses[0].begin)
        calendar = plant.changeover_calendars.get(unit)
        for before, after in pairwise(uses):
            length = changeover(before.recipe, after)
            for free in before.frees:
                self.require(free, after.begin, length)
                if calendar is not None and length:
                    self.attended.append(AttendedChangeover(free, after.begin, length, calendar))

    def plan(self) -> Plan:
        slots = {key: Slot(own.units, self.times[own.node]) for key, own in self.placements.items()}
        for key, ready in self.readies.items():
            slots[key] = slots[key]._replace(lead=slots[key].start - self.times[ready])
        for key, (node, moments) in self._removals.items():
            delay = self.times[node] - max(map(self.at, moments))
            slots[key] = slots.get(key, Slot((), 0))._replace(delay=delay)
        return build_plan(self.problem, slots)
