"""The real durations, contaminations, failures and arrivals of one replication.

Only the plant, and hindsight afterwards, may ask for them. A policy must never see them.
"""

import heapq
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from itertools import count
from typing import NamedTuple

from brothline.plantmodel.clock import to_ticks, to_time
from brothline.plantmodel.in_progress.forecast import overdue_remainder
from brothline.plantmodel.plant import Order
from brothline.plantmodel.recipe import Phase, Step
from brothline.plantmodel.uncertainty import Arrivals, Failures, Uncertainty
from brothline.simulator.random_streams import RandomStreams


class Delay(NamedTuple):
    """Scripted time units more for the first processing of each of the order's steps that match."""

    order: str
    stage: str | None
    step: str | None
    by: float


class StepRun(NamedTuple):
    """One run of a step, which has draws of its own. `remakes` counts a support step's losses."""

    order: Order
    attempt: int
    step: Step
    remakes: int = 0

    @property
    def key(self) -> tuple[str | int, ...]:
        key = self.order.id, self.attempt, self.step.name
        return (*key, self.remakes) if self.remakes else key


class SamplePath:
    def __init__(
        self, uncertainty: Uncertainty, delays: Iterable[Delay], streams: RandomStreams
    ) -> None:
        self.uncertainty = uncertainty
        self.streams = streams
        self._delays: dict[str, list[Delay]] = defaultdict(list)
        for delay in delays:
            self._delays[delay.order].append(delay)

    def duration(self, run: StepRun, phase: Phase, units: tuple[str, ...], done: int = 0) -> int:
        """How long the phase really takes, given that it has taken `done` so far."""
        step = run.step
        length = nominal = step.length(phase, units)
        spread = self.uncertainty.spread(step.stage, run.order.recipe, phase, step.name)
        if nominal and spread:
            draw = self.streams.uniform("duration", *run.key, phase)
            # The draw falls in the part of the distribution that `done` has not ruled out.
            ruled_out = spread.share_below(to_time(done) / nominal) if done else 0.0
            length *= spread.factor(ruled_out + draw * (1 - ruled_out)) if ruled_out < 1 else 0.0
        if phase == "process" and run.attempt == 1 and not run.remakes:
            length += sum(
                delay.by
                for delay in self._delays.get(run.order.id, ())
                if delay.stage in (None, step.stage) and delay.step in (None, step.name)
            )
        if to_ticks(length) < done:
            return done + to_ticks(overdue_remainder(nominal, to_time(done)))
        return max(to_ticks(length), 1 if nominal else 0)

    def duration_from_estimate(self, run: StepRun, estimate: float, done: int) -> int:
        """Of a processing that an operator has estimated. Its rest varies as the step does."""
        step = run.step
        rest = max(0.0, estimate - to_time(done))
        if spread := self.uncertainty.spread(step.stage, run.order.recipe, "process", step.name):
            draw = self.streams.uniform("duration", run.order.id, run.attempt, step.name, "rest")
            rest *= spread.factor(draw)
        return done + to_ticks(rest)

    def contaminated_after(self, run: StepRun) -> float | None:
        """The share of its processing after which the batch is found contaminated, if it is."""
        risk = self.uncertainty.contamination_at(run.step.stage, run.step.name)
        if risk and self.streams.uniform("contaminated", *run.key) < risk:
            return self.streams.uniform("found", *run.key)
        return None

    def failures(self, failures: Failures, unit: str) -> Iterator[tuple[int, int]]:
        """The unit's time to failure and time to repair, for one failure after another."""
        for number in count():
            key = unit, failures.effect, number
            time_to_failure = self.streams.exponential(failures.mtbf, "failure", *key)
            time_to_repair = self.streams.exponential(failures.mttr, "repair", *key)
            yield max(1, to_ticks(time_to_failure)), max(1, to_ticks(time_to_repair))

    def arrivals(self, since: float, taken: Collection[str]) -> Iterator[Order]:
        """The orders that arrive after that time, in turn. None gets an id that is `taken`."""
        streams = []
        seen: Counter[str] = Counter()
        for stream in self.uncertainty.arrivals:
            # Keyed by recipe, so that an entry for another one changes none of these draws.
            streams.append(self._stream(stream, seen[stream.recipe], since))
            seen[stream.recipe] += 1
        numbers: dict[str, Iterator[int]] = defaultdict(lambda: count(1))
        for order in heapq.merge(*streams, key=lambda order: order.release):
            names = (f"{order.recipe}#{number}" for number in numbers[order.recipe])
            yield replace(order, id=next(name for name in names if name not in taken))

    def _stream(self, stream: Arrivals, entry: int, since: float) -> Iterator[Order]:
        time = to_ticks(since)
        for number in count():
            key = stream.recipe, entry, number
            time += max(1, to_ticks(self.streams.exponential(stream.every, "arrival", *key)))
            if time > to_ticks(stream.until):
                return
            share = self.streams.uniform("lead", *key)
            lead = stream.least_lead + share * (stream.most_lead - stream.least_lead)
            yield Order(
                "",
                stream.recipe,
                due=to_time(time + to_ticks(lead)),
                weight=stream.weight,
                release=to_time(time),
                late_penalty=stream.late_penalty,
            )
