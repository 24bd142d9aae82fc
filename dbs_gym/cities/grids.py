"""Geometry on a grid of cells, in units of a cell. A cell includes its edges and corners."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dbs_gym.base.compiled import scalar


@scalar
def touched(a: float, b: float, margin: float) -> tuple[int, int]:
    """The range of the cells that lie within `margin` of the stretch from a to b, along one axis."""
    return math.ceil(min(a, b) - margin) - 1, math.floor(max(a, b) + margin) + 1


@scalar
def crossing(cell: int, start: float, delta: float, margin: float) -> tuple[float, float]:
    """The shares of a move along one axis at which it enters and leaves a cell that it touches."""
    if delta == 0:
        return 0.0, 1.0
    a, b = (cell - margin - start) / delta, (cell + 1 + margin - start) / delta
    return min(max(min(a, b), 0.0), 1.0), max(min(max(a, b), 1.0), 0.0)


def tallest_near(heights: NDArray[np.float32], radius: float, shape: tuple[int, int]) -> NDArray[np.float32]:
    """For each cell of a grid of `shape`, the greatest height that is nearer than `radius` to any of it."""
    (rows, columns), reach = shape, math.ceil(radius)
    pitch = columns + 2 * reach
    # One block: the allocator would hand three back to the system, and fault them in again for each city.
    flat, widened, tallest = np.zeros((3, (rows + 2 * reach + 1) * pitch), np.float32)
    known = heights[: rows + reach, : columns + reach]
    flat.reshape(-1, pitch)[reach : reach + known.shape[0], reach : reach + known.shape[1]] = known
    # Flat arrays make each shift one pass. A disc is a stack of rows, taken from the narrowest.
    size, half = (rows + 2 * reach) * pitch, 0
    widened, tallest = widened[:size], tallest[: rows * pitch]
    widened[:] = flat[reach : reach + size]
    for up in range(reach, -1, -1):
        while half**2 + max(up - 1, 0) ** 2 < radius**2:
            half += 1
            for start in (reach - half, reach + half):
                np.maximum(widened, flat[start : start + size], out=widened)
        for row in {reach - up, reach + up}:
            np.maximum(tallest, widened[row * pitch : (row + rows) * pitch], out=tallest)
    return np.ascontiguousarray(tallest.reshape(rows, pitch)[:, :columns])


def nearest_cell(labels: NDArray[Any], wanted: NDArray[np.bool_], u: float, v: float) -> tuple[int, int]:
    """The column and row of the cell nearest to (u, v) for which `wanted[label]` holds. There must be one."""
    rows, columns = labels.shape
    column, row, reach = min(int(u), columns - 1), min(int(v), rows - 1), 16
    while True:
        left, bottom = max(column - reach, 0), max(row - reach, 0)
        iy, ix = np.nonzero(wanted[labels[bottom : row + reach + 1, left : column + reach + 1]])
        ix, iy = ix + left, iy + bottom
        gaps = np.hypot(np.clip(u, ix, ix + 1) - u, np.clip(v, iy, iy + 1) - v)
        if reach >= max(rows, columns) or (gaps.size and gaps.min() <= reach):
            best = gaps.argmin()
            return int(ix[best]), int(iy[best])
        reach = math.ceil(gaps.min()) if gaps.size else 2 * reach
