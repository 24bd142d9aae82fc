"""From a model's saved spaces back to the env's observation and action, through the wrappers between."""

import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from dbs_gym import DBSWarning, InputError, Settings, State, observe

WRAP_IT = "For any other wrapper, pass a function of the State that calls dbs_gym.observe, it and the model"

_LOCAL, _GRID, _STATE = (Settings(observation=name).observation_space for name in ("local", "grid", "state"))
_LOCAL_WIDTH = _LOCAL.shape[-1]
"""Without the columns that a part adds."""
_BOUNDS = {
    name: (float(box.low.min()), float(box.high.max())) for name, box in (("local", _LOCAL), ("grid", _GRID))
}


class Spaces:
    """Flattened and rescaled spaces are understood, for a whole fleet or for a policy that drones share."""

    def __init__(self, seen: Any, action: Any) -> None:
        if not (isinstance(action, Box) and math.prod(action.shape) % 3 == 0):
            raise InputError(f"it acts in {action}, and the env takes three velocities a drone. {WRAP_IT}")
        if not isinstance(seen, Box):
            raise InputError(f"it observes {seen}, and the env gives one array. {WRAP_IT}")
        self.seen, self._action = seen, action
        self._shared, self._n_drones = action.shape == (3,), math.prod(action.shape) // 3
        self.observation = self._recognised()
        self.rescales_seen = seen.is_bounded() and not self._has_own_bounds()
        self._rescales_action = action.is_bounded() and not _between(action, -1, 1)

    def announce_guesses(self, path: Path) -> None:
        """Other wrappers leave the same bounds behind."""
        guesses = {"RescaleObservation": self.rescales_seen, "RescaleAction": self._rescales_action}
        if wrappers := " and ".join(name for name, guessed in guesses.items() if guessed):
            warnings.warn(
                f"{path} has other bounds than the env, so it is taken to have been trained under "
                f"{wrappers}. {WRAP_IT}",
                DBSWarning,
                2,
            )

    def observations(self, state: State) -> NDArray[Any]:
        """A batch of what the model would be shown of a State, or of a batch of them."""
        seen, (n_drones, _) = observe(state, self.observation), state.drones.shape[-2:]
        if self.observation == "local" and math.prod(self.seen.shape) == self._n_drones * _LOCAL_WIDTH:
            seen = seen[..., :_LOCAL_WIDTH]  # the model knows none of the columns that a part adds
        shape = seen.shape[state.drones.ndim - 2 :]
        size = math.prod(shape[1:] if self._shared and self.observation == "local" else shape)
        if size != math.prod(self.seen.shape) or not (self._shared or n_drones == self._n_drones):
            raise InputError(
                f"the model observes {self.seen.shape} and acts with {self._action.shape}, "
                f"but this task gives {shape} and has {n_drones} drones"
            )
        if not self.rescales_seen:
            return seen.reshape(-1, *self.seen.shape)
        low, high = _BOUNDS.get(self.observation) or _state_bounds(state)
        shares = (seen.astype(float) - low) / (high - low)
        rescaled = self.seen.low + shares.reshape(-1, *self.seen.shape) * (self.seen.high - self.seen.low)
        return rescaled.astype(self.seen.dtype)

    def env_action(self, actions: NDArray[Any], state: State) -> NDArray[Any]:
        """The env's action for a batch of the model's. Drones that see the same act the same."""
        if self._rescales_action:
            actions = 2 * (actions - self._action.low) / (self._action.high - self._action.low) - 1
        return np.broadcast_to(actions.reshape(*state.drones.shape[:-2], -1, 3), state.drones.shape).copy()

    def _recognised(self) -> str:
        """Sizes can coincide, as 3k + 2N can be any; the action and the bounds then decide."""
        shape, size = self.seen.shape, math.prod(self.seen.shape)
        if shape == _GRID.shape or (size == math.prod(_GRID.shape) and _between(self.seen, 0, 255)):
            return "grid"
        if size == self._n_drones * _LOCAL_WIDTH and not self._in_metres():
            return "local"
        if shape[:-1] == (self._n_drones,) or (len(shape) == 1 and _between(self.seen, *_BOUNDS["local"])):
            return "local"  # with a part's columns
        if len(shape) == 1:
            return "state"
        raise InputError(f"it observes {shape}, which is none of the env's observations. {WRAP_IT}")

    def _has_own_bounds(self) -> bool:
        bounds = _BOUNDS.get(self.observation)
        return _between(self.seen, *bounds) if bounds else self._in_metres()

    def _in_metres(self) -> bool:
        return bool((self.seen.low == _STATE.low.min()).all() and 1 < self.seen.high.max() < np.inf)


def _state_bounds(state: State) -> tuple[Any, Any]:
    n_users, k = state.users.shape[-2], state.drones.shape[-2]
    space = Settings(
        n_users=n_users, n_drones=k, scenario=state.scenario, observation="state"
    ).observation_space
    return space.low, space.high


def _between(space: Box, low: float, high: float) -> bool:
    return bool((space.low == low).all() and (space.high == high).all())
