"""The answers of `promise` and `bottlenecks`, in words."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from brothline.inputs.times import SECONDS
from brothline.reporting.sentences import exact, figure, listed, run_cost_name

if TYPE_CHECKING:
    from pandas import DataFrame

    from brothline.scenario.scenario import Scenario

_NOTICEABLE_FALL = 0.05  # in an order's chance of being on time
_POINTS = f"{100 * _NOTICEABLE_FALL:g} points"
_SLIPS_NAMED = 5
_LEAST_IN_DAYS = 2  # A shorter slip is given in the scenario's time unit.
_SHOWN_SHARE = 0.01  # of a time unit, to which a time without a date is shown


def percent(share: float) -> str:
    return f"{round(100 * share, 4):g}%"


def not_before(scenario: Scenario, time: float | None, with_year: bool = False) -> str:
    """Rounded up, since a date that is shown may be promised."""
    if time is None or math.isnan(time):
        return "-"
    if math.isinf(time):
        return "unfinished"
    step = SECONDS["min"] / SECONDS[scenario.time_unit] if scenario.start else _SHOWN_SHARE
    return scenario.calendar.spoken(math.ceil(round(time / step, 4)) * step, with_year)


def promise_finding(
    scenario: Scenario, order: Mapping[str, Any], completion: float | None, confidence: float
) -> str:
    amount = f"An order for {exact(order['quantity'])}" if "quantity" in order else "A batch"
    subject = f"{amount} of {order['recipe']}"
    sure = f"with {percent(confidence)} confidence"
    if completion is None:
        return f"{subject} cannot be promised {sure}: too often it is never finished."
    return f"{subject} can be promised for {not_before(scenario, completion, True)}, {sure}."


def effect_on_others(
    scenario: Scenario, others: DataFrame, added: float, low: float | None, high: float | None
) -> str:
    """`others` has the order whose chance falls most first."""
    if others.empty:
        return "There are no other orders."
    cost = "It adds nothing to the cost of the others' lateness."
    if added:
        interval = "" if low is None or low == high else f" ({figure(low)} to {figure(high)})"
        cost = f"The cost of the others' lateness changes by {_signed(added)}{interval}."
    slips, falls = _slipping_dates(scenario, others), _falling_chances(others)
    if not falls and slips:
        falls = f"The chances of being on time fall by less than {_POINTS}, if at all."
    elif not falls:
        falls = (
            f"No other order's 80% date slips, and no chance of being on time falls by {_POINTS}."
        )
    return " ".join(filter(None, [slips, falls, cost]))


def _slipping_dates(scenario: Scenario, others: DataFrame) -> str:
    """An order that is late anyway has no chance to lose, and only its date shows the harm."""
    slipped = others[others["p80_slip"] >= _SHOWN_SHARE].sort_values("p80_slip", ascending=False)
    if slipped.empty:
        return ""
    named = [
        f"{row['order']} {_slip(scenario, row['p80_slip'])}"
        for row in slipped.head(_SLIPS_NAMED).to_dict("records")
    ]
    if len(slipped) > _SLIPS_NAMED:
        named.append(f"{len(slipped) - _SLIPS_NAMED} more by no more than that")
    whose = "one other order" if len(slipped) == 1 else f"{len(slipped)} other orders"
    return f"It puts off the 80% date of {whose}: {listed(named)}."


def _slip(scenario: Scenario, time: float) -> str:
    if math.isinf(time):
        return "beyond the end of the simulation"
    days = time * SECONDS[scenario.time_unit] / SECONDS["d"]
    if days >= _LEAST_IN_DAYS:
        return f"by {figure(round(days, 1))} days"
    return f"by {figure(time)} {scenario.time_unit}"


def _falling_chances(others: DataFrame) -> str:
    falls = others["on_time_before"] - others["on_time_after"]
    hit = others[falls.round(9) >= _NOTICEABLE_FALL]
    if hit.empty:
        return ""
    worst = hit.iloc[0]
    fall = f"from {worst['on_time_before']:.0%} to {worst['on_time_after']:.0%}"
    more = f", and that of {len(hit) - 1} more by at least {_POINTS}" * (len(hit) > 1)
    return f"The chance that {worst['order']} is on time falls {fall}{more}."


def _signed(value: float) -> str:
    return f"+{figure(value)}" if value > 0 else figure(value)


def bottleneck_finding(scenario: Scenario, table: DataFrame, cost: float) -> str:
    """`table` has the largest saving first."""
    name = run_cost_name(scenario)
    if not cost:
        return f"Nothing holds this plant back: its {name} is 0 as it is."
    if table.empty or table["saving"].iloc[0] <= 0:
        return f"No single change lowers the mean {name} of {figure(cost)}."
    best = table.iloc[0]
    interval = interval_cell(best["low"], best["high"])
    saves = f"{best['change']} saves {figure(best['saving'])} of a mean {name} of {figure(cost)}"
    if math.isnan(best["low"]):
        return f"So far {saves}, but the replications are too few to name a bottleneck."
    if best["low"] <= 0:
        return f"No change saves clearly: at best, {saves} ({interval})."
    rivals = table[(table["name"] != best["name"]) & (table["high"] >= best["saving"])]
    doubt = f", though {rivals['change'].iloc[0]} may save as much" if len(rivals) else ""
    place = f"the crew {best['name']}" if best["kind"] == "crew" else best["name"]
    exactly = "" if best["low"] == best["high"] else f" ({interval})"
    return f"The bottleneck is {place}: {saves}{exactly}{doubt}."


def interval_cell(low: float, high: float) -> str:
    return "too few to tell" if math.isnan(low) else f"{figure(low)} to {figure(high)}"
