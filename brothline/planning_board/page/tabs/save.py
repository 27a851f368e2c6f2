"""Saving the plan, and printing its work list."""

from brothline.api.questions.draft import Draft
from brothline.planning_board.folder import file_stem
from brothline.planning_board.page import controls
from brothline.planning_board.page.controls import button
from brothline.planning_board.page.remote import Remote
from brothline.planning_board.state import State
from brothline.reporting.pages.html_page import render


class SaveTab:
    def __init__(self, board: Remote) -> None:
        self._board = board
        self._folder = controls.field("Folder", "save-folder", width=330)
        self._folder.value = f"plans/{file_stem(board.scenario.name)}"
        self._by = controls.choice("Work list by", "save-by", width=100)
        controls.offer(self._by, ["day"])
        self.buttons = [button("Save plan", self._save, is_main=True)]
        self._help = controls.panel("saving", sizing_mode="stretch_width")
        controls.on_enter(self._save, self._folder)
        self.view = controls.form(
            controls.form_row(self._folder, self._by, *self.buttons), self._help
        )

    def show(self, draft: Draft) -> None:
        periods = ["day", "shift"] if draft.scenario.plant.calendars else ["day"]
        controls.offer(self._by, periods)
        content = {"root": self._board.root, "periods": periods}
        self._help.text = render("board/saving.html", content)

    def _save(self) -> None:
        self._board.ask(State.save, str(self._folder.value), str(self._by.value))
