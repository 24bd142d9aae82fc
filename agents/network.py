"""The flight network in NumPy, which is all that flying needs. `torch_network` trains it.

Every sector passes through the same weights, and layers mix sectors only by their angle to each
other. The agent therefore acts alike in a world that is turned by a multiple of 45°, and each
sample teaches it eight.
"""

from collections.abc import Sequence

import numpy as np

from agents.arrays import Singles
from agents.features import sizes_of
from agents.features.polar import DIRECTIONS, SECTORS

Weights = dict[str, Singles]

OFFSETS = (np.arange(SECTORS) - np.arange(SECTORS)[:, None]) % SECTORS
"""[a, b]: how many sectors b lies past a."""
PUSH, CLIMB, VALUE = range(3)


def unrolled(mixing: Singles) -> Singles:
    """A layer's (SECTORS × C, C) weights as one matrix over all sectors."""
    return mixing.reshape(SECTORS, -1, mixing.shape[1])[OFFSETS].swapaxes(1, 2).reshape(len(mixing), -1)


class Network:
    """From rows of features to the mean of the policy."""

    def __init__(self, weights: Weights) -> None:
        self._weights = weights
        self._layers = [
            (unrolled(weights[f"mixing.{layer}"]), np.tile(bias, SECTORS))
            for layer, bias in enumerate(weights["mixing_bias"])
        ]

    def __call__(self, rows: Singles) -> Singles:
        return self.mean(self.hidden(rows))

    def hidden(self, rows: Singles) -> Singles:
        """(n, SECTORS, channels): the last layer."""
        weights, split = self._weights, SECTORS * len(self._weights["sector"])
        sectors, scalars = rows[:, :split].reshape(len(rows), SECTORS, -1), rows[:, None, split:]
        hidden = np.maximum(sectors @ weights["sector"] + scalars @ weights["scalar"] + weights["bias"], 0)
        hidden = hidden.reshape(len(rows), -1)
        for matrix, bias in self._layers:
            hidden = hidden + np.maximum(hidden @ matrix + bias, 0)
        return hidden.reshape(len(rows), SECTORS, -1)

    def mean(self, hidden: Singles) -> Singles:
        """(n, 3), from the last layer."""
        votes = hidden @ self._weights["head"] + self._weights["head_bias"]
        mean = np.column_stack([votes[..., PUSH] @ DIRECTIONS, votes[..., CLIMB].sum(axis=1)]) / SECTORS
        return mean.astype(np.float32)


def weight_shapes(channels: int, layers: int, senses: Sequence[str]) -> dict[str, tuple[int, ...]]:
    """The tensors of a network."""
    per_sector, scalars = sizes_of(senses)
    return {f"mixing.{layer}": (SECTORS * channels, channels) for layer in range(layers)} | {
        "sector": (per_sector, channels),
        "scalar": (scalars, channels),
        "bias": (channels,),
        "mixing_bias": (layers, channels),
        "head": (channels, 3),
        "head_bias": (3,),
    }


def action_of(output: Singles) -> Singles:
    """The env's action for the policy's output a: a |a|, for fine control near zero."""
    ground = np.linalg.norm(output[..., :2], axis=-1, keepdims=True)
    climb = np.clip(output[..., 2:], -1, 1)
    return np.concatenate(
        [output[..., :2] * ground / np.maximum(ground, 1) ** 2, climb * abs(climb)], axis=-1
    )
