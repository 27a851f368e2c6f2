"""The environment that `gym_env` makes."""

from __future__ import annotations

import inspect
import pickle
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec
from numpy.typing import NDArray

from brothline.api.experiments.simulation import Simulation
from brothline.inputs import arguments
from brothline.plantmodel.errors import InputError
from brothline.policies.choice import Policy
from brothline.policies.copying import pickle_with_state
from brothline.policies.features import features
from brothline.policies.own import Own
from brothline.policies.resolution import Choices, Setting, as_policies, step_policy
from brothline.scenario.scenario import Scenario

Observation = NDArray[np.float32]

_SEEDS = 2**31
_SETTINGS = [
    name
    for name, parameter in inspect.signature(Simulation).parameters.items()
    if parameter.kind == parameter.KEYWORD_ONLY
]


class PlantEnv(gym.Env[Observation, np.int64]):
    """`reset(seed=s)` begins replication 0 of that seed, and each plain `reset()` the next.

    Attributes:
        actions: The name of each action's policy.
        features: The name of each number in an observation.
        simulation: That of the episode.
    """

    # Gymnasium's checker asks for a frame rate wherever there is a render mode.
    metadata = {"render_modes": ["ansi"], "render_fps": 1}

    def __init__(
        self, scenario: Scenario, actions: Choices, render_mode: str | None = None, **settings: Any
    ) -> None:
        if render_mode is not None:
            arguments.one_of("render_mode", render_mode, self.metadata["render_modes"])
        self.render_mode = render_mode
        for name in settings:
            arguments.one_of("setting", name, _SETTINGS)
        policies = as_policies(actions)
        if not policies:
            raise InputError("actions: name at least one policy.")
        self._scenario = scenario
        self._settings = dict(settings)
        self._originals = [_pickled(scenario, policy) for policy in policies]
        self._seed: int | None = None
        self._replication = 0
        self._paid: float | None = None  # by the rewards so far; None outside an episode
        self._policies: list[Policy] = []
        self.actions = [policy.name for policy in policies]
        self.simulation = Simulation(scenario, **settings)  # a slip in the settings shows now
        self.features = list(features(self.simulation.snapshot))
        self.action_space = gym.spaces.Discrete(len(policies))
        self.observation_space = gym.spaces.Box(0.0, 1.0, (len(self.features),), np.float32)
        self.spec = EnvSpec(
            "Brothline-v0",
            partial(PlantEnv, scenario, policies),
            kwargs={"render_mode": render_mode, **settings},
        )

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        super().reset(seed=seed)
        self._replication += 1
        if seed is not None or self._seed is None:
            self._seed = int(self.np_random.integers(_SEEDS)) if seed is None else seed
            self._replication = 0
        for name, value in (options or {}).items():
            arguments.one_of("option", name, ["replication"])
            self._replication = arguments.whole(name, value, 0)
        self.simulation = Simulation(
            self._scenario, self._seed, self._replication, **self._settings
        )
        self._policies = [
            own if isinstance(own, Policy) else Policy(pickle.loads(own).decide.function)
            for own in self._originals
        ]
        self._paid = 0.0
        return self._observation(), self._info(0.0)

    def step(self, action: np.int64 | int) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        if self._paid is None:
            raise InputError("no episode is under way. Call `reset` first.")
        number = arguments.whole("action", arguments.plain(action), 0, len(self.actions) - 1)
        simulation = self.simulation
        if not simulation.done:  # with no orders at all, it is over before it begins
            simulation.step(self._policies[number])
        kpis = simulation.kpis
        reward = self._paid - kpis["cost"]
        self._paid = None if simulation.done else kpis["cost"]
        is_cut_off = simulation.done and bool(simulation.snapshot.orders)
        is_finished = simulation.done and not is_cut_off
        info = self._info(kpis["cost"]) | {"fallbacks": kpis["fallbacks"]}
        return self._observation(), float(reward), is_finished, is_cut_off, info

    def render(self) -> Any:
        return repr(self.simulation) if self.render_mode else None

    def _observation(self) -> Observation:
        return np.array(list(features(self.simulation.snapshot).values()), np.float32)

    def _info(self, cost: float) -> dict[str, Any]:
        return {
            "time": self.simulation.now,
            "trigger": self.simulation.snapshot.trigger,
            "cost": cost,
        }


def _pickled(scenario: Scenario, policy: Policy) -> Policy | bytes:
    """A user's policy as a pickle, so that each episode can start from a fresh copy of it."""
    resolved = step_policy(Setting.of_scenario(scenario), policy, every=None)
    if not isinstance(resolved.decide, Own):
        return policy
    try:
        return pickle_with_state(resolved)
    except Exception as error:
        raise InputError(
            f"policy {policy.name} cannot be copied for each episode: {error}."
        ) from None
