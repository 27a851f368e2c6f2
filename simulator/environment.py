"""The SimPy environment, with a fixed order for the events of one instant."""

from collections.abc import Generator
from enum import IntEnum
from typing import Any

import simpy
from simpy.events import NORMAL, EventPriority

from brothline.plantmodel.clock import NEVER

Process = Generator[simpy.Event, Any, None]


class Priority(IntEnum):
    """Lower goes first. All are above SimPy's NORMAL, so whatever ends in an instant ends first."""

    DOWNTIME = 2
    FAILURE = 3
    SCRIPTED = 4


class PriorityTimeout(simpy.Timeout):
    def __init__(self, env: "Environment", delay: int, priority: Priority) -> None:
        self.priority = EventPriority(priority)
        super().__init__(env, delay)


class Environment(simpy.Environment):
    def __init__(self, initial_time: int) -> None:
        super().__init__(initial_time)
        self._wake_ups: set[float] = set()

    def schedule(
        self, event: simpy.Event, priority: EventPriority = NORMAL, delay: float = 0
    ) -> None:
        if isinstance(event, PriorityTimeout):
            priority = event.priority
        super().schedule(event, priority, delay)

    def timeout_at(self, time: int, priority: Priority) -> simpy.Timeout:
        """An event at that time, or now if the time has passed."""
        return PriorityTimeout(self, max(0, time - int(self.now)), priority)

    def wake_at(self, time: int) -> None:
        """Make the clock stop at that time, so that what waits for it is looked at again."""
        if self.now < time < NEVER and time not in self._wake_ups:
            self._wake_ups.add(time)
            self.timeout(time - self.now).callbacks.append(lambda _: self._wake_ups.remove(time))
