"""The slots that the agents train in: one for each drone, with the agents' own features and credit."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box, Space
from numpy.random import Generator

from agents.arrays import Singles
from agents.features import WIDTH, features
from agents.network import action_of
from agents.training.reward_credit import reward_credit
from agents.vector.slots import Slots
from agents.vector.squads import Info, Outcome
from dbs_gym import Settings

SQUAD_SLOTS = 60
"""Drones in one vector env. Every fleet size of the curriculum divides it."""
FIRST_TRAINING_SEED = 2**40
"""Far above any seed that an evaluation uses."""

DrawTask = Callable[[Generator], Settings]


def vector_env(settings: Settings, size: int) -> Any:
    """With the cheapest observation, since the agent reads the State, and with the agent's action."""
    return gym.make_vec(settings.env_id, size, settings=settings, observation="state", action="velocity")


def drone_slots(draw_task: DrawTask, n_squads: int, gamma: float, rng: Generator) -> Slots:
    """The `VecEnv` of `agents.vec_env`, over squads that each draw a new task when their episodes end."""
    return Slots([Pupils(draw_task, gamma, rng) for _ in range(n_squads)])


class Pupils:
    """Rewards look only a few steps ahead, so an episode's end counts as a true end.

    PPO then has no truncated value to estimate, which it would do with one forward pass for each slot.
    """

    truncates = False
    spaces: tuple[Space[Any], Space[Any]] = Box(-5, 5, (WIDTH,), np.float32), Box(-3, 3, (3,), np.float32)

    def __init__(self, draw_task: DrawTask, gamma: float, rng: Generator) -> None:
        self._draw_task, self._gamma, self._rng, self.size = draw_task, gamma, rng, 0
        self.reset(None, {})

    def reset(self, seed: int | None, options: Info) -> tuple[Singles, list[Info]]:
        """SB3's slots are fixed, so a squad takes only tasks that fill as many as its first did."""
        while True:
            settings = self._draw_task(self._rng)
            n_envs = max(SQUAD_SLOTS // settings.n_drones, 1)
            self.size = self.size or n_envs * settings.n_drones
            if self.size == n_envs * settings.n_drones:
                break
        self.envs = vector_env(settings.replace(battery=None), n_envs)  # credit takes all to be in the air
        self.envs.reset(seed=FIRST_TRAINING_SEED + int(self._rng.integers(2**60)))
        return features(self.envs.seen), [{} for _ in range(self.size)]

    def step(self, actions: Singles) -> Outcome:
        envs, before = self.envs, self.envs.state
        ended = bool(envs.step(action_of(actions).reshape(before.drones.shape))[3][0])
        rewards = reward_credit(envs.settings.reward, before, envs.state, self._gamma).ravel()
        return Outcome(features(envs.seen), rewards, [{} for _ in range(self.size)], ended)
