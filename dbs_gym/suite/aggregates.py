"""One number for all tasks, and how sure it is, after Agarwal et al. (2021).

A method's scores are a (runs, episodes) array for each task. Tasks count equally, whatever their sizes.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from dbs_gym.base.checks import Floats
from dbs_gym.evaluation.statistics import RESAMPLES, Estimate

BATCH = 100

Statistic = Callable[[Floats, Floats], Floats]
"""From (B, n) scores and their (n,) weights, which add up to 1, to a value or a row of them for each of B."""


def mean_score(scores: Floats) -> Estimate:
    """Of one task."""
    return _estimate(np.matmul, [scores])


def overall_score(tasks: Sequence[Floats]) -> Estimate:
    """The interquartile mean."""
    return _estimate(_interquartile_mean, tasks)


def profile(tasks: Sequence[Floats], thresholds: Floats) -> tuple[Floats, Floats, Floats]:
    """The share of the episodes that score above each threshold, and its interval."""
    return _bootstrap(partial(_share_above, thresholds), tasks)


def _interquartile_mean(scores: Floats, weights: Floats) -> Floats:
    order = scores.argsort(axis=1)
    inside = np.diff(weights[order].cumsum(axis=1).clip(0.25, 0.75), axis=1, prepend=0.25)
    return np.average(np.take_along_axis(scores, order, axis=1), axis=1, weights=inside)


def _share_above(thresholds: Floats, scores: Floats, weights: Floats) -> Floats:
    below = thresholds.searchsorted(scores)
    counts = np.array([np.bincount(row, weights, len(thresholds) + 1) for row in below])
    return 1 - counts.cumsum(axis=1)[:, :-1]


def _estimate(statistic: Statistic, tasks: Sequence[Floats]) -> Estimate:
    return dict(zip(("mean", "low", "high"), map(float, _bootstrap(statistic, tasks)), strict=True))


def _bootstrap(statistic: Statistic, tasks: Sequence[Floats]) -> tuple[Floats, Floats, Floats]:
    """The value and its 95 % percentile interval.

    Episodes are drawn within each task. Runs are drawn once for all tasks, since one model may fly them all.
    """
    rng, n_runs = np.random.default_rng(0), len(tasks[0])
    weights = np.concatenate([np.full(scores.size, 1 / (scores.size * len(tasks))) for scores in tasks])

    def resampled() -> Floats:
        runs = rng.integers(n_runs, size=(BATCH, n_runs, 1))
        drawn = [
            scores[runs, rng.integers(len(scores.T), size=(BATCH, 1, len(scores.T)))] for scores in tasks
        ]
        return statistic(np.hstack([scores.reshape(BATCH, -1) for scores in drawn]), weights)

    value = statistic(np.concatenate(tasks, axis=None)[None], weights)[0]
    low, high = np.quantile(
        np.concatenate([resampled() for _ in range(RESAMPLES // BATCH)]), (0.025, 0.975), axis=0
    )
    return value, np.minimum(low, value), np.maximum(high, value)
