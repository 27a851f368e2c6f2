"""One random plant, solved and then run with trouble under every policy."""

from pytest import approx

import brothline as bl
from support.invariants import assert_physical, simulate
from support.random_plants import random_plant, with_trouble

POLICIES = [
    "static",
    "right_shift",
    bl.Policy("right_shift", pull_forward=True),
    bl.Policy("dispatch", rule="atc"),
    bl.Policy("search", effort=0.2, freeze=3, change_penalty=0.1),
    bl.Policy("search", effort=0.2, horizon=6),
    bl.Policy("milp", effort=0.1, nodes=3),
    bl.Policy("lookahead", effort=0.05, futures=10, every=8),
]


def soak(seed):
    """Counts of what happened. A broken invariant raises."""
    scenario = random_plant(seed)
    solution = bl.solve(scenario, method="search", work_limit=0.01)
    if solution.plan is None:
        assert solution.status == "infeasible", "no plan, and no proof that there is none"
        return {"impossible": 1}
    replay = simulate(scenario, solution.plan, "static")
    planned = sorted((op.order, unit, *op[4:]) for op in solution.plan for unit in op.units)
    executed = sorted(
        (r.order, r.unit, r.setup_start, r.start, r.end, r.transfer, r.free)
        for r in replay.operations
    )
    assert executed == planned
    assert replay.kpi.objective == approx(solution.objective)
    troubled = with_trouble(scenario, seed)
    counts = {"runs": 0, "replans": 0, "fallbacks": 0, "unfinished runs": 0}
    for policy in POLICIES:
        run = simulate(troubled, solution.plan, policy, seed)
        assert_physical(troubled, run)
        errors = [row.error for row in run.replans if row.fallback]
        assert not errors, f"{policy}: {errors[0]}"
        counts["runs"] += 1
        counts["replans"] += run.kpi.replans
        counts["unfinished runs"] += run.kpi.unfinished_orders > 0
    return counts
