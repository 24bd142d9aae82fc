"""The `"local"` observation: a row for each drone, centred on it. See `docs/environments.md`."""

import numpy as np
from numpy.typing import NDArray

from dbs_gym.base.checks import Bools, Floats, Ints
from dbs_gym.base.compiled import kernel, routine, scalar
from dbs_gym.base.threads import over_batch
from dbs_gym.physics.layout import count_present
from dbs_gym.physics.site import fixed_site
from dbs_gym.physics.vector_math import ONE, ZERO, f32, larger, smaller
from dbs_gym.physics.workspace import NOBODY, Singles, aligned_rows, padded
from dbs_gym.scenario import Pair
from dbs_gym.world.state import State

SECTORS, RINGS, NEIGHBOURS = 8, 5, 4
MINE, OTHERS, UNSERVED = 0, 1, 2
BINS = 3 * RINGS * SECTORS
FLEET_AT, OWN_AT, NEIGHBOURS_AT, PER_NEIGHBOUR = BINS, BINS + 2, BINS + 10, 6
WIDTH = NEIGHBOURS_AT + NEIGHBOURS * PER_NEIGHBOUR
BOUND = 5.0

_ABSENT = -2
_TALLIES, _TALLY_SIZE = 4, BINS + 8  # the absent fall in a spare bin past the last
_LENGTH_M = 200.0
_EFFICIENCY = 10.0
"""A typical spectral efficiency, to bring rates near 1."""


def local_view(state: State, threads: int = 1) -> NDArray[np.float32]:
    """(B, k, WIDTH), from a batched State."""
    result, (radio, _, gbs, _) = state.result, fixed_site(state.scenario)
    view = np.empty((*state.drones.shape[:2], WIDTH), np.float32)
    over_batch(
        _fill, len(view), threads, view, state.users, state.present, state.drones, result.serving,
        result.station_rate, result.n_served, result.linked, gbs, radio.radius_per_altitude,
        radio.bandwidth_hz, state.scenario.area,
    )  # fmt: skip
    return view


@kernel
def _fill(
    first: int,
    last: int,
    view: Singles,
    users: Floats,
    present: Bools,
    drones: Floats,
    serving: Ints,
    rate: Floats,
    load: Ints,
    linked: Bools,
    gbs: Floats,
    slope: float,
    bandwidth_hz: float,
    area: Pair,
) -> None:
    k, bins = drones.shape[1], aligned_rows(1, padded(users.shape[1]), np.uint32)[0]
    crowd = aligned_rows(3, len(bins), np.float32)
    crowd[:] = _ABSENT
    x, y, station = crowd[0], crowd[1], crowd[2]
    counts, gaps = np.empty(_TALLIES * _TALLY_SIZE, np.int32), np.empty(k)
    for b in range(first, last):
        _unpack(x, y, station, users[b], present[b], serving[b])
        fair_load = max(count_present(present[b]), 1) / k
        units = (1 / _LENGTH_M, 1 / (_EFFICIENCY * bandwidth_hz), 1 / fair_load)
        fleet = (drones[b], rate[b], load[b])
        mean_rate, satisfaction = rate[b].sum() / k * units[1], load[b].sum() / k * units[2]
        for j in range(k):
            row = view[b, j]
            _bin_users(bins, x, y, station, drones[b], j, slope)
            _histogram(row, counts, bins, fair_load)
            row[FLEET_AT], row[FLEET_AT + 1] = mean_rate, satisfaction
            _describe(row, OWN_AT, fleet, j, units)
            row[OWN_AT + 3] = linked[b, j]
            _bearings(row, OWN_AT + 4, drones[b], j, gbs, area)
            _neighbours(row, gaps, fleet, j, units, slope)
            for column in range(WIDTH):
                row[column] = smaller(larger(row[column], f32(-BOUND)), f32(BOUND))


@routine
def _unpack(x: Singles, y: Singles, station: Singles, users: Floats, present: Bools, serving: Ints) -> None:
    flat = users.reshape(-1)
    for i in range(len(present)):
        x[i], y[i], server = flat[2 * i], flat[2 * i + 1], serving[i]
        station[i] = server if present[i] else _ABSENT


