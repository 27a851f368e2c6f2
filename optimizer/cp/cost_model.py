"""The CP model with the cost to minimise, and what its bounds say of the real problem."""

import math

from brothline.optimizer.cp.horizons import Horizon, horizons
from brothline.optimizer.cp.model import build_model
from brothline.optimizer.cp.objective import Objective
from brothline.optimizer.instance.horizon import deadlines, sufficient_horizon
from brothline.optimizer.instance.instance import Instance
from brothline.optimizer.instance.pauses import cost_of_grid
from brothline.optimizer.runtime.incumbent import Incumbent


class CostModel:
    """The timetables that are as good as the incumbent.

    Args:
        incumbent: Its cost sets the deadlines.
        instance: The incumbent's own, or the same on a finer grid.
        horizon: How far ahead the model looks.
        limit_moments: Admit them, for a relaxation; see instance/pauses.py.
        stage_totals: Add the implied limit on each whole stage.
    """

    def __init__(
        self,
        incumbent: Incumbent,
        instance: Instance,
        horizon: Horizon,
        limit_moments: bool = False,
        stage_totals: bool = True,
    ) -> None:
        self._incumbent = incumbent
        self._ceiling = cost = _cost_to_beat(incumbent)
        self._sufficient = horizon.needed(instance)
        self._until = horizon.allowed(instance)
        self.gives_plans = not horizon.open_ended
        self.variables = build_model(
            instance,
            [min(time, self._until) for time in deadlines(instance, cost, self._sufficient)],
            stage_totals=stage_totals,
            limit_moments=limit_moments,
            until=self._until,
            open_from=horizon.open_from,
        )
        self.objective = Objective(self.variables, ceiling=cost + instance.tolerance(cost))
        is_on_grid = instance.has_pauses and not limit_moments
        self._lost = cost_of_grid(incumbent.instance, instance.grid) if is_on_grid else 0.0

    @property
    def is_long_enough(self) -> bool:
        """Whether no better plan ends later. It can turn true as the incumbent improves."""
        return _needed(self._incumbent, self._sufficient) <= self._until

    def bound(self, value: float) -> float:
        """What a bound on the model's objective says of the cost of every plan."""
        if math.isinf(self._lost) or not self.is_long_enough:
            return -math.inf
        cost = self.objective.least_cost(value)
        if not self._lost:
            return cost
        return min(cost, self._ceiling, _cost_to_beat(self._incumbent)) - self._lost


def horizons_for(incumbent: Incumbent) -> list[int]:
    """Those to try in turn for a better plan."""
    needed = _needed(incumbent, sufficient_horizon(incumbent.instance))
    return list(horizons(incumbent.instance, needed, incumbent.timetable))


def _cost_to_beat(incumbent: Incumbent) -> float:
    return math.inf if incumbent.overhold else incumbent.cost


def _needed(incumbent: Incumbent, sufficient: int) -> int:
    """By then every batch is complete and every removal has begun, in some optimal plan."""
    instance = incumbent.instance
    last = max(deadlines(instance, _cost_to_beat(incumbent), sufficient))
    return min(sufficient, last + instance.longest_dirty_hold)
