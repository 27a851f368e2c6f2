"""The order of the events of one instant, and the clock's wake-ups."""

import math

from brothline.plantmodel.clock import NEVER
from brothline.simulator.environment import Environment, Priority


def test_within_an_instant_what_ends_goes_first_and_the_rest_by_priority():
    env = Environment(0)
    seen = []
    for priority in reversed(Priority):
        env.timeout_at(5, priority).callbacks.append(
            lambda _, name=priority.name: seen.append(name)
        )
    env.timeout(5).callbacks.append(lambda _: seen.append("end"))
    env.run()
    assert seen == ["end", "DOWNTIME", "FAILURE", "SCRIPTED"]


def test_an_event_for_a_time_that_has_passed_happens_now():
    env = Environment(7)
    env.timeout_at(3, Priority.SCRIPTED)
    assert env.peek() == 7


def test_the_clock_wakes_once_for_each_time_to_come():
    env = Environment(7)
    for time in (3, 7, 9, 9, NEVER):
        env.wake_at(time)
    env.step()
    assert (env.now, env.peek()) == (9, math.inf)
