import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.env_checker import check_env

from dbs_gym import InputError, load_policy


@pytest.mark.filterwarnings("ignore:.*unconventional shape", "ignore:.*is not a vector")
@pytest.mark.parametrize("env_id", ["DBSPlacement-v0", "DBSTracking-v0"])
@pytest.mark.parametrize("observation", ["local", "grid", "state"])
def test_sb3s_checker(env_id, observation):
    check_env(gym.make(env_id, observation=observation))


@pytest.mark.parametrize(
    ("network", "observation"), [("MlpPolicy", "local"), ("CnnPolicy", "grid"), ("MlpPolicy", "state")]
)
def test_stock_ppo_trains_and_its_zip_is_a_policy(network, observation, tmp_path):
    env = gym.make("DBSPlacement-v0", observation=observation, n_drones=3)
    model = PPO(network, env, n_steps=128, n_epochs=1, seed=0)
    before = model.policy.action_net.weight.clone()
    model.learn(128).save(tmp_path / "model.zip")
    assert not torch.equal(before, model.policy.action_net.weight)

    shuffler = np.random.get_state()[1].copy()  # noqa: NPY002
    policy = load_policy(tmp_path / "model.zip")
    assert np.array_equal(np.random.get_state()[1], shuffler)  # noqa: NPY002
    seen, _ = env.reset(seed=0)
    assert np.array_equal(policy.act(env.unwrapped.state), model.predict(seen, deterministic=True)[0])


def test_a_foreign_zip_is_explained(tmp_path):
    (tmp_path / "model.zip").write_bytes(b"PK\x03\x04 and no more")
    with pytest.raises(InputError, match="not a Stable-Baselines3 model"):
        load_policy(tmp_path / "model.zip")
