"""The `"grid"` observation: the area as an image, indexed [channel, y, x]."""

import numpy as np
from numpy.typing import NDArray

from dbs_gym.base.checks import Bools, Floats, Ints
from dbs_gym.base.compiled import kernel, routine, scalar
from dbs_gym.base.threads import over_batch
from dbs_gym.physics.site import fixed_site
from dbs_gym.physics.workspace import NOBODY
from dbs_gym.scenario import Pair
from dbs_gym.world.state import State

CROWD, UNSERVED, COVERAGE, DRONES = range(4)
SIDE = 64
SHAPE = (4, SIDE, SIDE)

_BRIGHTEST_SHARE = 1 / 50
"""A cell with this share of all users is white."""
_PER_DISC = 85

Image = NDArray[np.uint8]


def grid_view(state: State, threads: int = 1) -> Image:
    """(B, *SHAPE), from a batched State."""
    view = np.zeros((len(state.drones), *SHAPE), np.uint8)
    result, slope = state.result, fixed_site(state.scenario).radio.radius_per_altitude
    over_batch(
        _paint, len(view), threads, view, state.users, state.present, result.serving,
        state.drones, result.linked, slope, state.scenario.area,
    )  # fmt: skip
    return view


@kernel
def _paint(
    first: int,
    last: int,
    view: Image,
    users: Floats,
    present: Bools,
    serving: Ints,
    drones: Floats,
    linked: Bools,
    slope: float,
    area: Pair,
) -> None:
    counts = np.empty((SIDE, SIDE))
    for b in range(first, last):
        white = max(1.0, present[b].sum() * _BRIGHTEST_SHARE)
        _paint_users(view[b, CROWD], counts, users[b], present[b].copy(), white, area)
        _paint_users(view[b, UNSERVED], counts, users[b], present[b] & (serving[b] == NOBODY), white, area)
        for j, (x, y, altitude) in enumerate(drones[b]):
            if linked[b, j]:
                _paint_disc(view[b, COVERAGE], x, y, altitude * slope, area)
            # The brightness tells a joint policy which row of its action moves this drone.
            view[b, DRONES, _cell(y, area[1]), _cell(x, area[0])] = np.ceil(255 * (j + 1) / drones.shape[1])


@routine
def _paint_users(
    image: Image, counts: Floats, users: Floats, chosen: Bools, white: float, area: Pair
) -> None:
    counts[:] = 0
    for i in range(len(users)):
        counts[_cell(users[i, 1], area[1]), _cell(users[i, 0], area[0])] += chosen[i]
    for row in range(SIDE):
        for column in range(SIDE):
            image[row, column] = min(np.ceil(255 * np.sqrt(counts[row, column] / white)), 255)


@routine
def _paint_disc(image: Image, x: float, y: float, radius: float, area: Pair) -> None:
    for row in range(_cell(y - radius, area[1]), _cell(y + radius, area[1]) + 1):
        for column in range(_cell(x - radius, area[0]), _cell(x + radius, area[0]) + 1):
            if ((column + 0.5) * area[0] / SIDE - x) ** 2 + (
                (row + 0.5) * area[1] / SIDE - y
            ) ** 2 <= radius**2:
                image[row, column] = min(image[row, column] + _PER_DISC, 255)


@scalar
def _cell(position: float, length: float) -> int:
    return min(max(int(position / length * SIDE), 0), SIDE - 1)
