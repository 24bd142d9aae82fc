"""The envs that agents train in, and Stable-Baselines3's slots on them: one for each drone."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box, Space
from numpy.random import Generator

from agents.arrays import Floats, Singles
from agents.features import features
from agents.features.crowd import WIDTH
from agents.network import action_of
from agents.vector.squads import Info, Outcome
from agents.view import view_of
from dbs_gym import Settings, State

SQUAD_SLOTS = 60
"""Drones in one vector env. Every fleet size of the curriculum divides it."""
FIRST_TRAINING_SEED = 2**40
"""Far above any seed that an evaluation uses."""

DrawTask = Callable[[Generator], Settings]
Credit = Callable[[Any, State, State], Floats]
"""From the env's reward and the States before and after a step, to each drone's reward."""

_LONGEST_STEP_S = 60


def vector_env(settings: Settings, size: int, **more: Any) -> Any:
    """With the cheapest observation, since the agent reads the State, and with the agent's action."""
    return gym.make_vec(
        settings.env_id, size, settings=settings, observation="state", action="velocity", **more
    )


def single_env(settings: Settings) -> Any:
    """The same for one env, with no time limit."""
    return gym.make(
        settings.env_id, settings=settings, observation="state", action="velocity", flat=False
    ).unwrapped


def crowd_moves(settings: Settings) -> bool:
    """Whether the task's users move."""
    env = single_env(settings)
    env.reset(seed=FIRST_TRAINING_SEED)
    return bool(env.state.moving)


def training_seed(rng: Generator) -> int:
    """For an episode."""
    return FIRST_TRAINING_SEED + int(rng.integers(2**60))


def episode_steps(settings: Settings) -> int:
    """The length of the task's episodes."""
    return gym.spec(settings.env_id).max_episode_steps or 1


class Pupils:
    """Rewards look only a few steps ahead, so an episode's end counts as a true end.

    PPO then has no truncated value to estimate, which it would do with one forward pass for each slot.
    At a `pace` above 1, an episode has fewer and longer steps, and each counts for that many on the clock.
    """

    truncates = False
    spaces: tuple[Space[Any], Space[Any]] = Box(-5, 5, (WIDTH,), np.float32), Box(-3, 3, (3,), np.float32)

    def __init__(self, draw_task: DrawTask, credit: Credit, rng: Generator, pace: int = 1) -> None:
        self._draw_task, self._credit, self._rng, self._pace, self.size = draw_task, credit, rng, pace, 0
        self.reset(None, {})

    def reset(self, seed: int | None, options: Info) -> tuple[Singles, list[Info]]:
        """SB3's slots are fixed, so a squad takes only tasks that fill as many as its first did."""
        while True:
            settings = self._draw_task(self._rng)
            n_envs = max(SQUAD_SLOTS // settings.n_drones, 1)
            self.size = self.size or n_envs * settings.n_drones
            if self.size == n_envs * settings.n_drones:
                break
        flight = replace(settings.flight, step_s=min(settings.flight.step_s * self._pace, _LONGEST_STEP_S))
        settings = settings.replace(flight=flight, battery=None)  # credit takes all to be in the air
        self.envs = vector_env(settings, n_envs, max_episode_steps=episode_steps(settings) // self._pace)
        self.envs.reset(seed=training_seed(self._rng))
        self._state = self._on_the_clock(self.envs.state)
        return self._observe(), [{} for _ in range(self.size)]

    def step(self, actions: Singles) -> Outcome:
        envs, before = self.envs, self._state
        ended = bool(envs.step(action_of(actions).reshape(before.drones.shape))[3][0])
        self._state = self._on_the_clock(envs.state)
        rewards = self._credit(envs.settings.reward, before, self._state).ravel()
        return Outcome(self._observe(), rewards, [{} for _ in range(self.size)], ended)

    def _observe(self) -> Singles:
        return features(
            view_of(self._on_the_clock(self.envs.seen) if self.envs.settings.sensing else self._state)
        )

    def _on_the_clock(self, state: State) -> State:
        return replace(state, step=state.step * self._pace)
