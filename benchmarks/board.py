"""How long a planner waits at the board, in a real browser. It needs the `test` extra."""

import argparse
import random
import statistics
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

from calendars import with_shifts

import brothline as bl

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

from support.board import Planner, chromium, progress_by, until

_SHIFTS = range(-24, 73)  # hours by which a step is moved
_RUNNING_AT = 200  # hours
_SETTLING_SECONDS = 3
# The page is watched from inside, as asking it from here would take a core.
_WATCH = """() => { window.watched = (async () => {
    const doc = Bokeh.documents[0], text = name => doc.get_model_by_name(name).text;
    const until = async holds => {
        while (!holds()) await new Promise(go => setTimeout(go, 20));
        for (const _ of [1, 2]) await new Promise(requestAnimationFrame);
    };
    const [old, figures] = [text("message"), text("figures")];
    await new Promise(go => addEventListener("click", go, {once: true, capture: true}));
    const began = performance.now(), seconds = () => (performance.now() - began) / 1000;
    await until(() => text("message") != old && !text("message").includes("Replanning"));
    if (text("message").includes("fault")) return [text("message"), seconds(), null];
    await until(() => text("figures") != figures || /No step/.test(text("message")));
    const answered = seconds();
    await until(() => text("figures").includes("Expected:"));
    return [text("message"), answered, seconds()];
})(); }"""
_RECORD_FRAMES = """() => {
    window.gaps = [];
    window.paints = 0;
    const view = Bokeh.index.find_one(Bokeh.documents[0].get_model_by_name("gantt"));
    if (window.isRecording) return;
    window.isRecording = true;
    view.repainted.connect(() => window.paints++);
    let last = performance.now();
    const frame = now => { gaps.push(now - last); last = now; requestAnimationFrame(frame); };
    requestAnimationFrame(frame);
}"""


def show(name: str, values: list[float], unit: str = "s") -> None:
    middle, most = statistics.median(values), max(values)
    print(f"  {name}: median {middle:.2f} {unit}, at most {most:.2f} {unit}, of {len(values)}")


def answer(planner: Planner, button: str, seconds: dict[str, list[float]]) -> str:
    """Both times count from the click, and end when the page has been drawn."""
    planner.page.evaluate(_WATCH)
    planner.press(button)
    message, answered, simulated = planner.page.evaluate("watched")
    if simulated is None:
        seconds["refusal"].append(answered)
    else:
        seconds["new plan"].append(answered)
        seconds["its risk"].append(simulated)
    return message


def moves(planner: Planner, board: bl.Board, count: int, rng: random.Random) -> None:
    """Each move is undone. One that is refused is made at the start that is offered, if any."""
    seconds: dict[str, list[float]] = defaultdict(list)
    draft = board.draft
    steps = [op for op in draft.solution.plan if op.setup_start > draft.solution.now]
    for op in rng.sample(steps, count):
        start = draft.scenario.calendar.date_of(op.start + rng.choice(_SHIFTS))
        unit = rng.choice(list(draft.scenario.plant.step(op.recipe, op.step).process))
        planner.fill(move_batch=op.order)
        planner.sees(op.order, "route")
        planner.fill(move_step=op.step)
        until(lambda step=op.step: planner.source("gantt step")["step"][:1] == [step])
        planner.fill(move_unit=unit, move_start=f"{start:%Y-%m-%d %H:%M}")
        if "The next start" in answer(planner, "Move and pin", seconds):
            answer(planner, "Start then", seconds)
        if board.draft is not draft:
            planner.press("Undo")
            planner.sees("Undone")
    for name, values in seconds.items():
        show(name, values)


def antibody(browser: object, folder: str, count: int) -> None:
    with bl.board("antibody-shifts", folder=folder) as board:
        planner, rng = Planner(browser, board.url), random.Random(1)
        planner.sees_risk()
        print("antibody-shifts, empty")
        moves(planner, board, count, rng)
        file = {"name": "today.csv", "mimeType": "text/csv"}
        planner.tab("Load")
        planner.fill(progress_file=file | {"buffer": progress_by(board.draft, _RUNNING_AT)})
        planner.fill(progress_now=str(_RUNNING_AT))
        answer(planner, "Load progress", defaultdict(list))
        planner.tab("Batch")
        print(f"antibody-shifts, running at {_RUNNING_AT} h")
        moves(planner, board, count, rng)


def factory(browser: object, folder: str, count: int) -> None:
    scenario = bl.Scenario(with_shifts(bl.generate("enzyme-factory", 1, orders=240)))
    with bl.board(scenario, folder=folder) as board:
        planner = Planner(browser, board.url)
        planner.sees_risk()
        time.sleep(_SETTLING_SECONDS)
        print(f"240 orders with shifts, {len(planner.source('gantt bars')['order']):,} bars")
        mouse = planner.page.mouse
        for view in ("as it opens", "whole plan"):
            if view == "whole plan":
                planner.press("Whole plan")
            mouse.move(400, 300)
            planner.page.evaluate(_RECORD_FRAMES)
            mouse.down()
            for x in (600, 200, 400):
                mouse.move(x, 300, steps=40)
            mouse.up()
            for turn in [-120] * 15 + [120] * 15:
                mouse.wheel(0, turn)
            gaps, paints = planner.page.evaluate("[gaps, paints]")
            show(f"{view}, {paints} repaints, between frames", gaps, "ms")
        moves(planner, board, count, random.Random(1))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = {part.__name__: part for part in (antibody, factory)}
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--moves", type=int, default=15)
    options = parser.parse_args()
    with chromium() as browser:
        for name in options.parts:
            with tempfile.TemporaryDirectory() as folder:
                parts[name](browser, folder, options.moves)


if __name__ == "__main__":
    main()
