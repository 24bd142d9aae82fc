"""Steps 5 and 6 of the model: each user's best SINR, and the station that gives it."""

from typing import Any

import numpy as np

from dbs_gym.base.compiled import routine, scalar
from dbs_gym.physics.radio import Radio
from dbs_gym.physics.vector_math import ONE, ZERO, f32, i64, larger, log2_1p, smaller
from dbs_gym.physics.workspace import NOBODY, Links, Reception, Singles, Users


@routine
def associate(heard: Reception, users: Users, links: Links, radio: Radio) -> None:
    """Make each user a candidate of the station with the highest SINR, if that reaches the threshold."""
    hear_drones(heard, links)
    choose_stations(heard, users, len(links.linked), radio)
    find_efficiencies(heard)


@routine
def hear_nothing(heard: Reception) -> None:
    """Before any drone is added."""
    for i in range(len(heard.station)):
        heard.strongest[i] = heard.overlapping[i] = heard.beyond[i] = ZERO
        heard.station[i] = NOBODY


@routine
def hear_drone(heard: Reception, first: int, power: Singles, j: int) -> None:
    """Add one drone's powers at a run of users."""
    station, strongest = heard.station[first:], heard.strongest[first:]
    overlapping, beyond = heard.overlapping[first:], heard.beyond[first:]
    for i in range(len(power)):
        sums = station[i], strongest[i], overlapping[i], beyond[i]
        station[i], strongest[i], overlapping[i], beyond[i] = _hear(sums, power[i], j)


@routine
def hear_drones(heard: Reception, links: Links) -> None:
    """Sum the linked drones' powers at each user, and find the strongest that covers them."""
    hear_nothing(heard)
    waiting = i64(NOBODY)
    for j in range(len(links.linked)):
        if links.linked[j] and waiting == NOBODY:
            waiting = j
        elif links.linked[j]:
            _hear_two_drones(heard, links, waiting, j)
            waiting = i64(NOBODY)
    if waiting != NOBODY:
        _hear_two_drones(heard, links, waiting, waiting)


@routine
def _hear_two_drones(heard: Reception, links: Links, j: int, m: int) -> None:
    """Two at a time halves the loads and stores, which are most of this loop. m = j stands for none."""
    first, second, second_on = links.power[j], links.power[m], f32(m != j)
    for i in range(len(heard.station)):
        sums = heard.station[i], heard.strongest[i], heard.overlapping[i], heard.beyond[i]
        sums = _hear(_hear(sums, first[i], j), second_on * second[i], m)
        heard.station[i], heard.strongest[i], heard.overlapping[i], heard.beyond[i] = sums


@scalar
def _hear(sums: tuple[Any, ...], power: float, j: int) -> tuple[Any, ...]:
    """Of the covering drones, the strongest has the best SINR.

    The weaker ones are summed apart from it: subtracting it from a total would lose them to rounding.
    """
    station, strongest, overlapping, beyond = sums
    covering = larger(power, ZERO)
    # Drones come in rising order, so `max` picks the newcomer, and spares a slow masked store.
    station = max(station, np.int32(j) if covering > strongest else np.int32(NOBODY))
    overlapping += smaller(covering, strongest)
    return station, larger(covering, strongest), overlapping, beyond + (covering - power)


@routine
def choose_stations(heard: Reception, users: Users, n_drones: int, radio: Radio) -> None:
    """Between that drone and the strongest ground station."""
    for i in range(len(users.x)):
        drone, gbs, fade = heard.station[i], users.gbs[i], users.fade[i]
        background = ONE + users.other_gbs_power[i] + heard.overlapping[i]
        leaked = f32(radio.heard_beyond_disc) * heard.beyond[i]
        from_drone = heard.strongest[i] / (background + leaked + users.gbs_power[i])
        from_gbs = fade * users.gbs_power[i] / (background + heard.beyond[i] + heard.strongest[i])
        on_ground = (gbs != NOBODY) & (from_gbs > from_drone)
        sinr = users.present[i] * (from_gbs if on_ground else from_drone)
        station = np.int32(n_drones + gbs) if on_ground else drone
        heard.sinr[i] = sinr
        heard.station[i] = station if sinr >= f32(radio.sinr_threshold) else np.int32(NOBODY)


@routine
def find_efficiencies(heard: Reception) -> None:
    """Shannon's, in bit/s/Hz."""
    for i in range(len(heard.sinr)):
        heard.efficiency[i] = log2_1p(heard.sinr[i])
