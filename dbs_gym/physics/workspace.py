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
TALLIES = 4
"""Each station's sums are kept in this many parts, so that one addition seldom waits for the last."""
RAYS = 512
"""How many rays a city's channel follows together."""


class Users(NamedTuple):
    """What does not change when drones move. Powers are multiples of the noise."""

    x: Singles
    y: Singles
    x_rest: Singles  # what rounding to float32 lost
    y_rest: Singles
    present: Singles  # 1 or 0
    fade: Singles
    gbs: NDArray[np.int32]  # the strongest ground station, or NOBODY if it does not cover the user
    gbs_power: Singles
    other_gbs_power: Singles


class Links(NamedTuple):
    """Between drones and users, and between drones and the ground."""

    power: Singles  # (k, N), whether or not the drone is linked; negative where it does not cover the user
    airborne: Bools  # (k,); a drone on the ground is silent, and takes no share of the backhaul
    linked: Bools  # (k,)
    parent: NDArray[np.int64]  # (k,), the ground station that feeds each drone
    capacity_bps: Floats  # (k + G,)


class Scratch(NamedTuple):
    """For working out one drone's powers."""

    distance: Singles  # (N,), over the ground
    aims: Singles  # (3, N): east, north and up to the drone
    rays: Singles
    fetched: NDArray[np.int32]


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
    n_queued: NDArray[np.int64]
    counts: NDArray[np.int64]  # (TALLIES × (k + G + 1),) of candidates
    efficiencies: Floats  # their sums
    places: NDArray[np.int64]  # where each part goes on in the queues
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
    single, tallies = aligned_rows(17 + n_drones, n, np.float32), TALLIES * (stations + 1)
    index, flags = aligned_rows(2, n, np.int32), np.empty(2 * n_drones, np.bool_)
    figures, counts = np.empty((4, tallies)), np.empty((5, tallies), np.int64)
    queues = np.empty((stations + 1, n + 8), np.int64)  # + 8: rows 4 KiB apart would share cache sets
    for j in range(n_drones):
        flags[j] = True
    figures[0, 0] = 0.0  # the band of those who have no station
    return Workspace(
        Users(
            single[13], single[14], single[15], single[16], single[0], single[1], index[0], single[2],
            single[3],
        ),
        Links(single[17:], flags[:n_drones], flags[n_drones:], counts[0][:n_drones], figures[2][:stations]),
        Scratch(single[4], single[10:13], np.empty(13 * RAYS, np.float32), np.empty(RAYS, np.int32)),
        Reception(single[6], single[7], single[8], single[9], single[5], index[1]),
        Loads(
            queues, np.empty(n, np.int64), counts[1][: stations + 1], counts[2], figures[3], counts[4],
            counts[3][: stations + 1], figures[0][: stations + 1], figures[1][:stations],
            aligned_rows(1, n, np.float64)[0],
        ),
    )  # fmt: skip


@scalar
def narrowed(work: Workspace, n: int, k: int) -> tuple[Users, Links, Scratch, Reception]:
    """The same memory, for fewer users and drones. `n` must be a multiple of 32."""
    users, links, scratch, heard, _ = work
    return (
        Users(
            users.x[:n], users.y[:n], users.x_rest[:n], users.y_rest[:n], users.present[:n], users.fade[:n],
            users.gbs[:n], users.gbs_power[:n], users.other_gbs_power[:n],
        ),
        Links(links.power, links.airborne, links.linked[:k], links.parent, links.capacity_bps),
        Scratch(scratch.distance[:n], scratch.aims, scratch.rays, scratch.fetched),
        Reception(
            heard.strongest[:n], heard.overlapping[:n], heard.beyond[:n], heard.sinr[:n],
            heard.efficiency[:n], heard.station[:n],
        ),
    )  # fmt: skip
