"""What a page shows of the board. A view never changes, so any thread may read it."""

from collections.abc import Mapping
from typing import NamedTuple

from brothline.api.questions.draft import Draft
from brothline.api.questions.risk import Risk
from brothline.planning_board.history import History
from brothline.planning_board.messages import Message


class Work(NamedTuple):
    words: str
    began: float  # by `time.monotonic`
    can_stop: bool


class KnownRisks(NamedTuple):
    """A plan that is still being simulated is in neither mapping."""

    done: Mapping[Draft, Risk]  # After a stop, a risk may have few replications.
    faults: Mapping[Draft, str]
    progress: tuple[int, int] | None  # runs done and wanted, of the first plan that lacks some
    is_stopped: bool

    def is_coming(self, draft: Draft) -> bool:
        return not self.is_stopped and draft not in self.faults


class View(NamedTuple):
    history: History | None
    message: Message
    work: Work | None
    risks: KnownRisks
    has_earlier_edits: bool  # that were made on other files, and never saved
    loading_since: float | None  # of the solver, by `time.monotonic`

    @property
    def draft(self) -> Draft | None:
        return self.history.current.draft if self.history else None
