"""The flight network in NumPy, which is all that flying needs. `torch_network` trains it.

Every sector passes through the same weights, and layers mix sectors only by their angle to each
other. The agent therefore acts alike in a world that is turned by a multiple of 45°, and each
sample teaches it eight. Such a layer is a circular convolution. It is worked out on the sectors' Fourier
modes, which takes a quarter of the multiplications.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from agents.arrays import Singles
from agents.features import sizes_of
from agents.features.polar import DIRECTIONS, SECTORS

Weights = dict[str, Singles]

PUSH, CLIMB, VALUE = range(3)

_ANGLES = np.arange(SECTORS) * 2 * np.pi / SECTORS
_WAVES = np.array(
    [np.cos([0 * _ANGLES, SECTORS / 2 * _ANGLES]) / np.sqrt(2)]
    + [[np.cos(n * _ANGLES), np.sin(n * _ANGLES)] for n in range(1, SECTORS // 2)]
) * np.sqrt(2 / SECTORS)
"""Orthonormal, in pairs that a convolution keeps apart."""
_OFFSETS = (np.arange(SECTORS) - np.arange(SECTORS)[:, None]) % SECTORS
"""[a, b]: how many sectors b lies past a."""
MODES = _WAVES.reshape(SECTORS, SECTORS).astype(np.float32)
_BY_OFFSET = np.einsum("pas,pbt,sto->pbao", _WAVES, _WAVES, np.eye(SECTORS)[_OFFSETS]).astype(np.float32)


def by_modes(mixing: Any, library: Any = np) -> Any:
    """A layer's (SECTORS × C, C) weights as a (2 C, 2 C) matrix for each pair of `MODES`, outputs first."""
    channels = mixing.shape[1]
    blocks = library.einsum(
        "pbao,oij->pbjai", library.asarray(_BY_OFFSET), mixing.reshape(SECTORS, channels, -1)
    )
    return blocks.reshape(-1, 2 * channels, 2 * channels)


def mixed(hidden: Any, blocks: Any, modes: Any = MODES) -> Any:
    """One layer's sums, for (SECTORS, C, n) numbers."""
    waves = (modes @ hidden.reshape(SECTORS, -1)).reshape(len(blocks), -1, hidden.shape[2])
    return (modes.T @ (blocks @ waves).reshape(SECTORS, -1)).reshape(hidden.shape)


class Network:
    """From rows of features to the mean of the policy."""

    def __init__(self, weights: Weights) -> None:
        self._weights = weights
        self._layers = [
            (by_modes(weights[f"mixing.{layer}"]), bias[:, None])
            for layer, bias in enumerate(weights["mixing_bias"])
        ]

    def hidden(self, rows: Singles) -> Singles:
        """(n, SECTORS, channels): the last layer."""
        weights, split = self._weights, SECTORS * len(self._weights["sector"])
        sectors = rows[:, :split].reshape(len(rows), SECTORS, -1).transpose(1, 2, 0).copy()
        shared = (rows[:, split:] @ weights["scalar"] + weights["bias"]).T
        hidden = np.maximum(weights["sector"].T @ sectors + shared, 0)
        for blocks, bias in self._layers:
            hidden += np.maximum(mixed(hidden, blocks) + bias, 0)
        return hidden.transpose(2, 0, 1).copy()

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
