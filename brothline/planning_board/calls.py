"""The board's calls of the public API. They run in background processes."""

import json
import os
import warnings
import zlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeVar

from brothline.api.questions.draft import Draft, draft
from brothline.api.questions.risk import Risk
from brothline.plantmodel.errors import BrothlineError, BrothlineWarning, InputError
from brothline.policies.resolution import Choice
from brothline.scenario.scenario import Scenario

Result = TypeVar("Result")
Method = Literal[
    "move",
    "unpin",
    "take_down",
    "bring_back",
    "add_order",
    "set_due",
    "with_progress",
    "with_orders",
    "improve",
]

_RISK_NICENESS = 5  # so that an edit is not kept waiting by the risk of the plan before it


class Edit(NamedTuple):
    """A call of one of a draft's methods."""

    words: str  # what it does, for the planner
    method: Method
    arguments: dict[str, Any]
    upload: tuple[str, bytes] | None = None  # the method's first argument


@dataclass(frozen=True, eq=False)
class Version:
    """A draft in the board's history."""

    words: str  # the edit that made it
    draft: Draft
    packed: bytes  # the draft as the journal holds it
    notes: tuple[str, ...] = ()
    is_swap: bool = False  # whether it was the kept plan, and has changed places with the last

    @property
    def action(self) -> str:
        """What the planner did to get from the last version to this one."""
        return "The switch to the kept plan" if self.is_swap else self.words


def opened(arguments: dict[str, Any]) -> Version:
    return _version("The first plan", partial(draft, **arguments))


def edited(old: Draft, edit: Edit) -> Version:
    upload = [] if edit.upload is None else [edit.upload]
    return _version(edit.words, partial(getattr(old, edit.method), *upload, **edit.arguments))


def unpacked(entries: list[tuple[str, bytes]]) -> list[Version]:
    """From each version's words and packed draft. Versions of one plan share one `Draft`."""
    try:
        plain = {packed: json.loads(zlib.decompress(packed)) for _, packed in entries}
    except (zlib.error, ValueError, TypeError):
        raise InputError("it is damaged.") from None
    drafts, _ = _with_notes(lambda: {key: Draft.from_dict(data) for key, data in plain.items()})
    return [Version(words, drafts[packed], packed) for words, packed in entries]


def saved(plan: Draft, folder: Path, overwrite: bool, work_list: str) -> tuple[str, ...]:
    return _with_notes(partial(plan.save, folder, overwrite, work_list))[1]


def simulated(plan: Draft, policy: Choice, replications: range) -> Risk:
    _give_way()
    first, count = replications.start, len(replications)
    return _with_notes(partial(plan.risk, count, policy=policy, first=first, workers=1))[0]


def load_solver(scenario: Scenario) -> None:
    """It takes seconds, but minutes where the solver has yet to be compiled."""
    from brothline.optimizer.search.warmup import load_kernels

    with suppress(BrothlineError):  # Making the plan will meet the same, and say so.
        load_kernels(scenario.problem)


def warm_up(plan: Draft) -> None:
    """A process is slow at its first edit, which should not be the planner's."""
    with suppress(BrothlineError):
        _with_notes(partial(plan.add_order, next(iter(plan.scenario.plant.recipes))))


@cache
def _give_way() -> None:
    if hasattr(os, "nice"):
        os.nice(_RISK_NICENESS)


def _version(words: str, make: Callable[[], Draft]) -> Version:
    made, notes = _with_notes(make)
    return Version(words, made, zlib.compress(json.dumps(made.to_dict()).encode(), 1), notes)


def _with_notes(call: Callable[[], Result]) -> tuple[Result, tuple[str, ...]]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", BrothlineWarning)
        result = call()
    notes = (str(own.message) for own in caught if issubclass(own.category, BrothlineWarning))
    return result, tuple(dict.fromkeys(notes))
