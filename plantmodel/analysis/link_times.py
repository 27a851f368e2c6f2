"""What a recipe's links alone imply, whatever units and crews there are."""

import math

from brothline.plantmodel.clock import to_ticks
from brothline.plantmodel.recipe import Recipe

Moment = tuple[str, str]  # a step, and its "start", "end" or "transfer"
Gap = tuple[Moment, Moment, int]  # the second moment comes at least so many ticks after the first

_ROUNDING = 4  # ticks, which a sum of rounded times may be off by


def contradiction(recipe: Recipe) -> str | None:
    """If its links cannot all hold: the steps involved, and the way out."""
    if not (steps := _contradicting_steps(recipe)):
        return None
    return (
        f"the links between {', '.join(steps)} contradict each other. Raise a `max_wait` or a "
        "lag's `max` among them, or shorten what must come between"
    )


def _contradicting_steps(recipe: Recipe) -> list[str]:
    """The steps on a circle of gaps that adds up to more than nothing."""
    gaps = _gaps(recipe)
    last, pushed_by = _settle(dict.fromkeys((m for gap in gaps for m in gap[:2]), 0), gaps)
    trail = []
    while last is not None and last not in trail:
        trail.append(last)
        last = pushed_by.get(last)
    names = {name for name, _ in trail[0 if last is None else trail.index(last) :]}
    return [step.name for step in recipe if step.name in names]


def natural_starts(recipe: Recipe) -> dict[str, int]:
    """In ticks, by step: each as early as its links allow, and support steps just in time.

    The links must not contradict each other.
    """
    gaps = _gaps(recipe)
    times = dict.fromkeys((moment for gap in gaps for moment in gap[:2]), 0)
    _settle(times, gaps)
    late = {
        step.name for step, out in zip(recipe, recipe.outflows, strict=True) if step.support and out
    }
    # Backward in time, the latest moments are the earliest, so the same pass finds them.
    end = max(times.values())
    mirrored = {
        moment: -(end if moment[0] in late or moment[1] == "transfer" else time)
        for moment, time in times.items()
    }
    _settle(mirrored, [(second, first, length) for first, second, length in gaps])
    return {step.name: -mirrored[step.name, "start"] for step in recipe}


def _settle(
    times: dict[Moment, int], gaps: list[Gap]
) -> tuple[Moment | None, dict[Moment, Moment]]:
    """Push the times until all gaps hold, by Bellman and Ford.

    Returns a moment that never settles, if there is one, and what pushed each moment last.
    """
    pushed_by: dict[Moment, Moment] = {}
    for _ in range(len(times) + 1):
        last = None
        for first, second, length in gaps:
            if times[first] + length > times[second] + _ROUNDING:
                times[second] = times[first] + length
                pushed_by[second] = first
                last = second
        if last is None:
            break
    return last, pushed_by


def _gaps(recipe: Recipe) -> list[Gap]:
    gaps: list[Gap] = []

    def between(first: Moment, second: Moment, least: float, most: float = math.inf) -> None:
        gaps.append((first, second, to_ticks(least)))
        if most < math.inf:
            gaps.append((second, first, -to_ticks(most)))

    for step in recipe:
        start = step.name, "start"
        end = step.name, "end"
        longest = math.inf if step.pauses else step.process_max or max(step.process.values())
        between(start, end, step.shortest_process, longest)
        between(end, (step.name, "transfer"), 0.0)
        for flow in step.flows:
            waits = flow.min_wait - flow.offset, flow.max_wait - flow.offset
            between((flow.source, "end"), start, *waits)
            if flow.holds:
                since = end if flow.duration is None else start
                between(since, (flow.source, "transfer"), flow.until(0.0))
        for lag in step.lags:
            between((lag.source, "start" if lag.from_start else "end"), start, lag.least, lag.most)
        if step.continues is not None:
            removal = recipe[recipe.position[step.continues]].removal
            between((step.continues, "transfer"), start, removal + step.setup)
    return gaps
