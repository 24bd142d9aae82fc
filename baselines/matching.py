"""Which drone flies to which target."""

from scipy.optimize import linear_sum_assignment

from dbs_gym.base.checks import Floats
from dbs_gym.world.flight import REACH_M


def matched(drones: Floats, targets: Floats) -> Floats:
    """The targets in the drones' order, at least total squared flight time (the Hungarian method)."""
    _, order = linear_sum_assignment((((drones[:, None] - targets) / REACH_M) ** 2).sum(axis=-1))
    return targets[order]
