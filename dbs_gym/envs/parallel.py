"""The PettingZoo env: an agent for each drone."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box
from gymnasium.utils import seeding
from numpy.typing import NDArray
from pettingzoo import ParallelEnv

from dbs_gym.base.checks import Floats, whole
from dbs_gym.envs.info import single_info
from dbs_gym.errors import InputError, unknown
from dbs_gym.viewer.screen import RENDER_METADATA, Screen
from dbs_gym.world.observations import OBSERVATIONS, observe
from dbs_gym.world.rewards import reward_of
from dbs_gym.world.settings import Settings
from dbs_gym.world.state import State
from dbs_gym.world.world import World

CREDITS = ("team", "own")

ByAgent = dict[str, Any]


class DBSParallelEnv(ParallelEnv):
    """Made by `dbs_gym.parallel_env`, which documents it."""

    def __init__(
        self, credit: str, max_cycles: int | None, render_mode: str | None, settings: Settings
    ) -> None:
        if credit not in CREDITS:
            raise unknown("credit", credit, CREDITS)
        self._world = world = World(settings)
        self._credit, self._screen, self._rng = credit, Screen(render_mode), seeding.np_random()[0]
        self.max_cycles = whole("max_cycles", world.task.n_steps if max_cycles is None else max_cycles, 1)
        self.metadata = RENDER_METADATA | {"name": world.task.env_id, "is_parallelizable": True}
        self.render_mode = render_mode
        self.possible_agents = [f"drone_{j}" for j in range(world.n_drones)]
        self.agents: list[str] = []

        seen, self._by_row = world.observation_space, settings.observation == "local"
        low, high = (seen.low[0], seen.high[0]) if self._by_row else (seen.low, seen.high)
        self.observation_spaces = {
            agent: Box(low, high, dtype=low.dtype.type) for agent in self.possible_agents
        }
        self.action_spaces = {
            agent: Box(-1.0, 1.0, world.action_space.shape[1:], np.float32) for agent in self.possible_agents
        }
        self.state_space = OBSERVATIONS["state"].space(settings, settings.n_users)

    def observation_space(self, agent: str) -> Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Box:
        return self.action_spaces[agent]

    @property
    def world_state(self) -> State:
        """The truth. PettingZoo has its own use for the name `state`."""
        return self._world.state.at(0)

    @property
    def seen(self) -> State:
        """What policies are shown of it."""
        return self._world.seen.at(0)

    def state(self) -> NDArray[Any]:
        """All positions, for a centralised critic: the `"state"` observation."""
        return observe(self.world_state, "state")

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[ByAgent, ByAgent]:
        if seed is not None:
            self._rng = seeding.np_random(int(seed))[0]
        known = {key: value for key, value in (options or {}).items() if key in ("users", "drones")}
        self._world.reset([self._rng], known)
        self.agents = list(self.possible_agents)
        return self._report()

    def step(self, actions: Mapping[str, Any]) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        if not self.agents:
            raise ResetNeeded("no episode is running; call reset()")
        if set(actions) != set(self.agents):
            raise InputError(f"actions are needed for exactly {self.agents}, not for {list(actions)}")
        joint = np.zeros(self._world.action_space.shape)
        for row, agent in zip(joint, self.agents, strict=True):
            action = self._world.checked(actions[agent])
            row[: len(action)] = action
        before = self.world_state.drones
        self._world.step(joint[None])
        observations, infos = self._report()
        rewards = dict(zip(self.agents, self._rewards(before, joint).tolist(), strict=True))
        ended = bool(self._world.state.step[0] >= self.max_cycles)
        terminations, truncations = dict.fromkeys(self.agents, False), dict.fromkeys(self.agents, ended)
        if ended:
            self.agents = []
        return observations, rewards, terminations, truncations, infos

    def render(self) -> Any:
        return self._screen.render(self.world_state, self.seen)

    def close(self) -> None:
        self._screen.close()

    def _rewards(self, before: Floats, joint: Floats) -> Floats:
        world, k = self._world, len(joint)
        team = np.full(k, reward_of(world.settings.reward, self.world_state))
        if self._credit == "team":
            return team
        one_hovers = joint * (1 - np.eye(k))[..., None]
        return team - reward_of(
            world.settings.reward, world.what_if(np.broadcast_to(before, (k, k, 3)), one_hovers)
        )

    def _report(self) -> tuple[ByAgent, ByAgent]:
        state, view = self.world_state, self._world.observe()[0]
        if self.render_mode:
            self._screen.follow(state, self.seen)
        observations = {
            agent: view[j] if self._by_row else view.copy() for j, agent in enumerate(self.agents)
        }
        info = single_info(self._world.state)
        return observations, {
            agent: info | {"reward_terms": dict(info["reward_terms"])} for agent in self.agents
        }
