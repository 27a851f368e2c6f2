"""The steps that decided when a batch was complete, for an account of its lateness."""

from collections.abc import Sequence

from brothline.plantmodel.plan import Operation
from brothline.plantmodel.recipe import Recipe


def earliest_completion(steps: Recipe, route: Sequence[Operation], known_from: float) -> float:
    """In an empty plant, for an order that can begin at `known_from`; no later than by `route`."""
    launch = min(operation.start for operation in route if not operation.support)
    setup = next(step.setup for step in steps if not step.support)
    return min(launch, max(known_from, setup)) + steps.lead_time


def deciding_path(
    steps: Recipe, starts: Sequence[float], ends: Sequence[float]
) -> list[tuple[int, bool]]:
    """Positions, from a step that had no other to wait for to the one that ended last.

    Each is the source that was ready last for the next. The flag says whether that counted from
    its end, so that its processing is on the path too.
    """
    index = max(reversed(range(len(steps))), key=ends.__getitem__)
    path = [(index, True)]
    launch = min(start for step, start in zip(steps, starts, strict=True) if not step.support)
    while starts[index] > launch:
        links = [
            ((ends if from_end else starts)[source] + gap, source, from_end)
            for name, from_end, gap in steps[index].least_gaps()
            for source in [steps.position[name]]
        ]
        # A support step is timed to be just ready, so it counts only where nothing else does.
        product = [link for link in links if not steps[link[1]].support]
        if not links:
            break
        _, index, from_end = max(product or links)
        path.append((index, from_end))
    return path[::-1]
