"""The constants of the steps that follow the channel and the antenna. `site` makes them from a scenario."""

from typing import NamedTuple


class Radio(NamedTuple):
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
