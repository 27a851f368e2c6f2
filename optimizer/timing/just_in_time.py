"""Making media, buffers and setups late, so that a delay finds them fresh and their units free."""

from collections import defaultdict
from collections.abc import Collection, Iterable

import numpy as np

from brothline.optimizer.instance.routes import StepKey
from brothline.optimizer.timing.open_hours import next_staffed
from brothline.optimizer.timing.time_graph import TimeGraph
from brothline.plantmodel.clock import to_ticks

_TRIES = 8  # Starts to try for a step, from the latest back. It bounds the time of a replan.


def make_just_in_time(graph: TimeGraph, frozen: Collection[StepKey]) -> None:
    """Move each support step, then each early setup, as late as it goes without moving others."""
    supports = [graph.placements[key] for key in graph.supports if key not in frozen]
    readies = [node for key, node in graph.readies.items() if key not in frozen]
    if not supports and not readies:
        return
    rosters = [_Roster(graph, crew) for crew in graph.needs]
    in_hours = defaultdict(list)  # By node.
    for work in graph.in_hours:
        in_hours[work.begin.node].append(work)
    changeovers = defaultdict(list)  # By node, the attended ones that begin when its unit is free.
    for changeover in graph.attended:
        changeovers[changeover.vacated.node].append(changeover)
    at_risk = defaultdict(list)  # By node, the uses of units that it could move into a downtime.
    for downtime in graph.problem.downtime:
        for use in graph.exposed_to(downtime):
            for node in {point.node for point in (use.begin, *use.frees)}:
                at_risk[node].append((use, downtime))

    def latest(node: int) -> int:
        return min(graph.times[to] - length for to, length in graph.arcs[node] if to != node)

    def take_first_fit(node: int, times: Iterable[int]) -> None:
        for time in (*times, graph.times[node]):
            graph.times[node] = time
            staffed = [roster.move(node, time) for roster in rosters]
            is_open = all(
                next_staffed(shifts, spare, graph.at(begin), length) == graph.at(begin)
                for begin, length, shifts, spare in in_hours[node]
            )
            is_clear = not any(graph.runs_into(*pair) for pair in at_risk[node]) and all(
                graph.changeover_end(own) <= graph.at(own.next_use) for own in changeovers[node]
            )
            if all(staffed) and is_open and is_clear:
                return

    for step, units, node in sorted(supports, key=lambda placement: -graph.times[placement.node]):
        # The step's own length keeps it on the data's grid, and clears most of what is in its way.
        stride = to_ticks(step.process_on(units))
        take_first_fit(node, range(latest(node), graph.times[node], -stride)[:_TRIES])
    for node in sorted(readies, key=lambda node: -graph.times[node]):
        first, last = graph.times[node], latest(node)
        # The latest fit is at the limit, or ends as other work or a closure begins.
        times = {last, *(time for roster in rosters for time in roster.ends_before_others(node))}
        for begin, length, shifts, _ in in_hours[node]:
            closures = (
                span for shift in shifts for span in shift.calendar.closed_ticks(first, last)
            )
            times.update(start - length - begin.offset for start, _ in closures)
        take_first_fit(node, sorted((t for t in times if first < t <= last), reverse=True))


class _Roster:
    """All that takes members of one crew."""

    def __init__(self, graph: TimeGraph, crew: str) -> None:
        needs = graph.current_needs(crew)
        until = max(graph.times) + max((n.begin.offset + n.length for n in needs), default=0)
        self.needs = needs + graph.fixed_needs(crew, until)
        self.size = graph.problem.plant.crews[crew]
        self.begins = np.array([graph.at(need.begin) for need in self.needs])
        self.lengths = np.array([need.length for need in self.needs])
        self.sizes = np.array([need.size for need in self.needs])
        self.by_node: dict[int, list[int]] = defaultdict(list)
        for index, need in enumerate(needs):
            self.by_node[need.begin.node].append(index)

    def move(self, node: int, start: int) -> bool:
        """Move the needs that go with a start, and say whether the crew suffices for them."""
        for index in self.by_node[node]:
            self.begins[index] = start + self.needs[index].begin.offset
        return all(self._peak(index) <= self.size for index in self.by_node[node])

    def ends_before_others(self, node: int) -> list[int]:
        """The times of a node at which one of its needs ends just as another need begins."""
        reaches = (self.needs[n].begin.offset + self.needs[n].length for n in self.by_node[node])
        return [time for reach in reaches for time in (self.begins - reach).tolist()]

    def _peak(self, index: int) -> int:
        """The most members at work at any moment of one need."""
        ends = self.begins + self.lengths
        near = (self.begins < ends[index]) & (ends > self.begins[index])
        begins = np.maximum(self.begins[near], self.begins[index])
        at_work = (begins <= begins[:, None]) & (begins[:, None] < ends[near])
        return int((at_work @ self.sizes[near]).max())
