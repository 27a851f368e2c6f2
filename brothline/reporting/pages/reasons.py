"""The causes of lateness, in words."""

from collections import defaultdict
from collections.abc import Iterable

from brothline.plantmodel.checker import TOLERANCE
from brothline.reporting.sentences import figure

_MOST_NAMED = 4
_LEAST_NAMED = 0.03  # of all the delays; a smaller cause goes with the others
_LEAST_REST = 0.01  # likewise; a smaller rest is not mentioned
# Waits in the plan, in the order in which they use up slack. The planner's own pin comes last.
_PLANNED = ("not begun", "preparing", "queue", "behind", "down", "crew", "unused", "pinned")
_WORDS = {
    "due date": "due before it could be made",
    "queue": "planned later than it could be in an empty plant",
    "behind": "waited for {where}",
    "down": "waited for {where}, which is out of service",
    "crew": "waited for the crew {where}",
    "preparing": "its setups, media or buffers had to come first",
    "unused": "{where} is planned later, though its units and crews are free before",
    "waited": "waited for {where}",
    "ran long": "{where} ran long",
    "paused": "{where} stood still for a repair or a crew",
    "starved": "{where} stood still for a flow into it",
    "replanned": "launch put off after {event}",
    "closed": "waited for working hours",
    "after": "waited for order {where}",
    "not begun": "still to be launched at the time of this plan",
    "pinned": "held back by its pin at {where}",
    "pinned unit": "waited for {where}, to which it is pinned",
    "unfinished": "unfinished at the cut-off",
}
_EVENTS = {
    "drift": "other batches slipped",
    "lost": "a lost batch",
    "support_lost": "a lost medium or buffer",
    "cancel": "a cancellation",
    "repair_overdue": "a slow repair",
}


def reasons(causes: Iterable[tuple[str, str | None, float]], unit: str) -> str:
    """The largest parts by name. With the rest and the slack, they add up to the tardiness."""
    times: dict[tuple[str, str | None], float] = defaultdict(float)
    for cause, where, time in causes:
        times[cause, None if cause == "closed" else where or None] += time
    slack = min(0.0, times.get(("due date", None), 0.0))
    if slack:
        del times["due date", None]
        # A planned wait does an order no harm while it has slack.
        for key in [key for wait in _PLANNED for key in times if key[0] == wait]:
            left = times[key] + slack
            times[key], slack = max(0.0, left), min(0.0, left)
    ranked = sorted(((*key, time) for key, time in times.items()), key=lambda cause: -cause[2])
    total = sum(time for *_, time in ranked if time > 0)
    # The planner's own pin is named, however small its share.
    named = [
        (cause, where, time)
        for rank, (cause, where, time) in enumerate(ranked)
        if (rank < _MOST_NAMED and time > _LEAST_NAMED * total)
        or (cause == "pinned" and time > TOLERANCE)
    ]
    rest = sum(part[2] for part in ranked if part not in named)
    parts = [f"{_words(cause, where)}: {figure(time)} {unit}" for cause, where, time in named]
    if abs(rest) > _LEAST_REST * total:
        parts.append(f"{'other causes' if rest > 0 else 'won back'}: {figure(abs(rest))} {unit}")
    return "; ".join(parts) + (f"; less {figure(-slack)} {unit} of slack" if slack else "")


def _words(cause: str, where: str | None) -> str:
    if cause.startswith("lost to"):
        return f"{cause} in {where} and made again"
    event = _EVENTS.get(str(where), f"a {where}".replace("_", " "))
    return _WORDS.get(cause, cause).format(where=where, event=event)
