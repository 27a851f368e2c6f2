"""One batch alone in the plant: the fewest of its steps that cannot be made, and why."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace

from brothline.optimizer.diagnosis.refuting import (
    Refuter,
    always_open,
    calendars_of,
    crews_of,
    without_calendars,
    without_crews,
)
from brothline.plantmodel.clock import to_time
from brothline.plantmodel.plant import Order, Plant, units_out
from brothline.plantmodel.recipe import Recipe, Step

_LONGEST_STAY = 2  # Weeks. A batch that may wait without limit has met every opening by then.


@dataclass(frozen=True)
class Trial:
    """One batch alone in the plant, whole or in part.

    The cause is found by taking steps and rules away until the batch fits.
    """

    plant: Plant
    order: Order
    refuter: Refuter

    def is_impossible(self) -> bool:
        return self._impossible(self.plant, self.plant.recipes[self.order.recipe])

    def cause(self) -> str | None:
        """Why the batch cannot be made, or None if that is not proven."""
        plant = self.plant
        steps = plant.recipes[self.order.recipe]
        is_chain = plant.is_chain(self.order.recipe) and not plant.connections
        recurring = bool(plant.calendars) or any(downtime.every for downtime in plant.downtime)
        # Unless outages recur or its crews clash, a chain fits once all else is over.
        at_risk = not is_chain or recurring or sum(len(step.crew) for step in steps) > 1
        if not at_risk or not self._impossible(plant, steps):
            return None
        if plant.calendars and not self._impossible(without_calendars(plant), always_open(steps)):
            return self._calendar_cause(self._fewest_impossible(steps))
        if plant.calendars:
            return replace(self, plant=without_calendars(plant)).cause()
        if not is_chain:
            return self._network_cause(self._fewest_impossible(steps))
        shortest_first = (
            _part(plant, steps, [step.name for step in steps[first : first + length]])
            for length in range(1, len(steps) + 1)
            for first in range(len(steps) - length + 1)
        )
        return self._chain_cause(next(p for p in shortest_first if self._impossible(plant, p)))

    def _fewest_impossible(self, steps: Recipe) -> Recipe:
        """Leave out each step without which the others still cannot be made."""
        for name in [step.name for step in reversed(steps)]:
            rest = _part(self.plant, steps, steps.position.keys() - {name})
            if rest and self._impossible(self.plant, rest):
                steps = rest
        return steps

    def _impossible(self, plant: Plant, steps: Recipe) -> bool:
        order = Order(self.order.id, self.order.recipe, release=self.order.release)
        return self.refuter.refutes(plant, [order], {order.recipe: steps})

    def _calendar_cause(self, steps: Recipe) -> str:
        hours = f"the hours of the calendar {calendars_of(self.plant, steps)}"
        if self.plant.downtime and not self._impossible(replace(self.plant, downtime=()), steps):
            hours += " between the planned downtimes"
        elif self.refuter.now or self.order.release > 0:
            hours += f" from {max(self.refuter.now, self.order.release):g} on"
        ways = "give a step a `clean_hold`, a `dirty_hold` or `pauses`"
        if len(steps) == 1:
            return f"its step {steps[0].name} never fits {hours}. Lengthen them, or {ways}"
        return (
            f"its steps {', '.join(step.name for step in steps)} never all fit {hours}. Lengthen "
            f"them, raise a `max_wait` or a lag's `max` between the steps, or {ways}"
        )

    def _chain_cause(self, steps: Recipe) -> str:
        plant = self.plant
        first = steps[0]
        crews = crews_of(steps)
        lacks_crew = self._impossible(replace(plant, downtime=()), steps)
        if len(steps) > 1:
            where = f"from {first.name} to {steps[-1].name}"
            if lacks_crew:
                return (
                    f"its steps {where} need more of the crew {crews} at once than there is, and "
                    "`max_wait` does not let them move apart"
                )
            return (
                f"`max_wait` ties its steps {where} together, and they never all fit between the "
                "planned downtimes"
            )
        if lacks_crew:
            return f"its needs at {first.name} overlap, and add up to more than the crew {crews}"
        out = sorted(units_out(plant.downtime, math.inf).intersection(first.process))
        if len(first.process) - len(out) < first.units:
            return f"at {first.name} it needs {', '.join(out)}, whose downtime never ends"
        if self._impossible(plant, without_crews(steps)):
            length = first.setup + first.shortest_process + first.removal
            return (
                f"at {first.name} it takes {first.units} unit(s) for {length:g} with setup and "
                "removal, and their downtime leaves no such gap"
            )
        return (
            f"at {first.name} it needs the crew {crews}, and downtime never leaves enough of it "
            "present for long enough"
        )

    def _network_cause(self, steps: Recipe) -> str:
        if len(steps) == 1:
            return self._chain_cause(steps)
        named = f"its steps {', '.join(step.name for step in steps)}"
        looser = "raise a `max_wait` or a lag's `max` between them"
        plant = replace(self.plant, downtime=())
        if not self._impossible(plant, steps):
            return (
                f"{named} never all fit between the planned downtimes. Shorten those, or {looser}"
            )
        if not self._impossible(plant, bare := without_crews(steps)):
            return (
                f"{named} need more of the crew {crews_of(steps)} at once than there is. Enlarge "
                f"it, or {looser}"
            )
        if not self._impossible(plant := replace(plant, changeovers={}), bare):
            recipe = self.order.recipe
            return (
                f"{named} leave no time for the changeover from {recipe} to {recipe} between them. "
                f"Shorten it, link them by `continues`, or {looser}"
            )
        if not self._impossible(replace(plant, connections={}), bare):
            return f"{named} have no units that are piped to each other. Add to `connections`"
        stages = [step.stage for step in steps]
        shared = [stage for stage in dict.fromkeys(stages) if stages.count(stage) > 1]
        return (
            f"{named} need more units of {' and '.join(shared or stages)} at once than they may "
            f"use. Add a unit, give a flow `storage`, or {looser}"
        )


def _part(plant: Plant, steps: Recipe, names: Collection[str]) -> Recipe:
    """These steps, with the links among them."""

    def alone(step: Step) -> Step:
        outflows = steps.outflows[steps.position[step.name]]
        takers = [out for out in outflows if out.flow.holds and steps[out.target].name not in names]
        dirty_hold = step.dirty_hold
        if takers and plant.calendars and plant.stages[step.stage].capacity == 1:
            # To wait in the unit for a step that is left out would put off the removal.
            stay = max(out.flow.max_wait + out.flow.until(math.inf) for out in takers)
            longest = _LONGEST_STAY * to_time(plant.calendars[0].week)
            dirty_hold = (dirty_hold or 0.0) + (stay if math.isfinite(stay) else longest)
        return replace(
            step,
            dirty_hold=dirty_hold,
            flows=tuple(flow for flow in step.flows if flow.source in names),
            lags=tuple(lag for lag in step.lags if lag.source in names),
            continues=step.continues if step.continues in names else None,
            blocks=any(out.flow.holds and steps[out.target].name in names for out in outflows),
        )

    return Recipe(alone(step) for step in steps if step.name in names)
