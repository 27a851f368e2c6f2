"""The line under the title: what the board is doing, or what it has just done."""

import time

from brothline.planning_board.messages import Offer
from brothline.planning_board.page import controls
from brothline.planning_board.page.controls import Line, button
from brothline.planning_board.page.remote import Remote
from brothline.planning_board.state import State
from brothline.planning_board.view import View
from brothline.reporting.pages.html_page import render

_LOADING_SECONDS = 15  # A solver that is compiled already loads in less.
_COMPILING = "After an installation the solver is compiled once, which takes a minute or two."


class StatusBar:
    def __init__(self, board: Remote) -> None:
        self._board = board
        self._offered: Offer | None = None
        self._message = controls.panel("message", sizing_mode="stretch_width", min_width=0)
        self._progress = controls.panel("progress", width=210, align="center")
        self._offer = button("", self._take_offer, is_main=True)
        self._stop = button("Stop", lambda: board.ask(State.stop))
        self._resume = button("Go on", lambda: board.ask(State.resume_risks))
        self._offer.align = self._stop.align = self._resume.align = "center"
        parts = self._message, self._offer, self._progress, self._stop, self._resume
        self.view = controls.row(*parts, sizing_mode="stretch_width")

    def show(self, view: View) -> None:
        work, message, runs = view.work, view.message, view.risks.progress
        is_stopped = work is None and runs is not None and view.risks.is_stopped
        offer = self._offered = message.offer if work is None else None
        self._offer.update(visible=offer is not None, label=offer.label if offer else "")
        self._stop.visible = work.can_stop if work else runs is not None and not is_stopped
        self._resume.visible = is_stopped
        self._progress.visible = work is not None or runs is not None
        if work is not None:
            seconds = int(time.monotonic() - work.began)
            since = view.loading_since
            is_compiling = since is not None and time.monotonic() - since >= _LOADING_SECONDS
            controls.write(
                self._message, f"{work.words}…", Line(_COMPILING * is_compiling, "aside")
            )
            self._show_progress(f"Working: {seconds} s", None)
        else:
            notes = [Line(f"Note: {note}", "note") for note in message.notes]
            first = Line(message.text, "strong fault" if message.is_fault else "")
            controls.write(self._message, first, *notes)
            if runs is not None:
                verb = "Risk stopped" if is_stopped else "Simulating risk"
                self._show_progress(f"{verb}: {runs[0]} of {runs[1]} runs", runs)

    def _show_progress(self, words: str, runs: tuple[int, int] | None) -> None:
        self._progress.text = render("board/progress.html", {"words": words, "runs": runs})

    def _take_offer(self) -> None:
        if self._offered is not None:
            self._board.ask(State.take, self._offered)
