"""The times in which a step stood still: it was paused, its unit had failed, or it was closed."""

import math
from collections.abc import Callable, Iterable

from brothline.plantmodel.checker import TOLERANCE
from brothline.plantmodel.clock import MAX_TIME

Span = tuple[float, float]


class Stops:
    def __init__(self, spans: Iterable[Span] = ()) -> None:
        self.spans: list[Span] = []  # in order, and without overlaps
        for since, until in sorted(spans):
            if self.spans and since <= self.spans[-1][1]:
                earlier = self.spans.pop()
                since = earlier[0]
                until = max(until, earlier[1])
            self.spans.append((since, until))

    def with_more(self, spans: Iterable[Span]) -> "Stops":
        return Stops([*self.spans, *spans])

    def around(self, since: float, until: float) -> list[Span]:
        """The parts of this time that lie in no stop."""
        edges = [
            since,
            *(min(max(edge, since), until) for span in self.spans for edge in span),
            until,
        ]
        return [(a, b) for a, b in zip(edges[::2], edges[1::2], strict=True) if a < b]

    def work_between(self, since: float, until: float) -> float:
        stopped = sum(max(0.0, min(b, until) - max(a, since)) for a, b in self.spans)
        return until - since - stopped

    def finish(self, since: float, work: float) -> float:
        """When that much work is done."""
        end = since + work
        for a, b in self.spans:
            if b > since and a < end:
                end += b - max(a, since)
        return end

    def start_for(self, until: float, work: float) -> float:
        """The latest start from which that much work would be done, with no stop but closures."""
        return until - work


class StopsAndClosures(Stops):
    """Of a step that `pauses`. `closures` gives the closed hours between two times."""

    def __init__(
        self, spans: Iterable[Span], closures: Callable[[float, float], list[Span]]
    ) -> None:
        super().__init__(spans)
        self._closures = closures

    def work_between(self, since: float, until: float) -> float:
        return self.with_more(self._closures(since, until)).work_between(since, until)

    def finish(self, since: float, work: float) -> float:
        if work <= TOLERANCE:
            return since + work
        reach = work
        while self.work_between(since, since + reach) < work - TOLERANCE and reach < MAX_TIME:
            reach *= 2
        stops = self.with_more(self._closures(since, since + reach))
        # Rounding must not carry the last moment of work across a closure.
        nearly = stops.finish(since, work - TOLERANCE)
        closes = next((begin for begin, _ in stops.spans if begin >= nearly), math.inf)
        return min(stops.finish(since, work), closes)

    def start_for(self, until: float, work: float) -> float:
        def mirrored(first: float, last: float) -> list[Span]:
            return [(-end, -begin) for begin, end in self._closures(-last, -first)]

        return -StopsAndClosures((), mirrored).finish(-until, work)
