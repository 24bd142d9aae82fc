"""How drones start, and how actions move them."""

import numpy as np
from numpy.typing import ArrayLike

from dbs_gym.base.checks import Floats, floats
from dbs_gym.base.compiled import kernel, scalar
from dbs_gym.crowds.standing import STEP_S
from dbs_gym.errors import InputError
from dbs_gym.physics.energy import rotor_power_w
from dbs_gym.scenario import Pair, Scenario
from dbs_gym.world.state import min_separation_m

GROUND_SPEED_M_S = 15.0
VERTICAL_SPEED_M_S = 5.0
REACH_M = np.array([GROUND_SPEED_M_S, GROUND_SPEED_M_S, VERTICAL_SPEED_M_S]) * STEP_S
"""How far an action of 1 takes a drone along each axis."""
START_ALTITUDE_M = (40.0, 100.0)


def flight_box(scenario: Scenario) -> tuple[tuple[float, float, float], tuple[float, float, float]]:
    """The lowest and the highest x, y and altitude."""
    return (0.0, 0.0, scenario.altitude_range[0]), (*scenario.area, scenario.altitude_range[1])


def random_start(draws: Floats, scenario: Scenario) -> Floats:
    """Drones spread uniformly over the area, from (..., k, 3) uniform numbers."""
    low, high = START_ALTITUDE_M
    return np.clip(draws * (*scenario.area, high - low) + (0, 0, low), *flight_box(scenario))


def gbs_start(draws: Floats, scenario: Scenario) -> Floats:
    """Drones at the lowest altitude over the ground stations, dealt out in turn."""
    drones = np.zeros_like(draws)
    drones[..., :2] = np.resize(scenario.ground_stations, (draws.shape[-2], 2))
    return np.clip(drones, *flight_box(scenario))


STARTS = {"random": random_start, "gbs": gbs_start}


def checked_actions(actions: ArrayLike, shape: tuple[int, ...]) -> Floats:
    """Finite actions of the right shape."""
    array = floats("the action", actions, copy=True)  # always the same kind of array, for the kernel
    if array.shape != shape:
        raise InputError(f"the action must have shape {shape}, not {array.shape}")
    if np.count_nonzero(np.isfinite(array)) < array.size:  # `all` takes a microsecond more
        raise InputError("the action holds NaN or infinity; it must be finite, from -1 to 1")
    return array


def action_towards(drones: Floats, targets: Floats) -> np.ndarray:
    """The action that takes each drone to its target as fast as the limits allow."""
    action = (targets - drones) / REACH_M
    action[..., :2] /= np.maximum(np.linalg.norm(action[..., :2], axis=-1, keepdims=True), 1)
    return np.clip(action, -1, 1).astype(np.float32)


def fly(drones: Floats, actions: Floats, scenario: Scenario) -> tuple[Floats, Floats]:
    """Move (B, k, 3) drones for one step. Returns where they are, and each fleet's energy in joules."""
    return _fly(drones, actions, *flight_box(scenario))


@kernel
def _fly(
    drones: Floats, actions: Floats, low: tuple[float, ...], high: tuple[float, ...]
) -> tuple[Floats, Floats]:
    moved, energy_j = np.empty_like(drones), np.zeros(len(drones))
    for b, j in np.ndindex(drones.shape[:2]):
        east, north, up = _unit(actions[b, j, 0]), _unit(actions[b, j, 1]), _unit(actions[b, j, 2])
        norm = max(np.sqrt(east**2 + north**2), 1.0)
        for axis, share in enumerate((east / norm, north / norm, up)):
            moved[b, j, axis] = min(max(drones[b, j, axis] + share * REACH_M[axis], low[axis]), high[axis])
        flown = np.sqrt((moved[b, j, 0] - drones[b, j, 0]) ** 2 + (moved[b, j, 1] - drones[b, j, 1]) ** 2)
        energy_j[b] += STEP_S * rotor_power_w(flown / STEP_S, (moved[b, j, 2] - drones[b, j, 2]) / STEP_S)
    return moved, energy_j


@scalar
def _unit(share: float) -> float:
    return min(max(share, -1.0), 1.0)


@kernel
def min_separations_m(drones: Floats, area: Pair) -> Floats:
    """`min_separation_m` of each fleet in a batch."""
    least = np.empty(len(drones))
    for b in range(len(drones)):
        least[b] = min_separation_m(drones[b], area)
    return least
