"""Driving the board's state, with no server and no browser."""

import asyncio
from concurrent.futures import ThreadPoolExecutor

from brothline.planning_board.calls import Edit
from brothline.planning_board.edit_journal import EditJournal
from brothline.planning_board.folder import BoardFolder
from brothline.planning_board.state import State
from support.small import line


class Driver:
    loops = []

    def __init__(self, folder, scenario=None, digest="0" * 16, files=None):
        """With `files`, it starts from them as the command does."""
        self.loop = asyncio.new_event_loop()
        self.loops.append(self.loop)
        scenario = files.read_scenario() if files else scenario or line()
        name = files.journal_name(scenario) if files else f".brothline-board/plant-{digest}.sqlite"
        opening = {"scenario": scenario, "time_limit": 1, "plan": files and files.plan}
        self.state = State(
            opening, "static", BoardFolder(folder), EditJournal(folder / name), files
        )
        self.do(self.state.open)

    def do(self, action, *arguments, wait=True):
        async def run():
            action(*arguments)
            while wait and (self.state.work or self.state.risks._running):
                await asyncio.sleep(0)

        # A browser that another test has left open may own this thread's loop.
        with ThreadPoolExecutor(1) as thread:
            thread.submit(self.loop.run_until_complete, run()).result()
        return self.state.message

    def due(self, time, **how):
        edit = Edit(f"A due {time}", "set_due", {"order": "A", "due": time})
        return self.do(self.state.edit, edit, **how)

    @property
    def journal(self):
        return self.state._journal

    def crash(self):
        self.journal._db.close()

    @property
    def due_now(self):
        return self.state.draft.scenario.orders[0].due
