"""Moves under the paper's overlap rule, at a cost that follows a drone's load and not N × k.

A move changes only the users in the drone's old and new discs. They go through the model's steps as a small
layout of their own, with the drones that reach them, and only their stations admit again.

Two small effects wait for the next `begin_moves`: that of a far drone on a ground station's users, and that
of a drone that changes its ground station on the others' bands. Check a final layout with `evaluate`.
"""

from typing import NamedTuple

import numpy as np

from dbs_gym.base.checks import Floats, Ints
from dbs_gym.base.compiled import allocating, routine, scalar
from dbs_gym.physics.association import choose_stations, find_efficiencies, hear_drones
from dbs_gym.physics.layout import load_everyone
from dbs_gym.physics.moves.ledger import Ledger, book, open_ledger, readmit, totals_with
from dbs_gym.physics.moves.patches import Patches, find_users
from dbs_gym.physics.propagation import backhaul_bps, fill_powers, in_two, nearest_mast
from dbs_gym.physics.site import Site
from dbs_gym.physics.vector_math import ONE, ZERO, f32, i64, larger
from dbs_gym.physics.workspace import NOBODY, Singles, Workspace, narrowed

_HOPELESS = 8.0
"""A user whose ground station falls short of the threshold by this factor is not kept in view of it."""
_FAR_RADII, _FAR_M = 2.0, 30.0
_EDGE_M = 0.01
_GBS, _GBS_POWER, _OTHER_GBS_POWER, _FROM_DRONES, _TRIED_FROM_DRONES = range(5)
_MARK, _N_FOUND, _N_STATIONS, _PARENT = range(4)


class NearbyCrowd(NamedTuple):
    users: Floats
    site: Site
    patches: Patches


class NearbyMoves(NamedTuple):
    serving: Ints
    crowd: NearbyCrowd
    work: Workspace  # for the small layout
    ledger: Ledger
    levels: Singles  # (5, N): each user's ground station and powers
    discs: Floats  # (k + G, 4): x, y, radius and altitude; for a ground station, the users in its view
    parent: Ints
    circles: Floats  # that the move on trial touches
    near: Floats  # the small layout's drones, the moved one first
    trial: Ints


@allocating
def begin_moves(crowd: NearbyCrowd, drones: Floats) -> NearbyMoves:
    users, site, k = crowd.users, crowd.site, len(drones)
    work = load_everyone(site, users, drones)
    ledger, heard, ground = open_ledger(work, site, drones), work.reception, work.users
    levels, discs = np.empty((5, len(ground.x)), np.float32), np.empty((k + len(site.gbs), 4))
    parent, trial = np.empty(k, np.int64), np.empty(4, np.int64)
    for j in range(k):
        _set_disc(discs[j], drones[j, 0], drones[j, 1], drones[j, 2], site)
        parent[j] = work.links.parent[j]
    for g in range(len(site.gbs)):
        _set_disc(discs[k + g], site.gbs[g, 0], site.gbs[g, 1], 0.0, site)
    for i in range(len(users)):
        from_drones, g = heard.strongest[i] + heard.overlapping[i] + heard.beyond[i], ground.gbs[i]
        in_view = g != NOBODY and ground.gbs_power[i] * _HOPELESS >= site.radio.sinr_threshold * from_drones
        levels[_GBS, i], levels[_FROM_DRONES, i] = g if in_view else NOBODY, from_drones
        levels[_GBS_POWER, i], levels[_OTHER_GBS_POWER, i] = ground.gbs_power[i], ground.other_gbs_power[i]
        if in_view:
            discs[k + g, 2] = max(discs[k + g, 2], _gap(discs[k + g], users[i, 0], users[i, 1]) + _EDGE_M)
    for i in range(len(ground.x)):  # the small layout is padded with whatever lies here
        ground.present[i], levels[_TRIED_FROM_DRONES, i] = ONE, ZERO
    trial[_MARK] = 0
    return NearbyMoves(
        ledger.serving,
        crowd,
        work,
        ledger,
        levels,
        discs,
        parent,
        np.empty((len(site.gbs) + 2, 4)),
        np.empty((k + 1, 3)),
        trial,
    )


@routine
def try_move(moves: NearbyMoves, drones: Floats, j: int) -> tuple[float, float, float]:
    crowd, ledger, trial = moves.crowd, moves.ledger, moves.trial
    trial[_MARK] += 1
    n_circles, circles, n = _touch(moves, drones, j), moves.circles, i64(0)
    together = _gap(circles[0], circles[1, 0], circles[1, 1]) < circles[0, 2]
    for c in range(i64(together), n_circles):
        also = circles[0 if together and c == 1 else c]
        n = find_users(
            ledger.found, n, ledger.marks, trial[_MARK], crowd.patches, crowd.users, circles[c], also
        )
    n_near, n_stations = _pick_stations(moves, drones, j, n_circles)
    _associate_found(moves, j, n, n_near, n_circles > 2)
    readmit(ledger, moves.work, crowd.site.radio, n, n_near, n_stations, len(drones), trial[_MARK])
    trial[_N_FOUND], trial[_N_STATIONS] = n, n_stations
    return totals_with(ledger, n_stations, len(crowd.users))


