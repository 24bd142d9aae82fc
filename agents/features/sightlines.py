"""How the shadows lie around a drone: whom one would see better or worse from a little way off.

This is the map's geometry alone. No user is given a station or a rate from those points.
"""

import numpy as np

from agents.arrays import ONE, Bools, Floats, Ints, Singles, f32
from agents.features.polar import DIRECTIONS
from agents.view import View
from dbs_gym import Scenario
from dbs_gym.toolkit.kernels import Site, kernel, load_layout, log2, new_workspace, over_layouts, routine

OWN, UNSERVED, OTHERS = range(3)
_RANGES_M = np.array([5.0, 14, 32])
PER_SECTOR, SCALARS = 3 * len(_RANGES_M), 3 * 2
OFFSETS_M = np.vstack(
    [
        np.pad((DIRECTIONS[:, None] * _RANGES_M[:, None]).reshape(-1, 2), ((0, 0), (0, 1))),
        [(0, 0, 8), (0, 0, -6), (0, 0, 0)],
    ]
)
"""The points round a drone. The last is the drone itself."""
SAMPLED = 64


def sightlines(view: View, isotropic: Scenario, points: Floats, weights: Singles, kinds: Singles) -> Singles:
    """(B, k, points − 1, 3): for each kind of user, by how much their shadows are lighter from each point.

    Args:
        points: (B, k, len(OFFSETS_M), 3).
        weights, kinds: (B, k, N): how much each user matters to each drone, and whose they are.
    """
    sums = np.zeros((*view.drones.shape[:2], len(OFFSETS_M) - 1, 3), np.float32)
    over_layouts(_lighten, view.users, view.present, view.drones, isotropic, points, weights, kinds, sums)
    return sums / np.sqrt(abs(sums) + 0.03)


@kernel
def _lighten(
    first: int,
    last: int,
    site: Site,
    users: Floats,
    present: Bools,
    drones: Floats,
    points: Floats,
    weights: Singles,
    kinds: Singles,
    sums: Singles,
) -> None:
    k, n_points = drones.shape[1], points.shape[2]
    work, light = new_workspace(SAMPLED, n_points, len(site.gbs)), np.empty((n_points, SAMPLED), np.float32)
    picked, sample, everyone = np.zeros(SAMPLED, np.int64), np.empty((SAMPLED, 2)), np.ones(SAMPLED, np.bool_)
    for b in range(first, last):
        fair_load = max(present[b].sum() / k, 1.0)
        for j in range(k):
            each = _pick(picked, weights[b, j]) / fair_load / 4
            for m in range(SAMPLED):
                sample[m, 0], sample[m, 1] = users[b, picked[m], 0], users[b, picked[m], 1]
            load_layout(work, site, sample, everyone, points[b, j])
            for p in range(n_points):
                x, y, z = f32(points[b, j, p, 0]), f32(points[b, j, p, 1]), f32(points[b, j, p, 2])
                for m in range(SAMPLED):
                    dx, dy = work.users.x[m] - x, work.users.y[m] - y
                    light[p, m] = log2(ONE + abs(work.links.power[p, m]) * (dx * dx + dy * dy + z * z))
            for m in range(SAMPLED):
                kind = int(kinds[b, j, picked[m]])
                for p in range(n_points - 1):
                    sums[b, j, p, kind] += each * (light[p, m] - light[n_points - 1, m])


@routine
def _pick(picked: Ints, weights: Singles) -> float:
    """An even sample by weight. Returns the weight that each stands for."""
    total = 0.0
    for i in range(len(weights)):
        total += weights[i]
    count, passed = 0, 0.0
    for i in range(len(weights)):
        passed += weights[i]
        while count < SAMPLED and passed > (count + 0.5) * total / SAMPLED:
            picked[count], count = i, count + 1
    return total / SAMPLED
