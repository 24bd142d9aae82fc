"""The `"local"` observation: a row for each drone, centred on it. See `docs/environments.md`."""

import numpy as np
from numpy.typing import NDArray

from dbs_gym.base.checks import Bools, Floats, Ints
from dbs_gym.base.compiled import kernel, routine, scalar, typed_once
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

_PER_KIND = RINGS * SECTORS
_TALLY = 4 * _PER_KIND  # the absent are a fourth kind, which is not shown
_TOGETHER = 16
"""Drones whose users are counted in one pass."""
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


@typed_once()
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
    k, n = drones.shape[1], padded(users.shape[1])
    bins, crowd = aligned_rows(min(k, _TOGETHER), n, np.int32), aligned_rows(4, n, np.float32)
    counts, gaps = np.empty(len(bins) * _TALLY, np.int32), np.empty(k)
    for b in range(first, last):
        _unpack(crowd, users[b], present[b], serving[b])
        fair_load = max(count_present(present[b]), 1) / k
        units = (1 / _LENGTH_M, 1 / (_EFFICIENCY * bandwidth_hz), 1 / fair_load)
        fleet = (drones[b], rate[b], load[b])
        sum_rate, served = 0.0, 0
        for s in range(rate.shape[1]):
            sum_rate, served = sum_rate + rate[b, s], served + load[b, s]
        for j in range(0, k, _TOGETHER):
            _histograms(view[b, j : j + _TOGETHER], counts, bins, crowd, drones[b], j, slope, fair_load)
        for j in range(k):
            row = view[b, j]
            row[FLEET_AT], row[FLEET_AT + 1] = sum_rate / k * units[1], served / k * units[2]
            _describe(row, OWN_AT, fleet, j, units)
            row[OWN_AT + 3] = linked[b, j]
            _bearings(row, OWN_AT + 4, drones[b], j, gbs, area)
            _neighbours(row, gaps, fleet, j, units, slope)
            for column in range(BINS, WIDTH):
                row[column] = smaller(larger(row[column], f32(-BOUND)), f32(BOUND))


@routine
def _unpack(crowd: Singles, users: Floats, present: Bools, serving: Ints) -> None:
    """Rows of x, y, station, and the first bin of the user's kind for a drone that does not serve them."""
    flat, (x, y, station, kind) = users.reshape(-1), (crowd[0], crowd[1], crowd[2], crowd[3])
    for i in range(len(present)):
        x[i], y[i] = flat[np.uint64(2 * i)], flat[np.uint64(2 * i + 1)]
    for i in range(len(present)):
        server, absent = f32(serving[i]), ONE - f32(present[i])
        station[i] = server + absent * (f32(NOBODY) - server)
        shown = f32(UNSERVED * _PER_KIND) if server == f32(NOBODY) else f32(OTHERS * _PER_KIND)
        kind[i] = larger(shown, absent * f32(BINS))
    for i in range(len(present), len(x)):
        x[i], y[i], station[i], kind[i] = ZERO, ZERO, f32(NOBODY), f32(BINS)


@routine
def _histograms(
    rows: Singles,
    counts: Ints,
    bins: Ints,
    crowd: Singles,
    drones: Floats,
    first: int,
    slope: float,
    fair_load: float,
) -> None:
    """For a few drones. Finding the bins vectorises, so it is kept apart from the counting, which cannot."""
    for m in range(len(rows)):
        _bin_users(bins[m], crowd, drones, first + m, slope, m * _TALLY)
    for n in range(len(counts)):
        counts[n] = 0
    # Taking turns among distant parts, two users in one bin seldom have to wait for each other.
    flat, part = bins.reshape(-1), len(rows) * bins.shape[1] // 4
    a, b, c, d = flat, flat[part:], flat[2 * part :], flat[3 * part :]
    for i in range(part):
        counts[np.uint32(a[i])] += 1
        counts[np.uint32(b[i])] += 1
        counts[np.uint32(c[i])] += 1
        counts[np.uint32(d[i])] += 1
    per_load = f32(1 / fair_load)
    for m in range(len(rows)):
        row, tally = rows[m][:BINS], counts[m * _TALLY :]
        for n in range(len(row)):
            row[n] = smaller(np.sqrt(f32(tally[n]) * per_load), f32(BOUND))


@routine
def _bin_users(bins: Ints, crowd: Singles, drones: Floats, j: int, slope: float, offset: int) -> None:
    """It counts in float32, since Numba would widen integers to 64 bits and halve the lanes."""
    x, y, station, kind = crowd[0], crowd[1], crowd[2], crowd[3]
    centre_x, centre_y, radius = f32(drones[j, 0]), f32(drones[j, 1]), drones[j, 2] * slope + 0.002
    edges2 = f32(0.7 * radius) ** 2, f32(radius) ** 2, f32(radius + 20) ** 2, f32(radius + 80) ** 2
    for i in range(len(x)):
        dx, dy, place = x[i] - centre_x, y[i] - centre_y, kind[i]
        place = ZERO if station[i] == f32(j) else place  # MINE comes first
        for edge2 in edges2:
            place += f32(SECTORS) if dx * dx + dy * dy > edge2 else ZERO
        bins[i] = np.int32(place + octant(dx, dy) + f32(offset))


@scalar
def octant(dx: float, dy: float) -> float:
    """0 to 7, anticlockwise from east. Each mirror image reverses the count."""
    octant = ONE if dy * dy > dx * dx else ZERO
    octant = f32(3) - octant if dx < ZERO else octant
    return f32(7) - octant if dy < ZERO else octant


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
        per_m = 1 / max(distance, 1e-9)
        for axis in range(2):
            row[at + axis] = (drones[nearest, axis] - drones[j, axis]) * per_m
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
