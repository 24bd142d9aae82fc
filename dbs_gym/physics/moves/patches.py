"""A crowd in order of place, so that the users in a circle are found without looking at the others."""

from typing import NamedTuple

import numpy as np

from dbs_gym.base.checks import Floats, Ints, read_only
from dbs_gym.base.compiled import routine, scalar

USERS_IN_A_PATCH = 2
ASPECT = 4
"""Patches are this much taller than wide: a row costs a loop, and a column nothing."""


class Patches(NamedTuple):
    starts: Ints  # each patch's first user, row after row, and then N
    west: float
    south: float
    per_m: float  # columns
    columns: int
    rows: int


def patched(users: Floats) -> tuple[Floats, Patches]:
    """The users in the order of their patches, and the patches."""
    x, y = users.T
    west, south = float(x.min()), float(y.min())
    width, height = max(x.max() - west, 1.0), max(y.max() - south, 1.0)
    per_m = float(np.sqrt(ASPECT * len(users) / (USERS_IN_A_PATCH * width * height)))
    columns, rows = int(width * per_m) + 1, int(height * (per_m / ASPECT)) + 1
    patch = ((y - south) * (per_m / ASPECT)).astype(np.int64) * columns + ((x - west) * per_m).astype(
        np.int64
    )
    order = np.argsort(patch, kind="stable")
    starts = np.searchsorted(patch[order], np.arange(rows * columns + 1))
    return read_only(users[order]), Patches(starts, west, south, per_m, columns, rows)


@routine
def find_users(
    found: Ints, count: int, marks: Ints, mark: int, patches: Patches, users: Floats, a: Floats, b: Floats
) -> int:
    """Add and mark the users in either of two close (x, y, radius). Returns the new count."""
    (ax, ay, ar), (bx, by, br), per_row_m = (a[0], a[1], a[2]), (b[0], b[1], b[2]), patches.per_m / ASPECT
    left = _index((min(ax - ar, bx - br) - patches.west) * patches.per_m, patches.columns)
    right = _index((max(ax + ar, bx + br) - patches.west) * patches.per_m, patches.columns) + 1
    bottom = _index((min(ay - ar, by - br) - patches.south) * per_row_m, patches.rows)
    for row in range(bottom, _index((max(ay + ar, by + br) - patches.south) * per_row_m, patches.rows) + 1):
        first, last = (
            patches.starts[row * patches.columns + left],
            patches.starts[row * patches.columns + right],
        )
        for i in range(np.uint64(first), np.uint64(last)):
            x, y, old_mark = users[i, 0], users[i, 1], marks[i]
            inside = ((x - ax) ** 2 + (y - ay) ** 2 <= ar * ar) | ((x - bx) ** 2 + (y - by) ** 2 <= br * br)
            found[np.uint64(count)], marks[i] = i, max(old_mark, mark * inside)  # no branch to mispredict
            count += inside & (old_mark != mark)
    return count


@scalar
def _index(at: float, count: int) -> int:
    return int(min(max(at, 0.0), count - 1.0))
