"""From a model's saved action space back to the velocities of drones."""

from typing import Any

from gymnasium.spaces import Box, Discrete, MultiDiscrete
from numpy.typing import NDArray

from dbs_gym import InputError

WRAP_IT = "For any other wrapper, give dbs_gym.as_policy a function that applies it and calls the model"

_WIDTHS = (3, 4)
"""A drone's numbers, without a battery and with one."""


class SavedAction:
    """Velocities, which may be flat or rescaled, or the env's own discrete moves.

    Attributes:
        fleets: the numbers of drones that it may be for. Twelve flat numbers fly three or four.
        shared: whether it is for one drone, and so for each of any fleet.
    """

    def __init__(self, space: Any) -> None:
        self.space, self._moves = space, getattr(space, "moves", None)
        self.fleets = self._fleets()
        if not self.fleets:
            raise InputError(
                f"it acts in {space}, not in the env's velocities or its action='discrete'. {WRAP_IT}"
            )
        self.shared = space.shape in ([()] if self._moves is not None else [(width,) for width in _WIDTHS])
        self.rescaled = isinstance(space, Box) and space.is_bounded() and not between(space, -1, 1)

    def velocities(self, actions: NDArray[Any]) -> NDArray[Any]:
        """For a batch of the model's actions."""
        if self._moves is not None:
            return self._moves[actions]
        if self.rescaled:
            return 2 * (actions - self.space.low) / (self.space.high - self.space.low) - 1
        return actions

    def _fleets(self) -> list[int]:
        shape = self.space.shape
        if isinstance(self.space, Discrete | MultiDiscrete):
            return [] if self._moves is None else [*shape] or [1]
        if not isinstance(self.space, Box):
            return []
        if len(shape) == 1:
            return [shape[0] // width for width in _WIDTHS if shape[0] % width == 0]
        return [shape[0]] if len(shape) == 2 and shape[1] in _WIDTHS else []


def between(space: Box, low: float, high: float) -> bool:
    """Whether these are all of a space's bounds."""
    return bool((space.low == low).all() and (space.high == high).all())
