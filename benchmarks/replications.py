"""What a replication costs, how a study scales, and how well a time limit is kept."""

import argparse
import tempfile
import time

from measuring import measure

import brothline as bl

SCENARIO = "fermenter-failure"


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
        "dispatch": 10,
        "search": 6,
        "milp": 5,
        "lookahead": 2,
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


def main() -> None:
    parts = {part.__name__: part for part in (seconds, workers, memory, limits)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=parts)
    for name in parser.parse_args().parts:
        parts[name]()


if __name__ == "__main__":
    main()
