"""Where each unit's time went, from the operations and the events of a run."""

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np
import pandas as pd

from brothline.plantmodel.plant import Plant
from brothline.plantmodel.recipe import Step
from brothline.results.phases import executed_removal_column, stops

_IN_TURN = ["setup", "reserved", "processing", "blocked", "dirty", "removal"]
_MOMENTS = ["setup_start", "ready", "start", "end", "transfer", "removal_start", "free"]  # around
PHASES = [*_IN_TURN, "paused"]
IDLE = ["reserved", "blocked", "dirty", "paused"]  # the unit is taken, and no work is done
# Programs may pick columns by position, so the newest come last.
_COLUMNS = ["policy", "stage", "unit", "setup", "reserved", "processing", "blocked", "removal"]
_COLUMNS += ["utilisation", "broken", "broken_share", "paused", "dirty"]
_REPAIRS = {"breakdown": 1, "failure": 1, "repair": -1}  # the change in a unit's open repairs
_RUN = ["policy", "replication"]


def utilisation(read: Callable[..., pd.DataFrame], plant: Plant, began: float) -> pd.DataFrame:
    """Mean time per replication in each phase, and broken. Each moment of a unit counts once.

    `read` gives a table by its name, as `Study.table` does.
    """
    operations = _with_removal_starts(read("operations"), plant)
    kpis = read("kpis")
    events = pd.concat([read("events", kind=kind) for kind in _REPAIRS], ignore_index=True)
    repairs = events[[*_RUN, "unit", "time", "kind"]]
    units = pd.DataFrame(
        [(stage.name, unit) for stage in plant.stages.values() for unit in stage.units],
        columns=["stage", "unit"],
    )
    runs = kpis.groupby("policy", sort=False)["duration"].agg(["size", "mean"])
    ends = kpis[[*_RUN, "duration"]].merge(repairs[[*_RUN, "unit"]].drop_duplicates())
    ends["broken"] = _broken_until(ends, ["duration"], repairs, "unit")["duration"]
    table = runs.reset_index()[["policy"]].merge(units, how="cross")
    for part, columns in ((_loads(operations, repairs, plant, began), PHASES), (ends, ["broken"])):
        totals = part.groupby(["policy", "unit"])[columns].sum().reset_index()
        table = table.merge(totals, how="left")
    times = [*PHASES, "broken"]
    table[times] = table[times].fillna(0.0).div(table["policy"].map(runs["size"]), axis=0)
    length = table["policy"].map(runs["mean"]) - began
    table["utilisation"] = (table[PHASES].sum(axis=1) / length).fillna(0.0)
    table["broken_share"] = (table["broken"] / length).fillna(0.0)
    return table[_COLUMNS]


def _with_removal_starts(operations: pd.DataFrame, plant: Plant) -> pd.DataFrame:
    # The first release had no steps.
    rows = operations if "step" in operations else operations.assign(step=operations["stage"])
    return rows.assign(removal_start=rows[executed_removal_column(plant)])


def _loads(
    operations: pd.DataFrame, repairs: pd.DataFrame, plant: Plant, began: float
) -> pd.DataFrame:
    """Each use of a unit with its phases, less their broken time. A load's batches count once."""
    uses = operations.assign(unit_set=_unit_sets(operations)).groupby(
        [*_RUN, "unit", "setup_start"]
    )
    names = uses[["unit_set", "recipe", "step"]].first()
    loads = uses[_MOMENTS[1:]].max().join(names).reset_index()
    loads[_MOMENTS] = loads[_MOMENTS].clip(lower=began)
    members = loads[["unit_set", "unit"]].drop_duplicates()
    own = _broken_until(loads, _MOMENTS, repairs, "unit")
    set_repairs = repairs.merge(members)
    any_of_set = _broken_until(loads, _MOMENTS, set_repairs, "unit_set")
    stalled = pd.Series(0.0, loads.index)
    for phase, (begin, end) in zip(_IN_TURN, pairwise(_MOMENTS), strict=True):
        lost = any_of_set[end] - any_of_set[begin]
        loads[phase] = loads[end] - loads[begin] - lost
        stalled += lost - (own[end] - own[begin])
    # While one unit of a step is broken, the others hold the batch and do no work.
    loads["blocked"] += stalled
    loads["paused"] = _paused(loads, set_repairs, plant)
    loads["processing"] -= loads["paused"]
    loads[PHASES] = loads[PHASES].clip(lower=0.0)
    return loads


