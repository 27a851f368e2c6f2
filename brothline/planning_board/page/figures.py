"""The cost and the risk of a plan, beside those of another."""

from brothline.api.questions.draft import Draft
from brothline.api.questions.risk import Risk
from brothline.planning_board.messages import counted
from brothline.planning_board.page.controls import Line, Table
from brothline.planning_board.view import KnownRisks
from brothline.plantmodel.errors import InputError
from brothline.reporting.sentences import cost_meaning, cost_name, figure, run_cost_name
from brothline.results.orders import planned_orders


def figures(plans: dict[str, Draft], risks: KnownRisks) -> list[Line | Table | None]:
    """`plans` has one or two by their headings. The last is held against the first."""
    drafts = list(plans.values())
    scenario = drafts[-1].scenario
    known = [risks.done.get(draft) for draft in drafts]
    unknown = ["…" if risks.is_coming(draft) else "-" for draft in drafts]
    pairs = list(zip(known, unknown, strict=True))
    rows = [
        [f"Planned {cost_name(scenario)}", *(figure(d.solution.objective) for d in drafts)],
        ["Orders planned late", *map(_late, drafts)],
        [f"Expected {run_cost_name(scenario)}", *(_cost(r) if r else dots for r, dots in pairs)],
        ["Orders expected late", *(f"{r.late_orders:.1f}" if r else dots for r, dots in pairs)],
    ]
    limits = [len(draft.solution.broken_limits) for draft in drafts]
    if len(limits) > 1 and any(limits):
        rows.insert(0, ["Limits broken", *map(str, limits)])
    fault = risks.faults.get(drafts[-1])
    basis = f"{_basis(known[-1])} {cost_meaning(scenario)}"
    return [
        Table(["", *plans], rows),
        Line(f"The risk cannot be simulated: {fault}", "fault") if fault else None,
        _verdict(*known) if len(known) == 2 else None,
        Line(basis, "aside"),
    ]


def _late(draft: Draft) -> str:
    orders = planned_orders(draft.solution)
    unmade = len(draft.solution.unplannable)
    late = f"{sum(order.is_late for order in orders)} of {len(orders)}"
    return f"{late}, and {counted(unmade, 'batch')} not made" if unmade else late


def _cost(risk: Risk) -> str:
    low, high = risk.expected_cost_low, risk.expected_cost_high
    interval = "" if low is None or low == high else f" ({figure(low)} to {figure(high)})"
    return figure(risk.expected_cost) + interval


def _verdict(first: Risk | None, last: Risk | None) -> Line | None:
    if first is None or last is None or first.replications != last.replications:
        return None
    try:
        mean, low, high = last.difference(first)
    except InputError:  # A stop has left them with different replications.
        return None
    if not mean:
        return Line("The expected cost is the same.", "strong")
    change = f"This plan is expected to cost {figure(abs(mean))} {'more' if mean > 0 else 'less'}"
    if low is None or high is None or low <= 0 <= high:
        return Line(f"{change}, which may be luck.", "strong")
    ends = " to ".join(map(figure, sorted([abs(low), abs(high)])))
    return Line(f"{change}{'' if low == high else f' ({ends})'}.", "strong")


def _basis(risk: Risk | None) -> str:
    if risk is None:
        return ""
    how = "keeping to the plan" if risk.policy == "static" else f"under the policy {risk.policy}"
    if not risk.is_random:
        return f"Expected: simulated {how}. Nothing in this scenario is left to chance."
    doubt = " They are too few for an interval." if risk.expected_cost_low is None else ""
    return f"Expected: the mean of {risk.replications} simulated runs, {how}.{doubt}"
