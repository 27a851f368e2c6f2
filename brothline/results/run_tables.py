"""The tables of a run, and their columns."""

from typing import Any, NamedTuple

from brothline.plantmodel.plan import TIME_COLUMNS

HINDSIGHT = "(hindsight)"  # stands in a policy's place


class Task(NamedTuple):
    """What a worker is handed."""

    policy: str
    replication: int


Rows = list[tuple[Any, ...]]

_SCHEDULE: dict[str, type] = {
    **dict.fromkeys(("order", "recipe", "stage", "unit"), str),
    **dict.fromkeys(TIME_COLUMNS, float),
}

# Each table also starts with `policy` and `replication`.
COLUMNS: dict[str, dict[str, type]] = {
    "kpis": {
        **dict.fromkeys(("objective", "weighted_tardiness", "makespan"), float),
        "late_orders": int,
        "on_time_rate": float,
        "unfinished_orders": int,
        "lost_batches": int,
        **dict.fromkeys(("overhold", "nervousness"), float),
        **dict.fromkeys(("replans", "fallbacks"), int),
        **dict.fromkeys(("solve_seconds", "weighted_earliness", "duration"), float),
        **dict.fromkeys(("overtime", "late_penalties", "cost"), float),
    },
    "orders": {
        **dict.fromkeys(("order", "recipe"), str),
        **dict.fromkeys(("due", "weight", "planned_completion", "completion", "tardiness"), float),
        "attempts": int,
        "outcome": str,
        **dict.fromkeys(("earliness", "late_cost", "arrival"), float),
    },
    "operations": {
        **_SCHEDULE,
        "attempt": int,
        "outcome": str,
        "ready": float,
        "overhold": float,
        "step": str,
        "removal_start": float,
    },
    "events": {"time": float, **dict.fromkeys(("kind", "order", "unit", "detail"), str)},
    "replans": {
        "time": float,
        **dict.fromkeys(("trigger", "status"), str),
        **dict.fromkeys(("objective", "bound", "seconds"), float),
        "fallback": bool,
        **dict.fromkeys(("error", "scope", "source"), str),
        **dict.fromkeys(("expected_cost", "launch_shift", "window_batches", "nodes"), float),
    },
    "causes": {**dict.fromkeys(("order", "cause", "where"), str), "time": float},
    "plans": {"time": float, **_SCHEDULE, "step": str},
    "hindsight": {
        **dict.fromkeys(("objective", "bound"), float),
        "status": str,
        "hindsight": float,  # repeats `objective`, under the name that it has beside the policies'
        "lost_batches": int,
        "cost": float,
    },
}


def up_to_date(table: str, row: tuple[Any, ...]) -> tuple[Any, ...]:
    """A row from an earlier version, with the columns that it lacks."""
    if len(row) == len(COLUMNS[table]):
        return row
    cells = dict(zip(COLUMNS[table], row, strict=False))
    if table == "operations":
        return (*row, cells["transfer"])
    if table == "orders":
        lacking = {"late_cost": cells["weight"] * cells["tardiness"], "arrival": None}
        return (*row, *(value for name, value in lacking.items() if name not in cells))
    if table == "hindsight":
        return (*row[:3], cells["objective"], None, cells["objective"])
    if table == "kpis":
        lacking = {"overtime": 0.0, "late_penalties": 0.0, "cost": cells["objective"]}
        return (*row, *(value for name, value in lacking.items() if name not in cells))
    return row
