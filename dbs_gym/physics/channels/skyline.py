"""A city's channel: free space in sight of the drone, and a loss that grows with the depth of a shadow."""

import math
from typing import NamedTuple

import numpy as np

from dbs_gym.base.checks import Floats
from dbs_gym.base.compiled import routine, scalar
from dbs_gym.cities.sight import in_sight
from dbs_gym.physics.channels.rays import USER_HEIGHT_M, aim, trace_skylines
from dbs_gym.physics.channels.roofs import Roofs, roofs_of
from dbs_gym.physics.formulas import LOG2_PER_DB, drone_snr, free_space_loss_db
from dbs_gym.physics.vector_math import ONE, ZERO, angle_above_45_deg, exp2, f32, i64, larger, smaller
from dbs_gym.physics.workspace import Scratch, Singles, Users
from dbs_gym.scenario import WALLS, Scenario

IN_SIGHT_DB = -0.5
DEEPEST_SHADOW_DB = 30.0


class Skyline(NamedTuple):
    roofs: Roofs
    heights: Singles
    free_at_1_m: float
    edge_db: float  # s0
    db_per_root_rad: float  # s1, for a depth in radians


def skyline(scenario: Scenario) -> Skyline:
    """The channel of the scenario's city and walls."""
    assert scenario.city is not None
    s0, s1 = WALLS[scenario.walls] if isinstance(scenario.walls, str) else scenario.walls
    free_at_1_m = float(drone_snr(free_space_loss_db(1, scenario), scenario))
    return Skyline(
        roofs_of(scenario.city), scenario.city.heights, free_at_1_m, s0, s1 * math.sqrt(math.degrees(1))
    )


@routine
def propagate(channel: Skyline, row: Singles, scratch: Scratch, users: Users, drones: Floats, j: int) -> None:
    aim(scratch, users, i64(0), len(row), drones, j)
    shade(channel, row, scratch, users)
    rise, distance = f32(drones[j, 2] - USER_HEIGHT_M), scratch.distance
    for i in range(len(row)):
        range2 = larger(distance[i] * distance[i] + rise * rise, f32(1e-4))
        row[i] = f32(channel.free_at_1_m) / range2 * exp2(row[i] * f32(-LOG2_PER_DB))


@routine
def shade(channel: Skyline, row: Singles, scratch: Scratch, users: Users) -> None:
    """Each user's loss beyond free space in dB, towards the drone that they are aimed at."""
    trace_skylines(row, channel.roofs, users, scratch)
    for i in range(len(row)):
        depth_rad = angle_above_45_deg(ONE, row[i]) - angle_above_45_deg(
            scratch.distance[i], scratch.aims[2, i]
        )
        row[i] = _shadow_db(depth_rad, channel) if row[i] > ZERO else f32(IN_SIGHT_DB)


@scalar
def _shadow_db(depth_rad: float, channel: Skyline) -> float:
    """min(s0 + s1 √δ, 30 dB)."""
    loss_db = f32(channel.edge_db) + f32(channel.db_per_root_rad) * np.sqrt(larger(depth_rad, ZERO))
    return smaller(loss_db, f32(DEEPEST_SHADOW_DB))


@routine
def fetch(channel: Skyline, scratch: Scratch, n_links: int) -> None:
    """Read a small city into the processor's cache in one sweep, and not as the rays come upon it."""
    cells, seen = channel.roofs.cells, np.uint32(0)
    for line in range(len(cells) // 16 if len(cells) < 32 * n_links else 0):
        seen ^= cells[16 * line]
    scratch.fetched[0] = seen


@routine
def clear_line(channel: Skyline, gbs: Floats, g: int, drones: Floats, j: int) -> bool:
    roofs = channel.roofs
    return in_sight(
        channel.heights,
        roofs.cell_m,
        gbs[g, 0],
        gbs[g, 1],
        gbs[g, 2],
        drones[j, 0],
        drones[j, 1],
        drones[j, 2],
        roofs.tallest_m,
    )
