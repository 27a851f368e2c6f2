"""The policies on the bundled scenarios and on fresh order books, and plans for uncertainty."""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

import brothline as bl
from brothline.api.new import write_starter
from brothline.results.summaries import compare
from brothline.scenario.tables.policy_table import BASELINES

ALL = [*BASELINES, "search", "milp", "lookahead"]
BOOKS = (101, 102)  # seeds of order books that played no part in the tuning


def against(study: bl.Study, policy: str) -> str:
    """The policy was chosen before the run, so only its own comparisons are corrected for."""
    table = compare(study.kpis, policy, "cost", 0.95, study._evidence)
    return table.round(3).to_string(index=False)


def describe(study: bl.Study) -> None:
    table = study.summary().set_index("policy")
    # The first replication on each worker also pays for lookahead's first plan.
    table["seconds"] = study.kpis.groupby("policy")["solve_seconds"].median()
    columns = ["mean", "low", "high", "objective", "on_time_rate", "lost_batches", "overhold"]
    print(f"\n{study.scenario.name}, {study.replications} replications")
    print(table[[*columns, "nervousness", "fallbacks", "seconds"]].round(2).to_string())
    print(f"unfinished orders: {study.table('kpis')['unfinished_orders'].sum()}")
    if "lookahead" in study.policies and len(study.policies) > 1:
        print(against(study, "lookahead"), flush=True)


def troubled_factory(factory: bl.Scenario) -> bl.Scenario:
    """A spread of 10%, 4% contamination, and the second fermenter out for five days."""
    spreads = [
        {"stage": s, "distribution": "lognormal", "cv": 0.1} for s in ("ferment", "microfilter")
    ]
    fermenter = factory.plant.stages["ferment"].units[1]
    return factory.vary(
        {
            "uncertainty.durations": spreads,
            "uncertainty.contamination": [{"stage": "ferment", "probability": 0.04}],
            "disruptions": [{"kind": "breakdown", "at": 400, "unit": fermenter, "duration": "5 d"}],
        }
    )


def loaded(name: str) -> bl.Scenario:
    if name != "starter":
        return bl.load(name)
    with tempfile.TemporaryDirectory() as folder:
        return bl.load(write_starter(Path(folder))[0])


def variants(part: str, scenario: bl.Scenario, books: list[int]) -> Iterator[bl.Scenario]:
    if part == "books":
        for seed in books:
            orders = bl.generate("gicquel", seed).to_dict()["orders"]
            yield scenario.vary({"orders": orders, "name": f"{scenario.name}, order book {seed}"})
    elif part == "factory":
        prices = bl.load("variability").to_dict()["costs"]
        yield troubled_factory(scenario).vary({"costs": prices})
    else:
        yield scenario


def hindsight(scenario: bl.Scenario, policies: list[str], count: int) -> None:
    """Without prices."""
    study = bl.run(scenario.vary({"costs": {}}), policies, count, seed=1, hindsight=True)
    describe(study)
    print(f"hindsight: {study.table('hindsight')['objective'].mean():.1f}")


def milp(scenario: bl.Scenario, count: int) -> None:
    """With the search before it and without, and which part supplied how many of the plans."""
    policies = ["search", "milp", bl.Policy("milp", "milp alone", effort=0)]
    study = bl.run(scenario, policies, count, seed=1)
    describe(study)
    print(against(study, "search"))
    sources = study.replans.groupby("policy")["source"].value_counts(normalize=True)
    print(sources.unstack(fill_value=0).round(2).to_string(), flush=True)


def robust(scenario: bl.Scenario, count: int) -> None:
    """Both plans are then run on other replications, without the scripted disruptions."""
    scenario = scenario.vary({"disruptions": []})
    solution = bl.solve(scenario, work_limit=10, robust=True)
    interval = solution.no_interval
    if solution.expected_cost_low is not None:
        interval = f"{solution.expected_cost_low:.0f} to {solution.expected_cost_high:.0f}"
    print(f"\n{scenario.name}: expected {solution.expected_cost:.0f} ({interval})")
    for name, plan in (("robust", solution.plan), ("nominal", solution.nominal_plan)):
        row = bl.run(scenario, "right_shift", count, seed=1, plan=plan).summary().iloc[0]
        print(f"  {name}: {row['mean']:.0f} ({row['low']:.0f} to {row['high']:.0f})", flush=True)


def nervousness(scenario: bl.Scenario, count: int) -> None:
    axes = {"policy.change_penalty": [0, 0.1, 0.3, 1, 3]}, {"policy.freeze": [24, 72, 168]}
    table = pd.concat(bl.sweep(scenario, axis, "search", count, seed=1) for axis in axes)
    shown = ["policy.change_penalty", "policy.freeze", "mean", "objective", "nervousness"]
    print(table[[*shown, "fallbacks"]].round(1).to_string(index=False))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = ["scenarios", "books", "factory", "hindsight", "milp", "robust", "nervousness"]
    parser.add_argument("part", choices=parts)
    parser.add_argument("--scenario", action="append", help='a name, a file or "starter"')
    parser.add_argument("--policy", action="append")
    parser.add_argument("--replications", type=int, default=50)
    parser.add_argument("--no-prices", action="store_true")
    parser.add_argument("--book", action="append", type=int, help="the seed of an order book")
    parser.add_argument("--every", type=float, help="one replan period for all the policies")
    options = parser.parse_args()
    policies = options.policy or ALL
    if options.every:
        policies = [bl.Policy(name, name, every=options.every) for name in policies]
    count = options.replications
    for name in options.scenario or ["fermenter-failure"]:
        for priced in variants(options.part, loaded(name), options.book or BOOKS):
            scenario = priced.vary({"costs": {}}) if options.no_prices else priced
            if options.part == "hindsight":
                hindsight(scenario, policies, count)
            elif options.part == "milp":
                milp(scenario, count)
            elif options.part == "robust":
                robust(scenario, count)
            elif options.part == "nervousness":
                nervousness(scenario, count)
            else:
                describe(bl.run(scenario, policies, count, seed=1))


if __name__ == "__main__":
    main()
