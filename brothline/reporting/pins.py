"""The planner's pins beside what became of them."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from brothline.plantmodel.plant import Pin
from brothline.reporting.sentences import moment
from brothline.results.orders import known_batches
from brothline.results.phases import Row
from brothline.scenario.scenario import Scenario


class PinnedStep(NamedTuple):
    order: str
    pin: Pin
    units: tuple[str, ...]
    start: float

    @property
    def is_kept(self) -> bool:
        return self.pin.is_kept_by(self.units, self.start)

    def sentence(self, scenario: Scenario) -> str:
        pin = self.pin
        wanted = [" and ".join(pin.units)] if pin.units else []
        if pin.start is not None:
            wanted.append(f"a start at {moment(scenario, pin.start)}")
        text = f"{self.order} at {pin.step} is pinned to {' and '.join(wanted)}"
        if self.is_kept:
            return text
        return f"{text}, but starts at {moment(scenario, self.start)} in {' and '.join(self.units)}"


def pinned_steps(scenario: Scenario, rows: Iterable[Row]) -> list[PinnedStep]:
    """One for each time that a pinned step starts in these rows."""
    pins = {(order.id, pin.step): pin for order in known_batches(scenario) for pin in order.pins}
    uses: dict[tuple[str, Pin, float], list[str]] = defaultdict(list)
    for row in rows:
        # A step of a run that was cut short in its setup has never started.
        if (pin := pins.get((row["order"], row["step"]))) and _has_started(row):
            uses[row["order"], pin, row["start"]].append(row["unit"])
    return [PinnedStep(order, pin, tuple(units), at) for (order, pin, at), units in uses.items()]


def _has_started(row: Row) -> bool:
    return bool(row.get("outcome", "done") == "done" or row["end"] > row["start"])
