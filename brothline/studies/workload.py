"""Refusing a run that could not end in reasonable time or memory."""

from collections.abc import Iterable

from brothline.inputs.limits import MOST_TIMES
from brothline.plantmodel.analysis.steady_load import heaviest_load
from brothline.plantmodel.errors import InputError
from brothline.plantmodel.plan import Plan
from brothline.plantmodel.policy import Policy
from brothline.scenario.disruptions.base import in_striking_order
from brothline.scenario.scenario import Scenario
from brothline.simulator.simulation import MOST_EVENTS, MOST_REPLANS

# Arrivals that reach both of these are taken for a slip. A short burst or a busy season does not.
_FLOOD_LOAD = 50  # times what a stage or a crew can do
_FLOOD_ORDERS = 100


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
    """No first plan has the orders that come during a run, so nothing else would find out."""
    _require_no_flood(scenario)
    streams = scenario.uncertainty.arrivals
    coming = [(0.0, own.recipe, "uncertainty.arrivals") for own in streams]
    for event in in_striking_order(scenario.disruptions):
        if (order := event.new_order) is not None:
            release = max(event.at, order.release)
            coming.append((release, order.recipe, f"the rush order {order.placed_as}"))
    if not coming:
        return
    from brothline.optimizer.diagnosis import impossible_recipes

    # A later release can only make it harder, so the last order of each recipe stands for all.
    releases = {recipe: release for release, recipe, _ in sorted(coming)}
    places = {recipe: place for _, recipe, place in sorted(coming)}
    for recipe, cause in impossible_recipes(scenario.plant, releases):
        finding = f"recipe {recipe} could not run even in an empty plant"
        raise InputError(f"{places[recipe]}: {finding}: {cause}.")


def _require_no_flood(scenario: Scenario) -> None:
    """A run would replan an ever longer queue for each order, and tell nothing."""
    streams = scenario.uncertainty.arrivals
    for until in sorted({own.until for own in streams}):
        lasting = [own for own in streams if own.until >= until]
        count = sum(until / own.every for own in lasting)
        load = heaviest_load(scenario.plant, [(own.recipe, own.every) for own in lasting])
        if load is not None and load.share >= _FLOOD_LOAD and count >= _FLOOD_ORDERS:
            raise InputError(
                f"uncertainty.arrivals: about {count:,.0f} orders would arrive within {until:g} "
                f"{scenario.time_unit}, and need {load}. Is there a slip in `every`? It is the "
                f"mean time between two orders, in {scenario.time_unit}. Orders that all come at "
                "once belong in `orders`."
            )


def require_hindsight(scenario: Scenario) -> None:
    """With its sample path known, each order is a recipe of its own."""
    plant = scenario.plant
    orders = len(scenario.orders) + round(scenario.uncertainty.expected_arrivals)
    if (times := orders * max(len(plant.units), orders * len(plant.changeovers))) > MOST_TIMES:
        raise InputError(
            f"hindsight: {orders:,} orders need {times:,} processing and changeover times. "
            f"The limit is {MOST_TIMES:,}."
        )
