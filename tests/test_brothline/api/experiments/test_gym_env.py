import sys
import warnings

import gymnasium
import pytest
from gymnasium.utils.env_checker import check_env
from support.studies import NOISY

import brothline as bl

ACTIONS = ["static", "keep_order", bl.Policy("search", effort=0.1)]


def episode(env, action, **reset):
    observation, _ = env.reset(**reset)
    rewards, is_over = [], False
    while not is_over:
        assert observation in env.observation_space
        observation, reward, finished, cut_off, _ = env.step(action)
        rewards.append(reward)
        is_over = finished or cut_off
    return rewards, finished


def test_it_passes_the_checker_of_gymnasium_without_a_warning():
    with warnings.catch_warnings(action="error"):
        check_env(bl.gym_env(NOISY, ACTIONS))


@pytest.mark.parametrize("action", [1, 2])
def test_the_rewards_add_up_to_minus_the_cost_of_the_same_run(action):
    scenario = NOISY.vary({"costs": {"change": 0.2}})
    costs = bl.run(scenario, ACTIONS[action], 3, seed=5, workers=1).kpis["cost"]
    env = bl.gym_env(scenario, ACTIONS)
    first, _ = episode(env, action, seed=5)
    second, finished = episode(env, action)
    assert [-sum(first), -sum(second)] == pytest.approx(list(costs[:2]))
    assert finished and sum(reward < 0 for reward in first) > 1
    assert -sum(episode(env, action, seed=5, options={"replication": 2})[0]) == pytest.approx(
        costs[2]
    )


def test_a_run_that_is_cut_off_is_truncated_and_pays_for_its_open_orders():
    rewards, finished = episode(bl.gym_env(NOISY, ACTIONS, cutoff=15), 1, seed=0)
    cost = bl.run(NOISY, "keep_order", 1, cutoff=15, workers=1).kpis["cost"][0]
    assert not finished and -sum(rewards) == pytest.approx(cost)


class FailsLater:
    calls = 0

    def __call__(self, snapshot):
        self.calls += 1
        assert self.calls <= 2
        return bl.plan_with(snapshot, "keep_order")


def test_each_episode_has_a_fresh_copy_of_a_policy_with_state():
    policy = FailsLater()
    env = bl.gym_env(NOISY, [policy])
    for _ in range(2):
        episode(env, 0, seed=1)
        assert env.simulation.kpis["fallbacks"] == env.simulation.kpis["replans"] - 2 > 0
    assert policy.calls == 0


def test_slips_are_named():
    for settings, message in [
        ({"actions": []}, "at least one"),
        ({"actions": ["serch"]}, "search"),
        ({"actions": [bl.Policy("search", every=4)]}, "says when it is asked"),
        ({"evry": 4}, "every"),
    ]:
        with pytest.raises(bl.InputError, match=message):
            bl.gym_env(NOISY, **settings)
    env = bl.gym_env(NOISY)
    with pytest.raises(bl.InputError, match="Call `reset` first"):
        env.step(0)
    env.reset()
    with pytest.raises(bl.InputError, match="from 0 to 2"):
        env.step(3)


def test_without_gymnasium_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "gymnasium", None)
    monkeypatch.delitem(sys.modules, "brothline.api.experiments.plant_env", raising=False)
    with pytest.raises(bl.UnsupportedError, match="`gym` extra"):
        bl.gym_env(NOISY)


def test_it_takes_the_render_modes_that_gymnasium_and_trainers_pass():
    assert bl.gym_env(NOISY, ACTIONS, render_mode=None).render() is None
    spec = bl.gym_env(NOISY, ACTIONS, cutoff=15).spec
    made = gymnasium.make(spec, render_mode="ansi")
    made.reset(seed=1)
    assert "stopped at 0 h" in made.render()
    assert not episode(made, 1, seed=0)[1]  # the cut-off came along
    with pytest.raises(bl.InputError, match="render_mode"):
        bl.gym_env(NOISY, ACTIONS, render_mode="human")
