"""DDP: the paper's data-driven placement, Algorithm 1."""

from collections.abc import Callable

import numpy as np

from baselines.arrays import NOBODY, Floats, Ints
from baselines.circles import enclosing_circles
from baselines.demand import Demand, drones_over
from baselines.kmeans import cluster
from dbs_gym.toolkit.planning import planned_result

MAX_ROUNDS = 50
SETTLED_M = 1e-3

Reassociate = Callable[[Demand, Floats, Ints], Ints]
"""From the drones and their clusters to the next clusters."""


def now_served(demand: Demand, drones: Floats, clusters: Ints) -> Ints:
    """Each drone's cluster becomes the users whom it now serves."""
    return planned_result(demand.users, drones, demand.scenario).serving


def ddp(
    demand: Demand, k: int, previous: Floats | None = None, reassociate: Reassociate = now_served
) -> Floats:
    """Cluster the waiting users, then refine the placement and re-associate until no drone moves."""
    clusters = balanced_clusters(demand, k, previous)
    drones = enclose(demand, clusters, np.zeros((k, 3)))
    for _ in range(MAX_ROUNDS - 1):
        clusters = reassociate(demand, drones, clusters)
        drones, before = enclose(demand, clusters, drones), drones
        if np.linalg.norm(drones - before, axis=1).max() < SETTLED_M:
            break
    return drones


def balanced_clusters(demand: Demand, k: int, previous: Floats | None) -> Ints:
    """Each waiting user's cluster; NOBODY for the ground stations' users."""
    clusters = np.full(len(demand.users), NOBODY)
    clusters[demand.waiting], _ = cluster(demand.users[demand.waiting], k, demand.rng, previous)
    return clusters


def enclose(demand: Demand, clusters: Ints, drones: Floats) -> Floats:
    """Put each drone on its cluster's minimum enclosing circle. One with no cluster stays."""
    circles = enclosing_circles(demand.users, clusters, len(drones))
    return np.where(np.isnan(circles), drones, drones_over(circles, demand))
