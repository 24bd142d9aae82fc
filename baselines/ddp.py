"""DDP: the paper's data-driven placement, Algorithm 1."""

from collections.abc import Callable

import numpy as np

from baselines.circles import enclosing_circles
from baselines.kmeans import cluster
from baselines.task import Task, drones_over
from dbs_gym.checks import Floats, Ints
from dbs_gym.fleet_size import planned_result
from dbs_gym.physics.workspace import NOBODY

MAX_ROUNDS = 50
SETTLED_M = 1e-3

Reassociate = Callable[[Task, Floats, Ints], Ints]
"""From the drones and their clusters to the next clusters."""


def now_served(task: Task, drones: Floats, clusters: Ints) -> Ints:
    """Each drone's cluster becomes the users whom it now serves."""
    return planned_result(task.users, drones, task.scenario).serving


def ddp(task: Task, k: int, previous: Floats | None = None, reassociate: Reassociate = now_served) -> Floats:
    """Cluster the waiting users, then refine the placement and re-associate until no drone moves."""
    clusters = balanced_clusters(task, k, previous)
    drones = enclose(task, clusters, np.zeros((k, 3)))
    for _ in range(MAX_ROUNDS - 1):
        clusters = reassociate(task, drones, clusters)
        drones, before = enclose(task, clusters, drones), drones
        if np.linalg.norm(drones - before, axis=1).max() < SETTLED_M:
            break
    return drones


def balanced_clusters(task: Task, k: int, previous: Floats | None) -> Ints:
    """Each waiting user's cluster; NOBODY for the ground stations' users."""
    clusters = np.full(len(task.users), NOBODY)
    clusters[task.waiting], _ = cluster(task.users[task.waiting], k, task.rng, previous)
    return clusters


def enclose(task: Task, clusters: Ints, drones: Floats) -> Floats:
    """Put each drone on its cluster's minimum enclosing circle. One with no cluster stays."""
    circles = enclosing_circles(task.users, clusters, len(drones))
    return np.where(np.isnan(circles), drones, drones_over(circles, task.scenario))
