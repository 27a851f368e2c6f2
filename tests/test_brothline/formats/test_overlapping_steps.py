"""Logs of a recipe in which packing may start two hours before the mixing ends."""

import pytest
from support.notes import recorded_notes
from support.paths import CASES

import brothline as bl

SCENARIO = CASES / "negative-lag" / "scenario.toml"


@pytest.mark.parametrize(
    ("rows", "now", "mix", "pack"),
    [
        ("mix,M1,0,,running | pack,P1,8,,running", 9, (0, 10), (8, 12)),
        ("mix,M2,0,,running | pack,P1,8,12,done", 13, (0, 14), (8, 12)),
        ("mix,M2,0,,running | pack,P1,8,12,running", 13, (0, 14), (8, 12)),  # the order's status
        ("mix,M1,0,7,paused | pack,P1,8,,", 9, (0, 12), (8, 12)),
        ("mix,M1,0,,done | pack,P1,8,,", 11, (0, 10), (8, 12)),
        ("mix,M1,,,done | pack,P1,9,,", 10, (0, 10), (9, 13)),
        ("mix,M1,0,,", 5, (0, 10), (8, 12)),
    ],
)
def test_the_log_stands_as_it_is(tmp_path, rows, now, mix, pack):
    lines = ["order,stage,unit,start,end,status", *(f"B1,{row}" for row in rows.split(" | "))]
    (tmp_path / "log.csv").write_text("\n".join(lines))
    with recorded_notes():
        plan = bl.replan(SCENARIO, tmp_path / "log.csv", now, work_limit=1).plan
    assert [(step.start, step.end) for step in plan.routes["B1"]] == [mix, pack]
