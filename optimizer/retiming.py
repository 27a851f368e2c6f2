"""The earliest exact times that keep a plan's units and sequences."""

from collections import defaultdict
from collections.abc import Mapping
from heapq import heappop, heappush
from itertools import pairwise
from typing import NamedTuple

from optimizer.routes import build_plan
from plantmodel.clock import NEVER, to_ticks, to_time
from plantmodel.plan import Operation, Plan
from plantmodel.plant import UNUSED, Downtime, Step
from plantmodel.problem import Begun, Problem

Floors = Mapping[tuple[str, str], float]  # by order and stage: a time that the start keeps to

_MOST_ROUNDS = 200


class Point(NamedTuple):
    """A moment that lies `offset` ticks after the start of a node."""

    node: int
    offset: int


class _Need(NamedTuple):
    begin: Point
    length: int
    size: int
    planned: int
    fixed: bool = False  # work under way, or an absence


class _Load(NamedTuple):
    """One use of a unit: it is free after the last of `frees`."""

    begin: Point
    frees: list[Point]
    recipe: str
    begun: bool


def retime(problem: Problem, plan: Plan, floors: Floors | None = None) -> Plan | None:
    """Every open order must be in the plan. None if its sequences leave no valid times."""
    network = Network(problem, plan, floors or {})
    return network.plan() if network.settle() else None


def planned_starts(plan: Plan) -> dict[tuple[str, str], float]:
    return {(operation.order, operation.stage): operation.start for operation in plan}


