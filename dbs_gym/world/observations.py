"""The observations by name. Each is a pure function of the State."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from dbs_gym.errors import unknown
from dbs_gym.scenario import Scenario
from dbs_gym.world.flight import flight_box
from dbs_gym.world.state import State, as_batch
from dbs_gym.world.views import grid, local

ABSENT_M = -1.0


class Observation(NamedTuple):
    space: Callable[[int, int, Scenario], Box]
    """From the number of users, the number of drones and the scenario."""
    view: Callable[[State, int], NDArray[Any]]
    """From a batched State and a number of threads."""


def observe(state: State, observation: str = "local") -> NDArray[Any]:
    """What an env with `observation="local"`, `"grid"` or `"state"` would show of a State."""
    view = named_observation(observation).view(as_batch(state), 1)
    return view[0] if state.drones.ndim == 2 else view


def named_observation(name: str) -> Observation:
    """One of `OBSERVATIONS`."""
    if not isinstance(name, str) or name not in OBSERVATIONS:
        raise unknown("observation", name, OBSERVATIONS)
    return OBSERVATIONS[name]


def _local_space(n_users: int, n_drones: int, scenario: Scenario) -> Box:
    return Box(-local.BOUND, local.BOUND, (n_drones, local.WIDTH), np.float32)


def _grid_space(n_users: int, n_drones: int, scenario: Scenario) -> Box:
    return Box(0, 255, grid.SHAPE, np.uint8)


def _state_space(n_users: int, n_drones: int, scenario: Scenario) -> Box:
    highest = np.concatenate([np.tile(flight_box(scenario)[1], n_drones), np.tile(scenario.area, n_users)])
    return Box(ABSENT_M, highest.astype(np.float32), dtype=np.float32)


def _state_view(state: State, threads: int) -> NDArray[np.float32]:
    """x, y and altitude of each drone, then x and y of each user, in metres."""
    users = state.users if state.present.all() else np.where(state.present[..., None], state.users, ABSENT_M)
    return np.concatenate(
        [part.reshape(len(part), -1) for part in (state.drones, users)], 1, dtype=np.float32
    )


OBSERVATIONS = {
    "local": Observation(_local_space, local.local_view),
    "grid": Observation(_grid_space, grid.grid_view),
    "state": Observation(_state_space, _state_view),
}
