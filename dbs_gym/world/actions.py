"""The actions by name. Each has its spaces, and turns what a policy gives into the velocities to fly."""

from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium.spaces import Box, Discrete, MultiDiscrete, Space
from numpy.typing import ArrayLike

from dbs_gym.base.checks import Floats, floats
from dbs_gym.errors import InputError, unknown
from dbs_gym.world.flight import checked_actions
from dbs_gym.world.power import Batteries, Tireless

if TYPE_CHECKING:
    from dbs_gym.world.settings import Settings

MOVES = ("stay", "east", "west", "north", "south", "up", "down", "home")


class Velocities:
    """A row for each drone. It is also the interface that the other actions share."""

    def __init__(self, battery: bool, move_share: float) -> None:
        self.widths = (Batteries if battery else Tireless).widths

    def fleet_space(self, n_drones: int) -> Space[Any]:
        return Box(-1.0, 1.0, (n_drones, self.widths[0]), np.float32)

    def drone_space(self) -> Space[Any]:
        return Box(-1.0, 1.0, self.widths[:1], np.float32)

    def velocities(self, actions: ArrayLike, *rows: int) -> Floats:
        """Checked actions for `World.step`. `rows` is (envs, k), (k,) or, for one drone, nothing."""
        return checked_actions(actions, rows, self.widths)


class FlatVelocities(Velocities):
    """The rows of a fleet, end to end. Rows are still taken, so that any policy can fly the env."""

    def fleet_space(self, n_drones: int) -> Space[Any]:
        return Box(-1.0, 1.0, (n_drones * self.widths[0],), np.float32)

    def velocities(self, actions: ArrayLike, *rows: int) -> Floats:
        array = floats("the action", actions)
        if rows and array.shape[:-1] != rows:
            shapes = [(*rows[:-1], rows[-1] * width) for width in self.widths]
            if array.shape not in shapes:
                raise InputError(f"the action must have shape {shapes[0]}, not {array.shape}")
            array = array.reshape(*rows, -1)
        return super().velocities(array, *rows)


class Moves(Velocities):
    """One of the `MOVES` for each drone.

    A space carries their velocities as `moves`, so a model that is saved with its space keeps their length.
    """

    def __init__(self, battery: bool, move_share: float) -> None:
        axes = np.eye(4 if battery else 3)
        flights = [sign * move_share * axis for axis in axes[:3] for sign in (1, -1)]
        self.moves = np.array([0 * axes[0], *flights, *axes[3:]]) + 0.0  # with no negative zero

    def fleet_space(self, n_drones: int) -> Space[Any]:
        return self._with_moves(MultiDiscrete([len(self.moves)] * n_drones))

    def drone_space(self) -> Space[Any]:
        return self._with_moves(Discrete(len(self.moves)))

    def velocities(self, actions: ArrayLike, *rows: int) -> Floats:
        array, count = floats("the action", actions), len(self.moves)
        if array.shape != rows and (rows or array.shape != (1,)):
            raise InputError(f"a discrete action must have shape {rows}, a move a drone, not {array.shape}")
        if (wrong := ~((array >= 0) & (array < count) & (array == np.floor(array)))).any():
            names = ", ".join(f"{number} {name}" for number, name in enumerate(MOVES[:count]))
            raise InputError(f"the action holds {array[wrong][0]:g}, which is not a move: {names}")
        return self.moves.take(array.astype(np.intp).reshape(rows), axis=0)

    def _with_moves(self, space: Any) -> Space[Any]:
        space.moves = self.moves.copy()
        return space


ACTIONS = {"velocity": (Velocities, FlatVelocities), "discrete": (Moves, Moves)}
"""As they are, and under `flat`."""


def check_action(name: str) -> None:
    """Refuse what is not one of `ACTIONS`."""
    if not isinstance(name, str) or name not in ACTIONS:
        raise unknown("action", name, ACTIONS)


def actions_of(settings: "Settings", battery: object) -> Velocities:
    """The action that the settings ask for, for drones with this battery or with None."""
    return ACTIONS[settings.action][settings.flat](bool(battery), settings.move_share)
