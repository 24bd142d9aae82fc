"""The working memory of one layout, with an array for each quantity so that loops vectorise."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dbs_gym.base.checks import Bools, Floats
from dbs_gym.base.compiled import allocating, scalar

Singles = NDArray[np.float32]

NOBODY = -1
LANES = 64
"""Users are padded to a multiple of this, so that no loop ends in a slow scalar remainder."""
NOWHERE_M = 1e10
"""Where padding and absent users stand."""
RAYS = 512
"""How many rays a city's channel follows together."""


class Users(NamedTuple):
    """What does not change when drones move. Powers are multiples of the noise."""

    x: Floats
    y: Floats
    present: Singles  # 1 or 0
    fade: Singles
    gbs: NDArray[np.int32]  # the strongest ground station, or NOBODY if it does not cover the user
    gbs_power: Singles
    other_gbs_power: Singles


class Links(NamedTuple):
    """Between drones and users, and between drones and the ground."""

    power: Singles  # (k, N), as if every drone were linked; negative where it does not cover the user
    airborne: Bools  # (k,); a drone on the ground is silent, and takes no share of the backhaul
    linked: Bools  # (k,)
    parent: NDArray[np.int32]  # (k,), the ground station that feeds each drone
    capacity_bps: Floats  # (k + G,)


class Scratch(NamedTuple):
    """For working out one drone's powers."""

    distance: Singles  # (N,), over the ground
    rays: Singles
    fetched: NDArray[np.uint32]


class Reception(NamedTuple):
    """What each user hears, and from whom."""

    strongest: Singles  # of the drones that cover the user
    overlapping: Singles  # the other drones that cover the user
    beyond: Singles  # the drones that do not
    sinr: Singles
    efficiency: Singles  # log2(1 + SINR)
    station: NDArray[np.int32]


class Loads(NamedTuple):
    """Each station's users. Row 0 takes those who have none, so station s has row s + 1."""

    queue: NDArray[np.int64]  # (k + G + 1, N) of tickets: see `admission`
    spare_queue: NDArray[np.int64]
    n_users: NDArray[np.int64]
    share_hz: Floats
    rate_bps: Floats  # (k + G,), without the extra row
    user_rate_bps: Floats  # (N,)


class Workspace(NamedTuple):
    users: Users
    links: Links
    scratch: Scratch
    reception: Reception
    loads: Loads


@scalar
def padded(n_users: int) -> int:
    """The length of the arrays that hold a crowd."""
    return -(-n_users // LANES) * LANES


@allocating
def aligned_rows(rows: int, length: int, dtype: Any) -> Any:
    """An empty table that starts on a cache line, since a vector that straddles two costs double."""
    block = np.empty(rows * length + 64, dtype)
    start = (64 - np.int64(block.ctypes.data) % 64) // block.itemsize
    return block[start : start + rows * length].reshape(rows, length)


@allocating
def new_workspace(n_users: int, n_drones: int, n_gbs: int) -> Workspace:
    """Room for one layout."""
    n, stations = padded(n_users), n_drones + n_gbs
    single, double = aligned_rows(10, n, np.float32), aligned_rows(3, n, np.float64)
    index = aligned_rows(2, n, np.int32)
    return Workspace(
        Users(double[0], double[1], single[9], single[0], index[0], single[1], single[2]),
        Links(
            aligned_rows(n_drones, n, np.float32),
            np.ones(n_drones, np.bool_),
            np.empty(n_drones, np.bool_),
            np.empty(n_drones, np.int32),
            np.empty(stations),
        ),
        Scratch(single[3], aligned_rows(1, 8 * RAYS, np.float32)[0], aligned_rows(1, RAYS, np.uint32)[0]),
        Reception(single[4], single[5], single[6], single[7], single[8], index[1]),
        Loads(
            np.empty((stations + 1, n + 8), np.int64),  # + 8: rows 4 KiB apart would share cache sets
            np.empty(n, np.int64),
            np.empty(stations + 1, np.int64),
            np.zeros(stations + 1),
            np.empty(stations),
            double[2],
        ),
    )
