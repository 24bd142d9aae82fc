"""Balanced k-means (Malinen and Fränti)."""

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from baselines.arrays import Floats, Ints
from baselines.transport import balanced_assignment
from dbs_gym import InputError
from dbs_gym.toolkit.kernels import kernel
from dbs_gym.toolkit.planning import checked_users, whole

MAX_ROUNDS = 300


def balanced_kmeans(points: ArrayLike, k: int, seed: Generator | int | None = None) -> tuple[Ints, Floats]:
    """Split (N, 2) points into k clusters whose sizes differ by at most one.

    Returns each point's cluster, and the (k, 2) centroids.
    """
    checked = checked_users(points)
    if whole("k", k, 1) > len(checked):
        raise InputError(f"k must be at most the number of points, {len(checked)}, not {k}")
    return cluster(checked_users(checked, k), k, np.random.default_rng(seed))


def cluster(points: Floats, k: int, rng: Generator, previous: Floats | None = None) -> tuple[Ints, Floats]:
    """`balanced_kmeans` from as many `previous` centres as are given, and random points for the rest."""
    centres = points[rng.choice(len(points), k, replace=False)]
    if previous is not None:
        centres[: len(previous)] = previous[:k, :2]
    x, y = points[:, 0].copy(), points[:, 1].copy()
    prices, least = np.zeros(k + 1), np.inf
    for _ in range(MAX_ROUNDS):
        labels = balanced_assignment(x, y, centres, prices)
        centres, cost = _centroids(x, y, labels, k)
        if cost >= least * (1 - 1e-12):  # comparing labels would never end where users share a point
            break
        least = cost
    return labels, centres


@kernel
def _centroids(x: Floats, y: Floats, labels: Ints, k: int) -> tuple[Floats, float]:
    """The centroids, and the total squared distance to them."""
    centres, sizes, cost = np.zeros((k, 2)), np.zeros(k), 0.0
    for i, a in enumerate(labels):
        centres[a, 0] += x[i]
        centres[a, 1] += y[i]
        sizes[a] += 1
    for a in range(k):
        centres[a, 0] /= sizes[a]
        centres[a, 1] /= sizes[a]
    for i, a in enumerate(labels):
        cost += (x[i] - centres[a, 0]) ** 2 + (y[i] - centres[a, 1]) ** 2
    return centres, cost
