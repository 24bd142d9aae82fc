"""Antennas: how much of a drone's power goes to each user, and whom the drone covers."""

import math
from typing import NamedTuple

import numpy as np

from dbs_gym.base.compiled import routine
from dbs_gym.physics.formulas import LOG2_PER_DB, drone_snr, from_db
from dbs_gym.physics.vector_math import angle_above_45_deg, exp2, f32, smaller
from dbs_gym.physics.workspace import Singles
from dbs_gym.scenario import Scenario

EDGE_MARGIN_M = 1e-3
SIDE_LOBES_DB = 30.0


class Antenna(NamedTuple):
    """The disc has an edge, the beam a pattern, and the isotropic antenna neither."""

    edge_per_altitude: float
    peak_log2: float
    fall_log2_per_rad2: float
    weakest_covering: float
    weakest_heard: float
    """What a covering drone must deliver for the fleet to know of a user."""


def antenna_of(scenario: Scenario, radius_per_altitude: float) -> Antenna:
    """A beam's gain is 10 log10(30000 / w²) − min(12 (φ / w)², 30) dB."""
    beam, width_deg = scenario.antenna == "beam", scenario.beamwidth_deg
    return Antenna(
        edge_per_altitude=radius_per_altitude if scenario.antenna == "disc" else math.inf,
        peak_log2=beam * math.log2(30_000 / width_deg**2),
        fall_log2_per_rad2=beam * 12 * LOG2_PER_DB / math.radians(width_deg) ** 2,
        weakest_covering=drone_snr(scenario.max_path_loss_db, scenario),
        weakest_heard=0.0 if scenario.antenna == "disc" else from_db(scenario.sinr_threshold_db),
    )


@routine
def radiate(antenna: Antenna, row: Singles, distance: Singles, altitude: float) -> None:
    """Apply the gain to the powers in `row`, and negate those of the users who are not covered.

    Keeping that in the sign spares every later loop a second array.
    """
    if antenna.fall_log2_per_rad2:
        for i in range(len(row)):
            off_axis = f32(math.pi / 4) - angle_above_45_deg(distance[i], f32(altitude))
            fall_log2 = f32(antenna.fall_log2_per_rad2) * off_axis * off_axis
            row[i] *= exp2(f32(antenna.peak_log2) - smaller(fall_log2, f32(SIDE_LOBES_DB * LOG2_PER_DB)))
    radius = altitude * antenna.edge_per_altitude
    edge = f32(radius + max(EDGE_MARGIN_M, radius * 4e-7))  # past 2 km, float32 loses the millimetre
    for i in range(len(row)):
        # An `if` here would become a masked store, which some processors take ten times as long over.
        row[i] = np.copysign(row[i], smaller(edge - distance[i], row[i] - f32(antenna.weakest_covering)))