class Network:
    """One node for each start still to come, and arcs for the least time between two of them.

    Node 0 is time zero. Downtime and crews add arcs only where the times run into them.
    """

    def __init__(self, problem: Problem, plan: Plan, floors: Floors) -> None:
        self.problem, self.now = problem, to_ticks(problem.now)
        self.times, self.planned = [0], [0]
        self.arcs: list[list[tuple[int, int]]] = [[]]
        self.nodes: dict[tuple[str, str], tuple[tuple[str, ...], int]] = {}
        self.completions: dict[str, Point] = {}
        self._loads: dict[str, list[_Load]] = defaultdict(list)
        self._needs: dict[str, list[_Need]] = defaultdict(list)
        self._shared: dict[tuple[tuple[str, ...], float], list[Step]] = defaultdict(list)
        self._by_slot: dict[tuple[tuple[str, ...], float], tuple[int, list[Point]]] = {}
        self._changed: list[tuple[int, int]] = []
        for order in problem.orders:
            steps = problem.plant.recipes[order.recipe]
            for step, operation in zip(steps, plan.routes[order.id], strict=True):
                if problem.plant.stages[step.stage].capacity > 1:
                    self._shared[operation.units, operation.start].append(step)
        for order in problem.orders:
            self._add_route(plan.routes[order.id], to_ticks(order.release), floors)
        for unit, loads in self._loads.items():
            self._add_sequence(unit, loads)

    def _add_route(self, route: tuple[Operation, ...], release: int, floors: Floors) -> None:
        order = route[0].order
        begun, launched = self.problem.begun.get(order, {}), self.problem.launched(order)
        following: Point | None = None
        steps = self.problem.plant.recipes[route[0].recipe]
        for step, operation in zip(reversed(steps), reversed(route), strict=True):
            settled = begun.get(step.stage)
            start, end = self._add_step(step, operation, settled, following)
            if following is None:
                self.completions[order] = end
            else:
                self.require(end, following, to_ticks(step.min_wait))
                if not launched and (longest := to_ticks(step.max_wait)) < NEVER:
                    self.require(following, end, -longest)
            if start.node == 0:
                return
            floor = max(release, to_ticks(floors.get((order, step.stage), 0.0)))
            self.require(Point(0, floor), start)
            following = start

    def _add_step(
        self, step: Step, operation: Operation, begun: Begun | None, following: Point | None
    ) -> tuple[Point, Point]:
        units = begun.units if begun else operation.units
        if members := self._shared.get((operation.units, operation.start)):
            setup, removal = max(m.setup for m in members), max(m.removal for m in members)
            process = max(member.process_on(units) for member in members)
        else:
            setup, process, removal = step.setup, step.process_on(units), step.removal
        slot = operation.units, operation.start if members else len(self._by_slot)
        first_member = slot not in self._by_slot
        running = begun is not None and begun.end is not None
        if first_member:
            self._by_slot[slot] = (0 if running else self._add_node(operation.start)), []
        node, frees = self._by_slot[slot]
        start, end = Point(node, 0), Point(node, to_ticks(process))
        if begun is not None and begun.end is not None:
            end = Point(0, to_ticks(begun.end))
            if begun.transfer is not None:
                return start, end
        else:
            self.nodes[operation.order, operation.stage] = units, node
        leaves = following if step.blocks and following is not None else end
        cleaning = to_ticks(begun.removal if begun else removal)
        begin = Point(node, -to_ticks(setup))
        if begun is not None:
            repaired = max(to_ticks(self.problem.unit_ready.get(unit, 0.0)) for unit in units)
            frees.append(Point(0, repaired + cleaning))
            if not running:
                self.require(Point(0, max(self.now, repaired, to_ticks(begun.ready))), start)
                if begun.prompt:
                    self.require(start, Point(0, self.at(start)))
        if first_member or not any(load.frees is frees for load in self._loads[units[0]]):
            for unit in units:
                self._loads[unit].append(_Load(begin, frees, operation.recipe, begun is not None))
        frees.append(Point(leaves.node, leaves.offset + cleaning))
        for need in step.crew:
            if need.phase == "removal" or not (running or (begun and need.phase == "setup")):
                since = {"setup": begin, "process": start, "removal": leaves}[need.phase]
                since = Point(since.node, since.offset + to_ticks(need.offset))
                length = to_ticks(need.duration or step.length(need.phase, units) - need.offset)
                planned = self.planned[since.node] + since.offset
                self._needs[need.crew].append(_Need(since, length, need.size, planned))
        return start, end

    def _add_node(self, planned: float) -> int:
        self.times.append(self.now)
        self.planned.append(to_ticks(planned))
        self.arcs.append([])
        heappush(self._changed, (self.planned[-1], len(self.times) - 1))
        return len(self.times) - 1

    def _add_sequence(self, unit: str, loads: list[_Load]) -> None:
        plant = self.problem.plant
        stage = next(stage.name for stage in plant.stages.values() if unit in stage.units)
        loads.sort(key=lambda load: (not load.begun, self.planned[load.begin.node]))
        if not loads[0].begun:
            recipe, vacated = self.problem.last_uses.get(unit, (UNUSED, 0.0))
            changed = to_ticks(vacated) + to_ticks(plant.changeover(stage, recipe, loads[0].recipe))
            ready = to_ticks(self.problem.unit_ready.get(unit, 0.0))
            self.require(Point(0, max(self.now, ready, changed)), loads[0].begin)
        for before, after in pairwise(loads):
            changeover = to_ticks(plant.changeover(stage, before.recipe, after.recipe))
            for free in before.frees:
                self.require(free, after.begin, changeover)

    def at(self, point: Point) -> int:
        return self.times[point.node] + point.offset

    def require(self, first: Point, second: Point, gap: int = 0) -> None:
        """`second` comes at least `gap` after `first`."""
        length = first.offset + gap - second.offset
        self.arcs[first.node].append((second.node, length))
        if self.times[first.node] + length > self.times[second.node]:
            self.times[second.node] = self.times[first.node] + length
            heappush(self._changed, (self.planned[second.node], second.node))

    def settle(self) -> bool:
        for _ in range(_MOST_ROUNDS + len(self.times)):
            if not self._propagate():
                return False
            self._avoid_downtime()
            if not self._changed:
                for crew, needs in self._needs.items():
                    self._share_crew(crew, needs)
            if not self._changed:
                return True
        return False

    def _propagate(self) -> bool:
        times, planned, changed = self.times, self.planned, self._changed
        # A cycle of arcs that keeps pushing means that the sequences contradict a wait limit.
        depth = [0] * len(times)
        last = -1
        while changed:
            node = heappop(changed)[1]
            if node == last:
                continue
            last = node
            for target, length in self.arcs[node]:
                if times[node] + length > times[target]:
                    times[target], depth[target], last = times[node] + length, depth[node] + 1, -1
                    if depth[target] > len(times):
                        return False
                    heappush(changed, (planned[target], target))
            if times[0]:
                return False
        return True

    def _windows(self, downtime: Downtime, since: int, until: int) -> list[tuple[int, int]]:
        windows = downtime.windows(to_time(since), to_time(until))
        in_ticks = ((to_ticks(start), to_ticks(end)) for start, end in windows)
        return [(start, end) for start, end in in_ticks if start < until and end > since]

    def _avoid_downtime(self) -> None:
        for downtime in self.problem.downtime:
            for load in self._loads.get(downtime.unit or "", ()):
                taken = self.at(load.begin), max(map(self.at, load.frees))
                if not load.begun and (windows := self._windows(downtime, *taken)):
                    self.require(Point(0, windows[0][1]), load.begin)
                    # Later uses will move too, and may then be clear of it.
                    break

    def _share_crew(self, crew: str, needs: list[_Need]) -> None:
        """Wherever the crew is overdrawn, the need planned last waits for another to end."""
        size, spans = self.problem.plant.crews[crew], []
        for work in self.problem.crew_work:
            if work.crew == crew:
                start, end = to_ticks(work.start), to_ticks(work.end)
                spans.append(_Need(Point(0, start), end - start, work.size, start, True))
        until = max(self.at(need.begin) + need.length for need in needs)
        for downtime in self.problem.downtime:
            if downtime.crew == crew:
                windows = self._windows(downtime, self.now, until)
                spans += [_Need(Point(0, a), b - a, downtime.size, a, True) for a, b in windows]
        active: list[tuple[int, _Need]] = []
        for begin, need in sorted((self.at(need.begin), need) for need in needs + spans):
            active = [(end, other) for end, other in active if end > begin]
            active.append((begin + need.length, need))
            while sum(other.size for _, other in active) > size:
                latest = max(active, key=lambda entry: (not entry[1].fixed, entry[1].planned))
                if latest[1].fixed:
                    break
                active.remove(latest)
                waiting = latest[1]
                # Waiting for a need that the plan had end first can never close a cycle.
                _, ahead = min(
                    active, key=lambda e: (e[1].planned + e[1].length > waiting.planned, e[0])
                )
                self.require(ahead.begin, waiting.begin, ahead.length)
                if ahead.fixed:
                    return  # a jump past an absence is never undone, so make them one at a time

    def plan(self) -> Plan:
        slots = {key: (units, self.times[node]) for key, (units, node) in self.nodes.items()}
        return build_plan(self.problem, slots)
