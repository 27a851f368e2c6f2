"""What the board shows and does. All its pages share one state, so a reload loses nothing.

Only the server's event loop may call it, and nothing in it waits for a solver. Other threads read
its `view`, which is replaced as a whole at each change.
"""

import asyncio
import time
from collections.abc import Awaitable, Callable, Coroutine
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from brothline.api.questions.draft import Draft
from brothline.formats.draft_folder import FilesInTheWay
from brothline.planning.editing.situation import Infeasible
from brothline.planning_board import calls, messages
from brothline.planning_board.background import Background, Stopped, in_words
from brothline.planning_board.calls import Edit, Version
from brothline.planning_board.edit_journal import EditJournal
from brothline.planning_board.folder import BoardFolder
from brothline.planning_board.history import History
from brothline.planning_board.messages import Message, Offer
from brothline.planning_board.risks import Risks
from brothline.planning_board.starting_files import StartingFiles
from brothline.planning_board.view import View, Work
from brothline.plantmodel.errors import BrothlineError, InputError, MoveError
from brothline.policies.resolution import Choice
from brothline.scenario.scenario import Scenario

_LONGER = 4  # times the time limit, at each new try for a first plan


class State:
    def __init__(
        self,
        opening: dict[str, Any],
        policy: Choice,
        folder: BoardFolder,
        journal: EditJournal,
        files: StartingFiles | None = None,
    ) -> None:
        """`opening` has the arguments of `draft`, which were read from the `files`."""
        self.scenario: Scenario = opening["scenario"]  # before any edit
        self.folder = folder
        self.history: History | None = None
        self.message = Message("")
        self.work: Work | None = None
        self.risks = Risks(policy, self._tell)
        self._listeners: set[Callable[[], None]] = set()
        self._opening = opening
        self._files = files
        self._journal = journal
        self._journalled = journal.read()
        self._pending: Edit | None = None
        self._background = Background(1)
        self._tasks: set[asyncio.Task[None]] = set()
        self._is_closing = False
        self._request: object = None  # that began the work
        self._has_turned_away = False  # another request, which came during the work
        self._earlier: tuple[str, bytes] | None = None  # as `unsaved_elsewhere` gives them
        self._loading_since: float | None = None
        self._tell()

    @property
    def draft(self) -> Draft | None:
        return self.history.current.draft if self.history else None

    def listen(self, listener: Callable[[], None]) -> None:
        """It is called after each change, and at once, in case it has just missed one."""
        if not self._is_closing:
            self._listeners.add(listener)
            listener()

    def forget(self, listener: Callable[[], None]) -> None:
        self._listeners.discard(listener)

    def open(self) -> None:
        words = "Opening your edits" if self._journalled else "Making the first plan"
        self._begin(words, self._reopen if self._journalled else self._open)

    def open_earlier(self) -> None:
        if self._history_if_idle(self.open_earlier) and self._earlier:
            self._begin("Opening your edits", partial(self._fetch, self._earlier))

    def edit(self, edit: Edit) -> None:
        if self._history_if_idle(edit):
            self._pending = edit
            self._write_journal()
            self._begin(f"Replanning: {edit.words}", partial(self._edit, edit))

    def undo(self) -> None:
        if (history := self._history_if_idle()) and history.can_undo:
            self._show(history.stepped(-1), f"Undone: {history.current.action}.")

    def redo(self) -> None:
        if (history := self._history_if_idle()) and history.can_redo:
            later = history.stepped(1)
            self._show(later, f"Done again: {later.current.action}.")

    def start_over(self) -> None:
        if history := self._history_if_idle():
            first = replace(history.versions[0], words="Back to the first plan")
            self._show(history.with_version(first), "This is the first plan again.")

    def keep(self, version: Version | None = None) -> None:
        """By default, the current one."""
        if history := self._history_if_idle():
            self.history, old = replace(history, kept=version or history.current), history.kept
            is_lost = old is not None and not self.history.holds(old.packed)
            offer = Offer("Keep that one instead", partial(self.keep, old)) if is_lost else None
            self.say(messages.kept(self.history, offer))

    def swap(self) -> None:
        if (history := self._history_if_idle()) and history.kept:
            self._show(history.swapped(), "You now edit the plan that was kept. The other is kept.")

    def save(self, name: str, work_list: str, overwrite: bool = False) -> None:
        if self._history_if_idle((name, work_list, overwrite)):
            # It takes a moment, and a kill would leave half a folder.
            self._begin("Saving", partial(self._save, name, work_list, overwrite), can_stop=False)

    def take(self, offer: Offer) -> None:
        offer.take()

    def stop(self) -> None:
        if self.work is None:
            self.risks.stop()
        elif self.work.can_stop:
            self._background.stop()
        self._tell()

    def resume_risks(self) -> None:
        self.risks.resume()
        self._tell()

    def say(self, message: Message) -> None:
        self.message = message
        self._write_journal()
        self._want_risks()
        self._tell()

    async def close(self) -> None:
        """An edit that is under way stays in the journal, for the next start."""
        self._is_closing = True
        self._listeners.clear()
        await self.risks.close()
        while self.work is not None and not self.work.can_stop:
            await asyncio.wait(self._tasks, return_when=asyncio.FIRST_COMPLETED)
        self._background.close()
        await asyncio.gather(*self._tasks)
        self._journal.close()

    async def _open(self) -> Message:
        if self._opening.get("plan") is None:
            await self._load_solver(self.scenario)
        first = await self._background.run(calls.opened, self._opening)
        self.history = History((first,))
        self._earlier = self._journal.unsaved_elsewhere()
        self._warm_up()
        if self._earlier:
            return messages.unsaved_elsewhere(first, Offer("Open them", self.open_earlier))
        return messages.welcome(first)

    async def _fetch(self, entry: tuple[str, bytes]) -> Message:
        [version] = await self._background.run(calls.unpacked, [entry])
        assert self.history is not None
        self.history = self.history.with_version(replace(version, words="Earlier edits opened"))
        return Message("This is the plan as you left it, on the files as they were then.")

    async def _reopen(self) -> Message:
        journalled = self._journalled
        assert journalled is not None
        try:
            versions = await self._background.run(calls.unpacked, journalled.entries)
        except InputError as error:
            raise InputError(f"{self._journal.path}: {error} {self._journal.way_out}") from None
        self.history = journalled.history(versions)
        self._earlier = self._journal.unsaved_elsewhere()
        if journalled.pending is not None:
            self._pending = journalled.pending
            await self._load_solver(self.history.current.draft.scenario)
            return await self._edit(journalled.pending)
        self._warm_up()
        return messages.reopened(self.history, Offer("Start over", self.start_over))

    async def _edit(self, edit: Edit) -> Message:
        history = self.history
        assert history is not None
        try:
            version = await self._background.run(calls.edited, history.current.draft, edit)
        except MoveError as error:
            if error.next_start is None:
                raise
            later = messages.later_move(history.current.draft, edit, error.next_start)
            return Message(str(error), True, offer=Offer("Start then", partial(self.edit, later)))
        self._pending, words = None, f"{edit.words}."
        if edit.method == "improve":
            if (gain := messages.gain(history.current.draft, version.draft)) is None:
                return Message(messages.NO_GAIN)
            words = gain
        self.history = history.with_version(version)
        return messages.changed(self.history, words, version.notes)

    async def _save(self, name: str, work_list: str, overwrite: bool) -> Message:
        history, folder = self.history, self.folder.for_plan(name)
        assert history is not None
        draft = history.current.draft
        is_as_opened = overwrite and await self._next_journal() == self._journal.path
        try:
            notes = await self._background.run(calls.saved, draft, folder, overwrite, work_list)
        except FilesInTheWay as error:
            again = Offer("Replace them", partial(self.save, name, work_list, overwrite=True))
            return messages.files_in_the_way(name, error.names, again)
        self.history = replace(history, saved=draft)
        # A save over the files that the board started from changes where it looks for its edits.
        if is_as_opened and (path := await self._next_journal()) and path != self._journal.path:
            with suppress(BrothlineError):  # The next start then offers the edits.
                self._journal = self._journal.moved_to(path, self.history)
        return Message(
            f"Saved in {folder}: the plan, its work list and scenario.toml.", notes=notes
        )

    async def _next_journal(self) -> Path | None:
        """That which the board would open if it were started again now."""
        if self._files is None:
            return None
        name = await self._background.run(self._files.next_journal_name)
        return self.folder.inside(name) if name else None

    def _history_if_idle(self, request: object = None) -> History | None:
        """Two pages may be open, and a click can overtake the disabling of its button.

        The `request` that is being carried out, if it comes again, needs no answer of its own.
        """
        if self.work is not None:
            self._has_turned_away |= request is None or request != self._request
            return None
        self._request = request
        return None if self._is_closing else self.history

    def _begin(
        self, words: str, job: Callable[[], Awaitable[Message]], can_stop: bool = True
    ) -> None:
        if self.work is None and not self._is_closing:
            self.work = Work(words, time.monotonic(), can_stop)
            self.risks.hold()
            self._start(self._carry_out(job))
            self._tell()

    async def _carry_out(self, job: Callable[[], Awaitable[Message]]) -> None:
        may_succeed = True
        try:
            message = await job()
        except Stopped:
            message = Message("Stopped. Nothing has changed.")
            self._warm_up()
        except Exception as error:
            message = Message(in_words(error), is_fault=True)
            may_succeed = not isinstance(error, Infeasible | InputError)
        self.work = None
        if self._is_closing:
            self._write_journal()
            return
        self._pending = None
        if self._has_turned_away:
            self._has_turned_away = False
            message = message._replace(notes=(messages.TURNED_AWAY, *message.notes))
        if self.history is None and may_succeed:
            message = message._replace(offer=Offer("Try again, for longer", self._open_longer))
        elif self.history is None:
            message = message._replace(text=f"{message.text} {messages.START_AGAIN}")
        self.say(message)

    def _open_longer(self) -> None:
        self._opening["time_limit"] *= _LONGER
        self.open()

    def _show(self, history: History, words: str) -> None:
        self.history = history
        self.say(messages.changed(history, words))

    async def _load_solver(self, scenario: Scenario) -> None:
        """As a job of its own, so that the page can tell compiling from a long search."""
        self._loading_since = time.monotonic()
        self._tell()
        try:
            await self._background.run(calls.load_solver, scenario)
        finally:
            self._loading_since = None
            self._tell()

    def _warm_up(self) -> None:
        async def quietly(draft: Draft) -> None:
            with suppress(Exception):  # The planner's own edit will meet the same, and say so.
                await self._load_solver(draft.scenario)
                if self.work is None:
                    await self._background.run(calls.warm_up, draft)

        if self.draft is not None and not self._is_closing:
            self._start(quietly(self.draft))

    def _start(self, job: Coroutine[Any, Any, None]) -> None:
        task = asyncio.create_task(job)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    def _want_risks(self) -> None:
        if (history := self.history) and not self._is_closing:
            shown = (history.current, history.before, history.kept)
            self.risks.want([version.draft for version in shown if version])
            if self.work is None:
                self.risks.resume()

    def _write_journal(self) -> None:
        try:
            if self.history is not None:
                self._journal.write(self.history, self._pending)
        except BrothlineError as error:
            warning = f"a crash would lose this edit, so save the plan. {error}"
            self.message = self.message._replace(notes=(*self.message.notes, warning))

    def _tell(self) -> None:
        history, earlier = self.history, self._earlier
        is_offered = bool(history and earlier and not history.holds(earlier[1]))
        risks = self.risks.known()
        self.view = View(history, self.message, self.work, risks, is_offered, self._loading_since)
        for listener in self._listeners:
            listener()
