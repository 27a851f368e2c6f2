"""The band at the top of the page: limits that the plan breaks, and orders that it lacks."""

from brothline.api.questions.draft import Draft
from brothline.planning_board.messages import counted
from brothline.planning_board.page import controls
from brothline.planning_board.page.controls import Line
from brothline.reporting.sentences import unplannable_lines


class Alerts:
    """They stay for as long as the plan is on show, whatever the latest message is."""

    def __init__(self) -> None:
        self._shown: Draft | None = None
        self.view = controls.panel("alerts", sizing_mode="stretch_width", visible=False)

    def show(self, draft: Draft) -> None:
        if draft is self._shown:
            return
        self._shown = draft
        limits, unmade = draft.solution.broken_limits, unplannable_lines(draft.solution)
        facts = ["goes past limits of the plant"] * bool(limits)
        if unmade:
            facts.append(f"lacks {counted(len(draft.solution.unplannable), 'batch')}")
        self.view.visible = bool(facts)
        heading = Line(f"This plan {', and '.join(facts)}:", "strong") if facts else None
        controls.write(self.view, heading, *limits, *unmade)
