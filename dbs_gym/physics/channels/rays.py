"""The skyline from each user towards a drone: the steepest roof, sampled at every metre of the way.

Most samples cannot matter. A ray that has sampled a cell goes on from the far side of that cell's square (see
`roofs`), and it ends where it has passed the drone or is above the tallest roof.

One ray is a chain of loads that each wait for the last. Many rays therefore take their steps together.
"""

import numpy as np
from numpy.typing import NDArray

from dbs_gym.base.checks import Floats
from dbs_gym.base.compiled import routine, scalar
from dbs_gym.physics.channels.roofs import Roofs, roof_m, square_side
from dbs_gym.physics.vector_math import ONE, ZERO, f32, larger, smaller, u32
from dbs_gym.physics.workspace import RAYS, Scratch, Singles, Users

USER_HEIGHT_M = 1.5

_STEPS_TOGETHER = 4
_FARTHEST_M = f32(2**23)
"""Past this, float32 could not count the metres. Absent users are there, and need no ray."""

# The rows of the rays in flight. With offsets that are constants, the compiler sees that they never overlap.
_X, _Y, _EAST, _NORTH, _AT, _END, _SLOPE, _USER, _COLUMN, _ROW = (row * RAYS for row in range(10))


@routine
def aim(scratch: Scratch, users: Users, first: int, last: int, drones: Floats, j: int) -> None:
    """Point some users' rays at a drone."""
    x, y, rise = drones[j, 0], drones[j, 1], larger(f32(drones[j, 2] - USER_HEIGHT_M), f32(1e-6))
    for i in range(np.uint64(first), np.uint64(last)):
        scratch.aims[0, i], scratch.aims[1, i], scratch.aims[2, i] = x - users.x[i], y - users.y[i], rise


@routine
def trace_skylines(slopes: Singles, roofs: Roofs, users: Users, scratch: Scratch) -> None:
    """The tangent of each user's skyline towards their drone, or 0 where the drone is not behind it."""
    distance, aims, rays, fetched = scratch
    for first in range(0, len(slopes), RAYS):
        count = min(RAYS, len(slopes) - first)
        _launch(rays, count, first, roofs, users, scratch)
        while count > 0:
            for _ in range(_STEPS_TOGETHER):
                _stride(rays, fetched, -(-count // 8) * 8, roofs)
            count = _land(rays, fetched, count, slopes)
    for i in range(len(slopes)):
        slopes[i] *= f32(slopes[i] > _elevation(distance[i], aims[2, i]))


@scalar
def _elevation(distance: float, rise: float) -> float:
    return rise / larger(distance, f32(1e-6))


@routine
def _launch(rays: Singles, count: int, first: int, roofs: Roofs, users: Users, scratch: Scratch) -> None:
    """Positions are in cells, and lengths along a ray in metres. A ray is cut to the grid."""
    per_m, user_x, user_y, reach = (
        1 / roofs.cell_m,
        users.x[first:],
        users.y[first:],
        scratch.distance[first:],
    )
    east, north, rise = scratch.aims[0][first:], scratch.aims[1][first:], scratch.aims[2][first:]
    for i in range(count):
        rays[_X + i], rays[_Y + i] = user_x[i] * per_m, user_y[i] * per_m
    for i in range(count):
        per_reach = f32(per_m) / larger(reach[i], f32(1e-6))
        rays[_EAST + i], rays[_NORTH + i] = _not_zero(east[i] * per_reach), _not_zero(north[i] * per_reach)
    highest = f32(roofs.tallest_m - USER_HEIGHT_M)
    for i in range(count):
        enter_x, leave_x = _within(rays[_X + i], rays[_EAST + i], f32(roofs.columns))
        enter_y, leave_y = _within(rays[_Y + i], rays[_NORTH + i], f32(roofs.rows))
        slope = _elevation(reach[i], rise[i])
        rays[_AT + i] = np.ceil(larger(larger(enter_x, enter_y), ONE))
        end = smaller(smaller(leave_x, leave_y), smaller(reach[i], highest / slope))
        rays[_END + i] = end if reach[i] < _FARTHEST_M else ZERO
        rays[_SLOPE + i], rays[_USER + i] = slope, f32(np.int32(first + i))


@scalar
def _not_zero(heading: float) -> float:
    return heading if abs(heading) > f32(1e-12) else f32(1e-12)


@scalar
def _within(start: float, heading: float, length: float) -> tuple[float, float]:
    metres_a_cell = ONE / heading
    near, far = -start * metres_a_cell, (length - start) * metres_a_cell
    return smaller(near, far), larger(near, far)


@routine
def _stride(rays: Singles, fetched: NDArray[np.int32], count: int, roofs: Roofs) -> None:
    """Sample a cell, and skip its square. Only the middle loop cannot use vector instructions."""
    last_column, last_row = f32(roofs.columns - 1), f32(roofs.rows - 1)
    for i in range(count):
        rays[_COLUMN + i] = column = _cell(rays[_X + i] + rays[_EAST + i] * rays[_AT + i], last_column)
        rays[_ROW + i] = row = _cell(rays[_Y + i] + rays[_NORTH + i] * rays[_AT + i], last_row)
        fetched[i] = np.int32(row) * np.int32(roofs.columns) + np.int32(column)
    for i in range(count):
        fetched[i] = roofs.cells[np.uint32(fetched[i])]
    highest = f32(roofs.tallest_m - USER_HEIGHT_M)
    for i in range(count):
        at, east, north, cell = rays[_AT + i], rays[_EAST + i], rays[_NORTH + i], u32(fetched[i])
        roof = roof_m(cell) - f32(USER_HEIGHT_M)
        slope = larger(rays[_SLOPE + i], np.copysign(larger(roof, ZERO) / at, rays[_END + i] - at))
        side = square_side(cell, east, north)
        leave_x = _far_side(rays[_COLUMN + i], side, rays[_X + i], east)
        leave_y = _far_side(rays[_ROW + i], side, rays[_Y + i], north)
        rays[_AT + i] = larger(np.ceil(smaller(leave_x, leave_y)), at + ONE)
        rays[_SLOPE + i], rays[_END + i] = slope, smaller(rays[_END + i], highest / slope)


@scalar
def _cell(at: float, last: float) -> float:
    return np.floor(smaller(larger(at, ZERO), last))


@scalar
def _far_side(cell: float, side: float, start: float, heading: float) -> float:
    return (cell + f32(0.5) + np.copysign(side - f32(0.5), heading) - start) / heading


@routine
def _land(rays: Singles, flying: NDArray[np.int32], count: int, slopes: Singles) -> int:
    """Note every ray's slope, and close ranks. Listing all and counting some spares a branch."""
    kept = np.uint64(0)
    for i in range(count):
        slopes[np.uint32(np.int32(rays[_USER + i]))], flying[kept] = rays[_SLOPE + i], i
        kept += np.uint64(rays[_AT + i] < rays[_END + i])
    for place in range(np.int64(kept)):
        ray = np.uint32(flying[place])
        for row in range(_X, _COLUMN, RAYS):
            rays[row + place] = rays[np.uint32(row + ray)]
    return int(np.int64(kept))
