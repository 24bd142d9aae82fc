"""BKM: the paper's balanced k-means baseline."""

import numpy as np

from baselines.kmeans import cluster
from baselines.task import Task, drones_over
from dbs_gym.checks import Floats


def bkm(task: Task, k: int, previous: Floats | None = None) -> Floats:
    """A drone over each centroid, its disc reaching the farthest member."""
    points = task.users[task.waiting]
    labels, centres = cluster(points, k, task.rng, previous)
    radii = np.zeros(k)
    np.maximum.at(radii, labels, np.hypot(*(points - centres[labels]).T))
    return drones_over(np.column_stack([centres, radii]), task.scenario)
