"""The board in a cell of JupyterLab, in a real browser."""

import json
import os
import subprocess
import sys
from contextlib import contextmanager

import nbformat
import pytest
from support.board import Planner, until
from support.boards.morning import PLANT

pytestmark = [pytest.mark.slow, pytest.mark.thorough]

CELLS = (
    "import brothline as bl\nboard = bl.board('plant.toml', time_limit=1)\nboard",
    "print(len(board.draft.scenario.orders), 'orders')\nboard.stop()",
)


@contextmanager
def jupyter_lab(folder):
    """Yields the address of the notebook. The user's own settings are not touched."""
    own = folder / "jupyter"
    places = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
    flags = [
        *("--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0"),
        # It would ask the internet for news, updates and extensions.
        *("--LabApp.news_url=None", "--LabApp.extension_manager=readonly"),
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]
    words = [sys.executable, "-m", "jupyterlab", *flags]
    environment = os.environ | dict.fromkeys(places, str(own))
    with subprocess.Popen(words, cwd=folder, env=environment) as process:
        try:
            text = until(lambda: "".join(path.read_text() for path in own.glob("jpserver-*.json")))
            server = json.loads(text)
            yield f"{server['url']}lab/tree/board.ipynb?token={server['token']}"
        finally:
            process.terminate()


def test_the_board_takes_an_edit_in_a_notebook(browser, tmp_path):
    PLANT.save(tmp_path / "plant.toml")
    cells = [nbformat.v4.new_code_cell(code) for code in CELLS]
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=kernel), tmp_path / "board.ipynb")
    with jupyter_lab(tmp_path) as url:
        planner = Planner(browser, url, {"width": 1600, "height": 1100})
        lab = planner.page

        def run_cell(number):
            lab.locator(".jp-CodeCell .cm-content").nth(number).click()
            lab.keyboard.press("Control+Enter")

        lab.get_by_text("| Idle").wait_for()
        run_cell(0)
        planner.enter_frame("iframe[title='Planning board']")
        planner.sees_risk()
        planner.tab("Orders")
        planner.press("Add order")
        planner.sees("That changes")
        run_cell(1)
        lab.get_by_text("5 orders").wait_for()
        planner.page.get_by_text("This page has lost the board").wait_for()
