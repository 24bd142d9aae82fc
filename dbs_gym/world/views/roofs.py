"""The columns that a city adds to `"local"`: the roofs and shadows near each drone."""

import numpy as np

from dbs_gym.base.checks import Bools, Floats
from dbs_gym.base.compiled import kernel, routine
from dbs_gym.base.threads import over_batch
from dbs_gym.cities.airspace import Airspace, floor_at
from dbs_gym.physics.channels.skyline import DEEPEST_SHADOW_DB, clear_line, shade
from dbs_gym.physics.propagation import measure, nearest_mast
from dbs_gym.physics.site import Site, fixed_site
from dbs_gym.physics.vector_math import f32
from dbs_gym.physics.workspace import LANES, NOWHERE_M, Singles, Workspace, new_workspace
from dbs_gym.world.flight import space_of
from dbs_gym.world.state import State
from dbs_gym.world.views.local import BOUND, SECTORS, octant

NEAR_AT, FAR_AT, SHADOWS_AT, OWN_AT = (SECTORS * group for group in range(4))
WIDTH = OWN_AT + 2

_NEAR_M, _FAR_M, _SAMPLE_M = 30, 90, 6
_HEIGHT_M = 50.0
_BEYOND_RADIUS_M = 40.0
_CLIMBS_M = (0.0, 10.0, 20.0, 40.0, 80.0)
_HEADINGS = np.array(
    [(np.cos(angle), np.sin(angle)) for angle in (np.arange(SECTORS) + 0.5) * 2 * np.pi / SECTORS]
)


def roof_columns(state: State, threads: int) -> Singles:
    """(B, k, WIDTH), from a batched State."""
    view = np.empty((*state.drones.shape[:2], WIDTH), np.float32)

    def fill(first: int, last: int) -> None:
        for b in range(first, last):
            scenario = state.scenarios[b] if state.scenarios else state.scenario
            _fill(view, b, fixed_site(scenario), space_of(scenario), state.users, state.present, state.drones)

    over_batch(fill, len(view), threads)
    return view


@kernel
def _fill(
    view: Singles, b: int, site: Site, space: Airspace, users: Floats, present: Bools, drones: Floats
) -> None:
    work, probe, counts = new_workspace(LANES, 1, 0), np.empty((1, 3)), np.empty(SECTORS, np.float32)
    for j in range(drones.shape[1]):
        row, x, y, z = view[b, j], drones[b, j, 0], drones[b, j, 1], drones[b, j, 2]
        for s in range(SECTORS):
            row[NEAR_AT + s] = _in_units(_top_floor_m(space, x, y, s, 0, _NEAR_M) - z)
            row[FAR_AT + s] = _in_units(_top_floor_m(space, x, y, s, _NEAR_M, _FAR_M) - z)
        count = _pick_near(
            work, users[b], present[b], x, y, z * site.radio.radius_per_altitude + _BEYOND_RADIUS_M
        )
        _shadows(row, counts, work, count, site, drones[b], j)
        row[OWN_AT] = _in_units(z - floor_at(space, x, y))
        row[OWN_AT + 1] = _in_units(_climb_into_sight_m(probe, site, x, y, z))


@routine
def _in_units(height_m: float) -> float:
    return min(max(height_m / _HEIGHT_M, -BOUND), BOUND)


@routine
def _top_floor_m(space: Airspace, x: float, y: float, sector: int, from_m: int, to_m: int) -> float:
    """Along the middle of a sector. No roof's floor is narrower than the gap between two samples."""
    top_m = 0.0
    for along_m in range(from_m + _SAMPLE_M, to_m + 1, _SAMPLE_M):
        top_m = max(
            top_m, floor_at(space, x + along_m * _HEADINGS[sector, 0], y + along_m * _HEADINGS[sector, 1])
        )
    return top_m


@routine
def _pick_near(work: Workspace, users: Floats, present: Bools, x: float, y: float, radius: float) -> int:
    """The first LANES users within a radius stand for all: tracing more would double a step's cost."""
    near, count = work.users, 0
    for i in range(len(users)):
        near.x[count], near.y[count] = users[i, 0], users[i, 1]
        count += present[i] & ((users[i, 0] - x) ** 2 + (users[i, 1] - y) ** 2 <= radius * radius)
        if count == LANES:
            break
    for i in range(count, LANES):
        near.x[i] = near.y[i] = NOWHERE_M
    return count


@routine
def _shadows(
    row: Singles, counts: Singles, work: Workspace, count: int, site: Site, drones: Floats, j: int
) -> None:
    """In each sector, its users' mean loss beyond free space."""
    loss_db, x, y = work.links.power[0], drones[j, 0], drones[j, 1]
    measure(work.scratch.distance, work.users, x, y)
    shade(site.channel, loss_db, work.scratch, work.users, drones, j)
    for s in range(SECTORS):
        row[SHADOWS_AT + s] = counts[s] = 0
    for i in range(count):
        s = int(octant(f32(work.users.x[i] - x), f32(work.users.y[i] - y)))
        row[SHADOWS_AT + s] += max(loss_db[i], 0) / DEEPEST_SHADOW_DB
        counts[s] += 1
    for s in range(SECTORS):
        row[SHADOWS_AT + s] /= max(counts[s], 1)


@routine
def _climb_into_sight_m(probe: Floats, site: Site, x: float, y: float, z: float) -> float:
    """The least of a few climbs that brings the mast into sight, or twice the greatest."""
    for climb_m in _CLIMBS_M:
        probe[0, 0], probe[0, 1], probe[0, 2] = x, y, z + climb_m
        if clear_line(site.channel, site.gbs, nearest_mast(site.gbs, probe, 0), probe, 0):
            return climb_m
    return 2 * _CLIMBS_M[-1]
