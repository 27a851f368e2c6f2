"""The time that a plan has batches wait past their limits."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from brothline.plantmodel.plan import Operation
from brothline.plantmodel.problem import Begun
from brothline.plantmodel.recipe import Recipe


class Overhold(NamedTuple):
    source: str  # the step after which the batch waits
    taker: str  # the step that it waits for
    until: float
    limit: float
    excess: float
    may_spoil: bool = False


def overholds(
    steps: Recipe, route: tuple[Operation, ...], begun: Mapping[str, Begun]
) -> Iterator[Overhold]:
    """One for each flow or lag that is past its limit."""
    for step, operation in zip(steps, route, strict=True):
        for number, flow in enumerate(step.flows):
            begins = operation.start + flow.offset
            if (own := begun.get(step.name)) is not None and own.end is not None and flow.offset:
                if (due := dict(own.awaits).get(number)) is None:
                    continue
                begins = due + operation.end - own.end
            if (excess := begins - route[steps.position[flow.source]].end - flow.max_wait) > 0:
                spoil_after = steps[steps.position[flow.source]].spoil_after
                yield Overhold(
                    flow.source, step.name, begins, flow.max_wait, excess, excess > spoil_after
                )
        for lag in step.lags:
            source = route[steps.position[lag.source]]
            since = source.start if lag.from_start else source.end
            if (excess := operation.start - since - lag.most) > 0:
                yield Overhold(lag.source, step.name, operation.start, lag.most, excess)
