"""Random plants with random trouble under every policy, checking the physical invariants."""

import argparse
import sys
import traceback
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path

from brothline import BrothlineWarning

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

from support.soak import soak, soak_in_windows

KINDS = ["chains", "networks", "shifts", "exceptions"]


def attempt(seed: int, kind: str, windows: bool = False) -> dict[str, int]:
    name = f"{kind} {seed}"
    warnings.simplefilter("error", BrothlineWarning)
    # Random plants draw each setting on its own, so some have nothing to act on.
    warnings.filterwarnings("ignore", ".*has no effect", BrothlineWarning)
    try:
        run = soak_in_windows if windows else soak
        counts: dict[str, int] = run(seed, **({} if kind == "chains" else {kind: True}))
    except Exception as error:
        where = traceback.extract_tb(error.__traceback__)[-1]
        print(f"{name}: {error!r} at {Path(where.filename).name}:{where.lineno}", flush=True)
        return {"plants": 1, "faults": 1}
    if counts.get("unfinished runs"):
        print(f"{name}: {counts['unfinished runs']} run(s) reached the cut-off", flush=True)
    return {"plants": 1, **counts}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plants", type=int, default=2000, help="how many seeds")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--only", choices=KINDS, help="default: one of each a seed")
    parser.add_argument("--windows", action="store_true", help="replan in tiny windows")
    parser.add_argument("--workers", type=int, help="default: one for each core")
    options = parser.parse_args()
    totals = Counter({"faults": 0})
    seeds = range(options.first, options.first + options.plants)
    kinds = KINDS if options.only is None else [options.only]
    with ProcessPoolExecutor(options.workers) as pool:
        for counts in pool.map(
            attempt, *zip(*product(seeds, kinds, [options.windows]), strict=True)
        ):
            totals.update(counts)
    print(", ".join(f"{count:,} {name}" for name, count in totals.items()))
    sys.exit(bool(totals["faults"] or totals["unfinished runs"]))


if __name__ == "__main__":
    main()