@routine
def _bin_users(
    bins: Ints, x: Singles, y: Singles, station: Singles, drones: Floats, j: int, slope: float
) -> None:
    """Each user's bin. This vectorises, so it is kept apart from the counting, which cannot.

    It counts in float32, since Numba would widen integers to 64 bits and halve the lanes.
    """
    centre_x, centre_y, radius = f32(drones[j, 0]), f32(drones[j, 1]), drones[j, 2] * slope + 0.002
    own, edges = (
        f32(j),
        (f32(0.7 * radius) ** 2, f32(radius) ** 2, f32(radius + 20) ** 2, f32(radius + 80) ** 2),
    )
    for i in range(len(x)):
        dx, dy, server = x[i] - centre_x, y[i] - centre_y, station[i]
        distance2 = dx * dx + dy * dy
        ring = ZERO
        for edge2 in edges:
            ring += ONE if distance2 > edge2 else ZERO
        kind = f32(MINE) if server == own else f32(UNSERVED) if server == f32(NOBODY) else f32(OTHERS)
        place = (kind * f32(RINGS) + ring) * f32(SECTORS) + octant(dx, dy)
        bins[i] = np.int32(f32(BINS) if server == f32(_ABSENT) else place)


@scalar
def octant(dx: float, dy: float) -> float:
    """0 to 7, anticlockwise from east. Each mirror image reverses the count."""
    octant = ONE if abs(dy) > abs(dx) else ZERO
    octant = f32(3) - octant if dx < ZERO else octant
    return f32(7) - octant if dy < ZERO else octant


@routine
def _histogram(row: Singles, counts: Ints, bins: Ints, fair_load: float) -> None:
    """Users take turns among several tallies, so that two in one bin need not wait for each other."""
    for n in range(len(counts)):
        counts[n] = 0
    for i in range(len(bins) // _TALLIES):
        for tally in range(_TALLIES):
            counts[bins[i * _TALLIES + tally] + np.uint32(tally * _TALLY_SIZE)] += 1
    for n in range(BINS):
        count = ZERO
        for tally in range(_TALLIES):
            count += f32(counts[tally * _TALLY_SIZE + n])
        row[n] = np.sqrt(count * f32(1 / fair_load))


@scalar
def _describe(
    row: Singles, at: int, fleet: tuple[Floats, Floats, Ints], j: int, units: tuple[float, ...]
) -> None:
    drones, rate, load = fleet
    row[at], row[at + 1], row[at + 2] = drones[j, 2] * units[0], rate[j] * units[1], load[j] * units[2]


@scalar
def _bearings(row: Singles, at: int, drones: Floats, j: int, gbs: Floats, area: Pair) -> None:
    """The offsets to the nearest ground station and to the area's centre."""
    x, y, nearest = drones[j, 0], drones[j, 1], 0
    for g in range(1, len(gbs)):
        if (gbs[g, 0] - x) ** 2 + (gbs[g, 1] - y) ** 2 < (gbs[nearest, 0] - x) ** 2 + (
            gbs[nearest, 1] - y
        ) ** 2:
            nearest = g
    row[at], row[at + 1] = (gbs[nearest, 0] - x) / _LENGTH_M, (gbs[nearest, 1] - y) / _LENGTH_M
    row[at + 2], row[at + 3] = 1 - 2 * x / area[0], 1 - 2 * y / area[1]


@routine
def _neighbours(
    row: Singles,
    distance2: Floats,
    fleet: tuple[Floats, Floats, Ints],
    j: int,
    units: tuple[float, ...],
    slope: float,
) -> None:
    """The nearest drones, nearest first; zeros where the fleet has too few."""
    drones = fleet[0]
    for column in range(NEIGHBOURS_AT, WIDTH):
        row[column] = 0
    squared_gaps(distance2, drones, j)
    for rank in range(min(NEIGHBOURS, len(drones) - 1)):
        nearest, least2 = nearest_left(distance2)
        at, distance = NEIGHBOURS_AT + rank * PER_NEIGHBOUR, np.sqrt(least2)
        for axis in range(2):
            row[at + axis] = (drones[nearest, axis] - drones[j, axis]) / max(distance, 1e-9)
        row[at + 2] = (distance - slope * (drones[nearest, 2] + drones[j, 2])) * units[0]
        _describe(row, at + 3, fleet, nearest, units)


@scalar
def squared_gaps(distance2: Floats, drones: Floats, j: int) -> None:
    """From drone j to each of the others, over the ground."""
    for m in range(len(drones)):
        distance2[m] = (drones[m, 0] - drones[j, 0]) ** 2 + (drones[m, 1] - drones[j, 1]) ** 2
    distance2[j] = np.inf


@scalar
def nearest_left(distance2: Floats) -> tuple[int, float]:
    """Take the nearest drone out of `squared_gaps`. Returns it, and its gap."""
    nearest, least2 = 0, np.inf
    for m in range(len(distance2)):
        nearest, least2 = m if distance2[m] < least2 else nearest, smaller(distance2[m], least2)
    distance2[nearest] = np.inf
    return nearest, least2
