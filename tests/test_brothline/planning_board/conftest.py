import asyncio

import pytest
from support.boards.driver import Driver

from brothline.planning_board.background import Background
from brothline.planning_board.state import State


@pytest.fixture(autouse=True)
def closed_loops():
    yield
    while Driver.loops:
        Driver.loops.pop().close()


@pytest.fixture
def in_process(monkeypatch):
    async def run(self, function, *arguments):
        await asyncio.sleep(0)
        return function(*arguments)

    monkeypatch.setattr(Background, "run", run)
    monkeypatch.setattr("brothline.planning_board.calls._give_way", lambda: None)
    monkeypatch.setattr(State, "_warm_up", lambda self: None)


@pytest.fixture
def board(tmp_path, in_process):
    return Driver(tmp_path)
