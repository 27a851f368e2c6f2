"""The steps of one batch as the solvers see them: tasks, their modes, and the links between them.

A task starts once, in one mode, and each use of a resource is placed relative to that start or to
the task's transfer, the moment when the batch has left its units. Times are whole ticks.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from brothline.plantmodel.clock import NEVER

Gap = tuple[int, int, int]  # Two tasks, and the least time from one's start to the other's.


class Times(NamedTuple):
    """The moments of a placed task that its uses count from.

    Attributes:
        ready: The end of its setup. Only a clean hold lets it differ from `start`.
        removal: The begin of its removal. Only a dirty hold lets it differ from the transfer.
    """

    ready: int
    start: int
    end: int
    removal: int


class Use(NamedTuple):
    """What a task takes of one resource.

    Attributes:
        resource: Its index in the instance.
        amount: How many units or crew members.
        begin: Counted from the task's start. For a held use, the earliest time that it can end.
        end: Counted from the task's start, or from its transfer if the use is open.
        open: It lasts until the batch has left, however long that takes.
        held: The units are already taken, and stay so until the use ends.
        late: `begin` counts from the transfer too, as for the crew of a removal.
        early: It goes with a setup that a clean hold lets come early: what would count from the
            task's start counts from the end of that setup.
        pausing: It lasts from the task's start to its end, but only in the open hours.

    Under a dirty hold, what would count from the transfer counts from the begin of the removal.
    """

    resource: int
    amount: int
    begin: int
    end: int
    open: bool = False
    held: bool = False
    late: bool = False
    early: bool = False
    pausing: bool = False

    def span(self, times: Times) -> tuple[int, int]:
        """When it begins and ends. A pausing use has gaps in between."""
        if self.pausing:
            return times.start, times.end
        anchor = times.ready if self.early else times.start
        end = (times.removal if self.open else anchor) + self.end
        if self.held:
            return 0, max(end, self.begin)
        return (times.removal if self.late else anchor) + self.begin, end


class Mode(NamedTuple):
    """One way to run a task: a choice of pools, with its processing time and its crews.

    Attributes:
        hours: If its processing pauses, the resource whose outages stop it. `process` is then the
            work, and the task may take longer. Either all modes of a task have one, or none.
    """

    process: int
    uses: tuple[Use, ...]
    hours: int | None = None


class Link(NamedTuple):
    """The task `target` starts `least` to `most` after the end, or the start, of this one."""

    target: int
    least: int = 0
    most: int = NEVER
    from_end: bool = True
    firm: bool = False  # `most` holds even once the batch has started.


class Holder(NamedTuple):
    """A flow that keeps a task's units until `tail` after the start, or the end, of `task`."""

    task: int
    tail: int = 0
    to_end: bool = False


class Pairing(NamedTuple):
    """Which modes of a task go with which of the earlier task `source`."""

    source: int
    allowed: frozenset[tuple[int, int]]  # Pairs of the source's mode and the task's own.


class Task(NamedTuple):
    """A step that is still to be timed.

    Attributes:
        links: Those that lead out of it.
        earliest: The earliest that it may start.
        latest: The latest that it may start.
        load_size: Above 1, that many batches may share its unit.
        process_max: How long a shared load may process it. 0 stands for its mode's time.
        step: The step's name. It is empty for a task that only marks the present.
        holders: The flows out of it that keep its units.
        emptied: Its transfer comes no earlier than this.
        pairings: Limits on its mode, from connections and continuations.
        continues: The task whose units stay reserved for it.
        support: It makes media or buffer, and no product.
        running: It has started, so that the task's own start only says how long it pauses.
        clean_hold: Its setup may end up to this long before its start.
        least_lead: And must end at least this long before. Only a frozen setup has any.
        dirty_hold: Its removal may begin up to this long after its transfer.

    A task that has a hold or that pauses has open uses of its units, even if no flow holds them.
    """

    modes: tuple[Mode, ...]
    links: tuple[Link, ...] = ()
    earliest: int = 0
    latest: int = NEVER
    load_size: int = 1
    process_max: int = 0
    step: str = ""
    holders: tuple[Holder, ...] = ()
    emptied: int = 0
    pairings: tuple[Pairing, ...] = ()
    continues: int | None = None
    support: bool = False
    running: bool = False
    clean_hold: int = 0
    least_lead: int = 0
    dirty_hold: int = 0

    @property
    def pauses(self) -> bool:
        return self.modes[0].hours is not None

    @property
    def uses(self) -> list[Use]:
        """Those of all its modes."""
        return [use for mode in self.modes for use in mode.uses]

    @property
    def shortest(self) -> int:
        return min(mode.process for mode in self.modes)

    @property
    def longest(self) -> int:
        return max(self.process_max, *(mode.process for mode in self.modes))

    @property
    def min_wait(self) -> int:
        """For the methods that take only chains, where a task has one link: to the next."""
        return self.links[0].least if self.links else 0

    @property
    def max_wait(self) -> int:
        return self.links[0].most if self.links else NEVER

    def transfer(self, index: int, starts: Sequence[int], ends: Sequence[int]) -> int:
        """When the batch has left its units. `index` is its place in `starts` and `ends`."""
        time = max(ends[index], self.emptied)
        for task, tail, to_end in self.holders:
            time = max(time, (ends if to_end else starts)[task] + tail)
        return time


