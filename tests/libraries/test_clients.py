"""What SuperSuit, TorchRL and Minari need of the envs, and the adapter for any library's function."""

import dataclasses
import pickle

import gymnasium as gym
import numpy as np
import pytest
import supersuit
import torch
from gymnasium.envs.registration import EnvSpec
from numpy.testing import assert_array_equal

import dbs_gym
from dbs_gym import Battery, City, InputError, Scenario, Settings, as_policy

SMALL = {"n_users": 20, "n_drones": 2}


def test_supersuits_copies_play_different_episodes():
    slots = supersuit.pettingzoo_env_to_vec_env_v1(dbs_gym.parallel_env(**SMALL))
    rows = supersuit.concat_vec_envs_v1(slots, 2).reset()[0]
    assert not np.array_equal(rows[:2], rows[2:])


def test_an_agents_info_holds_numbers_and_still_gives_the_terms():
    fleet = dbs_gym.parallel_env(**SMALL)
    info = pickle.loads(pickle.dumps(fleet.reset(seed=0)[1]["drone_0"]))
    assert all(isinstance(value, float) for value in info.values())
    terms = gym.make("DBSPlacement-v0", **SMALL).reset(seed=0)[1]["reward_terms"]
    assert "reward_terms" in info and info["reward_terms"] == info.get("reward_terms") == terms
    assert (info["reward_sum_rate"], info.get("other", 3)) == (terms["sum_rate"], 3)
    with pytest.raises(KeyError):
        info["other"]


@pytest.mark.parametrize(
    ("env_id", "given"),
    [
        ("DBSPlacement-v0", {"scenario": Scenario(area=(300, 400), gbs=((1, 2), (3, 4)), fading=True)}),
        ("DBSCity-v0", {"scenario": Scenario(area=(200, 200))}),  # the antenna is the city's
        ("DBSScouting-v0", {"scenario": Scenario(fading=True)}),  # the area is the task's
        ("DBSPlacement-v0", {"scenario": Scenario(city=City(np.eye(9) * 20, 30))}),
        ("DBSTracking-v0", {"settings": Settings(battery=Battery(pads=2), action="discrete", flat=True)}),
    ],
)
def test_a_spec_survives_json(env_id, given):
    env = gym.make(env_id, **SMALL, **given)
    again = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert again.unwrapped.settings == env.unwrapped.settings
    assert_array_equal(again.reset(seed=1)[0], env.reset(seed=1)[0])
    assert given.items() <= env.spec.kwargs.items()


def test_a_scenario_may_be_a_mapping_or_a_file(tmp_path):
    scenario, path = Scenario(fading=True, gbs=(5, 6)), tmp_path / "s.toml"
    scenario.save(path)
    forms = (path, str(path), {"fading": True, "gbs": [5, 6]}, dataclasses.asdict(scenario))
    made = [Settings(scenario=form) for form in forms]
    path.unlink()
    assert [settings.replace(n_drones=2).scenario for settings in made] == [scenario] * 4


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"flat": True, "observation": "grid"},
        {"action": "discrete", "move_share": 0.5, "battery": Battery()},
    ],
)
def test_an_adapted_function_scores_what_it_earns_in_the_env(options):
    env = gym.make("DBSPlacement-v0", **SMALL, **options)

    def function(seen):
        assert seen in env.observation_space
        env.action_space.seed(int(abs(seen.sum()) * 100))
        return env.action_space.sample()

    seen, earned = env.reset(seed=0)[0], 0
    for _ in range(64):
        seen, reward, *_ = env.step(function(seen))
        earned += reward
    policy = as_policy(function, **options)
    scored = dbs_gym.compare([policy], episodes=1, battery=options.get("battery"), **SMALL)
    assert scored.values("function", "return") == pytest.approx([earned])


def test_an_adapted_function_is_reset_and_may_give_tensors():
    class Counting:
        def reset(self):
            self.steps = 0

        def __call__(self, seen):
            self.steps += 1
            return torch.zeros(len(seen), 3, requires_grad=True)

    dbs_gym.compare([as_policy(function := Counting())], episodes=2, **SMALL)
    assert function.steps == 64
    with pytest.raises(InputError, match="takes a function"):
        as_policy("ppo")
