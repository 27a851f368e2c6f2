"""Making media and buffers late, so that a delay finds them fresh and their tanks free."""

from collections.abc import Collection

from optimizer.time_graph import Need, TimeGraph
from plantmodel.clock import to_ticks

_TRIES = 8  # starts for each step, ever further before the latest


def make_support_just_in_time(graph: TimeGraph, pinned: Collection[tuple[str, str]]) -> None:
    """Move each support step as late as it goes without moving anything else."""
    movable = [entry for entry in graph.supports if entry[0] not in pinned]
    for key, step in sorted(movable, key=lambda entry: -graph.times[graph.nodes[entry[0]][1]]):
        units, node = graph.nodes[key]
        earliest = graph.times[node]
        latest = min(graph.times[to] - length for to, length in graph.arcs[node] if to != node)
        stride = to_ticks(step.process_on(units))
        # The step's own length keeps it on the data's grid, and clears most of what is in its way.
        for start in range(latest, max(earliest, latest - _TRIES * stride), -stride):
            graph.times[node] = start
            if graph.is_clear_of_downtime(node) and _crews_suffice(graph, node):
                break
        else:
            graph.times[node] = earliest


def _crews_suffice(graph: TimeGraph, node: int) -> bool:
    for crew, needs in graph.needs.items():
        for need in (need for need in needs if need.begin.node == node):
            begin = graph.at(need.begin)
            spans = needs + graph.fixed_needs(crew, begin + need.length)
            if _peak(graph, spans, begin, begin + need.length) > graph.problem.plant.crews[crew]:
                return False
    return True


def _peak(graph: TimeGraph, needs: list[Need], begin: int, end: int) -> int:
    spans = [(since := graph.at(n.begin), since + n.length, n.size) for n in needs]
    spans = [span for span in spans if span[0] < end and span[1] > begin]
    moments = {max(begin, since) for since, _, _ in spans}
    return max(sum(size for a, b, size in spans if a <= moment < b) for moment in moments)
