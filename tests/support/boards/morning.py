"""A small plant with a plan, on which the board is tried in a browser."""

import sys

from support.board import board_command
from support.small import line

PLANT = line(
    [{"id": name, "due": due} for name, due in zip("ABCD", (14, 20, 30, 40), strict=True)],
    units=(2, 1),
    name="Morning",
    start="2027-03-01 00:00",
    uncertainty={"durations": [{"stage": "grow", "distribution": "gamma", "cv": 0.2}]},
)
PLAN = """order,stage,unit,setup_start,start,end,transfer,free
A,grow,grow-1,0,0,10,10,10
A,filter,filter-1,10,10,14,14,14
B,grow,grow-2,4,4,14,14,14
B,filter,filter-1,14,14,18,18,18
C,grow,grow-1,10,10,20,20,20
C,filter,filter-1,20,20,24,24,24
D,grow,grow-2,14,14,24,24,24
D,filter,filter-1,24,24,28,28,28
"""


def command(folder, **how):
    """It writes the two files, unless they are there."""
    if not (folder / "plant.toml").exists():
        PLANT.save(folder / "plant.toml")
        (folder / "plan.csv").write_text(PLAN)
    words = sys.executable, "-m", "brothline", "board", "plant.toml", "--plan", "plan.csv"
    return board_command(*words, cwd=folder, **how)


def drawn(planner):
    bars = planner.source("gantt bars")
    places = zip(bars["order"], bars["step"], bars["unit"], bars["start"], strict=True)
    return {(order, step): (unit, start) for order, step, unit, start in places}