class Tasks(tuple[Task, ...]):
    """The tasks of one kind of batch, with what their links imply whichever modes are chosen."""

    @cached_property
    def least_gaps(self) -> list[Gap]:
        return [
            (index, link.target, link.least + link.from_end * task.shortest)
            for index, task in enumerate(self)
            for link in task.links
        ]

    @cached_property
    def gaps(self) -> list[Gap]:
        """The least gaps, and the wait limits as gaps that run backward."""
        return self.least_gaps + [
            (link.target, index, -link.most - link.from_end * task.longest)
            for index, task in reversed(list(enumerate(self)))
            for link in task.links
            if link.most < NEVER and not (link.from_end and task.pauses)
        ]

    @cached_property
    def heads(self) -> list[int]:
        """The least time from the batch's first start to each task's."""
        return pushed([0] * len(self), self.least_gaps)

    @cached_property
    def tight_heads(self) -> list[int]:
        """The heads where the wait limits hold too."""
        return pushed(self.heads, self.gaps)

    @cached_property
    def floors(self) -> list[int]:
        """The earliest start of each task."""
        return pushed([task.earliest for task in self], self.least_gaps)

    @cached_property
    def tails(self) -> list[int]:
        """The least time from each task's start to the batch's completion."""
        return pushed([task.shortest for task in self], backward(self.least_gaps))

    @cached_property
    def lead(self) -> int:
        """The least time from the batch's first start to its completion."""
        return max(self.tails)

    @cached_property
    def launchers(self) -> list[int]:
        """The tasks of which the first to start is the launch."""
        productive = [index for index, task in enumerate(self) if task.step and not task.support]
        preceded = {
            later
            for first, later, gap in self.least_gaps
            if gap >= 0 and first in productive and first < later
        }
        return [index for index in productive if index not in preceded] or [0]

    @cached_property
    def openers(self) -> list[int]:
        """The tasks of which one is the first to start, support steps included."""
        preceded = {later for first, later, gap in self.least_gaps if gap >= 0 and first < later}
        return [index for index in range(len(self)) if index not in preceded]

    @cached_property
    def finishers(self) -> list[int]:
        """The tasks of which the last to end is the completion."""
        return [
            index
            for index, task in enumerate(self)
            if not any(link.from_end and link.least >= 0 for link in task.links)
        ]

    def least_hold(self, index: int) -> int:
        """The least time from a task's end to its transfer."""
        task = self[index]
        holds = (
            link.least + holder.tail + holder.to_end * self[holder.task].shortest
            for holder in task.holders
            for link in task.links
            if link.target == holder.task and link.from_end
        )
        return max([0, *holds])

    @cached_property
    def holds(self) -> bool:
        """Whether the batch already occupies units."""
        return any(use.held for task in self for use in task.modes[0].uses)


def pushed(times: Sequence[int], gaps: Sequence[Gap]) -> list[int]:
    """The earliest times from these on that keep the gaps. -NEVER stands for no time at all."""
    times = list(times)
    for _ in times:
        settled = True
        for first, second, length in gaps:
            if times[first] > -NEVER and times[first] + length > times[second]:
                times[second] = times[first] + length
                settled = False
        if settled:
            break
    return times


def backward(gaps: Sequence[Gap]) -> list[Gap]:
    """The same gaps with time reversed, which turns latest times into earliest ones."""
    return [(second, first, length) for first, second, length in reversed(gaps)]
