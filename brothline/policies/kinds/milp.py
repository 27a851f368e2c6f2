"""Search, or with no effort round the MILP's relaxation; then solve it for the near batches."""

from brothline.optimizer.milp.coarsening import usable_period
from brothline.optimizer.replan.milp_window import reoptimize
from brothline.optimizer.replan.relaxation import relaxed
from brothline.plantmodel.plan import Result
from brothline.plantmodel.snapshot import Snapshot
from brothline.policies.builtin import Settings
from brothline.policies.kinds.search import searched


def decide(snapshot: Snapshot, settings: Settings) -> Result:
    period = usable_period(snapshot.plant, settings.period)
    replanning = settings.replanning(snapshot)
    if settings.table.effort:
        start, source = searched(replanning, snapshot.seed)
    else:
        start, source = relaxed(replanning, period, snapshot.seed)
    window = reoptimize(replanning, start, period, settings.table.nodes, snapshot.seed)
    plan = replanning.better(start, window.plan)
    details: dict[str, float | str | None] = {
        "scope": "window" if window.batches else "plan",
        "source": source if plan is start else "milp",
        "window_batches": window.batches,
        "nodes": window.nodes,
    }
    return Result(window.status, plan, window.objective, window.bound, details)
