"""A plan without any search: the batches in the order in which the MILP's relaxation has them.

The MILP of the next few launches cannot mend a plan in which all the later ones are late, and that
of all launches is too slow to branch on. But its relaxation is tight, and so tells a good order.
"""

from collections.abc import Iterator

import numpy as np

from optimizer.instance.assignment import to_plan
from optimizer.instance.instance import Floats
from optimizer.instance.lowering import lower
from optimizer.milp.cumulative.model import CumulativeModel
from optimizer.milp.highs import Solver
from optimizer.milp.sizing import Grouping
from optimizer.replan.grid_windows import rounded_window
from optimizer.replan.milp_window import window_model
from optimizer.replan.rolling import Replanning
from optimizer.search.engine import Engine, Preferences
from optimizer.search.priorities import in_progress_first
from plantmodel.plan import Plan

_MOST_COLUMNS = 12_000  # A relaxation of this size takes a few seconds.
_ROUNDINGS = 24
_LEAST_SHARE = 0.05  # Less of a batch may be the solver's rounding.
# Several times as fast as the simplex method here, and it has no favourite among equal solutions.
_INTERIOR = {"solver": "ipm", "run_crossover": "off"}


def relaxed(replanning: Replanning, period: float, seed: int) -> tuple[Plan, str]:
    """The better of the repaired and the rounded plan, and which of them that is."""
    plan = replanning.better(replanning.reference, _rounded(replanning, period, seed))
    return plan, "repair" if plan is replanning.reference else "relaxation"


def _rounded(replanning: Replanning, period: float, seed: int) -> Plan | None:
    reference = replanning.reference
    window = rounded_window(replanning, reference, period, None)
    model = window and window_model(window, _MOST_COLUMNS, Grouping(despite_changes=True))
    if model is None or (values := Solver(model.program, _INTERIOR).relaxation().values) is None:
        return None
    exact = lower(replanning.problem, replanning.frozen)
    rows = {batch.order.id: row for row, batch in enumerate(exact.batches)}
    engine = Engine(exact, Preferences(delay_prices=replanning.delay_prices))
    best = None
    for orders in _orders(model, values, seed):
        # Those outside the model follow as they were planned.
        listed = dict.fromkeys([*orders, *sorted(rows, key=reference.launch)])
        placed = engine.decode(in_progress_first(exact, [rows[o] for o in listed]), aided=False)
        if placed is not None and placed.beats(best):
            best = placed
    return None if best is None else to_plan(exact, engine.timetable(best))


def _orders(model: CumulativeModel, values: Floats, seed: int) -> Iterator[list[str]]:
    """A batch counts as launched or complete once a random share of it is, the same for a group."""
    instance = model.instance
    random = np.random.default_rng(seed)
    for _ in range(_ROUNDINGS):
        rough = model.rounded(values, random.uniform(_LEAST_SHARE, 1 - _LEAST_SHARE, len(model.groups)))
        for times in (instance.launches(rough), instance.completions(rough)):
            rows = np.argsort(times, kind="stable")
            yield [instance.batches[row].order.id for row in rows]
