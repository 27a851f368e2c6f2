"""How CP-SAT is set to search: its workers and its parameters."""

import sys
from importlib import metadata
from typing import NamedTuple

from brothline.optimizer.instance.instance import Instance

# On macOS, the wheel of OR-Tools 9.15 is reported to hang for good with two or more workers once
# PyArrow is loaded, since both bring a copy of Abseil and the loader mixes the two
# (google/or-tools issues 5119 and 5301). One worker is reported to run. OR-Tools loads PyArrow
# itself, through pandas, and no release is known to be fixed.
_FIRST_TO_HANG_ON_MACOS = (9, 15)

_MOST_TASKS_FOR_PAIRS = 80  # Beyond that, a literal for each pair on a unit is too large a model.
_FINE_GRID = 10_000  # A grid is fine if a batch takes more steps than this from launch to end.
_MOST_WEEKS_TO_PRESOLVE = 8  # Of calendars, in a model that may have no solution.
_SHARE_WITHOUT_RELAXATION = 2 / 3  # Most small schedules are proven sooner without it.

Parameters = dict[str, int]


class Strategy(NamedTuple):
    share: float  # Of the time that is left when its turn comes.
    parameters: Parameters


def has_fine_grid(instance: Instance) -> bool:
    return max(batch.lead for batch in instance.batches) > _FINE_GRID * instance.grid


def strategies(instance: Instance, workers: int) -> list[Strategy]:
    """The strategies to try in turn, until one has a proof."""
    workers = _safe_workers(workers)
    usual = {"num_workers": workers}
    is_fine = has_fine_grid(instance)
    if is_fine:
        # With numbers this large, a cut can fail a check inside CP-SAT, which ends the process.
        usual["cut_level"] = 0
    if workers > 1 or instance.is_task.sum() > _MOST_TASKS_FOR_PAIRS:
        return [Strategy(1.0, usual)]
    # A small schedule is proven soonest by deciding the order of pairs. On a fine grid, bounds
    # creep a step at a time unless every pair can be ordered.
    by_pairs = usual | {
        "use_strong_propagation_in_disjunctive": True,
        "use_dynamic_precedence_in_disjunctive": is_fine,
        "use_dynamic_precedence_in_cumulative": is_fine,
    }
    return [
        Strategy(_SHARE_WITHOUT_RELAXATION, by_pairs | {"linearization_level": 0}),
        Strategy(1.0, by_pairs | {"linearization_level": 2}),
    ]


def while_no_timetable(instance: Instance, horizon: int) -> Parameters:
    """Presolve rules out one opening at a time, and copies all the others each time.

    It counts no work for that, so on a long horizon with no timetable it runs for minutes.
    """
    is_long = instance.has_calendars and horizon > _MOST_WEEKS_TO_PRESOLVE * instance.week
    return {"cp_model_presolve": False} if is_long else {}


def for_neighbourhoods(instance: Instance) -> Parameters:
    """Most is settled there, so a thorough presolve or a relaxation costs more than it finds."""
    parameters = {
        "linearization_level": 0,
        "symmetry_level": 0,
        "cp_model_probing_level": 0,
        "max_presolve_iterations": 1,
        "use_precedences_in_disjunctive_constraint": False,
    }
    # A literal for the order of each pair on a unit pays only where steps block their units.
    if any(use.open for use in instance.uses):
        return parameters | {"use_strong_propagation_in_disjunctive": True}
    return parameters | {"max_size_to_create_precedence_literals_in_disjunctive": 0}


def _safe_workers(wanted: int) -> int:
    if sys.platform != "darwin":
        return wanted
    release = tuple(int(part) for part in metadata.version("ortools").split(".")[:2])
    return 1 if release >= _FIRST_TO_HANG_ON_MACOS else wanted
