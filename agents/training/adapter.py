"""Stable-Baselines3's view of the vector env: a slot for each drone, so that all share one policy."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box
from numpy.random import Generator
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from agents.arrays import Singles
from agents.features import WIDTH, features
from agents.network import action_of
from agents.training.reward_credit import reward_credit
from dbs_gym import Settings

SQUAD_SLOTS = 60
"""Drones in one vector env. Every fleet size of the curriculum divides it."""
FIRST_TRAINING_SEED = 2**40
"""Far above any seed that an evaluation uses."""


def vector_env(settings: Settings, size: int) -> Any:
    """With the cheapest observation, since the agent reads the State."""
    return gym.make_vec(settings.env_id, size, settings=settings, observation="state")


class DroneSlots(VecEnv):
    """Several vector envs (*squads*). Each draws a new task from `draw_task` when its episodes end.

    Rewards look only a few steps ahead, so an episode's end counts as a true end. PPO then has no
    truncated value to estimate, which it would do with one forward pass for each slot.
    """

    def __init__(
        self, draw_task: Callable[[Generator], Settings], n_squads: int, gamma: float, rng: Generator
    ) -> None:
        self._draw_task, self._gamma, self._rng = draw_task, gamma, rng
        self._sizes = [0] * n_squads
        self.render_mode = None
        slots = len(self.reset())
        super().__init__(slots, Box(-5, 5, (WIDTH,), np.float32), Box(-3, 3, (3,), np.float32))

    def reset(self) -> Singles:
        self._squads = [self._new_squad(number) for number in range(len(self._sizes))]
        return np.concatenate([features(squad.seen) for squad in self._squads])

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = np.split(action_of(actions), np.cumsum(self._sizes)[:-1])

    def step_wait(self) -> VecEnvStepReturn:
        rows, rewards, dones = [], [], []
        infos: list[dict[str, Any]] = []
        for number, squad in enumerate(self._squads):
            before = squad.state
            ended = squad.step(self._actions[number].reshape(before.drones.shape))[3][0]
            rewards.append(reward_credit(squad.settings.reward, before, squad.state, self._gamma).ravel())
            seen = features(squad.seen)
            infos += (
                [{"terminal_observation": row, "TimeLimit.truncated": False} for row in seen]
                if ended
                else [{}] * len(seen)
            )
            if ended:
                self._squads[number] = self._new_squad(number)
                seen = features(self._squads[number].seen)
            rows.append(seen)
            dones.append(np.full(len(seen), ended))
        return np.concatenate(rows), np.concatenate(rewards, dtype=np.float32), np.concatenate(dones), infos

    def _new_squad(self, number: int) -> Any:
        """SB3's slots are fixed, so a squad takes only tasks that fill as many as its first did."""
        while True:
            settings = self._draw_task(self._rng)
            n_envs = max(SQUAD_SLOTS // settings.n_drones, 1)
            self._sizes[number] = self._sizes[number] or n_envs * settings.n_drones
            if self._sizes[number] == n_envs * settings.n_drones:
                break
        squad = vector_env(settings, n_envs)
        squad.reset(seed=FIRST_TRAINING_SEED + int(self._rng.integers(2**60)))
        return squad

    def close(self) -> None:
        self._squads = []

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        setattr(self, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        raise NotImplementedError("a slot is a drone, and has no env of its own")

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
