"""Steps 1 to 4 of the model: the power that reaches each user, and each drone's backhaul.

A millimetre decides who is inside a disc, so a coordinate is two float32s. Distances and powers are one.
"""

from typing import Any

import numpy as np

from dbs_gym.base.checks import Bools, Floats
from dbs_gym.base.compiled import routine, scalar
from dbs_gym.physics.antennas import radiate
from dbs_gym.physics.channels import clear_line, propagate
from dbs_gym.physics.formulas import shannon_bps
from dbs_gym.physics.radio import Radio
from dbs_gym.physics.site import Site
from dbs_gym.physics.vector_math import ONE, WIDEST_LOG2, ZERO, exp2, f32, larger, log2, smaller
from dbs_gym.physics.workspace import NOBODY, NOWHERE_M, Links, Scratch, Singles, Users, Workspace


@routine
def load_users(users: Users, positions: Floats, present: Bools, gbs: Floats, radio: Radio) -> None:
    """Take in a crowd, without fading."""
    flat, n = positions.reshape(-1), len(present)  # a stride that is known at compile time lets it vectorise
    for i in range(n):
        users.x[i], users.x_rest[i] = in_two(flat[2 * i])
        users.y[i], users.y_rest[i] = in_two(flat[2 * i + 1])
    for i in range(n):
        users.present[i] = f32(np.int32(present[i]))
        users.x[i] = larger(users.x[i], (f32(0.5) - users.present[i]) * f32(2 * NOWHERE_M))
    for i in range(n, len(users.x)):
        users.x[i] = NOWHERE_M
        users.y[i] = users.x_rest[i] = users.y_rest[i] = users.present[i] = ZERO
    for i in range(len(users.x)):
        users.gbs[i] = NOBODY
        users.gbs_power[i] = users.other_gbs_power[i] = ZERO
    for g in range(len(gbs)):
        _ground_to_user(users, users.fade, g, gbs[g, 0], gbs[g, 1], radio)
    for i in range(len(users.x)):
        users.fade[i] = ONE


@routine
def _ground_to_user(users: Users, row: Singles, g: int, x: float, y: float, radio: Radio) -> None:
    """P_G max(r, 1 m)^−α, from one more ground station. Within r_G, that is at least γ times the noise."""
    measure(row, users, x, y)
    for i in range(len(row)):
        row[i] = f32(radio.gbs_at_1_m_log2) - f32(radio.gbs_exponent) * log2(larger(row[i], ONE))
    for i in range(len(row)):
        power, best, chosen = exp2(larger(row[i], -WIDEST_LOG2)), users.gbs_power[i], users.gbs[i]
        covers = (power > best) & (power >= f32(radio.sinr_threshold))
        users.gbs[i] = max(chosen, np.int32(g) if covers else np.int32(NOBODY))  # spares a masked store
        users.other_gbs_power[i] += smaller(power, best)
        users.gbs_power[i] = larger(power, best)


@routine
def air_to_ground(work: Workspace, site: Site, drones: Floats, j: int) -> None:
    """The power of drone j at every user, negated where the drone does not cover the user."""
    fill_powers(work.links.power[j], work.users, work.scratch, site, drones, j)


@routine
def fill_powers(row: Singles, users: Users, scratch: Scratch, site: Site, drones: Floats, j: int) -> None:
    """`air_to_ground`, into any row."""
    measure(scratch.distance, users, drones[j, 0], drones[j, 1])
    propagate(site.channel, row, scratch, users, drones, j)
    radiate(site.antenna, row, scratch.distance, drones[j, 2])


@routine
def measure(distance: Singles, users: Users, x: float, y: float) -> None:
    """Each user's ground distance from a point."""
    (east, east_rest), (north, north_rest) = in_two(x), in_two(y)
    for i in range(len(distance)):
        dx = (users.x[i] - east) + (users.x_rest[i] - east_rest)
        dy = (users.y[i] - north) + (users.y_rest[i] - north_rest)
        distance[i] = np.sqrt(dx * dx + dy * dy)


@scalar
def in_two(coordinate: float) -> tuple[Any, Any]:
    """The nearest float32, and the rest."""
    return f32(coordinate), f32(coordinate - f32(coordinate))


@routine
def backhaul(links: Links, site: Site, drones: Floats) -> None:
    """Each station's capacity."""
    share_bands(links, site, drones)
    for j in range(len(drones)):
        band_hz = links.capacity_bps[j]
        capacity_bps = backhaul_bps(site, links.parent[j], band_hz, drones, j) if links.airborne[j] else 0.0
        links.capacity_bps[j], links.linked[j] = capacity_bps, capacity_bps > 0


@routine
def share_bands(links: Links, site: Site, drones: Floats) -> None:
    """The drones in the air that are nearest to a mast share its band equally.

    Each drone's band is left where its capacity will be.
    """
    k, gbs, radio = len(drones), site.gbs, site.radio
    for j in range(k):
        links.parent[j] = nearest_mast(gbs, drones, j)
    for g in range(len(gbs)):
        links.capacity_bps[k + g] = radio.gbs_capacity_bps
        sharing = 0
        for j in range(k):
            sharing += (links.parent[j] == g) & links.airborne[j]
        for j in range(k):
            if links.parent[j] == g:
                links.capacity_bps[j] = radio.backhaul_bandwidth_hz / max(sharing, 1)


@routine
def backhaul_bps(site: Site, g: int, band_hz: float, drones: Floats, j: int) -> float:
    """The capacity of drone j's link to ground station g, or 0 if it has none."""
    radio, range2 = site.radio, _range2(drones, j, site.gbs, g)
    snr = radio.backhaul_snr_hz_m2 / (band_hz * max(range2, 1e-4))
    near = snr >= radio.backhaul_threshold and range2 <= radio.backhaul_range_m2
    return shannon_bps(band_hz, snr) if near and clear_line(site.channel, site.gbs, g, drones, j) else 0.0


@scalar
def nearest_mast(gbs: Floats, drones: Floats, j: int) -> int:
    """The ground station that feeds drone j."""
    nearest = 0
    for g in range(1, len(gbs)):
        if _range2(drones, j, gbs, g) < _range2(drones, j, gbs, nearest):
            nearest = g
    return nearest


@scalar
def _range2(drones: Floats, j: int, gbs: Floats, g: int) -> float:
    return (drones[j, 0] - gbs[g, 0]) ** 2 + (drones[j, 1] - gbs[g, 1]) ** 2 + (drones[j, 2] - gbs[g, 2]) ** 2
