"""How far ahead recurring downtime is listed. No task may be placed beyond that horizon.

Every listed window is copied at every move, so the horizon starts short and doubles on demand.
"""

import math

from brothline.optimizer.instance.horizon import longest_changeover, longest_elapsed
from brothline.optimizer.instance.instance import Instance
from brothline.plantmodel.clock import NEVER

_BATCHES_AT_ONCE = 3  # a cautious guess at how many are in the plant together
_MOST_PERIODS = 64  # of the slowest downtime, where periods have no small common multiple
_MOST_WINDOWS = 200_000  # of one recurring downtime, to bound the memory of the profiles


def first_horizon(instance: Instance) -> int:
    """Long enough for most lists."""
    if not (periods := _periods(instance)):
        return NEVER // 2
    batches = instance.batches
    dates = [max(batch.earliest_end, batch.opens, batch.previous_launch or 0) for batch in batches]
    dates += [end for resource in instance.resources for _, end, _ in resource.taken]
    leads = [batch.lead for batch in batches]
    margin = 2 * (max(leads) + max(periods))
    return max(dates) + sum(leads) // _BATCHES_AT_ONCE + margin


def longer_horizon(instance: Instance, horizon: int) -> int | None:
    """The next one to try after a batch found no place. None if a longer one cannot help."""
    if not (periods := _periods(instance)):
        return None
    cycle = min(math.lcm(*periods), _MOST_PERIODS * max(periods))
    one_at_a_time = sum(2 * batch.lead + cycle for batch in instance.batches)
    if instance.problem.plant.calendars:
        # Each task may have to wait for its own day of the week.
        tasks = (task for batch in instance.batches for task in batch.tasks)
        wait = cycle + longest_changeover(instance)
        one_at_a_time += sum(longest_elapsed(instance, task) + wait for task in tasks)
    last_outage = max(outage.end for resource in instance.resources for outage in resource.outages)
    enough = first_horizon(instance) + last_outage + one_at_a_time
    longer = 2 * horizon
    if horizon > enough or longer > NEVER // 4 or longer // min(periods) > _MOST_WINDOWS:
        return None
    return longer


def _periods(instance: Instance) -> list[int]:
    return [o.every for resource in instance.resources for o in resource.outages if o.every]
