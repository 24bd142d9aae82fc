"""The work that `speed.py` times. It uses only names that the first release has too."""

import functools
import statistics
from typing import Any

import gymnasium as gym
from timing import Work, timed

import baselines
import dbs_gym
from dbs_gym.crowds import generate
from dbs_gym.physics import evaluate

PLACEMENT = "DBSPlacement-v0"
ENVS = 256
SEARCH_CROWDS = 100
LARGE = dbs_gym.Scenario(area=(1000, 1000), gbs=[(250, 250), (250, 750), (750, 250), (750, 750)])


def stepping(env: Any, steps: int) -> Work:
    """Random actions, drawn beforehand; resets are included."""
    env.reset(seed=0)
    env.action_space.seed(0)
    actions, vector = [env.action_space.sample() for _ in range(steps)], hasattr(env, "num_envs")

    def run() -> None:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if not vector and (terminated or truncated):
                env.reset()

    return timed(run, steps * getattr(env, "num_envs", 1))


def single(env_id: str = PLACEMENT, steps: int = 64 * 20) -> Work:
    return stepping(gym.make(env_id), steps)


def episode(env_id: str = PLACEMENT, envs: int = ENVS, **settings: Any) -> Work:
    """One whole episode of the vector env, and the step that resets it."""
    batch = gym.make_vec(env_id, envs, **settings)
    return stepping(batch, batch.max_episode_steps + 1)


def physics() -> Work:
    envs = gym.make_vec(PLACEMENT, ENVS)
    envs.reset(seed=0)
    state = envs.state
    return timed(lambda: [evaluate(state.users, state.drones).utility for _ in range(30)], 30 * ENVS)


def planning(n_users: int, count: int = 20) -> Work:
    crowds = [generate(n_users=n_users, seed=seed) for seed in range(count)]
    return timed(lambda: [baselines.plan_eddp(users, 10, seed=1000) for users in crowds], count)


def searching(budget: int | None) -> Work:
    crowds = [generate(seed=seed) for seed in range(5)]
    return timed(lambda: [baselines.plan_search(users, 10, budget=budget) for users in crowds], len(crowds))


def search_utility(budget: int | None) -> Work:
    def utility(seed: int) -> float:
        users = generate(seed=seed)
        return evaluate(users, baselines.plan_search(users, 10, seed=1000 + seed, budget=budget)).utility

    return lambda: statistics.mean(map(utility, range(SEARCH_CROWDS)))


def _large_plan(policy: str, seed: int) -> float:
    return float(dbs_gym.place(generate("hotspots", 20_000, LARGE, seed), 100, policy, LARGE).result.utility)


def large_time(policy: str) -> Work:
    return timed(functools.partial(_large_plan, policy, 0))


def large_utility(policy: str) -> Work:
    return lambda: statistics.mean(_large_plan(policy, seed) for seed in range(4))
