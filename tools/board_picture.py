"""Takes docs/board.png, after three edits of the bundled plant. It needs the `test` extra."""

import sys
import tempfile
from pathlib import Path

import brothline as bl

ROOT = Path(__file__).parent.parent
sys.path.insert(0, str(ROOT / "tests"))

from support.board import Planner, chromium, progress_by  # noqa: E402

NOW = 200  # hours


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        first = bl.draft("antibody-shifts", time_limit=10)
        running = first.with_progress(("today.csv", progress_by(first, NOW)), NOW)
        running = running.take_down("column-2", "2027-04-05", "2027-04-01")
        with bl.board(running.scenario, plan=running.save(folder), folder=folder) as board:
            planner = Planner(browser, board.url)
            planner.sees_risk()
            steps = [op for op in running.solution.plan if op.step == "grow"]
            planner.pick((op := sorted(steps, key=lambda op: op.start)[-3]).order, op.step)
            planner.drag(op.order, op.step, pixels=30)
            planner.page.locator(".message .fault, .figures .strong").first.wait_for()
            if "cannot" in planner.text("message"):
                planner.press("Start then")
            planner.sees("expected to cost", "figures")
            planner.page.mouse.click(600, 10)
            planner.page.screenshot(path=ROOT / "docs" / "board.png")


if __name__ == "__main__":
    main()
