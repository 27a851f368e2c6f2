"""Which column the branch and bound splits on: by priority, and by pseudo-costs.

A pseudo-cost is the mean rise of the bound, for each unit that branching moved a column.
"""

from typing import NamedTuple

import numpy as np

from brothline.optimizer.instance.instance import Floats, Ints
from brothline.optimizer.milp.cumulative.model import CumulativeModel

# Scores and priorities are logarithms.
_CLASS_GAP = 1000.0  # Between launches, later starts and the rest. No pseudo-cost outweighs it.
_DECAY = 1.25  # A start loses this much priority for each lead time that it lies ahead.
_LEAST_GAIN = 1e-3  # Keeps the logarithm finite where branching has gained nothing.
_PRIOR_TRIALS = 0.2  # The mean over all columns counts as this many trials, for untried ones.
# Adjacent columns are adjacent periods and behave alike, so they share their trials.
_REACH = 12  # In columns to each side. By then a neighbour's weight is about 1%.
_FADING = 0.7  # Of a neighbour's weight, for each column of distance. A column's own weight is 2.
_DISTANCES = np.abs(np.arange(-_REACH, _REACH + 1))
_WEIGHTS = _FADING**_DISTANCES + (_DISTANCES == 0)


class Branch(NamedTuple):
    column: int
    up: int  # 1 if the column was rounded up, and 0 if down.
    distance: float  # How far it was rounded.


class Brancher:
    def __init__(self, model: CumulativeModel, columns: int) -> None:
        """Some of the `columns` may be a user's, after the model's own."""
        self._priority = _priorities(model, columns)
        self._gains, self._trials = np.zeros((2, 2, len(self._priority)))  # By `up` and column.

    def record(self, branch: Branch, gain: float) -> None:
        self._gains[branch.up, branch.column] += gain / branch.distance
        self._trials[branch.up, branch.column] += 1

    def choose(self, candidates: Ints, fractions: Floats) -> int:
        score = self._priority[candidates]
        for up, distance in enumerate((fractions, 1 - fractions)):
            mean_gain = self._gains[up].sum() / max(1.0, self._trials[up].sum()) + _LEAST_GAIN
            gains = np.convolve(self._gains[up], _WEIGHTS)[_REACH + candidates]
            trials = np.convolve(self._trials[up], _WEIGHTS)[_REACH + candidates]
            expected = distance * (gains + _PRIOR_TRIALS * mean_gain) / (trials + _PRIOR_TRIALS)
            score += np.log(np.maximum(_LEAST_GAIN, expected))
        return int(candidates[np.argmax(score)])


def _priorities(model: CumulativeModel, columns: int) -> Floats:
    """Launches before later starts before all else, and early periods first."""
    priority = np.full(columns, -2 * _CLASS_GAP)
    lead = max(1.0, float(np.mean([b.lead for b in model.instance.batches])) / model.horizon.period)
    for group in model.groups:
        # Backward, so that a column which a later task shares with the launch ranks as a launch.
        for index, curves in reversed(list(enumerate(group.starts))):
            for curve in curves:
                by_time = -_DECAY * np.arange(curve.first, curve.end) / lead
                priority[curve.columns] = by_time - (_CLASS_GAP if index else 0)
    return priority
