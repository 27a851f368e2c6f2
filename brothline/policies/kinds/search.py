"""Repair the plan, then improve all that has not begun."""

from brothline.optimizer.methods import run_inside
from brothline.optimizer.replan.resuming import with_loads_timed
from brothline.optimizer.replan.rolling import Replanning
from brothline.optimizer.runtime.budget import Budget
from brothline.plantmodel.plan import Plan, Result
from brothline.plantmodel.snapshot import Snapshot
from brothline.policies.builtin import Settings

_METHOD_WORK = 0.3  # for each replan: about as many seconds


def decide(snapshot: Snapshot, settings: Settings) -> Result:
    table = settings.table
    replanning = settings.replanning(snapshot)
    if table.method is None:
        plan, source = searched(replanning, snapshot.seed)
    else:
        work = _METHOD_WORK * table.effort
        budget = Budget(work=work, seed=snapshot.seed, period=settings.period)
        found = run_inside(table.method, with_loads_timed(replanning.problem), budget)
        plan = replanning.better(replanning.reference, found.plan)
        source = table.method if plan is found.plan else "repair"
    return Result("feasible", plan, details={"source": source})


def searched(replanning: Replanning, seed: int) -> tuple[Plan, str]:
    """The better of the repaired and the annealed plan, and which of them that is."""
    plan = replanning.better(replanning.reference, replanning.search(seed))
    return plan, "repair" if plan is replanning.reference else "search"
