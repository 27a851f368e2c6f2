"""The randomness that a scenario declares. It holds distributions, never draws."""

import math
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from brothline.plantmodel.recipe import Phase

Effect = Literal["pause", "scrap"]
Floats = NDArray[np.float64]
DistributionName = Literal["lognormal", "gamma", "normal", "triangular", "uniform", "empirical"]

Place = tuple[str | None, str | None]  # stage, step

_TABLE_SIZE = 4096  # quantiles that stand for a distribution in the means of its tail


@dataclass(frozen=True)
class Distribution:
    """A random factor on a recipe's time."""

    name: DistributionName
    cv: float = 0.0
    low: float = 1.0
    mode: float = 1.0
    high: float = 1.0
    factors: tuple[float, ...] = ()

    def quantile(self, shares: Floats) -> Floats:
        """The factor below which each share of all draws falls."""
        if self.name == "empirical":
            count = len(self.factors)
            return np.asarray(self.table[np.minimum((shares * count).astype(int), count - 1)])
        if self.name == "uniform":
            return self.low + shares * (self.high - self.low)
        if self.name == "triangular":
            return self._triangular(shares)
        if self.cv == 0:
            return np.ones_like(shares)
        from scipy import special

        if self.name == "gamma":
            return np.asarray(special.gammaincinv(self.cv**-2, shares) * self.cv**2)
        if self.name == "lognormal":
            variance = math.log1p(self.cv**2)
            return np.exp(special.ndtri(shares) * math.sqrt(variance) - variance / 2)
        # Cutting off the negative tail raises the mean, so scale it back to 1.
        kept = NormalDist().cdf(1 / self.cv)
        mean = 1 + self.cv * NormalDist().pdf(1 / self.cv) / kept
        return np.asarray((1 + self.cv * special.ndtri(1 - kept + shares * kept)) / mean)

    def factor(self, share: float) -> float:
        return float(self.quantile(np.array([share]))[0])

    def share_below(self, factor: float) -> float:
        return float(np.searchsorted(self.table, factor, side="right") / len(self.table))

    def _triangular(self, shares: Floats) -> Floats:
        width = self.high - self.low
        rising = self.low + np.sqrt(shares * width * (self.mode - self.low))
        falling = self.high - np.sqrt((1 - shares) * width * (self.high - self.mode))
        return np.where(shares * width < self.mode - self.low, rising, falling)

    @cached_property
    def table(self) -> Floats:
        """Equally likely factors, ascending."""
        if self.name == "empirical":
            return np.sort(self.factors)
        return self.quantile((np.arange(_TABLE_SIZE) + 0.5) / _TABLE_SIZE)

    @cached_property
    def deviation(self) -> float:
        return float(self.table.std())

    @cached_property
    def _tail_means(self) -> Floats:
        return np.cumsum(self.table[::-1])[::-1] / np.arange(len(self.table), 0, -1)

    def mean_above(self, factor: float) -> float | None:
        """The mean of the draws above `factor`; None if there are as good as none."""
        first = int(np.searchsorted(self.table, factor, side="right"))
        return float(self._tail_means[first]) if first < len(self.table) else None


@dataclass(frozen=True)
class DurationSpread:
    stage: str | None
    distribution: Distribution
    recipe: str | None = None
    phase: Phase = "process"
    step: str | None = None


@dataclass(frozen=True)
class Failures:
    stage: str
    mtbf: float
    mttr: float
    effect: Effect = "pause"


@dataclass(frozen=True)
class ContaminationRisk:
    stage: str | None
    probability: float
    step: str | None = None


@dataclass(frozen=True)
class Arrivals:
    """A Poisson stream of orders, each due from `least_lead` to `most_lead` after it arrives."""

    recipe: str
    every: float
    until: float
    least_lead: float
    most_lead: float
    weight: float = 1.0
    late_penalty: float = 0.0

    def expected(self, since: float = 0.0) -> float:
        """How many are still to come, on average."""
        return max(0.0, self.until - since) / self.every


@dataclass(frozen=True)
class Uncertainty:
    durations: tuple[DurationSpread, ...] = ()
    failures: tuple[Failures, ...] = ()
    contamination: tuple[ContaminationRisk, ...] = ()
    arrivals: tuple[Arrivals, ...] = ()

    @property
    def upsets_plans(self) -> bool:
        """Whether anything random can happen to the orders that are known."""
        return bool(self.durations or self.failures or self.contamination)

    @property
    def expected_arrivals(self) -> float:
        """How many orders arrive at random in a whole run, on average."""
        return sum(stream.expected() for stream in self.arrivals)

    @property
    def last_arrival(self) -> float:
        """No order arrives at random after this time."""
        return max((stream.until for stream in self.arrivals), default=0.0)

    @cached_property
    def _spreads(self) -> dict[tuple[Place, str | None, Phase], Distribution]:
        return {((d.stage, d.step), d.recipe, d.phase): d.distribution for d in self.durations}

    @cached_property
    def _phases(self) -> set[Phase]:
        return {spread.phase for spread in self.durations}

    @cached_property
    def _risks(self) -> dict[Place, float]:
        return {(risk.stage, risk.step): risk.probability for risk in self.contamination}

    def spread(
        self, stage: str, recipe: str, phase: Phase, step: str | None = None
    ) -> Distribution | None:
        """An entry for the step wins over one for its stage; then, one that names the recipe."""
        spreads = self._spreads
        for place in _places(stage, step) if phase in self._phases else ():
            if found := spreads.get((place, recipe, phase)) or spreads.get((place, None, phase)):
                return found
        return None

    def contamination_at(self, stage: str, step: str | None = None) -> float:
        for place in _places(stage, step):
            if place in self._risks:
                return self._risks[place]
        return 0.0


def _places(stage: str, step: str | None) -> tuple[Place, ...]:
    """How an entry can name this step, the most exact way first."""
    return (stage, step or stage), (None, step or stage), (stage, None)
