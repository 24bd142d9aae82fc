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
from dbs_gym.errors import DBSWarning, InputError
from dbs_gym.physics.batch import NO_FADING, NOT_ASKED, evaluate_checked
from dbs_gym.physics.site import Scenarios
from dbs_gym.scenario import check_inside
from dbs_gym.world.flight import fly, min_separations_m
from dbs_gym.world.observations import OBSERVATIONS, space_for
from dbs_gym.world.sensing import Omniscient, Sensors
from dbs_gym.world.settings import Settings, source_of, task_of
from dbs_gym.world.sites import with_new_city
from dbs_gym.world.starts import STARTS, raised
from dbs_gym.world.state import State


class World:
    """A batch of episodes. Its States are its own: whoever hands one out copies it."""

    def __init__(self, settings: Settings, size: int = 1, threads: int = 1) -> None:
        self.size, self.threads = whole("num_envs", size, 1), whole("threads", threads, 1)
        self.settings, self.task, self.source = settings, task_of(settings), source_of(settings)
        self.scenario, self.n_drones = settings.scenario, settings.n_drones
        self.observation_space = self._space_for(settings.n_users)
        self.action_space = Box(-1.0, 1.0, (self.n_drones, 3), np.float32)

        self.rngs: list[Generator] = []
        self._scenarios: Scenarios = (self.scenario,) * size if settings.cities else self.scenario
        self._state: State | None = None
        self._all = np.ones(size, bool)
        self._open(settings.n_users)

    @property
    def state(self) -> State:
        """The present moment of every env."""
        if self._state is None:
            raise ResetNeeded("call reset() first")
        return self._state

    @property
    def seen(self) -> State:
        """What the fleets know of it."""
        return self.state and self._seen

    def reset(self, rngs: Sequence[Generator], options: Mapping[str, Any], mask: Bools | None = None) -> None:
        """Start new episodes, in all envs or in those of `mask`. Bad options change nothing."""
        envs = list(range(self.size)) if mask is None else np.flatnonzero(mask).tolist()
        users, drones = self._given(options)
        n_users = self.settings.n_users if users is None else users.shape[1]
        if len(envs) == self.size:
            self._open(n_users)
            fleets, steps, energy_j = (
                np.empty((self.size, self.n_drones, 3)),
                np.zeros(self.size, int),
                np.zeros(self.size),
            )
        else:
            fleets, steps, energy_j = (
                self.state.drones.copy(),
                self.state.step.copy(),
                self.state.energy_j.copy(),
            )
            self._check_count(n_users if envs else self.crowds.n_users)
        self.rngs = list(rngs)
        self._restart(envs, fleets, steps, energy_j, users, drones)
        self._settle(fleets, steps, energy_j, redraw=envs)

    def step(self, actions: Floats, restart: Bools | None = None) -> None:
        """Fly checked (B, k, 3) actions. The envs in `restart` begin a new episode instead."""
        restarting = [] if restart is None else np.flatnonzero(restart).tolist()
        if len(restarting) == self.size:
            return self.reset(self.rngs, {})
        if restarting:
            self._check_count(self.settings.n_users)
        drones, spent_j = fly(self.settings.flight, self.state.drones, actions, self._scenarios)
        steps, energy_j = self.state.step + 1, spent_j.sum(axis=1)
        self.crowds.advance(self._all if restart is None else ~restart, self.rngs)
        self.sensors.advance()
        if restarting:
            self._restart(restarting, drones, steps, energy_j)
        self._settle(drones, steps, energy_j, redraw=range(self.size))

    def what_if(self, drones: Floats, actions: Floats) -> State:
        """For a World of one env: the States if its last step had been each of (M, k, 3) other flights."""
        now = self.state
        scenario = now.scenarios[0] if now.scenarios else now.scenario
        moved, spent_j = fly(now.flight, read_only(drones), actions, scenario)
        users, present, steps, fade = (
            read_only(np.repeat(array, len(moved), axis=0))
            for array in (now.users, now.present, now.step, self.fade)
        )
        return self._evaluated(users, present, moved, steps, spent_j.sum(axis=1), fade, scenario, NOT_ASKED)

    def observe(self) -> NDArray[Any]:
        """A fresh array of every env's observation."""
        return OBSERVATIONS[self.settings.observation].view(self.seen, self.threads)

    def _open(self, n_users: int) -> None:
        """Make the parts that have a row for each user."""
        settings, step_s = self.settings, self.settings.flight.step_s
        in_city = bool(settings.cities or self.scenario.city)
        self.crowds = self.source.crowds(self.size, n_users, step_s, self.task.n_steps * step_s, in_city)
        self.sensors = (
            Sensors(settings.sensing, self.size, n_users, step_s) if settings.sensing else Omniscient()
        )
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
        scenarios = self._restart_parts(envs)
        cities = (
            [scenario.city for scenario in scenarios] if self.settings.cities or self.scenario.city else None
        )
        self.crowds.restart(envs, self.rngs, users, cities)
        for env in envs:
            self.rngs[env].random(out=fleets[env])
        start = STARTS[self.settings.start] if drones is None else raised
        for group in [[env] for env in envs] if self.settings.cities else [envs] * bool(envs):
            fleets[group] = start((fleets if drones is None else drones)[group], scenarios[group[0]])
        steps[envs] = energy_j[envs] = 0

    def _restart_parts(self, envs: list[int]) -> list[Any]:
        """Draw new cities and errors, each from a stream of its own. Returns each env's scenario."""
        kinds = self.settings.cities
        scenarios = (
            list(self._scenarios) if isinstance(self._scenarios, tuple) else [self.scenario] * self.size
        )
        for env in envs if kinds or self.settings.sensing else ():
            for_city, for_sensors = self.rngs[env].spawn(2)
            self.sensors.restart(env, for_sensors)
            if kinds:
                scenarios[env] = with_new_city(self.scenario, kinds, for_city)
        if kinds:
            self._scenarios = tuple(scenarios)
        return scenarios

    def _settle(self, drones: Floats, steps: NDArray[Any], energy_j: Floats, redraw: Sequence[int]) -> None:
        """Evaluate the new positions, and make them the State."""
        users, present, fade = self.crowds.users, self.crowds.present, NO_FADING
        if self.scenario.fading:
            for env in redraw:
                self.rngs[env].standard_exponential(out=self.fade[env])
            fade = read_only(self.fade)
        self._state = self._evaluated(
            users, present, drones, steps, energy_j, fade, self._scenarios, self.sensors.heard
        )
        self._seen = self.sensors.show(self._state)

    def _evaluated(
        self,
        users: Floats,
        present: Bools,
        drones: Floats,
        steps: NDArray[Any],
        energy_j: Floats,
        fade: Floats,
        scenarios: Scenarios,
        heard: Bools,
    ) -> State:
        freeze(users, present, drones, steps, energy_j)
        result = evaluate_checked(users, present, drones, scenarios, fade, self.threads, heard=heard)
        separation_m = min_separations_m(drones, self.scenario.area)
        freeze(separation_m)
        shared, own = (self.scenario, scenarios) if isinstance(scenarios, tuple) else (scenarios, None)
        return State(
            users, present, drones, result, steps, energy_j, separation_m, shared, self.crowds.moving,
            self.settings.flight, scenarios=own,
        )  # fmt: skip

    def _space_for(self, n_users: int) -> Box:
        return space_for(self.settings, n_users, self.size)

    def _check_count(self, n_users: int) -> None:
        if n_users != self.crowds.n_users:
            raise InputError(
                f"the envs of a batch have one number of users, so a partial reset must keep the "
                f"{self.crowds.n_users} users, not have {n_users}; reset all envs together"
            )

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
