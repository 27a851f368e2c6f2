"""The files that a board starts from. Their content names its journal of edits."""

import hashlib
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from brothline.planning.editing.situation import records_again, starting_log, without_notes
from brothline.planning.given_plan import read_given, with_saved_progress
from brothline.planning.plant_state import Down, Time
from brothline.planning_board.edit_journal import DIGEST_LENGTH, SUFFIX
from brothline.planning_board.folder import JOURNALS, file_stem
from brothline.plantmodel.errors import BrothlineError
from brothline.scenario.scenario import Scenario


class StartingFiles(NamedTuple):
    """All but the first are the arguments of `draft`."""

    read_scenario: Callable[[], Scenario]
    plan: Any = None
    progress: str | Path | None = None
    now: Time | None = None
    down: Down | None = None

    def journal_name(self, scenario: Scenario) -> str:
        """Within the board's folder. The files are read, so their faults are raised here."""
        with without_notes():  # The page shows them.
            plan = self.plan
            given = None if plan is None else with_saved_progress(read_given(scenario, plan))
            log = starting_log(scenario, self.progress, self.now, self.down, given)
            records_again(scenario, log, given.plan if given else None)
        parts = [
            scenario.to_dict(),
            given and list(given.plan),
            log and [hashlib.sha256(log.file.content).hexdigest(), log.now, dict(log.down)],
        ]
        digest = hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()
        return f"{JOURNALS}/{file_stem(scenario.name)}-{digest[:DIGEST_LENGTH]}{SUFFIX}"

    def next_journal_name(self) -> str | None:
        """That which the same command would open now. None if it would refuse the files."""
        try:
            with without_notes():
                return self.journal_name(self.read_scenario())
        except BrothlineError:
            return None
