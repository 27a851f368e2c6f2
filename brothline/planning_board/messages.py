"""What the board tells the planner after each thing that it does."""

from collections.abc import Callable
from typing import NamedTuple

from brothline.api.questions.draft import Draft
from brothline.inputs.faults import first_few
from brothline.planning_board.calls import Edit, Version
from brothline.planning_board.history import History
from brothline.reporting.sentences import unplannable_lines

START_AGAIN = "Mend that, and start the board again."
TURNED_AWAY = "what you asked for meanwhile was not done. Ask again."
_FILES_SHOWN = 3


class Offer(NamedTuple):
    """A button beside a message."""

    label: str
    take: Callable[[], None]


class Message(NamedTuple):
    text: str
    is_fault: bool = False
    notes: tuple[str, ...] = ()
    offer: Offer | None = None


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 'es' if noun.endswith('ch') else 's'}"


def welcome(first: Version) -> Message:
    text = "Click a batch to see its route. Then drag one of its steps to move it."
    if not first.draft.scenario.orders:
        text = "There are no orders yet. Add one under Orders, or load a list under Load."
    return Message(text, notes=(*unplannable_lines(first.draft.solution), *first.notes))


def unsaved_elsewhere(first: Version, offer: Offer) -> Message:
    text = "This plan is new, as the files have changed. Your edits on the old ones were not saved."
    return welcome(first)._replace(text=text, offer=offer)


def reopened(history: History, offer: Offer) -> Message:
    text = f"Your edits are back, as you left them. The last was: {history.current.words}."
    notes = tuple(unplannable_lines(history.current.draft.solution))
    return Message(text, notes=notes, offer=offer)


def changed(history: History, words: str, notes: tuple[str, ...] = ()) -> Message:
    assert history.before is not None
    draft = history.current.draft
    changes = draft.changes_from(history.before.draft)
    effect = "No step has moved."
    if len(changes):
        batches = counted(changes["order"].nunique(), "batch")
        effect = f"That changes {counted(len(changes), 'step')} of {batches}."
    return Message(f"{words} {effect}", notes=(*unplannable_lines(draft.solution), *notes))


def files_in_the_way(folder: str, names: tuple[str, ...], offer: Offer) -> Message:
    text = (
        f"Nothing was saved, as {folder} already holds {first_few(list(names), _FILES_SHOWN)}. "
        "Name another folder, or replace them: they are then moved to its subfolder “earlier”."
    )
    return Message(text, is_fault=True, offer=offer)


def move_words(order: str, step: str, units: list[str], start: str | None) -> str:
    place = ", ".join(filter(None, [" and ".join(units), start]))
    return f"{order} at {step} pinned to {place}"


def later_move(draft: Draft, edit: Edit, start: float) -> Edit:
    """The same move, at another start."""
    own = edit.arguments
    when = draft.scenario.calendar.spoken(start)
    words = move_words(own["order"], own["step"], own["unit"], when)
    return edit._replace(words=words, arguments=own | {"start": start})
