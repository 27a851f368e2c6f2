"""The changes to a plant that `bottlenecks` tries, each as values for `Scenario.vary`."""

from collections import Counter
from collections.abc import Iterator
from itertools import count
from typing import Any, Literal, NamedTuple

from brothline.plantmodel.plan import Plan
from brothline.scenario.scenario import Scenario

_FASTER = 0.9  # of a stage's times
_DIGITS = 9

Data = dict[str, Any]  # a scenario's, or one of its tables


class Relief(NamedTuple):
    kind: Literal["unit", "crew", "time"]
    name: str  # of the stage or the crew
    changes: Data

    @property
    def words(self) -> str:
        return {
            "unit": f"one more unit of {self.name}",
            "crew": f"one more in the crew {self.name}",
            "time": f"a tenth off the times of {self.name}",
        }[self.kind]


def reliefs(scenario: Scenario, plan: Plan) -> Iterator[Relief]:
    hours: Counter[str] = Counter()
    for op in plan:
        hours.update(dict.fromkeys(op.units, round(op.free - op.setup_start)))
    for name, stage in scenario.plant.stages.items():
        busiest = max(stage.units, key=hours.__getitem__)
        yield Relief("unit", name, _with_twin(scenario, name, busiest))
    crews = scenario.to_dict().get("crews", {})
    for name, shifts in crews.items():
        yield Relief("crew", name, {"crews": crews | {name: _one_larger(shifts)}})
    for name in scenario.plant.stages:
        yield Relief("time", name, _faster(scenario.to_dict(), name))


def _with_twin(scenario: Scenario, stage: str, unit: str) -> Data:
    """The new unit does what this one does, is piped alike, and has its recurring downtime."""
    data, units = scenario.to_dict(), scenario.plant.stages[stage].units
    taken = {*scenario.plant.units, *scenario.plant.stages}
    twin = next(name for n in count(len(units) + 1) if (name := f"{stage}-{n}") not in taken)
    next(own for own in data["stages"] if own["name"] == stage)["units"] = [*units, twin]
    by_unit = [step["process"] for recipe in data["recipes"].values() for step in recipe.values()]
    for table in (*by_unit, data.get("connections")):
        if isinstance(table, dict) and unit in table:
            table[twin] = table[unit]
    for source, targets in data.get("connections", {}).items():
        data["connections"][source] = [*targets, twin] if unit in targets else targets
    recurring = [o for o in data.get("downtime", []) if o.get("unit") == unit and "every" in o]
    if recurring:
        data["downtime"] += [outage | {"unit": twin} for outage in recurring]
    return _tables(data, "stages", "recipes", "connections", "downtime")


def _one_larger(shifts: int | list[Data]) -> int | list[Data]:
    """On each of its shifts."""
    if isinstance(shifts, int):
        return shifts + 1
    return [shift | {"size": shift["size"] + 1} for shift in shifts]


def _faster(data: Data, stage: str) -> Data:
    """Setups, processing, removals and changeovers, with what is timed inside them. Limits stay."""
    for recipe in data["recipes"].values():
        for name, step in recipe.items():
            if step.get("stage", name) == stage:
                _shorten(step, "setup", "process", "removal", "fill")
                for part in (*step.get("crew", ()), *step.get("after", ())):
                    _shorten(part, "offset", "duration")
    _shorten(data.get("changeovers", {}), stage)
    return _tables(data, "recipes", "changeovers")


def _shorten(table: Data, *keys: str) -> None:
    for key in keys:
        if isinstance(value := table.get(key), dict):
            _shorten(value, *value)
        elif isinstance(value, int | float):
            table[key] = round(value * _FASTER, _DIGITS)


def _tables(data: Data, *keys: str) -> Data:
    return {key: data[key] for key in keys if key in data}
