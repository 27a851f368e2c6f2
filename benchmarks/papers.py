"""Each paper's own comparison, on instances drawn as it describes. One run to a core."""

import argparse
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import pandas as pd
from scipy import stats

import brothline as bl
from brothline.generators.families import generate_set
from brothline.optimizer import methods

# The default formulation on the paper's terms: under branch and cut, with no search to start it.
COLD = "cumulative"
methods.METHODS[COLD] = methods.Method(
    methods.METHODS["milp"].function,
    methods.METHODS["milp"].takes,
    arguments={"formulation": "cumulative", "search": False},
)


def attempt(task: tuple[int, bl.Scenario, str, float]) -> dict[str, Any]:
    number, scenario, method, seconds = task
    solution = bl.solve(scenario, seconds, method=method, threads=1)
    facts = {
        "instance": number,
        "orders": len(scenario.orders),
        "method": method,
        **solution.details,
    }
    figures = {
        "cost": solution.objective,
        "gap": 100 * (solution.gap or 0),
        "seconds": solution.seconds,
    }
    return facts | figures | {"proven": solution.status == "optimal"}


def run_all(scenarios: list[bl.Scenario], names: list[str], seconds: float) -> pd.DataFrame:
    tasks = [
        (n, scenario, method, seconds) for n, scenario in enumerate(scenarios) for method in names
    ]
    # A process of its own for each, so that a solver that is slow to stop burdens no other run.
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(
        ["__main__", "brothline.api.solve", "brothline.optimizer.branch_and_cut"]
    )
    with ProcessPoolExecutor(mp_context=context, max_tasks_per_child=1) as pool:
        return pd.DataFrame(pool.map(attempt, tasks))


def gicquel(options: argparse.Namespace) -> None:
    for name in options.sets:
        scenarios = generate_set(f"gicquel-{name}", 0, None)[: options.count]
        table = run_all(
            scenarios, ["gicquel-initial", "gicquel-cpa", COLD, "auto"], options.time_limit
        )
        best = table.groupby("instance")["cost"].transform("min").clip(lower=1e-9)
        table["root_gap"] = (100 * (1 - table["root_bound"] / best)).where(best > 1e-6)
        table["above_best"] = (100 * (table["cost"] / best - 1)).where(best > 1e-6)
        table["nodes"] = table["nodes"].fillna(0)
        print(f"\nSet {name.upper()}, {len(scenarios)} instances\n{table.round(1).to_string()}")
        means = dict.fromkeys(("cuts", "root_gap", "nodes", "seconds", "gap", "above_best"), "mean")
        print(
            table.groupby("method", sort=False)
            .agg({"proven": "sum", "root_bound": "count", **means})
            .round(1)
            .to_string()
        )
        for figure in ("root_gap", "seconds", "gap", "above_best"):
            wide = table.pivot(index="instance", columns="method", values=figure)
            for other in ("gicquel-cpa", COLD):
                gains = (wide["gicquel-initial"] - wide[other]).dropna()
                test = stats.ttest_1samp(gains, 0)
                low, high = test.confidence_interval()
                print(
                    f"{figure}, initial - {other}: {gains.mean():.1f} [{low:.1f}, {high:.1f}], p = "
                    f"{test.pvalue:.3f}, n = {len(gains)}",
                    flush=True,
                )


def castro(options: argparse.Namespace) -> None:
    names = [name for name in methods.METHODS if name.startswith("castro")] + ["cp", "auto"]
    scenarios = generate_set("castro", 0, options.count or 1, orders=30)
    table = run_all(scenarios, names, options.time_limit)
    print(
        table[["instance", "method", "source", "constructed", "cost", "seconds"]]
        .round(1)
        .to_string()
    )


def cheng(options: argparse.Namespace) -> None:
    shapes = [(10, 2, 5), (10, 5, 10), (20, 3, 5), (20, 5, 10)]
    scenarios = [
        s
        for n, k, w in shapes
        for s in generate_set("cheng", 0, options.count or 2, orders=n, stages=k, max_wait=w)
    ]
    table = run_all(scenarios, ["cheng-cso", "cheng-lsbcso"], options.time_limit)
    print(
        table.groupby(["orders", "method"])[["cost", "cycles", "seconds"]]
        .mean()
        .round(1)
        .to_string()
    )


def bellanger(options: argparse.Namespace) -> None:
    scenarios = [
        s
        for n in (12, 14, 16, 20)
        for s in generate_set("bellanger", 0, options.count or 5, orders=n)
    ]
    table = run_all(scenarios, ["bellanger"], options.time_limit)
    print(
        table.groupby("orders")
        .agg({"proven": ["sum", "size"], "seconds": ["median", "max"]})
        .round(2)
        .to_string()
    )


def main() -> None:
    papers = {paper.__name__: paper for paper in (gicquel, castro, cheng, bellanger)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paper", choices=papers)
    parser.add_argument("--time-limit", type=float, default=30)
    parser.add_argument("--count", type=int, help="instances of each set or size")
    parser.add_argument("--sets", default="ab", choices=["a", "b", "ab"], help="of Gicquel et al.")
    options = parser.parse_args()
    papers[options.paper](options)


if __name__ == "__main__":
    main()
