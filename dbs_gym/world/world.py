"""The one implementation of a reset and a step, for a batch of envs. The env classes are its faces."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box
from numpy.random import Generator
from numpy.typing import NDArray

from dbs_gym.base.checks import Bools, Floats, freeze, positions, read_only, user_positions, whole
from dbs_gym.base.limits import check_size
from dbs_gym.crowds.source import CrowdLike, open_source
from dbs_gym.crowds.standing import STEP_S
from dbs_gym.errors import DBSWarning, InputError, unknown
from dbs_gym.physics.batch import NO_FADING, evaluate_checked
from dbs_gym.scenario import Scenario, check_fleet_size, check_inside
from dbs_gym.world.flight import STARTS, fly, min_separations_m
from dbs_gym.world.observations import named_observation
from dbs_gym.world.rewards import RewardLike, checked_reward
from dbs_gym.world.state import State
from dbs_gym.world.tasks import TASKS, task_name


class World:
    """A batch of episodes. `DBSEnv` documents the settings."""

    def __init__(
        self,
        size: int,
        threads: int,
        /,
        task: str = "placement",
        n_users: int | None = None,
        n_drones: int = 10,
        scenario: Scenario | None = None,
        crowd: CrowdLike = "hotspots",
        observation: str = "local",
        reward: RewardLike = "utility",
        start: str = "random",
    ) -> None:
        self.size, self.threads = whole("num_envs", size, 1), whole("threads", threads, 1)
        self.task = TASKS[task_name(task)]
        self.observation = named_observation(observation)
        self.reward = checked_reward(reward)
        if start not in tuple(STARTS):
            raise unknown("start", start, STARTS)
        self.start = STARTS[start]
        self.source = open_source(crowd, n_users, scenario, self.task.moving)
        self.scenario = self.source.scenario
        self.n_drones = check_fleet_size(n_drones, self.scenario)
        self.observation_space = self._space_for(self.source.n_users)
        self.action_space = Box(-1.0, 1.0, (self.n_drones, 3), np.float32)

        self.rngs: list[Generator] = []
        self._state: State | None = None
        self._all = np.ones(size, bool)
        self._open_crowds(self.source.n_users)

    @property
    def state(self) -> State:
        """The present moment of every env."""
        if self._state is None:
            raise ResetNeeded("call reset() first")
        return self._state

    def reset(self, rngs: Sequence[Generator], options: Mapping[str, Any], mask: Bools | None = None) -> None:
        """Start new episodes, in all envs or in those of `mask`. Bad options change nothing."""
        envs = list(range(self.size)) if mask is None else np.flatnonzero(mask).tolist()
        users, drones = self._given(options)
        n_users = self.source.n_users if users is None else users.shape[1]
        if len(envs) == self.size:
            self._open_crowds(n_users)
            fleets, steps, energy_j = (
                np.empty((self.size, self.n_drones, 3)),
                np.zeros(self.size, int),
                np.zeros(self.size),
            )
        elif n_users != self.crowds.n_users:
            raise InputError(f"a partial reset must keep the {self.crowds.n_users} users, not have {n_users}")
        else:
            fleets, steps, energy_j = (
                self.state.drones.copy(),
                self.state.step.copy(),
                self.state.energy_j.copy(),
            )
        self.rngs = list(rngs)
        self._restart(envs, fleets, steps, energy_j, users, drones)
        self._settle(fleets, steps, energy_j, redraw=envs)

    def step(self, actions: Floats, restart: Bools | None = None) -> None:
        """Fly checked (B, k, 3) actions. The envs in `restart` begin a new episode instead."""
        drones, energy_j = fly(self.state.drones, actions, self.scenario)
        steps = self.state.step + 1
        self.crowds.advance(self._all if restart is None else ~restart, self.rngs)
        if restart is not None and restart.any():
            self._restart(np.flatnonzero(restart).tolist(), drones, steps, energy_j)
        self._settle(drones, steps, energy_j, redraw=range(self.size))

    def what_if(self, drones: Floats, actions: Floats) -> State:
        """For a World of one env: the States if its last step had been each of (M, k, 3) other flights."""
        now, (moved, energy_j) = self.state, fly(read_only(drones), actions, self.scenario)
        users, present, steps, fade = (
            read_only(np.repeat(array, len(moved), axis=0))
            for array in (now.users, now.present, now.step, self.fade)
        )
        return self._evaluated(users, present, moved, steps, energy_j, fade)

    def observe(self) -> NDArray[Any]:
        """A fresh array of every env's observation."""
        return self.observation.view(self.state, self.threads)

    def _open_crowds(self, n_users: int) -> None:
        self.crowds = self.source.crowds(self.size, n_users, self.task.n_steps * STEP_S)
        self.fade = np.ones((self.size, n_users)) if self.scenario.fading else NO_FADING

    def _restart(
        self,
        envs: list[int],
        fleets: Floats,
        steps: NDArray[Any],
        energy_j: Floats,
        users: Floats | None = None,
        drones: Floats | None = None,
    ) -> None:
        self.crowds.restart(envs, self.rngs, users)
        for env in envs:
            self.rngs[env].random(out=fleets[env])
        fleets[envs] = self.start(fleets[envs], self.scenario) if drones is None else drones[envs]
        steps[envs] = energy_j[envs] = 0

    def _settle(self, drones: Floats, steps: NDArray[Any], energy_j: Floats, redraw: Sequence[int]) -> None:
        """Evaluate the new positions, and make them the State."""
        users, present, fade = self.crowds.users, self.crowds.present, NO_FADING
        if self.scenario.fading:
            for env in redraw:
                self.rngs[env].standard_exponential(out=self.fade[env])
            fade = read_only(self.fade)
        self._state = self._evaluated(users, present, drones, steps, energy_j, fade)

    def _evaluated(
        self,
        users: Floats,
        present: Bools,
        drones: Floats,
        steps: NDArray[Any],
        energy_j: Floats,
        fade: Floats,
    ) -> State:
        freeze(users, present, drones, steps, energy_j)
        result = evaluate_checked(users, present, drones, self.scenario, fade, self.threads)
        separation_m = min_separations_m(drones, self.scenario.area)
        freeze(separation_m)
        return State(
            users, present, drones, result, steps, energy_j, separation_m, self.scenario, self.crowds.moving
        )

    def _space_for(self, n_users: int) -> Box:
        check_size(n_users, self.n_drones, self.size, len(self.scenario.ground_stations))
        return self.observation.space(n_users, self.n_drones, self.scenario)

    def _given(self, options: Mapping[str, Any]) -> tuple[Floats | None, Floats | None]:
        """The users and drones of a reset's options, checked, with a row for each env."""
        for key in options.keys() - {"users", "drones"}:
            warnings.warn(f"reset ignores the option {key!r}; it knows 'users' and 'drones'", DBSWarning, 2)
        users, drones = options.get("users"), options.get("drones")
        if users is not None:
            if self.source.tracks:
                raise InputError(
                    "the option 'users' cannot be used with a crowd that is replayed from tracks"
                )
            users = self._for_each_env("users", user_positions(users, batched=True))
            if self._space_for(users.shape[1]) != self.observation_space:
                raise InputError(f"this observation needs {self.source.n_users} users, not {users.shape[1]}")
        if drones is not None:
            drones = self._for_each_env("drones", positions("drones", drones, 3, batched=True))
            if drones.shape[1] != self.n_drones:
                raise InputError(f"drones must have shape ({self.n_drones}, 3), not {drones.shape[1:]}")
        return users, drones

    def _for_each_env(self, name: str, points: Floats) -> Floats:
        if points.shape[:-2] not in ((), (self.size,)):
            raise InputError(
                f"{name} must be given once, or for each of {self.size} envs, not as {points.shape}"
            )
        check_inside(name, points.reshape(-1, points.shape[-1]), self.scenario)
        return np.broadcast_to(points, (self.size, *points.shape[-2:]))
