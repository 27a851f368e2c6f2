"""When an attempt's flows ran. A progress file has no rows for them, but its steps' times tell."""

import math
from collections.abc import Collection, Iterator
from typing import NamedTuple

from brothline.formats.progress.logged_step import LoggedStep
from brothline.plantmodel.checker import TOLERANCE
from brothline.plantmodel.recipe import Flow, Recipe


class _Times(NamedTuple):
    """None is what has not happened by now."""

    begun: float | None = None
    over: float | None = None


class RecordedFlows:
    """It also notes, in each running step, the flows that it awaits and those under way."""

    def __init__(
        self,
        recipe: Recipe,
        steps: list[LoggedStep],
        remade: Collection[str],
        ended: bool,
        now: float,
    ) -> None:
        self.recipe = recipe
        self.remade = remade
        self.now = now
        self.started = {
            logged.step.name: logged
            for logged in steps
            # In an attempt that has ended, a step of no length was only set up.
            if "start" in logged.times
            and not (ended and logged.times["start"] == logged.times.get("end"))
        }
        self.recorded = {logged.step.name: logged for logged in steps if "start" in logged.times}
        self.ended = ended
        self.times: dict[tuple[str, int], _Times] = {}
        for logged in self.started.values():
            self._follow(logged)

    def _follow(self, logged: LoggedStep) -> None:
        """Through its processing, which stands still wherever a source was not ready."""
        start = logged.times["start"]
        end = logged.times.get("end")
        flows = sorted(enumerate(logged.step.flows), key=lambda entry: entry[1].offset)
        pauses: list[tuple[float, float]] = []  # the work done, and how long it stood still there

        def clock(work: float) -> float:
            return logged.processing.finish(start, work + sum(n for at, n in pauses if at < work))

        begins = {}
        for number, flow in flows:
            due = clock(flow.offset)
            begins[number] = max(due, self._ready(flow, due, end is not None))
            waited = max((length for at, length in pauses if at == flow.offset), default=0.0)
            late = math.inf
            if begins[number] < math.inf:
                late = logged.processing.work_between(due, begins[number])
            if late > waited:
                pauses.append((flow.offset, late - waited))
        limit = self.now if end is None else end
        for number, flow in flows:
            over = (
                math.inf if flow.duration is None else max(begins[number], clock(flow.until(0.0)))
            )
            source = self.recorded.get(flow.source)
            if flow.holds and source is not None and begins[number] <= limit:
                over = min(over, source.times.get("transfer", math.inf))
            if end is not None and not self.ended:
                self.times[logged.step.name, number] = _Times(
                    min(begins[number], end), min(over, end)
                )
            elif begins[number] > limit + TOLERANCE:
                logged.awaits += (number,)
            elif over > limit + TOLERANCE and end is None:
                logged.filling += (number,)
                self.times[logged.step.name, number] = _Times(begins[number])
            else:
                self.times[logged.step.name, number] = _Times(begins[number], min(over, limit))
        elapsed = logged.processing.work_between(start, limit)
        for at, length in pauses:
            logged.starved += max(0.0, min(length, elapsed - at - logged.starved))

    def _ready(self, flow: Flow, due: float, taker_ended: bool) -> float:
        """When the source could supply the flow. With no offset, the step's start shows that."""
        source = self.recorded.get(flow.source)
        if not flow.offset:
            return due
        if source is None or "end" not in source.times:
            return due if taker_ended and not self.ended else math.inf
        return source.times["end"] + flow.min_wait

    def missing_sources(self) -> Iterator[tuple[LoggedStep, str]]:
        """The steps that have started though one that must come first has not, and that one."""
        for name, logged in self.started.items():
            step = logged.step
            needed = [f.source for n, f in enumerate(step.flows) if (name, n) in self.times]
            needed += [lag.source for lag in step.lags]
            for source in [*needed, step.continues]:
                if source and source not in self.recorded and source not in self.remade:
                    yield logged, source

    def departures(self, logged: LoggedStep) -> tuple[float | None, float | None]:
        """When the first flow out of the step began; and when all that hold it were over."""
        name = logged.step.name
        first = min(logged.times.values())
        begins = []
        overs = []
        for target, number, flow in self.recipe.outflows[self.recipe.position[name]]:
            times = self.times.get((self.recipe[target].name, number), _Times())
            if name in self.remade and times.begun is not None and times.begun <= first:
                continue  # the make that was lost supplied it
            begins += [] if times.begun is None else [times.begun]
            overs += [times.over] if flow.holds or not logged.step.blocks else []
        drained = None if None in overs else max((t for t in overs if t is not None), default=None)
        if drained is None and not overs and logged.step.blocks:
            drained = logged.times.get("end")
        return min(begins, default=None), drained
