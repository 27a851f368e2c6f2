"""Replanning for the least expected cost. The plan in force changes only for a clear gain."""

from collections import OrderedDict
from dataclasses import replace

import numpy as np

from optimizer.futures.tables import Outlook
from optimizer.futures.tune import STATS, T
from optimizer.replan.expected_search import ExpectedSearch, Margins
from optimizer.replan.robust import START_EFFORT, best_of_margins, mean_lead_time
from optimizer.replan.rolling import Replanning
from optimizer.runtime.budget import Budget
from plantmodel.plan import Plan
from plantmodel.snapshot import Snapshot

_MOST_REMEMBERED = 8
_first_plans: OrderedDict[str, Plan] = OrderedDict()


def look_ahead(
    snapshot: Snapshot, replanning: Replanning, count: int, period: float | None
) -> tuple[Plan, str]:
    problem, reference = replanning.problem, replanning.reference
    notice = period or T("notice", 1 / 16) * mean_lead_time(problem)
    outlook = _outlook(replanning, notice)
    if snapshot.trigger == "start" and not snapshot.plan_was_given:
        return _first_plan(snapshot, replanning, outlook, count), "search"
    weight = float(np.mean([o.weight for o in problem.orders]))
    lead = mean_lead_time(problem)
    is_routine = set(snapshot.trigger.split("+")) <= {"periodic", "overrun"} and len(
        problem.previous.routes
    ) == len(problem.orders)
    is_routine = (
        is_routine
        and problem.cost(reference) - problem.cost(problem.previous)
        < T("harm", 0.35) * weight * lead
    )
    if is_routine and T("skip", 2):
        due = snapshot.now % (4 * notice) < notice or snapshot.trigger != "periodic"
        early = any(
            own.end is not None and own.end < op.end - T("under", 0.3) * notice
            for o, b in problem.begun.items()
            for op in problem.previous.routes[o]
            if (own := b.get(op.step))
        )
        soon = T("skip", 2) == 1 and any(
            reference.launch(o.id) < problem.now + notice
            for o in problem.orders
            if not problem.launched(o.id)
        )
        if not (due or early or soon):
            return reference, "repair"
    search = ExpectedSearch(snapshot, replanning, outlook)
    if search.start is None:
        return reference, "repair"
    starts = [search.start]
    if not is_routine:
        starts += filter(
            None,
            [search.with_margins(Margins(0, 1.5))]
            + [search.with_margins(Margins(0.25, 1)) for _ in range(T("pads", 0))],
        )
    work = (
        (T("light", 8) if is_routine else T("evals", 40))
        * replanning.rolling.effort
        * len(problem.orders) ** 2
        * 5.5
        / 1.2e6
    )
    found = search.race(starts, work * search.evaluations_per_work)
    searched = search.apparent_gain(found)
    STATS.append((snapshot.now, len(problem.orders), is_routine, found.mean_cost, searched))
    if searched <= T("least", 0.01) * search.typical_cost:
        return reference, "repair"
    plan = search.plan_of(found)
    gain = search.gain(plan, T("fresh", 128))
    if gain.mean > T("z", 1.0) * gain.error:
        return plan, "search"
    return reference, "repair"


def _outlook(replanning: Replanning, notice: float) -> Outlook:
    problem = replanning.problem
    weight = float(np.mean([o.weight for o in problem.orders]))
    early = np.full(len(problem.orders), T("early", 0.02) * weight)
    if replanning.delay_prices is not None:
        early += replanning.delay_prices
    price = max(problem.change_penalty * T("cmul", 1.0), T("cmin", 0.005) * weight)
    return Outlook(notice, price, early, reorders=bool(T("reorders", 1)))


def _first_plan(snapshot: Snapshot, replanning: Replanning, outlook: Outlook, count: int) -> Plan:
    snapshot = replace(snapshot, seed=0)
    key = repr((snapshot, replanning.rolling, outlook))
    if key not in _first_plans:
        rolling = replanning.rolling
        free = Replanning(
            replace(replanning.problem, previous=Plan()),
            replace(rolling, effort=START_EFFORT * rolling.effort),
            reference=replanning.reference,
        )
        search = ExpectedSearch(snapshot, free, outlook)
        plan = best_of_margins(search, Budget(work=T("first", 3.0)))
        _first_plans[key] = plan if search.gain(plan, count).mean > 0 else replanning.reference
    return _first_plans[key]
