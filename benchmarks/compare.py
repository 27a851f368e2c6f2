"""Brothline and a peer on folders of scenarios, such as `brothline generate` writes.

A folder may have a reference.csv with the columns `instance` and `best`, the best cost known.
Without one, `best` is the least cost that any solver reaches in this run.
"""

import argparse
import math
import resource
import time
from pathlib import Path

import pandas as pd

import brothline as bl


def by_brothline(
    scenario: bl.Scenario, seconds: float, method: str, keep: Path | None
) -> dict[str, float]:
    solution = bl.solve(scenario, seconds, method=method)
    if solution.plan is None:
        return {"cost": math.inf, "bound": 0, "proven": False, "seconds": solution.seconds}
    if keep is not None:
        keep.parent.mkdir(parents=True, exist_ok=True)
        solution.schedule.to_csv(keep, index=False)
    proven = solution.status == "optimal"
    return {
        "cost": solution.objective,
        "bound": solution.bound,
        "proven": proven,
        "seconds": solution.seconds,
    }


def by_plain_cp_sat(scenario: bl.Scenario, seconds: float) -> dict[str, float]:
    """Our CP model on 8 workers, with no plan from the search to start from."""
    from brothline.optimizer.cp.solving import run_cp
    from brothline.optimizer.instance.lowering import lower
    from brothline.optimizer.runtime.budget import Budget
    from brothline.optimizer.runtime.incumbent import Incumbent

    budget = Budget(seconds)
    run_cp(incumbent := Incumbent(lower(scenario.problem), budget), workers=8)
    return {
        "cost": incumbent.cost,
        "bound": incumbent.bound,
        "proven": incumbent.proven,
        "seconds": budget.elapsed(),
    }


def by_peer(scenario: bl.Scenario, seconds: float, peer: str) -> dict[str, float]:
    if peer == "cp-sat":
        return by_plain_cp_sat(scenario, seconds)
    if peer == "cp":
        return by_brothline(scenario, seconds, "cp", None)
    from pyjobshop_peer import solve_with_pyjobshop

    began = time.perf_counter()
    cost, bound, proven = solve_with_pyjobshop(scenario, seconds)
    return {"cost": cost, "bound": bound, "proven": proven, "seconds": time.perf_counter() - began}


def summarise(table: pd.DataFrame) -> pd.DataFrame:
    table = table.assign(
        planned=table["cost"] < math.inf,
        to_best=(100 * (table["cost"] - table["best"]) / table["best"]).replace(math.inf, math.nan),
        to_bound=100 * (table["cost"] - table["bound"]) / table["cost"].clip(lower=1e-9),
        at_best=table["cost"] <= table["best"] + 1e-6,
    )
    return table.groupby(["family", "solver"], sort=False).agg(
        instances=("cost", "size"),
        planned=("planned", "sum"),
        proven=("proven", "sum"),
        at_best=("at_best", "sum"),
        mean_gap_to_best=("to_best", "mean"),
        mean_gap_to_bound=("to_bound", "mean"),
        summed_cost=("cost", "sum"),
        summed_best=("best", "sum"),
        mean_seconds=("seconds", "mean"),
        most_seconds=("seconds", "max"),
    )


def best_known(folder: Path) -> dict[str, float | None]:
    """The folder's instances, each with its best known cost if there is one."""
    if (folder / "reference.csv").exists():
        reference = pd.read_csv(folder / "reference.csv", dtype={"instance": str})
        return dict(zip(reference["instance"], reference["best"], strict=True))
    if not (names := sorted(path.stem for path in folder.glob("*.toml"))):
        raise SystemExit(f"{folder} has no scenario files. `brothline generate` writes some.")
    return dict.fromkeys(names)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument(
        "--time-limit", type=float, action="append", help="may be repeated; default 10"
    )
    parser.add_argument(
        "--peer", choices=["pyjobshop", "cp", "cp-sat", "none"], default="pyjobshop"
    )
    parser.add_argument("--peer-time-limit", type=float, default=10)
    parser.add_argument("--method", default="auto")
    parser.add_argument("--only", nargs="+", help="instance names")
    parser.add_argument("--keep", type=Path, help="a folder for the schedules")
    options = parser.parse_args()
    rows = []
    for folder in options.folders:
        for name, best in best_known(folder).items():
            if options.only and name not in options.only:
                continue
            scenario = bl.load(folder / f"{name}.toml")
            runs = {}
            for limit in options.time_limit or [10]:
                keep = options.keep and options.keep / folder.name / f"{name}@{limit:g}.csv"
                runs[f"{options.method} {limit:g} s"] = by_brothline(
                    scenario, limit, options.method, keep
                )
            if options.peer != "none":
                runs[f"{options.peer} {options.peer_time_limit:g} s"] = by_peer(
                    scenario, options.peer_time_limit, options.peer
                )
            if best is None:
                best = min(run["cost"] for run in runs.values())
            rows += [
                {"family": folder.name, "solver": s, "best": best, **run} for s, run in runs.items()
            ]
            shown = (
                f"{s}: {r['cost']:g} / {r['bound']:g} in {r['seconds']:.1f} s"
                for s, r in runs.items()
            )
            print(f"{folder.name}/{name}, best {best:g}", *shown, sep=" | ", flush=True)
    print(summarise(pd.DataFrame(rows)).round(2).to_string())
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")


if __name__ == "__main__":
    main()
