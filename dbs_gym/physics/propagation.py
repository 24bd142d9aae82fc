"""Steps 1 to 4 of the model: the power that reaches each user, and each drone's backhaul.

Distances are float64, since a millimetre decides who is inside a disc; powers are float32.
"""

import numpy as np

from dbs_gym.base.checks import Bools, Floats
from dbs_gym.base.compiled import routine, scalar
from dbs_gym.physics.formulas import shannon_bps
from dbs_gym.physics.radio import Radio
from dbs_gym.physics.vector_math import ONE, ZERO, atan, exp2, f32, larger, log2, smaller
from dbs_gym.physics.workspace import NOBODY, NOWHERE_M, Links, Singles, Users

EDGE_MARGIN_M = 1e-3

_WIDEST_LOG2 = f32(80)
"""Keeps `exp2` in its range, and later products clear of denormals, which are slow."""


@routine
def load_users(users: Users, positions: Floats, present: Bools, gbs: Floats, radio: Radio) -> None:
    """Take in a crowd, without fading."""
    flat = positions.reshape(-1)  # a stride that is known at compile time lets the loop vectorise
    for i in range(len(present)):
        x, y = flat[2 * i], flat[2 * i + 1]
        users.x[i] = x if present[i] else NOWHERE_M
        users.y[i] = y
    for i in range(len(present), len(users.x)):
        users.x[i] = users.y[i] = NOWHERE_M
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
    for i in range(len(row)):
        row[i] = (users.x[i] - x) ** 2 + (users.y[i] - y) ** 2
    for i in range(len(row)):
        row[i] = f32(radio.gbs_at_1_m_log2) - f32(radio.gbs_exponent / 2) * log2(larger(row[i], ONE))
    for i in range(len(row)):
        power, best, chosen = exp2(larger(row[i], -_WIDEST_LOG2)), users.gbs_power[i], users.gbs[i]
        users.gbs[i] = np.int32(g) if (power > best) & (power >= f32(radio.sinr_threshold)) else chosen
        users.other_gbs_power[i] += smaller(power, best)
        users.gbs_power[i] = larger(power, best)


@routine
def air_to_ground(links: Links, users: Users, drones: Floats, j: int, radio: Radio) -> None:
    """The power of drone j at every user, negated where the drone does not cover the user.

    One loop would be a chain of 60 dependent instructions. In short loops the processor overlaps
    many users, which is twice as fast. `row` holds each stage's result in turn.
    """
    x, y, altitude = drones[j, 0], drones[j, 1], f32(drones[j, 2])
    radius2 = (drones[j, 2] * radio.radius_per_altitude + EDGE_MARGIN_M) ** 2
    row, distance2 = links.power[j], links.distance2
    for i in range(len(row)):
        exact = (users.x[i] - x) ** 2 + (users.y[i] - y) ** 2
        distance2[i] = f32(exact) if exact <= radius2 else -f32(exact)
        row[i] = np.sqrt(f32(exact))
    for i in range(len(row)):
        row[i] = _nlos_odds_log2(atan(_tan_above_45_deg(row[i], altitude)), radio)
    for i in range(len(row)):
        row[i] = f32(radio.los_gain_log2) / (ONE + exp2(row[i]))
    for i in range(len(row)):
        power = f32(radio.drone_nlos_at_1_m) / (abs(distance2[i]) + altitude * altitude) * exp2(row[i])
        covered = (distance2[i] >= ZERO) & (power >= f32(radio.weakest_covering))
        row[i] = power if covered else -power


@scalar
def _tan_above_45_deg(distance: float, altitude: float) -> float:
    """tan(θ − 45°), which unlike tan θ stays within ±1."""
    return (altitude - distance) / (altitude + distance)


@scalar
def _nlos_odds_log2(above_45_deg_rad: float, radio: Radio) -> float:
    """log2 of a exp(−b (θ − a)); the chance of line of sight is 1 / (1 + odds)."""
    odds_log2 = f32(radio.nlos_odds_log2_at_45_deg) + f32(radio.nlos_odds_log2_per_rad) * above_45_deg_rad
    return smaller(larger(odds_log2, -_WIDEST_LOG2), _WIDEST_LOG2)


@routine
def backhaul(links: Links, drones: Floats, gbs: Floats, radio: Radio) -> None:
    """Each station's capacity. The drones nearest to a ground station share its band equally."""
    k = len(drones)
    for j in range(k):
        links.parent[j] = 0
        for g in range(1, len(gbs)):
            if _range2(drones, j, gbs, g) < _range2(drones, j, gbs, links.parent[j]):
                links.parent[j] = g
    for g in range(len(gbs)):
        links.capacity_bps[k + g] = radio.gbs_capacity_bps
        sharing = 0
        for j in range(k):
            sharing += links.parent[j] == g
        band = radio.backhaul_bandwidth_hz / sharing
        for j in range(k):
            if links.parent[j] == g:
                range2 = _range2(drones, j, gbs, g)
                snr = radio.backhaul_snr_hz_m2 / (band * range2)
                links.linked[j] = snr >= radio.backhaul_threshold and range2 <= radio.backhaul_range_m2
                links.capacity_bps[j] = shannon_bps(band, snr) if links.linked[j] else 0.0


@scalar
def _range2(drones: Floats, j: int, gbs: Floats, g: int) -> float:
    return (drones[j, 0] - gbs[g, 0]) ** 2 + (drones[j, 1] - gbs[g, 1]) ** 2 + drones[j, 2] ** 2
