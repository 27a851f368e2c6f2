"""Futures drawn from the declared distributions, given what has been seen so far.

The draws are stratified: each step gets the same even spread of quantiles, in an order of its own.
So a few dozen futures show no step as luckier than another, which a search would exploit.
"""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from brothline.optimizer.futures.kernels.lanes import WIDTH, lanes_table
from brothline.optimizer.futures.kernels.rows import Draw, Draws
from brothline.optimizer.futures.tables import OpenStep
from brothline.optimizer.instance.instance import Floats
from brothline.plantmodel.clock import TICKS_PER_UNIT
from brothline.plantmodel.in_progress.forecast import overdue_remainder
from brothline.plantmodel.recipe import Phase
from brothline.plantmodel.uncertainty import Distribution, Failures, Uncertainty


class _Drawn(NamedTuple):
    """The fields of `Draw`, by step and future."""

    setup: Floats
    factor: Floats
    extra: Floats
    removal: Floats
    lost_after: Floats
    bypassed: Floats


def draw_futures(
    steps: list[OpenStep],
    declared: Uncertainty,
    longest_hold_up: float,
    blocks: int,
    random: np.random.Generator,
) -> list[Draws]:
    """Each block fills the lanes once, and is stratified by itself.

    A repair holds up other batches for `longest_hold_up` at most. Then they are led past it.
    """
    drawn = _Drawing(steps, declared, blocks, random).draws(longest_hold_up)
    tables = lanes_table(Draw, blocks, len(steps))
    for name, values in drawn._asdict().items():
        tables[name] = values.reshape(len(steps), blocks, WIDTH).swapaxes(0, 1)
    return list(tables)


