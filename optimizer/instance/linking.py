"""Turning a recipe's flows, lags, continuations and connections into links between tasks."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from brothline.optimizer.instance.pools import Pools
from brothline.optimizer.instance.routes import Units
from brothline.optimizer.instance.tasks import Holder, Link, Mode, Pairing, Task
from brothline.plantmodel.clock import NEVER, to_ticks
from brothline.plantmodel.problem import Begun
from brothline.plantmodel.recipe import Flow, Step


class _UnitRule(NamedTuple):
    """Which units of the earlier task `source` go with which of a task's own."""

    source: int
    allows: Callable[[Units, Units], bool]


@dataclass
class Draft:
    """A task that has its modes, and is gathering its links."""

    step: Step
    begun: Begun | None
    choices: list[Units]  # For each mode, units that stand for it.
    task: Task
    links: list[Link] = field(default_factory=list)
    holders: list[Holder] = field(default_factory=list)
    unit_rules: list[_UnitRule] = field(default_factory=list)


class Linking:
    """Links the drafts of one batch. Call `tasks` once for the result."""

    def __init__(self, drafts: list[Draft], pools: Pools) -> None:
        self.drafts = drafts
        self.pools = pools
        self.index = {draft.step.name: index for index, draft in enumerate(drafts)}
        # Links from the start of a step that may yet pause: its own task cannot mark that moment.
        self.from_present: list[Link] = []

    def tasks(self) -> list[Task]:
        for index, draft in enumerate(self.drafts):
            self._add_flows(index, draft)
            for lag in () if draft.task.running else draft.step.lags:
                link = Link(index, to_ticks(lag.least), to_ticks(lag.most), not lag.from_start)
                self._add(self.index[lag.source], link._replace(firm=lag.ties))
        for index, draft in enumerate(self.drafts):
            if draft.step.continues is not None and not draft.task.running:
                self._add_continuation(index, draft, self.index[draft.step.continues])
        self._drop_lone_modes()
        tasks = [
            draft.task._replace(
                links=tuple(draft.links),
                step=draft.step.name,
                holders=tuple(draft.holders),
                pairings=tuple(self._pairings(draft)),
                support=draft.step.support,
            )
            for draft in self.drafts
        ]
        if self.from_present:
            tasks.append(Task((Mode(0, ()),), tuple(self.from_present), latest=0, running=True))
        return tasks

    def _add_flows(self, index: int, draft: Draft) -> None:
        """Of a running step's flows, only those that have yet to begin or to end still count."""
        flows = draft.step.flows
        if draft.begun is None or not draft.task.running:
            for flow in flows:
                self._add_flow(index, flow, to_ticks(flow.offset))
                holder = Holder(index, to_ticks(flow.until(0.0)), to_end=flow.duration is None)
                self._add_holder(flow, holder)
            return
        for number, due in draft.begun.awaits:
            self._add_flow(index, flows[number], self.pools.since_now(due))
        for number, over in draft.begun.drains:
            self._add_holder(flows[number], Holder(index, self.pools.since_now(over)))

    def _add_flow(self, index: int, flow: Flow, offset: int) -> None:
        plant = self.pools.problem.plant
        source = self.index[flow.source]
        target = self.drafts[index]
        most = _less(to_ticks(flow.max_wait), offset)
        self._add(source, Link(index, to_ticks(flow.min_wait) - offset, most))

        def is_piped(theirs: Units, own: Units) -> bool:
            return all(plant.pipes(unit, target.step.stage) >= set(own) for unit in theirs)

        if plant.connections and not (target.begun and self.drafts[source].begun):
            target.unit_rules.append(_UnitRule(source, is_piped))

    def _add_holder(self, flow: Flow, holder: Holder) -> None:
        if flow.holds:
            self.drafts[self.index[flow.source]].holders.append(holder)

    def _add(self, source: int, link: Link) -> None:
        """A started task stands at the present, so a wait that has begun counts from there."""
        draft = self.drafts[source]
        if draft.begun is None or not draft.task.running:
            draft.links.append(link)
            return
        moment = draft.begun.end if link.from_end else draft.begun.start
        time_left = draft.task.shortest if link.from_end else 0
        waited = time_left - self.pools.since_now(moment or 0.0)
        least = link.least - waited
        most = _less(link.most, waited)
        may_pause = draft.task.latest != 0
        if waited or not may_pause:
            # Nothing starts before the present, however long the wait has been.
            least = max(least, -time_left)
            most = max(most, -time_left)
        links = self.from_present if may_pause and not link.from_end else draft.links
        links.append(link._replace(least=least, most=most, firm=False))

    def _add_continuation(self, index: int, draft: Draft, source: int) -> None:
        """The setup follows the removal, so it follows each moment that the transfer can be."""
        self._add(source, Link(index))
        if draft.begun is not None:
            return
        before = self.drafts[source]
        setup = to_ticks(draft.step.setup)
        gap = to_ticks(before.step.removal) + setup
        earliest = draft.task.earliest
        if before.begun is not None:
            earliest = max(earliest, before.task.modes[0].uses[0].begin + setup)
        if before.begun is None or before.begun.transfer is None:
            self._add(source, Link(index, gap))
            earliest = max(earliest, before.task.emptied + gap)
            for holder, tail, to_end in before.holders:
                if holder != index:
                    self.drafts[holder].links.append(Link(index, tail + gap, NEVER, to_end))
        draft.task = draft.task._replace(earliest=earliest, continues=source)
        counts = self.pools.counts
        draft.unit_rules.append(_UnitRule(source, lambda a, b: counts(a) == counts(b)))

    def _allowed_modes(self, draft: Draft, rule: _UnitRule) -> frozenset[tuple[int, int]]:
        """The pairs of the source's mode and the draft's own that keep the rule."""
        return frozenset(
            (their_mode, own_mode)
            for their_mode, theirs in enumerate(self.drafts[rule.source].choices)
            for own_mode, own in enumerate(draft.choices)
            if rule.allows(theirs, own)
        )

    def _drop_lone_modes(self) -> None:
        """Leave out the modes that go with no mode of a linked task, unless that leaves none."""
        rules = [(draft, rule) for draft in self.drafts for rule in draft.unit_rules]
        dropped = True
        while dropped:
            dropped = False
            for draft, rule in rules:
                allowed = self._allowed_modes(draft, rule)
                dropped |= _keep_modes(self.drafts[rule.source], {theirs for theirs, _ in allowed})
                dropped |= _keep_modes(draft, {own for _, own in allowed})

    def _pairings(self, draft: Draft) -> Iterator[Pairing]:
        for rule in draft.unit_rules:
            allowed = self._allowed_modes(draft, rule)
            if len(allowed) < len(self.drafts[rule.source].choices) * len(draft.choices):
                yield Pairing(rule.source, allowed)


def _less(limit: int, amount: int) -> int:
    return NEVER if limit == NEVER else limit - amount


def _keep_modes(draft: Draft, kept: set[int]) -> bool:
    """Drop its other modes, and say whether there were any. A task is never left with none."""
    if not 0 < len(kept) < len(draft.choices):
        return False
    draft.choices = [draft.choices[mode] for mode in sorted(kept)]
    draft.task = draft.task._replace(modes=tuple(draft.task.modes[mode] for mode in sorted(kept)))
    return True
