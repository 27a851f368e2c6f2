"""A small noisy plant, and ways to watch and compare its runs."""

import pandas as pd

from brothline.studies.job import Job
from support.small import line

TABLES = ("kpis", "orders", "operations", "events", "replans", "plans", "causes")
POLICIES = ["static", "search", "milp"]
NOISY = line(
    "ABCD",
    units=(2, 1),
    stage={"max_wait": 2, "spoil_after": 4},
    uncertainty={
        "durations": [{"stage": "grow", "distribution": "lognormal", "cv": 0.3}],
        "failures": [{"stage": "filter", "mtbf": 30, "mttr": 3}],
        "contamination": [{"stage": "grow", "probability": 0.1}],
    },
)


def assert_same(first, second):
    for name in TABLES:
        one, other = (
            s.table(name).drop(columns=["seconds", "solve_seconds"], errors="ignore")
            for s in (first, second)
        )
        pd.testing.assert_frame_equal(one, other, check_exact=True)


def count_tasks(monkeypatch, fail_after=None):
    tasks, run = [], Job.run

    def counted(self, *task):
        if len(tasks) == fail_after:
            raise KeyboardInterrupt
        tasks.append(task)
        return run(self, *task)

    monkeypatch.setattr(Job, "run", counted)
    return tasks
