"""`kmeans`: a drone over each centroid of plain k-means, whose clusters may have any size."""

import warnings

import numpy as np

from baselines.arrays import Floats
from baselines.demand import Demand, drones_over, flown
from dbs_gym.toolkit.planning import planned_result

RESTARTS = 30
ROUNDS = 20
SHARES = (0.5, 0.6, 0.7, 0.8, 0.9, 1.0)
"""Of its cluster, that a disc reaches."""


def lloyd(demand: Demand, k: int, previous: Floats | None = None) -> Floats:
    """The best by utility of each clustering with each share. A `previous` plan starts the only one."""
    points = demand.users[demand.waiting]
    starts = [k] * RESTARTS if previous is None else [previous[:k, :2].copy()]
    layouts = [drones for start in starts for drones in _layouts(demand, points, start)]
    return max(layouts, key=lambda drones: planned_result(demand.users, drones, demand.real).utility)


def _layouts(demand: Demand, points: Floats, start: int | Floats) -> list[Floats]:
    from scipy.cluster.vq import kmeans2  # slow to import

    with warnings.catch_warnings(action="ignore", category=UserWarning):  # an empty cluster keeps its centre
        centres, labels = kmeans2(
            points, start, ROUNDS, minit="++" if np.isscalar(start) else "matrix", rng=demand.rng
        )
    distances = np.hypot(*(points - centres[labels]).T)
    sizes = np.bincount(labels, minlength=len(centres))
    ranked = distances[np.lexsort((distances, labels))]
    farthest = sizes.cumsum() - sizes + np.ceil(np.outer(SHARES, sizes)).astype(int) - 1
    return [
        flown(demand, drones_over(np.column_stack([centres, radii]), demand))
        for radii in np.where(sizes, ranked[farthest], 0)
    ]
