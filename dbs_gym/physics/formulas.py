"""The model's single formulas. Each takes numbers or arrays, and broadcasts."""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dbs_gym.base.checks import Floats, floats
from dbs_gym.base.compiled import scalar
from dbs_gym.errors import InputError
from dbs_gym.scenario import ENVIRONMENTS, Environment, Scenario, checked_environment

SPEED_OF_LIGHT_M_S = 299_792_458.0
BACKHAUL_LOSS_AT_1_M_DB = 61.4
LOG2_PER_DB = math.log2(10) / 10

DEFAULT = Scenario()


def from_db(level_db: Any) -> Any:
    """A level in dB as a ratio, or one in dBm as milliwatts."""
    return 10 ** (level_db / 10)


def noise_mw(bandwidth_hz: Any, scenario: Scenario) -> Any:
    """Thermal noise in a band: B N0."""
    return bandwidth_hz * from_db(scenario.noise_dbm_per_hz)


def drone_snr(loss_db: Any, scenario: Scenario) -> Any:
    """A drone's power after a loss, as a multiple of the noise."""
    return from_db(scenario.drone_power_dbm - loss_db) / noise_mw(scenario.bandwidth_hz, scenario)


def environment_of(source: Scenario | str | Environment) -> Environment:
    """a, b, η_LoS and η_NLoS."""
    environment = source.environment if isinstance(source, Scenario) else checked_environment(source)
    return ENVIRONMENTS[environment] if isinstance(environment, str) else environment


def los_probability(distance_m: ArrayLike, altitude_m: ArrayLike, scenario: Scenario = DEFAULT) -> Floats:
    """Chance of line of sight over a ground distance: 1 / (1 + a exp(−b (θ − a))), θ in degrees."""
    elevation = np.arctan2(magnitude("altitude_m", altitude_m), magnitude("distance_m", distance_m))
    return _los_at(np.degrees(elevation), environment_of(scenario))


def path_loss_db(distance_m: ArrayLike, altitude_m: ArrayLike, scenario: Scenario = DEFAULT) -> Floats:
    """Mean air-to-ground loss: 20 log10(4π f d / c) + P η_LoS + (1 − P) η_NLoS."""
    _, _, los_db, nlos_db = environment_of(scenario)
    los = los_probability(distance_m, altitude_m, scenario)
    return free_space_loss_db(np.hypot(distance_m, altitude_m), scenario) + los * los_db + (1 - los) * nlos_db


def free_space_loss_db(range_m: Any, scenario: Scenario) -> Any:
    """20 log10(4π f d / c)."""
    return 20 * np.log10(4 * np.pi * scenario.carrier_hz * range_m / SPEED_OF_LIGHT_M_S)


def optimal_elevation_deg(environment: Scenario | str | Environment = "urban") -> float:
    """θ_opt: the elevation at a disc's edge that gives the widest disc for a given path loss."""
    return _optimal_elevation_deg(environment_of(environment))


def coverage_radius_m(altitude_m: ArrayLike, scenario: Scenario = DEFAULT) -> Floats:
    """Radius of a drone's disc: h / tan θ_opt. Without a disc it is h tan(w / 2), and covers nothing."""
    disc = scenario.antenna == "disc"
    edge_deg = optimal_elevation_deg(scenario) if disc else 90 - scenario.beamwidth_deg / 2
    return magnitude("altitude_m", altitude_m) / math.tan(math.radians(edge_deg))


def altitude_for_radius_m(radius_m: ArrayLike, scenario: Scenario = DEFAULT) -> Floats:
    """The allowed altitude whose disc is nearest to a radius: clip(R tan θ_opt, h_min, h_max)."""
    altitude_m = magnitude("radius_m", radius_m) / coverage_radius_m(1.0, scenario)
    return np.clip(altitude_m, *scenario.altitude_range)


def gbs_radius_m(scenario: Scenario = DEFAULT) -> float:
    """r_G, where a ground station's SNR falls to the threshold: (P_G / (γ B N0))^(1/α)."""
    margin = from_db(scenario.gbs_power_dbm - scenario.sinr_threshold_db)
    return (margin / noise_mw(scenario.bandwidth_hz, scenario)) ** (1 / scenario.gbs_path_loss_exponent)


def backhaul_capacity_bps(
    distance_m: ArrayLike, bandwidth_hz: ArrayLike, scenario: Scenario = DEFAULT
) -> Floats:
    """Shannon capacity of the mmWave link to a drone at a 3D distance: W log2(1 + SNR)."""
    band = magnitude("bandwidth_hz", bandwidth_hz)
    snr = backhaul_snr_hz_m2(scenario) / (band * magnitude("distance_m", distance_m) ** 2)
    return shannon_bps(band, snr)


def backhaul_range_m(bandwidth_hz: ArrayLike, scenario: Scenario = DEFAULT) -> Floats:
    """The farthest 3D distance at which a drone is linked: SNR ≥ γ_bk and loss ≤ L_max."""
    band = magnitude("bandwidth_hz", bandwidth_hz)
    by_snr = backhaul_snr_hz_m2(scenario) / (band * from_db(scenario.backhaul_threshold_db))
    return np.sqrt(np.minimum(by_snr, from_db(scenario.max_path_loss_db - BACKHAUL_LOSS_AT_1_M_DB)))


def backhaul_snr_hz_m2(scenario: Scenario) -> float:
    """The backhaul's SNR at 1 m in 1 Hz. It falls with the band and the square of the distance."""
    return from_db(scenario.backhaul_power_dbm - BACKHAUL_LOSS_AT_1_M_DB) / noise_mw(1, scenario)


@scalar
def shannon_bps(bandwidth_hz: Any, snr: Any) -> Any:
    """W log2(1 + SNR)."""
    return bandwidth_hz * np.log2(1 + snr)


def magnitude(name: str, value: ArrayLike) -> Floats:
    """`value` as an array of finite numbers, none of them negative."""
    array = floats(name, value)
    bad = array[~((array >= 0) & (array < np.inf))]
    if bad.size:
        raise InputError(f"{name} must be finite and at least 0, not {bad[0]}")
    return array


def _los_at(elevation_deg: Any, environment: Environment) -> Any:
    a, b, _, _ = environment
    return 1 / (1 + a * np.exp(np.minimum(-b * (elevation_deg - a), 700)))


@functools.cache
def _optimal_elevation_deg(environment: Environment) -> float:
    from scipy.optimize import brentq  # a third of the start-up time, if it is imported above

    _, b, los_db, nlos_db = environment

    def slope(elevation_deg: float) -> float:
        """Of the loss at a fixed ground distance, in dB a degree."""
        los = _los_at(elevation_deg, environment)
        by_range = math.pi / (9 * math.log(10)) * math.tan(math.radians(elevation_deg))
        return by_range + b * (los_db - nlos_db) * los * (1 - los)

    # A grid finds the right dip first: `high_rise` has a second, worse, one at 6.67°.
    grid = np.linspace(0, 89.99, 9000)
    loss_db = (los_db - nlos_db) * _los_at(grid, environment) - 20 * np.log10(np.cos(np.radians(grid)))
    best = int(np.argmin(loss_db))
    if not 0 < best < len(grid) - 1:
        raise InputError(f"the environment {environment} has no optimal elevation between 0° and 90°")
    return float(brentq(slope, grid[best - 1], grid[best + 1], xtol=1e-14))
