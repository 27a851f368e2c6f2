"""What a replication costs, how a study scales, and how well a time limit is kept."""

import argparse
import tempfile
import time
from collections.abc import Sequence

import pandas as pd
from measuring import measure
from policies import troubled_factory

import brothline as bl
from brothline.policies.resolution import resolve
from brothline.results.run_tables import COLUMNS
from brothline.studies.cutoff import default_cutoff
from brothline.studies.job import Job
from brothline.studies.table_rows import tables_of

SCENARIO = "fermenter-failure"
KINDS = ["static", "right_shift", "keep_order", "dispatch", "search", "milp", "lookahead"]


def timed(policy: str, count: int, workers: int) -> float:
    began = time.perf_counter()
    bl.run(SCENARIO, policy, count, seed=1, workers=workers)
    return time.perf_counter() - began


def seconds() -> None:
    """On one core, with the tables written, once the nominal plan is made."""
    timed("milp", 1, 1)
    counts = {
        "static": 100,
        "right_shift": 20,
        "keep_order": 10,
        "dispatch": 10,
        "search": 6,
        "milp": 5,
        "lookahead": 10,
    }
    for policy, count in counts.items():
        print(f"{policy}: {timed(policy, count, 1) / count:.3f} s a replication", flush=True)


def workers() -> None:
    timed("search", 1, 1)
    one, two = (timed("search", 80, count) for count in (1, 2))
    print(
        f"80 replications of search: {one:.1f} s on one worker, {two:.1f} s on two: "
        f"{one / two:.2f} times as fast"
    )


def memory() -> None:
    for count in (1_000, 10_000):
        with tempfile.TemporaryDirectory() as folder:
            command = f"run {SCENARIO} --policy static --replications {count}"
            print(f"{count:,} replications:", measure(folder, *command.split()), flush=True)


def limits() -> None:
    for orders in (30, 350, 3500):
        scenario = bl.generate("gicquel", seed=7, orders=orders)
        rules = bl.run(
            scenario,
            bl.Policy("dispatch", rule="edd", every=0),
            1,
            plan=bl.solve(scenario, work_limit=1e-9),
        )
        print(f"{orders} orders: earliest due date costs {rules.kpis['objective'][0]:g}")
        for limit in (0.5, 2, 6):
            solution = bl.solve(scenario, limit)
            print(
                f"  limit {limit} s: {solution.seconds:.2f} s, cost {solution.objective:g}",
                flush=True,
            )


def by_due_date(snapshot: bl.Snapshot) -> bl.Plan:
    return bl.plan_in_order(snapshot, sorted(snapshot.unlaunched, key=lambda order: order.due or 0))


def first_plan(scenario: bl.Scenario) -> bl.Solution:
    return bl.solve(scenario, method="search", work_limit=6, threads=1)


def replicated(start: bl.Solution, policy: str, count: int) -> tuple[float, str]:
    """The mean CPU seconds of a replication, without the first plan and tables; and its KPIs."""
    scenario, plan = start.scenario, start.plan
    assert plan is not None
    resolved = resolve(scenario, by_due_date if policy == "own" else policy)[0].policy
    job = Job(scenario, plan, {policy: resolved}, 1, default_cutoff(scenario, plan, 0.0))
    taken = 0.0
    rows = []
    for replication in range(count):
        began = time.process_time()
        simulation = job.simulation(policy, replication)
        simulation.run()
        taken += time.process_time() - began
        rows += tables_of(simulation, keep_plans=False)["kpis"]
    means = pd.DataFrame(rows, columns=list(COLUMNS["kpis"])).mean()
    shown = ("weighted_tardiness", "nervousness", "replans", "fallbacks")
    return taken / count, ", ".join(f"{name} {means[name]:,.0f}" for name in shown)


def scaling(policies: Sequence[str] = (*KINDS, "own"), priced: bool = False) -> None:
    """From 35 to 350 batches, with the spreads of `variability`."""
    plant = bl.load("variability").vary({} if priced else {"costs": {}})
    short, long = (
        first_plan(plant.vary({"orders": bl.generate("gicquel", 7, orders=n).to_dict()["orders"]}))
        for n in (35, 350)
    )
    for policy in policies:
        replicated(short, policy, 1)  # It loads the kernels.
        before, _ = replicated(short, policy, 2)
        taken, kpis = replicated(long, policy, 1)
        # The short book is timed on both sides, as the machine's speed drifts.
        usual = (before + replicated(short, policy, 2)[0]) / 2
        growth = f"{usual:.2f} s to {taken:.1f} s, {taken / usual:.0f} times"
        print(f"{policy}: {growth}; at 350: {kpis}", flush=True)


def priced_scaling(policies: Sequence[str] = ("search", "milp", "lookahead")) -> None:
    scaling(policies, priced=True)


def factory(policies: Sequence[str] = ("search",)) -> None:
    """A year of a generated enzyme factory, with 240 orders and trouble."""
    start = first_plan(troubled_factory(bl.generate("enzyme-factory", seed=1, orders=240)))
    for policy in policies:
        taken, kpis = replicated(start, policy, 1)
        print(f"{policy}: {taken:.1f} s; {kpis}", flush=True)


def arrivals(policies: Sequence[str] = ("static", "keep_order", "search")) -> None:
    """Steady arrivals for three months to two years, from the first order to the tables."""
    for policy in policies:
        for days in (30, 91, 365, 730):  # The first only loads the kernels.
            scenario = bl.load("steady-arrivals").vary(
                {"uncertainty.arrivals.*.until": f"{days} d"}
            )
            began = time.process_time()
            study = bl.run(scenario, policy, 1, seed=1, workers=1)
            taken, orders = time.process_time() - began, len(study.orders)
            if days > 30:
                each = f"{1000 * taken / orders:.1f} ms each"
                print(f"{policy}, {days} days: {taken:.1f} s, {orders} orders, {each}", flush=True)


def main() -> None:
    by_policy = {part.__name__: part for part in (scaling, priced_scaling, factory, arrivals)}
    parts = {part.__name__: part for part in (seconds, workers, memory, limits)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=[*parts, *by_policy])
    parser.add_argument("--policy", action="append", help=f"for {', '.join(by_policy)}")
    options = parser.parse_args()
    if options.policy and not by_policy.keys() >= set(options.parts):
        parser.error(f"--policy is only for {', '.join(by_policy)}")
    for name in options.parts:
        if name in parts:
            parts[name]()
        else:
            by_policy[name](*([options.policy] if options.policy else []))


if __name__ == "__main__":
    main()
