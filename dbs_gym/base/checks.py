"""Turning what a caller passes into clean values, or into an error that names the cause."""

import math
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dbs_gym.base.compiled import kernel, typed_once
from dbs_gym.errors import InputError

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]

FARTHEST_M = 1e8


def number(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """`value` as a finite float from `low` to `high`."""
    if isinstance(value, Real) and not isinstance(value, bool):
        real: Any = value
        if low <= real <= high and abs(real) < 1e300:
            return float(real)
    allowed = "a finite number" if math.isinf(low) else f"a number from {low:g} to {high:g}"
    raise InputError(f"{name} must be {allowed}, not {value!r}")


def whole(name: str, value: object, low: int = 0) -> int:
    """`value` as an int of at least `low`."""
    if isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= low:
        return int(value)
    raise InputError(f"{name} must be a whole number of at least {low}, not {value!r}")


def floats(name: str, value: ArrayLike, copy: bool = False) -> Floats:
    """`value` as a float64 array; a copy only if need be, or if asked."""
    try:
        array = np.asarray(value)
        if array.dtype.kind not in "fiuO":
            raise TypeError(f"it holds {array.dtype.name}")
        return array.astype(np.float64, "C") if copy else array.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of real numbers: {error}") from None


def positions(name: str, value: ArrayLike, width: int, *, batched: bool = False) -> Floats:
    """`value` as finite rows of (x, y) or (x, y, altitude), with leading axes if `batched`."""
    array = floats(name, value)
    if array.shape == (0,):
        array = array.reshape(0, width)
    if array.ndim < 2 or array.shape[-1] != width or (array.ndim > 2 and not batched):
        rows = "(N, 2): x and y" if width == 2 else "(k, 3): x, y and altitude"
        raise InputError(f"{name} must have shape {rows} in metres, not {array.shape}")
    if array.size and not _within_reach(array):
        index = np.argwhere(~(np.abs(array) <= FARTHEST_M))[0]
        raise InputError(
            f"{name}{index.tolist()} is {str(array[tuple(index)]).replace('nan', 'NaN')}; "
            f"positions must be finite and within ±{FARTHEST_M:g} m"
        )
    return array


def user_positions(value: ArrayLike, *, batched: bool = False) -> Floats:
    """The positions of at least one user."""
    users = positions("users", value, 2, batched=batched)
    if users.shape[-2] == 0:
        raise InputError("users is empty; at least one user is needed")
    return users


def _within_reach(array: Floats) -> bool:
    if array.size > 100_000:  # one pass for two; small arrays need not wait for a compiler
        return all_within(array.ravel(), FARTHEST_M)
    return bool(array.min() >= -FARTHEST_M and array.max() <= FARTHEST_M)


@typed_once()
@kernel
def all_within(values: Floats, bound: float) -> bool:
    """Whether none of a row of numbers is NaN or past ±bound."""
    outside = 0
    for i in range(len(values)):
        outside += not abs(values[i]) <= bound
    return outside == 0


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """A contiguous view that cannot be written to. Kernels compile once, for this kind of array."""
    view = np.ascontiguousarray(array).view()
    freeze(view)
    return view


def freeze(*arrays: Any) -> None:
    """Make our own fresh arrays read-only."""
    for array in arrays:
        array.setflags(False)  # by keyword, it takes three times as long
