"""Figures that follow from a layout and do not feed back into its rates."""

import numpy as np
from numpy.typing import ArrayLike

from dbs_gym.base.checks import Floats, user_positions, whole
from dbs_gym.base.limits import check_size
from dbs_gym.physics.batch import drone_positions, evaluate
from dbs_gym.physics.formulas import DEFAULT, from_db, magnitude, noise_mw
from dbs_gym.physics.links import effective_loss_db
from dbs_gym.scenario import Scenario


def required_power_mw(
    loss_db: ArrayLike,
    interference_mw: ArrayLike,
    bandwidth_hz: ArrayLike,
    rate_bps: ArrayLike,
    scenario: Scenario = DEFAULT,
) -> Floats:
    """The power that gives one user a rate in a band: 10^(L/10) (I + B N0) (2^(c/B) − 1)."""
    band = magnitude("bandwidth_hz", bandwidth_hz)
    disturbance_mw = magnitude("interference_mw", interference_mw) + noise_mw(band, scenario)
    sinr = np.exp2(magnitude("rate_bps", rate_bps) / band) - 1
    return from_db(magnitude("loss_db", loss_db)) * disturbance_mw * sinr


def required_drone_power_mw(users: ArrayLike, drones: ArrayLike, scenario: Scenario = DEFAULT) -> Floats:
    """`required_power_mw` summed over each drone's users, at the rates and bands that they have."""
    crowd, fleet = user_positions(users), drone_positions(drones)
    result = evaluate(crowd, fleet, scenario.replace(fading=False))
    served = (result.serving >= 0) & (result.serving < len(fleet))
    drone, sinr, rate = result.serving[served], from_db(result.sinr_db[served]), result.rate[served]
    loss_db = effective_loss_db(crowd, fleet, scenario)[served, drone]
    disturbance_mw = from_db(scenario.drone_power_dbm - loss_db) / sinr
    interference_mw = np.maximum(disturbance_mw - noise_mw(scenario.bandwidth_hz, scenario), 0)
    power_mw = required_power_mw(loss_db, interference_mw, rate / np.log2(1 + sinr), rate, scenario)
    return np.bincount(drone, power_mw, minlength=len(fleet)).astype(np.float64)


def sinr_map_db(drones: ArrayLike, scenario: Scenario = DEFAULT, resolution: int = 200) -> Floats:
    """The best SINR, without fading, at the centres of a square grid of cells; indexed [y, x]."""
    check_size(whole("resolution", resolution, 1) ** 2, 0)
    centres = (np.arange(resolution) + 0.5) / resolution
    points = np.stack(np.meshgrid(centres, centres), axis=-1).reshape(-1, 2) * scenario.area
    sinr_db = evaluate(points, drones, scenario.replace(fading=False)).sinr_db
    return sinr_db.reshape(*sinr_db.shape[:-1], resolution, resolution)
