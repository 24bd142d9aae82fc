"""Standing crowds, sorted into strips once, so that each step skips the pairs that cannot matter.

Under the overlap rule a drone's power counts only inside its disc, and at the users whom a ground station
covers. Those come first, and then the others from west to east. The results are the same to the last bit.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dbs_gym.base.checks import Bools, Floats, Ints
from dbs_gym.base.compiled import kernel, routine, scalar, typed_once
from dbs_gym.base.prefetch import prefetch
from dbs_gym.physics.association import choose_stations, hear_drone, hear_nothing
from dbs_gym.physics.propagation import fill_powers, load_users
from dbs_gym.physics.radio import Radio
from dbs_gym.physics.site import Site, fixed_site
from dbs_gym.physics.vector_math import ONE, i64
from dbs_gym.physics.workspace import NOBODY, Singles, Users, Workspace, aligned_rows, narrowed, padded
from dbs_gym.scenario import Scenario

STRIPS = 64
_RUN = 32
"""Users are taken in multiples of this, so that loops have no scalar remainder."""
_ROWS = 8
_MOST_USERS = 4_000_000
"""In a batch; they take about 150 MB."""


class Strips(NamedTuple):
    rows: Singles  # (B, 8, n): the rows of `Users` but the fading, sorted
    places: NDArray[np.int32]  # (B, n + STRIPS + 1): where each user now is, and where each strip starts
    per_m: float


def new_strips(size: int, n_users: int, width_m: float) -> Strips:
    """Room for a batch of crowds."""
    n = padded(n_users)
    rows = aligned_rows(size * _ROWS, n, np.float32).reshape(size, _ROWS, n)
    return Strips(rows, np.empty((size, n + STRIPS + 1), np.int32), STRIPS / width_m)


UNSORTED = new_strips(0, 1, 1.0)


def sorting_helps(scenario: Scenario, size: int, n_users: int) -> bool:
    """Whether most powers go unused, and the others follow from the positions alone."""
    on_open_ground = not scenario.city and scenario.channel is None
    worthwhile = n_users > 2 * _RUN and size * n_users <= _MOST_USERS
    return worthwhile and on_open_ground and scenario.interference == "overlap" and not scenario.fading


def sort_crowds(
    strips: Strips, envs: Sequence[int], users: Floats, present: Bools, scenario: Scenario
) -> None:
    """Take in the crowds of some envs."""
    site = fixed_site(scenario)
    _sort(strips, np.array(envs, np.int64), users, present, site.gbs, site.radio)


@typed_once()
@kernel
def _sort(strips: Strips, envs: Ints, users: Floats, present: Bools, gbs: Floats, radio: Radio) -> None:
    loaded, ends = aligned_rows(_ROWS + 1, strips.rows.shape[2], np.float32), np.empty(STRIPS + 2, np.int32)
    for b in envs:
        _sort_one(strips, b, users[b], present[b], gbs, radio, loaded, ends)


@routine
def _sort_one(
    strips: Strips, b: int, users: Floats, here: Bools, gbs: Floats, radio: Radio, loaded: Singles, ends: Ints
) -> None:
    """A counting sort, whose key is 0 under a ground station and else 1 + the strip."""
    places, rows, n = strips.places[b], strips.rows[b], loaded.shape[1]
    crowd = _users(loaded, loaded[_ROWS])
    load_users(crowd, users, here, gbs, radio)
    for key in range(len(ends)):
        ends[key] = 0
    for i in range(n):
        places[i] = 0 if crowd.gbs[i] != NOBODY else 1 + _strip(strips, crowd.x[i])
        ends[places[i] + 1] += 1
    for key in range(STRIPS + 1):
        places[n + key] = ends[key + 1] = ends[key + 1] + ends[key]
    for i in range(n):
        ends[places[i]] += 1
        places[i] = ends[places[i]] - 1
        for row in range(_ROWS):
            rows[row, np.uint32(places[i])] = loaded[row, i]


@routine
def associate_sorted(work: Workspace, site: Site, strips: Strips, b: int, drones: Floats) -> None:
    """Steps 1 to 6 for crowd b, once the backhaul is known. Stations and SINRs end in the given order."""
    heard, fade, places, n = work.reception, work.users.fade, strips.places[b], len(work.users.x)
    rows, starts, near_gbs = strips.rows[b], places[n:], _whole_runs(places[n])
    _copy_positions(work.users, i64(0), rows, i64(0), near_gbs)
    hear_nothing(heard)
    for j in range(len(drones)):
        reach_m = drones[j, 2] * site.radio.radius_per_altitude * 1.001 + 0.1
        first = max(starts[_strip(strips, drones[j, 0] - reach_m)] & -8, near_gbs)
        count = _whole_runs(max(starts[_strip(strips, drones[j, 0] + reach_m) + 1] - first, 0))
        prefetch(strips.places, b + 1, j)
        prefetch(strips.rows, b + 1, 2 * j)
        if work.links.linked[j]:
            _add_drone(work, site, rows, near_gbs, min(first, n - count), count, drones, j)
        prefetch(strips.rows, b + 1, 2 * j + 1)
    for i in range(n):
        fade[i] = ONE
    choose_stations(heard, _users(rows, fade), len(drones), site.radio)
    stations = heard.strongest.view(np.int32)
    for i in range(n):
        stations[i], heard.beyond[i] = heard.station[i], heard.sinr[i]
    for i in range(n):
        heard.station[i], heard.sinr[i] = stations[np.uint32(places[i])], heard.beyond[np.uint32(places[i])]


@routine
def _add_drone(
    work: Workspace, site: Site, rows: Singles, near_gbs: int, first: int, count: int, drones: Floats, j: int
) -> None:
    """Its strips are put behind the ground stations' users, since one long loop is faster than two."""
    _copy_positions(work.users, near_gbs, rows, first, count)
    users, _, scratch, _ = narrowed(work, near_gbs + count, len(drones))
    power = work.links.power[0][: near_gbs + count]
    fill_powers(power, users, scratch, site, drones, j)
    hear_drone(work.reception, i64(0), power[:near_gbs], j)
    hear_drone(work.reception, first, power[near_gbs:], j)


@routine
def _copy_positions(users: Users, to: int, rows: Singles, first: int, count: int) -> None:
    for row, whole in enumerate((users.x, users.y, users.x_rest, users.y_rest)):
        source, target = rows[row][first:], whole[to:]
        for i in range(count):
            target[i] = source[i]


@scalar
def _users(rows: Singles, fade: Singles) -> Users:
    return Users(rows[0], rows[1], rows[2], rows[3], rows[4], fade, rows[5].view(np.int32), rows[6], rows[7])


@scalar
def _strip(strips: Strips, x: float) -> int:
    return int(min(max(x * strips.per_m, 0.0), STRIPS - 1.0))


@scalar
def _whole_runs(count: int) -> int:
    return -(-count // _RUN) * _RUN
