"""BKM: the paper's balanced k-means baseline."""

import numpy as np

from baselines.arrays import Floats
from baselines.demand import Demand, drones_over
from baselines.kmeans import cluster


def bkm(demand: Demand, k: int, previous: Floats | None = None) -> Floats:
    """A drone over each centroid, its disc reaching the farthest member."""
    points = demand.users[demand.waiting]
    labels, centres = cluster(points, k, demand.rng, previous)
    radii = np.zeros(k)
    np.maximum.at(radii, labels, np.hypot(*(points - centres[labels]).T))
    return drones_over(np.column_stack([centres, radii]), demand)
