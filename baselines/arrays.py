"""The kinds of array that the planners pass around."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dbs_gym.toolkit.kernels import read_only

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]

NOBODY = -1
"""In `Result.serving`, and for a user who is in no cluster."""
NO_DRONES = read_only(np.empty((0, 3)))
