"""Refusing a run that could not end in reasonable time or memory."""

from collections.abc import Iterable

from brothline.inputs.limits import MOST_TIMES
from brothline.scenario.scenario import Scenario
from plantmodel.errors import InputError
from plantmodel.plan import Plan
from plantmodel.policy import Policy
from simulator.simulation import MOST_EVENTS, MOST_REPLANS


def require_bearable(
    scenario: Scenario, plan: Plan, policies: Iterable[Policy], now: float, cutoff: float
) -> None:
    """Going by the nominal plan. A run that only turns out that long stops itself."""
    declared = scenario.uncertainty
    end = max([now, declared.last_arrival, *(op.free for op in plan)])
    span = max(0.0, min(cutoff, end) - now)
    work = sum(op.free - op.setup_start for op in plan)
    work += sum(
        own.expected(now) * scenario.plant.lead_time(own.recipe) for own in declared.arrivals
    )
    busy = min(span, work)

    def limit(count: float, most: int, place: str, what: str, way_out: str) -> None:
        if count > most:
            raise InputError(
                f"{place}: about {count:,.0f} {what} in the {span:,g} {scenario.time_unit} of a "
                f"run. The limit is {most:,}. {way_out}, or set a `cutoff`."
            )

    failures = sum(
        span / (failure.mtbf + failure.mttr) * len(scenario.plant.stages[failure.stage].units)
        for failure in scenario.uncertainty.failures
    )
    # Each is two events, with its repair.
    limit(failures, MOST_EVENTS // 2, "uncertainty.failures", "failures", "Raise `mtbf`")
    for policy in policies:
        place = f"policy {policy.name}"
        triggers = policy.triggers
        if triggers.every:
            limit(busy / triggers.every, MOST_REPLANS, place, "replans", "Raise its `every`")
        if triggers.on_events:
            limit(2 * failures, MOST_REPLANS, place, "replans", "Turn `on_events` off")


def require_possible_arrivals(scenario: Scenario) -> None:
    """No first plan has these orders, so nothing else would find out."""
    recipes = {own.recipe for own in scenario.uncertainty.arrivals}
    if recipes and not scenario.plant.is_flow_shop:
        from optimizer.diagnosis import impossible_recipes

        for recipe, cause in impossible_recipes(scenario.plant):
            if recipe in recipes:
                finding = f"recipe {recipe} could not run even in an empty plant"
                raise InputError(f"uncertainty.arrivals: {finding}: {cause}.")


def require_hindsight(scenario: Scenario) -> None:
    """With its sample path known, each order is a recipe of its own."""
    plant = scenario.plant
    orders = len(scenario.orders) + round(scenario.uncertainty.expected_arrivals)
    if (times := orders * max(len(plant.units), orders * len(plant.changeovers))) > MOST_TIMES:
        raise InputError(
            f"hindsight: {orders:,} orders need {times:,} processing and changeover times. "
            f"The limit is {MOST_TIMES:,}."
        )