class _Drawing:
    """Times are in time units, until the end."""

    def __init__(
        self, steps: list[OpenStep], declared: Uncertainty, blocks: int, random: np.random.Generator
    ) -> None:
        self.steps = steps
        self.declared = declared
        self.count = blocks * WIDTH
        self.random = random
        self.nominal = np.array([_nominal(own) for own in steps])
        self.worked = np.array([_worked(own) for own in steps])
        self.is_open = np.array([not own.has_ended for own in steps])

    def draws(self, longest_hold_up: float) -> _Drawn:
        setups = self._factors("setup") * [[own.step.setup] for own in self.steps]
        removals = self._factors("removal") * [[own.step.removal] for own in self.steps]
        factors = self._factors("process")
        extras = np.zeros_like(factors)
        for row, own in enumerate(self.steps):
            if own.seen is not None and own.seen.start is not None:
                extras[row] = self._rest(own, factors[row]) if self.is_open[row] else 0.0
                factors[row] = 0.0
        draws = _Drawn(
            setups, factors, extras, removals, self._contaminations(), np.zeros_like(extras)
        )
        for failures in self.declared.failures:
            self._add_failures(failures, longest_hold_up, draws)
        for times in (setups, extras, removals, draws.bypassed):
            times *= TICKS_PER_UNIT
        return draws

    def _shares(self, rows: int) -> Floats:
        blocks = rows * self.count // WIDTH
        strata = self.random.permuted(np.tile(np.arange(WIDTH), (blocks, 1)), axis=1)
        shares = (strata + self.random.random((blocks, 1))) / WIDTH
        return np.asarray(shares.reshape(rows, self.count))

    def _spread(self, own: OpenStep, phase: Phase) -> Distribution | None:
        return self.declared.spread(own.step.stage, own.order.recipe, phase, own.step.name)

    def _factors(self, phase: Phase) -> Floats:
        """Those of running steps are drawn from what the time spent has not ruled out."""
        factors = np.ones((len(self.steps), self.count))
        rows_of: dict[int, list[int]] = defaultdict(list)
        spreads: dict[int, Distribution] = {}
        for row, own in enumerate(self.steps):
            if (spread := self._spread(own, phase)) is not None:
                rows_of[id(spread)].append(row)
                spreads[id(spread)] = spread
        for key, rows in rows_of.items():
            table = spreads[key].table
            ruled_out = np.zeros((len(rows), 1))
            if phase == "process":
                is_by_recipe = [_estimate(self.steps[row]) is None for row in rows]
                spent = self.worked[rows] / self.nominal[rows] * is_by_recipe
                ruled_out[:, 0] = np.searchsorted(table, spent, side="right") * (spent > 0)
            places = ruled_out + self._shares(len(rows)) * (len(table) - ruled_out)
            factors[rows] = table[np.minimum(places.astype(int), len(table) - 1)]
        return factors

    def _rest(self, own: OpenStep, factors: Floats) -> Floats:
        """Of processing that is under way."""
        worked, nominal = _worked(own), _nominal(own)
        if (estimate := _estimate(own)) is not None:
            rest = (estimate - worked) * factors
            nominal = estimate
        else:
            rest = nominal * factors - worked
        return np.where(rest >= 0, rest, overdue_remainder(nominal, worked))

    def _contaminations(self) -> Floats:
        """It is found at an even chance over the processing, so time spent makes it less likely."""
        lost_after = np.full((len(self.steps), self.count), math.inf)
        risks = [self.declared.contamination_at(o.step.stage, o.step.name) for o in self.steps]
        if rows := [row for row, risk in enumerate(risks) if risk and self.is_open[row]]:
            risk = np.array(risks)[rows]
            share_left = np.clip(1 - self.worked[rows] / self.nominal[rows], 0, 1)
            chances = risk * share_left / np.maximum(1 - risk + risk * share_left, 1e-12)
            lost_after[rows] = self._hits(chances)
        return lost_after

    def _hits(self, chances: Floats) -> Floats:
        """By row, an even share below 1 in that share of the futures, and else infinity."""
        shares = self._shares(len(chances))
        is_hit = shares < chances[:, None]
        return np.divide(shares, chances[:, None], np.full_like(shares, math.inf), where=is_hit)

    def _add_failures(self, failures: Failures, longest_hold_up: float, draws: _Drawn) -> None:
        """A phase waits for the repairs within it. Those of an idle unit are left out."""
        rows = [row for row, own in enumerate(self.steps) if own.step.stage == failures.stage]
        if not rows:
            return
        steps = [self.steps[row] for row in rows]
        units = np.array([own.step.units for own in steps])
        left = np.maximum(0, self.nominal[rows] - self.worked[rows]) * self.is_open[rows]

        def repairs(exposed: Floats) -> Floats:
            """One repair for all, as long on average as those in the time exposed."""
            expected = units * exposed / failures.mtbf
            chances = -np.expm1(-expected)
            means = failures.mttr * np.divide(expected, chances, expected * 0, where=chances > 0)
            return np.asarray(-means[:, None] * np.log(np.clip(self._hits(chances), 1e-9, 1)))

        def stop_for(repairs: Floats, times: Floats) -> None:
            times[rows] += np.minimum(repairs, longest_hold_up)
            draws.bypassed[rows] += np.maximum(0, repairs - longest_hold_up)

        stop_for(repairs(np.array([own.step.setup for own in steps])), draws.setup)
        in_removal = repairs(np.array([own.step.removal for own in steps]))
        draws.removal[rows] += np.minimum(in_removal, longest_hold_up)
        if failures.effect == "pause":
            stop_for(repairs(left), draws.extra)
            return
        scrapped = self._hits(-np.expm1(-units * left / failures.mtbf))
        draws.lost_after[rows] = np.minimum(draws.lost_after[rows], scrapped)
        lengths = np.minimum(
            self.random.exponential(failures.mttr, scrapped.shape), longest_hold_up
        )
        draws.removal[rows] += np.where(scrapped < math.inf, lengths, 0.0)


def _nominal(own: OpenStep) -> float:
    return own.step.process_on(own.seen.units) if own.seen else own.step.shortest_process


def _worked(own: OpenStep) -> float:
    is_running = own.seen is not None and own.seen.start is not None and not own.has_ended
    return own.seen.worked if own.seen and is_running else 0.0


def _estimate(own: OpenStep) -> float | None:
    return own.seen.expected_process if own.seen else None
