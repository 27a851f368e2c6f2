"""What the board tells the planner after each thing that it does."""

from collections.abc import Callable
from typing import NamedTuple

from brothline.api.questions.draft import Draft
from brothline.inputs.faults import first_few
from brothline.planning_board.calls import Edit, Version
from brothline.planning_board.history import History
from brothline.plantmodel.analysis.overhold import overholds
from brothline.plantmodel.checker import TOLERANCE
from brothline.reporting.sentences import cost_name, figure

START_AGAIN = "Mend that, and start the board again."
TURNED_AWAY = "what you asked for meanwhile was not done. Ask again."
NO_GAIN = "The search found no better plan, so this one stays."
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
    return Message(text, notes=first.notes)


def unsaved_elsewhere(first: Version, offer: Offer) -> Message:
    text = (
        "This plan is new, as the files have changed. Your edits on the old ones were not saved. "
        "Open them now, or later under Alternatives."
    )
    return welcome(first)._replace(text=text, offer=offer)


def reopened(history: History, offer: Offer) -> Message:
    text = f"Your edits are back, as you left them. The last was: {history.current.action}."
    return Message(text, offer=offer)


def changed(history: History, words: str, notes: tuple[str, ...] = ()) -> Message:
    assert history.before is not None
    draft = history.current.draft
    changes = draft.changes_from(history.before.draft)
    effect = "No step has moved."
    if len(changes):
        batches = counted(changes["order"].nunique(), "batch")
        effect = f"That changes {counted(len(changes), 'step')} of {batches}."
    return Message(f"{words} {effect}", notes=notes)


def kept(history: History, offer: Offer | None) -> Message:
    """The offer brings back the plan that was kept until now, if undo cannot."""
    assert history.kept is not None
    which = "This plan" if history.kept.draft is history.current.draft else "The earlier plan"
    replaced = " It replaces the one that was kept before." if offer else ""
    return Message(
        f"{which} is kept. Edit on, and compare both under Alternatives.{replaced}", offer=offer
    )


def gain(old: Draft, new: Draft) -> str | None:
    """What a search has gained, or None if its plan is no better."""
    before, after = old.solution.objective, new.solution.objective
    assert before is not None and after is not None
    cost, ends = f"planned {cost_name(new.scenario)}", f"from {figure(before)} to {figure(after)}"
    if more := len(old.solution.unplannable) - len(new.solution.unplannable):
        return (
            f"The search found a better plan, with {counted(more, 'more batch')}."
            if more > 0
            else None
        )
    if after < before - TOLERANCE:
        return f"The search found a better plan: the {cost} falls {ends}."
    if _overhold(new) < _overhold(old) - TOLERANCE:
        price = f", though the {cost} rises {ends}" if after > before + TOLERANCE else ""
        return f"The search found a better plan: batches wait less past their limits{price}."
    return None


def _overhold(draft: Draft) -> float:
    recipes, plan = draft.scenario.plant.recipes, draft.solution.plan
    routes = plan.routes.values() if plan else ()
    return sum(
        wait.excess for route in routes for wait in overholds(recipes[route[0].recipe], route, {})
    )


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
