"""What calendars cost the solver, and what a penalty for being late buys."""

import argparse
import statistics
from typing import Any

import brothline as bl

Data = dict[str, Any]

HOLIDAYS = ["01-01", "03-26", "03-29", "05-01", "05-06", "05-17", "10-03", "12-25", "12-26"]
CALENDARS = {
    "weekdays": {"hours": "Mon-Fri 06:00-22:00", "closed": [f"2027-{day}" for day in HOLIDAYS]},
    "weekend": {"hours": "Sat-Sun 08:00-16:00"},
    "days": {"hours": "Mon-Sun 05:00-23:00", "closed": [f"2027-{day}" for day in HOLIDAYS]},
}


def with_operators(factory: bl.Scenario) -> Data:
    """Three operators, of whom one starts each batch's first step and one its last."""
    data = factory.to_dict() | {"start": "2027-01-04T00:00", "time_zone": "Europe/Berlin"}
    data["crews"] = {"operators": 3}
    for name, recipe in factory.plant.recipes.items():
        for step in (recipe[0], recipe[-1]):
            need = {"name": "operators", "phase": "process", "duration": 1}
            data["recipes"][name][step.name]["crew"] = [need]
    return data


def with_shifts(factory: bl.Scenario) -> Data:
    data = with_operators(factory)
    data["calendars"] = {name: CALENDARS[name] for name in ("weekdays", "weekend")}
    shifts = [{"size": 2, "calendar": "weekdays"}, {"size": 1, "calendar": "weekend"}]
    return data | {"crews": {"operators": shifts}}


def with_pauses(factory: bl.Scenario) -> Data:
    """Beside the shifts, a packing step that stops overnight and on holidays."""
    data = with_shifts(factory)
    data["calendars"] = CALENDARS
    data["stages"].append({"name": "pack", "units": 4, "calendar": "days"})
    for name, recipe in factory.plant.recipes.items():
        flow = {"step": recipe[-1].name, "storage": "unlimited"}
        data["recipes"][name]["pack"] = {"process": 20, "pauses": True, "after": [flow]}
    return data


def speed(factory: bl.Scenario, work: float, seeds: int) -> None:
    """Equal work is an equal number of moves. The variants take turns, to share any other load."""
    variants = {"no calendar": with_operators, "shifts": with_shifts, "and pauses": with_pauses}
    scenarios = {name: bl.Scenario(make(factory)) for name, make in variants.items()}
    solutions: dict[str, list[bl.Solution]] = {name: [] for name in variants}
    for seed in range(seeds):
        for name, scenario in scenarios.items():
            solutions[name].append(bl.solve(scenario, work_limit=work, seed=seed))
    seconds = {name: statistics.median(s.seconds for s in own) for name, own in solutions.items()}
    for name, own in solutions.items():
        days = max(operation.end for operation in own[0].plan) / 24
        cost = statistics.mean(solution.objective for solution in own)
        ratio = seconds[name] / seconds["no calendar"]
        print(f"{name:12} {seconds[name]:6.2f} s, {ratio:.2f} times; {days:.0f} days, {cost:,.0f}")


def penalty(replications: int, penalties: list[float]) -> None:
    scenario = bl.load("fermenter-failure").vary({"costs": {}})
    for price in penalties:
        study = bl.run(
            scenario.vary({"late_penalty": price}), ["static", "milp"], replications, seed=1
        )
        columns = ["on_time_rate", "weighted_tardiness", "objective", "fallbacks"]
        print(f"late_penalty {price:g}")
        print(study.table("kpis").groupby("policy")[columns].mean().round(3), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["speed", "penalty"])
    parser.add_argument("--scenario", help="a factory in hours; by default a generated one")
    parser.add_argument("--work", type=float, default=2)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--replications", type=int, default=50)
    parser.add_argument("--penalty", type=float, action="append")
    options = parser.parse_args()
    if options.part == "penalty":
        penalty(options.replications, options.penalty or [0, 50, 200])
    elif options.scenario:
        speed(bl.load(options.scenario), options.work, options.seeds)
    else:
        speed(bl.generate("enzyme-factory", 1, orders=240), options.work, options.seeds)


if __name__ == "__main__":
    main()
