"""Each drone's balanced share of the crowd: the agent's one view of the fleet's work as a whole."""

import numpy as np

from agents.arrays import Bools, Floats
from baselines import balanced_assignment
from dbs_gym.toolkit.kernels import kernel

MOST_SAMPLED = 256
SAMPLED_PER_DRONE = 16


@kernel
def balanced_shares(users: Floats, present: Bools, drones: Floats) -> Floats:
    """(k, 3): the offset from each drone to the centre of its share, and the share's RMS radius.

    The shares are equal, and as near their drones as can be. An even sample of the users stands for
    all. A drone that gets no user has zeros.
    """
    here, k = np.flatnonzero(present), len(drones)
    count = min(len(here), max(MOST_SAMPLED, SAMPLED_PER_DRONE * k))
    sample = here[np.arange(count) * len(here) // max(count, 1)]
    x, y = users[:, 0][sample], users[:, 1][sample]
    labels = balanced_assignment(x, y, drones[:, :2].copy(), np.zeros(k + 1))
    shares, sizes = np.zeros((k, 3)), np.zeros(k)
    for i, j in enumerate(labels):
        dx, dy = x[i] - drones[j, 0], y[i] - drones[j, 1]
        for column, moment in enumerate((dx, dy, dx * dx + dy * dy)):
            shares[j, column] += moment
        sizes[j] += 1
    for j in range(k):
        shares[j] /= max(sizes[j], 1)
        shares[j, 2] = np.sqrt(max(shares[j, 2] - shares[j, 0] ** 2 - shares[j, 1] ** 2, 0))
    return shares
