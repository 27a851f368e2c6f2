"""Taking a unit down, and bringing it back."""

from contextlib import suppress

from brothline.api.questions.draft import Draft
from brothline.planning.editing import typed_times
from brothline.planning_board.calls import Edit
from brothline.planning_board.page import controls
from brothline.planning_board.page.controls import Line, button, choice, offer, typed
from brothline.planning_board.page.remote import Remote
from brothline.plantmodel.errors import InputError
from brothline.plantmodel.plant import units_out

_MOST_OUTAGES_LISTED = 200


class UnitsTab:
    def __init__(self, board: Remote) -> None:
        self._board = board
        self._unit = choice("Unit", "down-unit")
        self._since = controls.field("Down from (else now)", "down-since", width=190)
        self._until = controls.field("Until (else further notice)", "down-until", width=190)
        self.buttons = [button("Take down", self._down, True), button("Bring back", self._back)]
        self._list = controls.panel("down", sizing_mode="stretch_width")
        controls.on_enter(self._down, self._since, self._until)
        fields = controls.form_row(self._unit, self._since, self._until, *self.buttons)
        self.view = controls.form(fields, self._list)

    def show(self, draft: Draft) -> None:
        scenario, now = draft.scenario, draft.solution.now
        offer(self._unit, scenario.plant.units)
        self._since.placeholder = self._until.placeholder = controls.time_hint(scenario, now)
        lines = _outage_lines(draft) or [Line("No unit is down, or planned to be.", "aside")]
        controls.write(self._list, *lines)

    def _down(self) -> None:
        if draft := self._board.view.draft:
            calendar = draft.scenario.calendar
            unit, since, until = self._unit.value, typed(self._since), typed(self._until)
            words = f"{unit} down"
            with suppress(InputError):  # The edit will say so.
                begins, ends = typed_times.outage(calendar, since, until, draft.solution.now)
                words += f" from {calendar.spoken(begins)}" if since else ""
                words += f" until {'further notice' if ends is None else calendar.spoken(ends)}"
            arguments = {"unit": unit, "since": since, "until": until}
            self._board.edit(Edit(words, "take_down", arguments))

    def _back(self) -> None:
        unit = self._unit.value
        self._board.edit(Edit(f"{unit} back in use", "bring_back", {"unit": unit}))


def _outage_lines(draft: Draft) -> list[Line]:
    scenario, now = draft.scenario, draft.solution.now
    spoken = scenario.calendar.spoken
    lines = [
        f"{unit} is out of order until {'further notice' if back is None else spoken(back)}."
        for unit, (_, back) in draft.down.items()
        if back is None or back > now
    ]
    for outage in scenario.plant.downtime:
        if outage.unit and (outage.every or outage.end > now):
            ends = f"until {spoken(outage.end)}"
            if outage.every and outage.unit in units_out([outage], outage.start):
                ends = "until further notice"
            elif outage.every:
                ends += f", and every {outage.every:g} {scenario.time_unit}"
            lines.append(f"{outage.unit} is out from {spoken(outage.start)} {ends}.")
    return [Line(line) for line in lines[:_MOST_OUTAGES_LISTED]]
