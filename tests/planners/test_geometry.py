from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from baselines import balanced_kmeans, enclosing_circle
from baselines.transport import balanced_assignment
from dbs_gym import InputError


def awkward_points(rng, n):
    points = rng.normal(300, rng.choice([0.01, 100]), (n, 2))
    return [points, points.round(-2), points[:, [0, 0]], points[rng.integers(3, size=n) % n]][rng.integers(4)]


def hungarian_cost(costs):
    """Each cluster has ⌊N/k⌋ slots that must be filled, and one more that a dummy point may take."""
    n, k = costs.shape
    dummies = np.hstack([np.full((k - n % k, n // k * k), np.inf), np.zeros((k - n % k, k))])
    matrix = np.vstack([np.hstack([np.repeat(costs, n // k, axis=1), costs]), dummies])
    return matrix[linear_sum_assignment(matrix)].sum()


def test_the_assignment_costs_what_the_hungarian_solution_does():
    for seed in range(300):
        rng = np.random.default_rng(seed)
        points, k = awkward_points(rng, rng.integers(1, 150)), rng.integers(1, 14)
        centres = points[rng.integers(len(points), size=k)] + rng.normal(size=(k, 2)) * rng.choice([0, 50])
        prices = rng.normal(size=k + 1) * rng.choice([0, 1e4])
        labels = balanced_assignment(points[:, 0].copy(), points[:, 1].copy(), centres, prices)
        costs = cdist(points, centres, "sqeuclidean")
        assert np.ptp(np.bincount(labels, minlength=k)) <= 1
        assert costs[np.arange(len(points)), labels].sum() == pytest.approx(
            hungarian_cost(costs), rel=1e-9, abs=1e-8
        )


def test_balanced_kmeans_ends_at_a_fixed_point():
    points = np.random.default_rng(0).normal(0, 100, (203, 2))
    labels, centres = balanced_kmeans(points, 7, seed=0)
    costs = cdist(points, centres, "sqeuclidean")
    assert np.allclose(centres, [points[labels == j].mean(axis=0) for j in range(7)])
    assert costs[np.arange(203), labels].sum() == pytest.approx(hungarian_cost(costs))
    with pytest.raises(InputError, match="at most the number of points, 203"):
        balanced_kmeans(points, 204)


def test_the_enclosing_circle_is_the_smallest():
    for seed in range(200):
        rng = np.random.default_rng(seed)
        points = awkward_points(rng, rng.integers(2, 12))
        centres = [(a + b) / 2 for a, b in combinations(points, 2)]
        for a, *others in combinations(points, 3):
            sides = np.array(others) - a
            centres.append(a + np.linalg.lstsq(2 * sides, (sides**2).sum(axis=1))[0])
        centre, radius = enclosing_circle(points)
        assert cdist([centre], points).max() <= radius + 1e-6
        assert radius == pytest.approx(cdist(centres, points).max(axis=1).min(), abs=1e-6)


def test_points_in_order_round_a_circle():
    angles = np.linspace(0, 2 * np.pi, 50_000)
    centre, radius = enclosing_circle(np.column_stack([np.cos(angles), np.sin(angles)]) * 70 + 19_000)
    assert np.allclose([*centre, radius], [19_000, 19_000, 70], rtol=0, atol=1e-5)
