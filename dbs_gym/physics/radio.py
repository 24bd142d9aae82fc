"""A scenario as the kernels want it: linear units, with powers as multiples of the noise B N0."""

import functools
import math
from typing import NamedTuple

from dbs_gym.base.checks import Floats, read_only
from dbs_gym.physics.formulas import (
    BACKHAUL_LOSS_AT_1_M_DB,
    backhaul_snr_hz_m2,
    coverage_radius_m,
    environment_of,
    free_space_loss_db,
    from_db,
    noise_mw,
)
from dbs_gym.scenario import Scenario

LOG2_PER_DB = math.log2(10) / 10


class Radio(NamedTuple):
    """Floats only, so that it can travel as a plain tuple."""

    drone_nlos_at_1_m: float
    los_gain_log2: float
    nlos_odds_log2_at_45_deg: float
    nlos_odds_log2_per_rad: float
    weakest_covering: float
    radius_per_altitude: float
    heard_beyond_disc: float
    gbs_at_1_m_log2: float
    gbs_exponent: float
    gbs_capacity_bps: float
    backhaul_snr_hz_m2: float
    backhaul_bandwidth_hz: float
    backhaul_threshold: float
    backhaul_range_m2: float
    sinr_threshold: float
    bandwidth_hz: float
    min_rate_bps: float


@functools.lru_cache(maxsize=256)
def radio_of(scenario: Scenario) -> tuple[Radio, Floats]:
    """The scenario's constants, and its ground stations."""
    a, b, los_db, nlos_db = environment_of(scenario)
    noise = noise_mw(scenario.bandwidth_hz, scenario)
    drone_power = from_db(scenario.drone_power_dbm) / noise
    radio = Radio(
        drone_nlos_at_1_m=float(drone_power / from_db(free_space_loss_db(1, scenario) + nlos_db)),
        los_gain_log2=(nlos_db - los_db) * LOG2_PER_DB,
        nlos_odds_log2_at_45_deg=math.log2(a) - b * (45 - a) / math.log(2),
        nlos_odds_log2_per_rad=-math.degrees(b) / math.log(2),
        weakest_covering=drone_power / from_db(scenario.max_path_loss_db),
        radius_per_altitude=float(coverage_radius_m(1.0, scenario)),
        heard_beyond_disc=float(scenario.interference == "full"),
        gbs_at_1_m_log2=math.log2(from_db(scenario.gbs_power_dbm) / noise),
        gbs_exponent=scenario.gbs_path_loss_exponent,
        gbs_capacity_bps=scenario.gbs_capacity_bps,
        backhaul_snr_hz_m2=backhaul_snr_hz_m2(scenario),
        backhaul_bandwidth_hz=scenario.backhaul_bandwidth_hz,
        backhaul_threshold=from_db(scenario.backhaul_threshold_db),
        backhaul_range_m2=from_db(scenario.max_path_loss_db - BACKHAUL_LOSS_AT_1_M_DB),
        sinr_threshold=from_db(scenario.sinr_threshold_db),
        bandwidth_hz=scenario.bandwidth_hz,
        min_rate_bps=scenario.min_rate_bps,
    )
    return radio, read_only(scenario.ground_stations)
