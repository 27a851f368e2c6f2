"""The causes of lateness, in words."""

from collections.abc import Iterable

from brothline.phrasing import figure

_MOST = 4
_WORDS = {
    "due date": "due before it could be made",
    "queue": "queued behind other orders in the plan",
    "waited": "waited for {where}",
    "ran long": "{where} ran long",
    "paused": "{where} stood still for a repair or a crew",
    "replanned": "launch put off after {event}",
    "unfinished": "unfinished at the cut-off",
}
_EVENTS = {
    "drift": "other batches slipped",
    "lost": "a lost batch",
    "repair_overdue": "a slow repair",
}


def reasons(causes: Iterable[tuple[str, str | None, float]], unit: str) -> str:
    """The largest parts by name. With the rest, and with the slack, they add up to the tardiness."""
    ranked = sorted(causes, key=lambda cause: -cause[2])
    total = sum(time for *_, time in ranked if time > 0)
    named = [cause for cause in ranked[:_MOST] if cause[2] > 0.03 * total]
    slack = sum(time for cause, _, time in ranked if cause == "due date" and time < 0)
    rest = sum(time for *_, time in ranked[len(named) :]) - slack
    parts = [f"{_words(cause, where)}: {figure(time)} {unit}" for cause, where, time in named]
    if abs(rest) > 0.005:
        parts.append(f"{'other causes' if rest > 0 else 'won back'}: {figure(abs(rest))} {unit}")
    return "; ".join(parts) + (f"; against {figure(-slack)} {unit} of slack" if slack else "")


def _words(cause: str, where: str | None) -> str:
    if cause.startswith("lost to"):
        return f"{cause} in {where} and made again"
    event = _EVENTS.get(
        str(where), f"a {str(where).replace('_', ' ').replace('cancel', 'cancellation')}"
    )
    return _WORDS.get(cause, cause).format(where=where, event=event)
