"""Scenarios just inside the limits, solved and run under a memory cap of 2 GB."""

import json
import sys
import tempfile
from pathlib import Path
from typing import Any

from measuring import measure

Data = dict[str, Any]


def line(orders: int, stages: int = 3, units: int = 2, recipes: int = 3, **more: Any) -> Data:
    names = [f"s{number}" for number in range(stages)]
    return {
        "stages": [{"name": name, "units": units} for name in names],
        "recipes": {
            f"R{r}": {name: {"process": 3 + (r + s) % 5} for s, name in enumerate(names)}
            for r in range(recipes)
        },
        "orders": [
            {"id": f"O{n}", "recipe": f"R{n % recipes}", "due": 2 * n} for n in range(orders)
        ],
        **more,
    }


def network(orders: int, steps: int = 200) -> Data:
    """Each step takes flows from the one before, and has lags behind the four before that."""
    recipe = {
        f"t{n}": {
            "stage": f"s{n % 10}",
            "process": 3 + n % 5,
            "fill": min(n, 1),
            "after": [f"t{n - 1}"][:n],
            "lags": [{"step": f"t{m}", "max": 200} for m in range(max(0, n - 5), n - 1)],
        }
        for n in range(steps)
    }
    return line(orders, stages=10, units=4, recipes=1) | {"recipes": {"R0": recipe}}


CASES = {
    "50,000 orders": lambda: line(50_000),
    "100 stages": lambda: line(1_500, stages=100),
    "200 steps": lambda: network(750),
    "2,000 units": lambda: line(1_000, stages=4, units=500, recipes=1_000),
    "changeovers": lambda: line(1_400, recipes=1_400, changeovers={"s0": {"R1": {"R2": 3}}}),
    "outages": lambda: line(
        30, downtime=[{"unit": "s0-1", "start": 0, "end": 1e-4, "every": 6e-4}]
    ),
    "a distant release": lambda: (
        line(1) | {"orders": [{"id": "O", "recipe": "R0", "due": 0, "release": 9e6}]}
    ),
}


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        print("--help:", measure(folder, "--help"), flush=True)
        for name in sys.argv[1:] or CASES:
            Path(folder, "s.json").write_text(json.dumps(CASES[name]()))
            solved = measure(folder, "solve", "s.json", "--time-limit", "5")
            ran = measure(folder, "run", "s.json", "--policy", "static", "--replications", "1")
            print(f"{name}: solve {solved}; run {ran}", flush=True)


if __name__ == "__main__":
    main()
