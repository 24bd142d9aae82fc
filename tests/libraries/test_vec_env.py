import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.spaces import Discrete
from numpy.testing import assert_allclose, assert_array_equal
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor

import agents
import dbs_gym
from dbs_gym import Battery, DBSWarning, InputError, Scenario, Sensing

SMALL = {"n_users": 30, "n_drones": 3}
EVERY_PART = {
    "scenario": Scenario(area=(300, 300), fading=True),
    "cities": "suburban",
    "battery": Battery(),
    "sensing": Sensing(),
    "reward": {"utility": 1, "energy": -1, "separation": 1},
}


def random_actions(slots):
    return np.array([slots.action_space.sample() for _ in range(slots.num_envs)])


@pytest.mark.parametrize("options", [{}, {"action": "discrete", "flat": True}, {"observation": "grid"}])
def test_joint_slots_repeat_a_dummy_vec_env(options):
    options = options | SMALL | {"max_episode_steps": 3}
    ours = agents.vec_env("dbs_gym:DBSTracking-v0", 2, seed=5, **options)
    theirs = DummyVecEnv([lambda: gym.make("DBSTracking-v0", **options)] * 2)
    theirs.seed(5)
    assert (ours.observation_space, ours.action_space) == (theirs.observation_space, theirs.action_space)
    assert_array_equal(ours.reset(), theirs.reset())
    for _ in range(7):
        actions = random_actions(ours)
        np.testing.assert_equal(ours.step(actions), theirs.step(actions))
        assert ours.reset_infos == theirs.reset_infos


@pytest.mark.parametrize("options", [{}, EVERY_PART, EVERY_PART | {"action": "discrete"}], ids=len)
def test_a_drones_slot_is_a_pettingzoo_agent_with_its_own_credit(options):
    slots = agents.vec_env(num_envs=2, per_drone=True, seed=5, max_episode_steps=4, **SMALL, **options)
    fleet = dbs_gym.parallel_env(credit="own", max_cycles=4, **SMALL, **options)
    assert (slots.num_envs, slots.action_space) == (6, fleet.action_space("drone_0"))
    assert_array_equal(slots.reset()[3:], list(fleet.reset(seed=6)[0].values()))
    for step in range(4):
        actions = random_actions(slots)
        seen, rewards, dones, infos = slots.step(actions)
        expected = fleet.step(dict(zip(fleet.agents, actions[3:], strict=True)))
        rows = [info["terminal_observation"] for info in infos] if step == 3 else seen
        assert_array_equal(rows[3:], list(expected[0].values()))
        assert_allclose(rewards[3:], list(expected[1].values()), rtol=1e-6)
        assert dones.tolist() == [info["TimeLimit.truncated"] for info in infos] == [step == 3] * 6
    assert_array_equal(seen[3:], list(fleet.reset()[0].values()))


@pytest.mark.parametrize(("size", "options"), [(2, EVERY_PART), (100, {})])
def test_own_rewards_are_those_of_envs_in_which_one_drone_stayed(size, options):
    envs = gym.make_vec("DBSTracking-v0", size, **SMALL, **options)
    envs.reset(seed=0)
    assert not envs.own_rewards().any()
    others, actions = [copy.deepcopy(envs) for _ in range(3)], envs.action_space.sample()
    rewards = envs.step(actions)[1]
    without = [other.step(actions * (np.arange(3) != j)[:, None])[1] for j, other in enumerate(others)]
    assert_allclose(envs.own_rewards(), (rewards - without).T, atol=1e-9)
    envs.reset(options={"reset_mask": np.arange(size) == 0})
    assert_allclose(envs.own_rewards(), (rewards - without).T * (np.arange(size) > 0)[:, None], atol=1e-9)


def test_sb3s_tools_work_on_it():
    class Hover:
        def predict(self, seen, **_):
            return np.zeros(len(seen), int), None

    slots = agents.vec_env(
        "placement", 2, action="discrete", per_drone=True, render_mode="rgb_array", **SMALL
    )
    assert slots.action_space == Discrete(7)
    assert evaluate_policy(Hover(), VecMonitor(slots), 6, return_episode_rewards=True) == ([0] * 6, [64] * 6)
    assert slots.get_attr("settings", [0, 5])[1].n_users == 30
    assert not slots.has_attr("action_masks")
    assert slots.render().ndim == 3
    slots.set_options({"drones": [[1, 2, 30]] * 3})
    slots.reset()
    assert slots.get_attr("state")[0].drones[1, 2].tolist() == [1, 2, 30]


def test_mistakes_are_named():
    with pytest.raises(InputError, match="num_envs"):
        agents.vec_env(num_envs=0)
    with pytest.raises(InputError, match="Did you mean 'DBSCity-v0'"):
        agents.vec_env("DBSCty-v0")
    with pytest.raises(InputError, match="there are 2 slots"):
        agents.vec_env(num_envs=2).step(np.zeros((3, 10, 3)))
    with pytest.warns(DBSWarning, match="cannot tell them apart"):
        assert agents.vec_env(num_envs=2, per_drone=True, observation="state", **SMALL).reset().shape == (
            6,
            69,
        )
