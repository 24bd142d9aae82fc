"""Steps 5 and 6 of the model: each user's best SINR, and the station that gives it."""

import numpy as np

from dbs_gym.compiled import step
from dbs_gym.physics.radio import Radio
from dbs_gym.physics.vector_math import ONE, ZERO, f32, larger, log2_1p, smaller
from dbs_gym.physics.workspace import NOBODY, Links, Reception, Users


@step
def associate(heard: Reception, users: Users, links: Links, radio: Radio) -> None:
    """Make each user a candidate of the station with the highest SINR, if that reaches the threshold."""
    for i in range(len(users.x)):
        heard.strongest[i] = heard.overlapping[i] = heard.beyond[i] = ZERO
        heard.station[i] = NOBODY
    for j in range(len(links.linked)):
        if links.linked[j]:
            _hear_drone(heard, links, j)
    _choose_station(heard, users, len(links.linked), radio)
    for i in range(len(users.x)):
        heard.efficiency[i] = log2_1p(heard.sinr[i])


@step
def _hear_drone(heard: Reception, links: Links, j: int) -> None:
    """Of the covering drones, the strongest has the best SINR.

    The weaker ones are summed apart from it: subtracting it from a total would lose them to rounding.
    """
    powers = links.power[j]
    for i in range(len(powers)):
        power, best, covering = powers[i], heard.strongest[i], larger(powers[i], ZERO)
        # Drones come in rising order, so `max` picks the newcomer, and spares a slow masked store.
        heard.station[i] = max(heard.station[i], np.int32(j) if covering > best else np.int32(NOBODY))
        heard.strongest[i] = larger(covering, best)
        heard.overlapping[i] += smaller(covering, best)
        heard.beyond[i] += covering - power


@step
def _choose_station(heard: Reception, users: Users, n_drones: int, radio: Radio) -> None:
    for i in range(len(users.x)):
        drone, gbs, fade = heard.station[i], users.gbs[i], users.fade[i]
        background = ONE + users.other_gbs_power[i] + heard.overlapping[i]
        leaked = f32(radio.heard_beyond_disc) * heard.beyond[i]
        from_drone = heard.strongest[i] / (background + leaked + users.gbs_power[i])
        from_gbs = fade * users.gbs_power[i] / (background + heard.beyond[i] + heard.strongest[i])
        on_ground = (gbs != NOBODY) & (from_gbs > from_drone)
        sinr = from_gbs if on_ground else from_drone
        station = np.int32(n_drones + gbs) if on_ground else drone
        heard.sinr[i] = sinr
        heard.station[i] = station if sinr >= f32(radio.sinr_threshold) else np.int32(NOBODY)
