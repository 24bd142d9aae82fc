"""Stable-Baselines3's view of the vector env: a slot for each drone, so that all share one policy."""

from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.random import Generator
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from agents.credit import credit
from agents.features import WIDTH, features
from agents.network import Singles, action_of
from dbs_gym.envs.vector import DBSVectorEnv

SQUAD_SLOTS = 60
"""Drones in one vector env. Every fleet size of the curriculum divides it."""
FIRST_TRAINING_SEED = 2**40
"""Far above any seed that an evaluation uses."""

TaskMaker = Callable[[int, Generator], dict[str, Any]]
"""From a squad's number to the env settings of its next episodes."""


class DroneSlots(VecEnv):
    """Several vector envs (*squads*), which end their episodes together and then draw new tasks.

    The features hold the time left, so an episode's end is a true end. PPO then has no truncated
    value to estimate, which it would do with one forward pass for each slot.
    """

    def __init__(self, make_task: TaskMaker, n_squads: int, n_steps: int, rng: Generator) -> None:
        self._make_task, self._n_squads, self._n_steps, self._rng = make_task, n_squads, n_steps, rng
        self._squads: list[DBSVectorEnv] = []
        self.scores: list[float] = []
        """The mean utility that squad 0 had at the end of each episode."""
        self.render_mode = None
        slots = len(self.reset())
        super().__init__(slots, Box(-5, 5, (WIDTH,), np.float32), Box(-3, 3, (3,), np.float32))

    def reset(self) -> Singles:
        self._squads = [self._new_squad(number) for number in range(self._n_squads)]
        return self._observe()

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = action_of(actions)

    def step_wait(self) -> VecEnvStepReturn:
        rewards, start = [], 0
        for squad in self._squads:
            before = squad.state
            end = start + before.drones.size // 3
            squad.step(self._actions[start:end].reshape(before.drones.shape))
            rewards.append(credit(before, squad.state).ravel())
            start = end
        rows, ended = self._observe(), self._squads[0].state.step[0] >= self._n_steps
        infos: list[dict[str, Any]] = [{} for _ in rows]
        if ended:
            self.scores.append(float(self._squads[0].state.result.utility.mean()))
            infos = [{"terminal_observation": row, "TimeLimit.truncated": False} for row in rows]
            rows = self.reset()
        return rows, np.concatenate(rewards, dtype=np.float32), np.full(len(rows), ended), infos

    def _new_squad(self, number: int) -> DBSVectorEnv:
        settings = self._make_task(number, self._rng)
        fleets = max(SQUAD_SLOTS // settings["n_drones"], 1)
        squad = DBSVectorEnv(fleets, max_episode_steps=self._n_steps, observation="state", **settings)
        squad.reset(seed=FIRST_TRAINING_SEED + int(self._rng.integers(2**60)))
        return squad

    def _observe(self) -> Singles:
        return np.concatenate([features(squad.state).reshape(-1, WIDTH) for squad in self._squads])

    def close(self) -> None:
        self._squads = []

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        setattr(self, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        raise NotImplementedError("a slot is a drone, and has no env of its own")

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
