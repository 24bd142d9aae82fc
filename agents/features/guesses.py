"""Which users are only guesses, so that the network can weigh looking for people against serving them."""

import numpy as np

from agents.arrays import Singles
from agents.features.polar import RINGS, SECTORS, binned
from agents.view import View

PER_SECTOR, SCALARS = RINGS, 2


def see(view: View) -> Singles:
    """The guessed users in each bin, and their share of the crowd."""
    size, k, _ = view.drones.shape
    if view.guessed is None:
        return np.zeros((size * k, SECTORS * PER_SECTOR + SCALARS), np.float32)
    values = np.zeros((size, k, 3, view.users.shape[1]), np.float32)
    values[:, :, 0] = view.guessed[:, None]
    share = np.repeat(view.guessed.sum(axis=1) / np.maximum(view.present.sum(axis=1), 1), k)
    return np.column_stack(
        [binned(view, values)[..., 0].reshape(size * k, -1), 3 * share, 2 * np.sqrt(share)]
    )
