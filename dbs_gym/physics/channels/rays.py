"""The skyline from each user towards a drone: the steepest roof, sampled at every metre of the way.

Most samples cannot matter. Each cell knows, for the four diagonal directions, a square that starts at it and
holds nothing taller, and a ray that has sampled the cell goes on from that square's far side. A ray ends
where it has passed the drone, or is above the tallest roof.

One ray is a chain of loads that each wait for the last. Many rays therefore take their steps together.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dbs_gym.base.checks import read_only
from dbs_gym.base.compiled import kernel, routine, scalar
from dbs_gym.cities.city import City, kept_with_city
from dbs_gym.physics.vector_math import ONE, ZERO, f32, larger, smaller
from dbs_gym.physics.workspace import RAYS, Scratch, Singles, Users

USER_HEIGHT_M = 1.5

Words = NDArray[np.uint32]

_PER_M = 32
"""Heights are kept in 32nds of a metre, in a cell's upper 16 bits. Four codes of 4 bits give its squares."""
_SIDES = np.array([code + code**3 // 64 for code in range(16)])
_CODES = (np.searchsorted(_SIDES, np.arange(_SIDES[-1] + 1), "right") - 1).astype(np.uint8)
_STEPS_TOGETHER = 4
_FARTHEST_M = f32(2**23)
"""Past this, float32 could not count the metres. Absent users are there, and need no ray."""

# The rows of the rays in flight. With offsets that are constants, the compiler sees that they never overlap.
_X, _Y, _EAST, _NORTH, _AT, _END, _SLOPE, _USER = (row * RAYS for row in range(8))


class Roofs(NamedTuple):
    cells: Words  # row after row
    columns: int
    rows: int
    cell_m: float
    tallest_m: float


@kept_with_city
def roofs_of(city: City) -> Roofs:
    """A city as rays want it: 4 bytes a cell."""
    rows, columns = city.heights.shape
    return Roofs(
        read_only(_pack(city.heights).ravel()), columns, rows, city.cell_m, float(city.heights.max())
    )


@kernel
def _pack(heights: Singles) -> Words:
    rows, columns = heights.shape
    cells, sides = np.empty((rows, columns), np.uint32), np.empty((2, columns), np.int32)
    for iy in range(rows):
        for ix in range(columns):
            cells[iy, ix] = np.uint32(heights[iy, ix] * f32(_PER_M) + f32(0.5)) << 16
    for quadrant in range(4):
        _find_squares(cells, sides, quadrant)
    return cells


@routine
def _find_squares(cells: Words, sides: NDArray[np.int32], quadrant: int) -> None:
    """A cell's square is one wider than the least of its three neighbours', if none of them is taller."""
    rows, columns = cells.shape
    east, north, widest = 1 - 2 * (quadrant & 1), 1 - (quadrant & 2), _SIDES[-1]
    for ix in range(columns):
        sides[1, ix] = widest
    for n in range(rows):
        iy = rows - 1 - n if north > 0 else n
        here, ahead = cells[iy], cells[iy + north if n else iy]
        found, before = sides[n & 1], sides[1 - (n & 1)]
        side, corner, tallest_beside = widest, widest, np.uint32(0)
        for m in range(columns):
            ix = np.uint64(columns - 1 - m if east > 0 else m)
            height, next_height = here[ix] >> 16, ahead[ix] >> 16
            side = min(min(side, corner, before[ix]) + 1, widest)
            side = side if max(tallest_beside, next_height) <= height else 1
            found[ix], corner, tallest_beside = side, before[ix], max(height, next_height)
            here[ix] |= _CODES[np.uint64(side)] << 4 * quadrant


@routine
def trace_skylines(
    slopes: Singles, roofs: Roofs, users: Users, scratch: Scratch, x: float, y: float, rise: float
) -> None:
    """The tangent of each user's skyline towards a drone, or 0 where the drone is not behind it."""
    distance, rays, fetched = scratch
    for first in range(0, len(slopes), RAYS):
        count = min(RAYS, len(slopes) - first)
        _launch(rays, count, first, roofs, users, distance, x, y, rise)
        while count > 0:
            for _ in range(_STEPS_TOGETHER):
                _stride(rays, fetched, -(-count // 8) * 8, roofs)
            count = _land(rays, count, slopes)
    for i in range(len(slopes)):
        slopes[i] = slopes[i] if slopes[i] > _elevation(distance[i], rise) else ZERO


@scalar
def _elevation(distance: float, rise: float) -> float:
    return rise / larger(distance, f32(1e-6))


@routine
def _launch(
    rays: Singles,
    count: int,
    first: int,
    roofs: Roofs,
    users: Users,
    distance: Singles,
    x: float,
    y: float,
    rise: float,
) -> None:
    """Positions are in cells, and lengths along a ray in metres. A ray is cut to the grid."""
    per_m, user_x, user_y, reach = 1 / roofs.cell_m, users.x[first:], users.y[first:], distance[first:]
    for i in range(count):
        per_reach = f32(per_m) / larger(reach[i], f32(1e-6))
        rays[_X + i], rays[_Y + i] = user_x[i] * per_m, user_y[i] * per_m
        rays[_EAST + i] = _not_zero(f32(x - user_x[i]) * per_reach)
        rays[_NORTH + i] = _not_zero(f32(y - user_y[i]) * per_reach)
    highest = f32(roofs.tallest_m - USER_HEIGHT_M)
    for i in range(count):
        enter_x, leave_x = _within(rays[_X + i], rays[_EAST + i], f32(roofs.columns))
        enter_y, leave_y = _within(rays[_Y + i], rays[_NORTH + i], f32(roofs.rows))
        slope = _elevation(reach[i], rise)
        rays[_AT + i] = np.ceil(larger(larger(enter_x, enter_y), ONE))
        end = smaller(smaller(leave_x, leave_y), smaller(reach[i], highest / slope))
        rays[_END + i] = end if reach[i] < _FARTHEST_M else ZERO
        rays[_SLOPE + i], rays[_USER + i] = slope, f32(np.int32(first + i))


@scalar
def _not_zero(heading: float) -> float:
    return heading if abs(heading) > f32(1e-12) else f32(1e-12)


@scalar
def _within(start: float, heading: float, length: float) -> tuple[float, float]:
    near, far = -start / heading, (length - start) / heading
    return smaller(near, far), larger(near, far)


@routine
def _stride(rays: Singles, fetched: NDArray[np.int32], count: int, roofs: Roofs) -> None:
    """Sample a cell, and skip its square. Only the middle loop cannot use vector instructions."""
    last_column, last_row = f32(roofs.columns - 1), f32(roofs.rows - 1)
    for i in range(count):
        column, row = _cell(rays, _X + i, last_column, i), _cell(rays, _Y + i, last_row, i)
        fetched[i] = np.int32(row) * np.int32(roofs.columns) + np.int32(column)
    for i in range(count):
        fetched[i] = roofs.cells[np.uint32(fetched[i])]
    highest = f32(roofs.tallest_m - USER_HEIGHT_M)
    for i in range(count):
        at, east, north, cell = rays[_AT + i], rays[_EAST + i], rays[_NORTH + i], np.uint32(fetched[i])
        roof = f32(np.int32(cell >> 16)) * f32(1 / _PER_M) - f32(USER_HEIGHT_M)
        slope = larger(rays[_SLOPE + i], roof / at if at < rays[_END + i] else ZERO)
        codes = np.uint32(cell >> 8) if north < ZERO else cell
        code = f32(np.int32((np.uint32(codes >> 4) if east < ZERO else codes) & 15))
        side = code + np.floor(code * code * code * f32(1 / 64))
        leave_x = _far_side(_cell(rays, _X + i, last_column, i), side, rays[_X + i], east)
        leave_y = _far_side(_cell(rays, _Y + i, last_row, i), side, rays[_Y + i], north)
        rays[_AT + i] = larger(np.ceil(smaller(leave_x, leave_y)), at + ONE)
        rays[_SLOPE + i], rays[_END + i] = slope, smaller(rays[_END + i], highest / slope)


@scalar
def _cell(rays: Singles, axis: int, last: float, i: int) -> float:
    return np.floor(smaller(larger(rays[axis] + rays[axis + _EAST] * rays[_AT + i], ZERO), last))


@scalar
def _far_side(cell: float, side: float, start: float, heading: float) -> float:
    return ((cell + side if heading > ZERO else cell + ONE - side) - start) / heading


@routine
def _land(rays: Singles, count: int, slopes: Singles) -> int:
    """Note every ray's slope, and close ranks. Copying all and counting some spares a branch."""
    kept = np.uint64(0)
    for i in range(count):
        slopes[np.uint32(rays[_USER + i])] = rays[_SLOPE + i]
        flying = rays[_AT + i] < rays[_END + i]
        for row in range(_X, _USER + RAYS, RAYS):
            rays[np.uint64(row) + kept] = rays[row + i]
        kept += np.uint64(flying)
    return int(np.int64(kept))
