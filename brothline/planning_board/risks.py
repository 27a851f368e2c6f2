"""The risks of the plans on show, simulated a few replications at a time."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass, field
from weakref import WeakKeyDictionary

from brothline.api.questions.draft import RISK_REPLICATIONS, Draft
from brothline.api.questions.risk import Risk
from brothline.inputs import arguments
from brothline.planning_board import calls
from brothline.planning_board.background import Background, Stopped, in_words
from brothline.planning_board.view import KnownRisks
from brothline.policies.resolution import Choice

_AT_A_TIME = 5  # replications: few, so that a new plan's turn comes soon
_MOST_PROCESSES = 5  # each takes some 300 MB


def _all_parts() -> list[range]:
    starts = range(0, RISK_REPLICATIONS, _AT_A_TIME)
    return [range(first, min(first + _AT_A_TIME, RISK_REPLICATIONS)) for first in starts]


@dataclass
class _Simulating:
    waiting: list[range] = field(default_factory=_all_parts)
    risk: Risk | None = None  # of the parts that are done
    fault: str | None = None

    @property
    def done(self) -> int:
        return self.risk.replications if self.risk else 0

    @property
    def is_over(self) -> bool:
        is_certain = self.risk is not None and not self.risk.is_random
        return self.fault is not None or is_certain or self.done == RISK_REPLICATIONS


class Risks:
    def __init__(self, policy: Choice, on_change: Callable[[], None]) -> None:
        self.is_stopped = False
        self._policy = policy
        self._on_change = on_change
        self._background = Background(min(arguments.cores(), _MOST_PROCESSES))
        self._known: WeakKeyDictionary[Draft, _Simulating] = WeakKeyDictionary()
        self._wanted: list[Draft] = []
        self._running: set[asyncio.Task[None]] = set()
        self._is_held = False

    def known(self) -> KnownRisks:
        wanted = {draft: self._known[draft] for draft in self._wanted}
        done = {
            draft: own.risk
            for draft, own in wanted.items()
            if own.risk and not own.fault and (own.is_over or self.is_stopped)
        }
        faults = {draft: own.fault for draft, own in wanted.items() if own.fault}
        unfinished = ((own.done, RISK_REPLICATIONS) for own in wanted.values() if not own.is_over)
        return KnownRisks(done, faults, next(unfinished, None), self.is_stopped)

    def want(self, drafts: list[Draft]) -> None:
        """The most urgent comes first."""
        for draft in drafts:
            self._known.setdefault(draft, _Simulating())
        self._wanted = drafts

    def hold(self) -> None:
        """Start nothing more until `resume`, as an edit needs the cores."""
        self._is_held = True

    def stop(self) -> None:
        self.is_stopped = True
        self._background.stop()

    def resume(self) -> None:
        self.is_stopped = self._is_held = False
        self._start_more()

    async def close(self) -> None:
        self.is_stopped = True
        self._background.close()
        await asyncio.gather(*self._running)

    def _start_more(self) -> None:
        for draft in () if self.is_stopped or self._is_held else self._wanted:
            own = self._known[draft]
            while own.waiting and not own.is_over and len(self._running) < self._background.count:
                task = asyncio.create_task(self._simulate(draft, own.waiting.pop(0)))
                self._running.add(task)
                task.add_done_callback(self._after)

    async def _simulate(self, draft: Draft, part: range) -> None:
        own = self._known[draft]
        try:
            if self.is_stopped:
                raise Stopped
            risk = await self._background.run(calls.simulated, draft, self._policy, part)
            if not own.is_over:
                own.risk = risk if own.risk is None else own.risk + risk
        except Stopped:
            own.waiting.insert(0, part)
        except Exception as error:
            own.fault = in_words(error)

    def _after(self, task: asyncio.Task[None]) -> None:
        self._running.discard(task)
        self._start_more()
        self._on_change()
