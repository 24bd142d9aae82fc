"""The kinds of array that the agents pass around, and the constants of their float32 kernels."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Singles = NDArray[np.float32]
Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]
Ints = NDArray[np.integer[Any]]
Pair = tuple[float, float]

f32: Any = np.float32
"""Around a constant, keeps an expression from being widened."""
ZERO, ONE = f32(0), f32(1)

FAIR_RATE_BPS = 1e6
"""r0 of the utility. It is part of the features, so a model's format version fixes it."""
