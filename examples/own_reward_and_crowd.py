"""A crowd along a parade route, and a reward for the rate of the worst-served quarter."""

import gymnasium as gym
import numpy as np

import dbs_gym


def parade(rng: np.random.Generator, n_users: int, area: tuple[float, float]) -> np.ndarray:
    along = rng.random(n_users)
    across = 0.6 + 0.2 * np.sin(6 * along) + rng.uniform(-0.03, 0.03, n_users)
    return np.column_stack([along, across]) * area


def lower_quartile_mbps(state: dbs_gym.State) -> float:
    return float(np.quantile(state.result.rate[state.present], 0.25)) / 1e6


env = gym.make("DBSPlacement-v0", crowd=parade, reward=lower_quartile_mbps)
for name in ("eddp", "ppo"):
    policy = dbs_gym.load_policy(name)
    policy.reset(seed=0)
    env.reset(seed=1)
    rewards = [env.step(policy.act(env.unwrapped.state))[1] for _ in range(64)]
    print(f"{name}: three quarters of the users get at least {rewards[-1]:.1f} Mbit/s")
