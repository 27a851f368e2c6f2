"""How often a promised date is kept, in replications that played no part in setting it."""

import argparse
import time

import brothline as bl


def kept(scenario: bl.Scenario, recipe: str, seed: int, options: argparse.Namespace) -> str:
    """The fresh replications are an ordinary `run` of the plan with the order."""
    began = time.perf_counter()
    found = bl.promise(scenario, recipe, rush=options.rush, policy=options.policy, seed=seed)
    seconds = time.perf_counter() - began
    draft = found.draft
    study = bl.run(draft.scenario, options.policy, options.fresh, 1000 + seed, plan=draft.solution)
    own = study.table("orders").query("order == @found.order")
    share = ((own["outcome"] == "done") & (own["completion"] <= found.completion)).mean()
    dates = f"planned {found.planned:.0f}, promised {found.completion:.0f}"
    return f"{dates} in {seconds:.0f} s, kept {share:.1%}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="+")
    parser.add_argument("--promises", type=int, default=3, help="each with its seed and recipe")
    parser.add_argument("--fresh", type=int, default=500, help="replications to try each on")
    parser.add_argument("--policy", default="static")
    parser.add_argument("--rush", action="store_true")
    options = parser.parse_args()
    for name in options.scenarios:
        scenario = bl.load(name)
        recipes = list(scenario.plant.recipes)
        for seed in range(options.promises):
            recipe = recipes[seed % len(recipes)]
            print(f"{name}, {recipe}: {kept(scenario, recipe, seed, options)}", flush=True)


if __name__ == "__main__":
    main()
