"""A plan without any search: the batches in the order in which the MILP's relaxation has them.

The MILP of the next few launches cannot mend a plan in which all the later ones are late, and that
of all launches is too slow to branch on. But its relaxation is tight, and so tells a good order.
"""

from dataclasses import replace

import numpy as np

from brothline.optimizer.instance.assignment import to_plan
from brothline.optimizer.instance.instance import Floats, Instance
from brothline.optimizer.instance.lowering import lower
from brothline.optimizer.milp.highs import Solver
from brothline.optimizer.milp.sizing import Grouping
from brothline.optimizer.replan.grid_windows import rounded_window
from brothline.optimizer.replan.milp_window import window_model
from brothline.optimizer.replan.rolling import Replanning
from brothline.optimizer.search.engine import Engine, Preferences
from brothline.optimizer.search.priorities import in_progress_first
from brothline.plantmodel.plan import Plan

_MOST_COLUMNS = 12_000  # A relaxation of this size takes a few seconds.
_ROUNDINGS = 24
_LEAST_SHARE = 0.05  # Less of a batch may be the solver's rounding.


def relaxed(replanning: Replanning, period: float, seed: int) -> tuple[Plan, str]:
    """The better of the repaired and the rounded plan, and which of them that is."""
    plan = replanning.reference
    if orders := _orders(replanning, period, seed):
        problem = replanning.problem
        # Under a change penalty no batch is placed before its old launch, so try without it too.
        for price in dict.fromkeys([problem.change_penalty, 0.0]):
            instance = lower(replace(problem, change_penalty=price), replanning.frozen)
            plan = replanning.better(plan, _best_list(instance, orders, replanning.delay_prices))
    return plan, "repair" if plan is replanning.reference else "relaxation"


def _orders(replanning: Replanning, period: float, seed: int) -> list[tuple[str, ...]]:
    """Lists of all the orders. A batch counts as launched once a random share of it is."""
    reference = replanning.reference
    window = rounded_window(replanning, reference, period, None)
    model = window and window_model(window, _MOST_COLUMNS, Grouping(despite_changes=True))
    if model is None or (values := Solver(model.program).interior_point()) is None:
        return []
    batches = model.instance.batches
    as_planned = sorted(reference.routes, key=reference.launch)  # for those outside the model
    random = np.random.default_rng(seed)
    lists = []
    for _ in range(_ROUNDINGS):
        shares = random.uniform(_LEAST_SHARE, 1 - _LEAST_SHARE, len(batches))
        launches, completions = model.rounded(values, shares)
        for times in (launches, launches + completions):
            ranked = (batches[row].order.id for row in np.argsort(times, kind="stable"))
            lists.append(tuple(dict.fromkeys([*ranked, *as_planned])))
    return list(dict.fromkeys(lists))


def _best_list(
    instance: Instance, lists: list[tuple[str, ...]], delay_prices: Floats | None
) -> Plan | None:
    """Each batch is placed in exact time, as early as it fits."""
    rows = {batch.order.id: row for row, batch in enumerate(instance.batches)}
    engine = Engine(instance, Preferences(delay_prices=delay_prices))
    best = None
    for orders in lists:
        placed = engine.decode(in_progress_first(instance, [rows[o] for o in orders]), aided=False)
        if placed is not None and placed.beats(best):
            best = placed
    return None if best is None else to_plan(instance, engine.timetable(best))