@routine
def end_move(moves: NearbyMoves, kept: bool) -> None:
    if kept:
        ledger, j, n = moves.ledger, moves.ledger.stations[0], moves.trial[_N_FOUND]
        book(ledger, moves.work, n, moves.trial[_N_STATIONS])
        _set_disc(moves.discs[j], moves.near[0, 0], moves.near[0, 1], moves.near[0, 2], moves.crowd.site)
        moves.parent[j] = moves.trial[_PARENT]
        for m in range(n):
            moves.levels[_FROM_DRONES, ledger.found[m]] = moves.levels[_TRIED_FROM_DRONES, m]


@scalar
def _set_disc(disc: Floats, x: float, y: float, altitude: float, site: Site) -> None:
    disc[0], disc[1], disc[2], disc[3] = x, y, altitude * site.radio.radius_per_altitude + _EDGE_M, altitude


@scalar
def _gap(circle: Floats, x: float, y: float) -> float:
    return np.sqrt((circle[0] - x) ** 2 + (circle[1] - y) ** 2)


@routine
def _touch(moves: NearbyMoves, drones: Floats, j: int) -> int:
    """Count the circles: the old disc, the new one, and the views of ground stations that feel it."""
    circles, old, new = moves.circles, moves.discs[j], moves.circles[1]
    _set_disc(circles[0], old[0], old[1], old[3], moves.crowd.site)
    _set_disc(new, drones[j, 0], drones[j, 1], drones[j, 2], moves.crowd.site)
    x, y, reach, count = new[0], new[1], _FAR_RADII * max(old[2], new[2]) + _FAR_M, 2
    for s in range(len(drones), len(moves.discs)):
        view = moves.discs[s]
        if view[2] > _EDGE_M and min(_gap(view, old[0], old[1]), _gap(view, x, y)) < view[2] + reach:
            circles[count, 0], circles[count, 1], circles[count, 2] = view[0], view[1], view[2]
            count += 1
    return count


@routine
def _pick_stations(moves: NearbyMoves, drones: Floats, j: int, n_circles: int) -> tuple[int, int]:
    """List the stations that reach into the circles. Returns how many are drones, and how many in all."""
    ledger, site, k = moves.ledger, moves.crowd.site, len(drones)
    g, sharing = nearest_mast(site.gbs, drones, j), 1
    for other in range(k):
        sharing += (moves.parent[other] == g) & (other != j)
    moves.trial[_PARENT], ledger.stations[0], n_near, count = g, j, 1, 1
    for s in range(len(moves.discs)):
        disc, reaches = moves.discs[s], False
        for c in range(n_circles):
            circle = moves.circles[c]
            reaches |= (circle[0] - disc[0]) ** 2 + (circle[1] - disc[1]) ** 2 <= (circle[2] + disc[2]) ** 2
        ledger.stations[count] = s
        count += reaches & (s != j)
        n_near = count if s < k else n_near
    for m in range(count):
        ledger.tried_capacity_bps[m] = ledger.capacity_bps[ledger.stations[m]]
    ledger.tried_capacity_bps[0] = backhaul_bps(
        site, g, site.radio.backhaul_bandwidth_hz / sharing, drones, j
    )
    for m in range(n_near):
        for axis in range(3):
            moves.near[m, axis] = drones[ledger.stations[m], axis]
    return n_near, count


@routine
def _associate_found(moves: NearbyMoves, j: int, n: int, n_near: int, near_ground: bool) -> None:
    """Steps 1 to 6 on the small layout. Far drones enter only as what a ground station's users hear."""
    site, ledger, levels, width = moves.crowd.site, moves.ledger, moves.levels, -(-n // 32) * 32
    users, links, scratch, heard = narrowed(moves.work, width, n_near)
    from_drones = levels[_TRIED_FROM_DRONES]
    for m in range(n):
        i = np.uint64(ledger.found[m])
        users.x[m], users.x_rest[m] = in_two(moves.crowd.users[i, 0])
        users.y[m], users.y_rest[m] = in_two(moves.crowd.users[i, 1])
        users.gbs[m] = levels[_GBS, i]
        users.gbs_power[m], users.other_gbs_power[m] = levels[_GBS_POWER, i], levels[_OTHER_GBS_POWER, i]
        from_drones[m] = levels[_FROM_DRONES, i]
    old, last = moves.discs[j], len(moves.near) - 1
    moves.near[last, 0], moves.near[last, 1], moves.near[last, 2] = old[0], old[1], old[3]
    for m in range(n_near + near_ground):  # the last of them is the moved drone where it was
        row = links.power[m][:width] if m < n_near else heard.sinr
        fill_powers(row, users, scratch, site, moves.near, m if m < n_near else last)
    for m in range(n_near):
        links.linked[m] = ledger.tried_capacity_bps[m] > 0
    if near_ground:
        was_on, is_on, row = f32(ledger.capacity_bps[j] > 0), f32(links.linked[0]), links.power[0]
        for m in range(width):
            from_drones[m] += is_on * abs(row[m]) - was_on * abs(heard.sinr[m])
    hear_drones(heard, links)
    for m in range(width):
        heard.beyond[m] = larger(from_drones[m] - heard.strongest[m] - heard.overlapping[m], ZERO)
    choose_stations(heard, users, n_near, site.radio)
    find_efficiencies(heard)