def _paused(loads: pd.DataFrame, repairs: pd.DataFrame, plant: Plant) -> pd.Series:
    """For each load, the closed hours in its processing in which none of its units was broken."""
    paused = pd.Series(0.0, loads.index)
    for step, own in _pausing_loads(loads, plant):
        closures = stops(plant, step, (own["start"].min(), own["end"].max()))
        closes, opens = np.reshape(closures, (-1, 2)).T
        first = np.searchsorted(opens, own["start"], side="right")
        counts = np.maximum(0, np.searchsorted(closes, own["end"]) - first)
        pauses = own.loc[own.index.repeat(counts)].rename_axis("load").reset_index()
        closure = np.repeat(first, counts) + pauses.groupby("load").cumcount().to_numpy()
        pauses["start"] = np.maximum(pauses["start"], closes[closure])
        pauses["end"] = np.minimum(pauses["end"], opens[closure])
        broken = _broken_until(pauses, ["start", "end"], repairs, "unit_set")
        lengths = pauses["end"] - pauses["start"] - (broken["end"] - broken["start"])
        paused = paused.add(lengths.groupby(pauses["load"]).sum(), fill_value=0.0)
    return paused


def _pausing_loads(loads: pd.DataFrame, plant: Plant) -> Iterator[tuple[Step, pd.DataFrame]]:
    """Each step that pauses, on each set of units that it has run on, with its loads there."""
    for recipe, steps in plant.recipes.items():
        for step in (step for step in steps if step.pauses):
            own = loads[(loads["recipe"] == recipe) & (loads["step"] == step.name)]
            for _, on_units in own.groupby("unit_set"):
                yield step.on(on_units["unit"].unique()), on_units


def _unit_sets(operations: pd.DataFrame) -> pd.Series:
    """For each row, a name for the set of units that its step runs on."""
    step = [*_RUN, "order", "attempt", "step", "setup_start"]
    shared = operations[operations.duplicated(step, keep=False)]
    names = shared.groupby(step)["unit"].transform(lambda units: repr(sorted(units)))
    return operations["unit"].mask(operations.index.isin(shared.index), names)


def _broken_until(
    rows: pd.DataFrame, moments: list[str], repairs: pd.DataFrame, key: str
) -> pd.DataFrame:
    """For each row and moment, how long its `key` has had a repair open. Repairs may overlap."""
    if repairs.empty or rows.empty:
        return pd.DataFrame(0.0, rows.index, moments)
    keys = [*_RUN, key]
    log = repairs.assign(change=repairs["kind"].map(_REPAIRS))
    log = log.sort_values("time", kind="stable", ignore_index=True)
    log["is_broken"] = log.groupby(keys)["change"].cumsum() > 0
    stretch = (log.groupby(keys)["time"].shift(-1) - log["time"]).fillna(0.0)
    log["stretch"] = stretch * log["is_broken"]
    log["before"] = log.groupby(keys)["stretch"].cumsum() - log["stretch"]
    log = log[[*keys, "time", "is_broken", "before"]].astype(rows[keys].dtypes.to_dict())
    found = {}
    for moment in moments:
        asked = rows[[*keys, moment]].sort_values(moment)
        last = pd.merge_asof(asked, log, left_on=moment, right_on="time", by=keys)
        since = np.where(last["is_broken"].eq(True), last[moment] - last["time"], 0.0)
        found[moment] = pd.Series(last["before"].fillna(0.0).to_numpy() + since, asked.index)
    return pd.DataFrame(found).reindex(rows.index)
