"""`gym_env`: a Gymnasium environment. Only this function is loaded without that library."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from brothline.plantmodel.errors import UnsupportedError
from brothline.policies.resolution import Choices
from brothline.scenario.scenario import Scenario, as_scenario

_DEFAULT_ACTIONS = ("static", "right_shift", "search")


def gym_env(
    scenario: Scenario | str | Path,
    actions: Choices | None = None,
    *,
    render_mode: str | None = None,
    **settings: Any,
) -> Any:
    """A Gymnasium environment, in which an agent picks the policy for each replan.

    An episode is one replication. A reward is minus the cost that has come up since the last one.
    It needs the `gym` extra.

    Args:
        scenario: A `Scenario`, a scenario file, or the name of a bundled one.
        actions: The policies to pick from, as `run` takes them. Default: "static", "right_shift"
            and "search".
        render_mode: With "ansi", `render()` returns a line on the state of the plant. Default: it
            returns None.
        **settings: Those of `Simulation` from `every` on.
    """
    try:
        from brothline.api.experiments.plant_env import PlantEnv
    except ModuleNotFoundError as error:
        if error.name != "gymnasium":
            raise
        raise UnsupportedError(
            "gym_env needs Gymnasium: install Brothline's `gym` extra."
        ) from None
    actions = _DEFAULT_ACTIONS if actions is None else actions
    return PlantEnv(as_scenario(scenario), actions, render_mode, **settings)
