"""Ways over the open ground: whether a straight line is clear, and a route where it is not."""

import math
from typing import NamedTuple

import numpy as np

from dbs_gym.base.checks import Floats, Ints
from dbs_gym.base.compiled import allocating, routine, scalar
from dbs_gym.cities.ground import ABOVE, BELOW, END, ROW, START, Ground, row_at, run_at, within

Point = tuple[float, float]

GRAZE = 1e-3
"""A clear line misses each corner by this many cells, so that no rounding takes a point of it indoors."""
HASTE = 0.6
"""How much the search favours ground near its goal. At 0 it is A*: slower, for slightly shorter routes."""

# The columns of a visit: where the search entered a run, the way there, and its rank in the queue.
X, Y, RUN, PARENT, COST_M, PROMISE_M = range(6)


class Frontier(NamedTuple):
    """Room for a search. It is never cleared, which in a large city would cost more than the search."""

    visits: Floats
    visit_of: Ints  # each run's, to be believed only if that visit names the run
    queue: Ints  # a binary heap of visits, by PROMISE_M
    trail: Floats  # X, Y and RUN


@allocating
def scratch_for(ground: Ground) -> Frontier:
    count = len(ground.runs)
    visits, trail = np.empty((count, PROMISE_M + 1)), np.empty((2 * count, RUN + 1))
    return Frontier(visits, np.empty(count, np.int64), np.empty(count, np.int64), trail)


@scalar
def is_clear(ground: Ground, run: int, start: Point, end: Point) -> bool:
    """Whether the line from `start`, which is in `run`, stays on open ground up to `end`, in the area."""
    runs, row, last_row = ground.runs, ground.runs[run, ROW], row_at(ground, end[1])
    if row != last_row:
        way, side = (1, ABOVE) if last_row > row else (-1, BELOW)
        slope = (end[0] - start[0]) / (end[1] - start[1])
        x = start[0] / ground.cell_m + slope * (row + max(way, 0) - start[1] / ground.cell_m)
        while row != last_row:
            if not runs[run, START] + GRAZE < x < runs[run, END] - GRAZE:
                return False
            row, run = row + way, runs[run, side]
            while run < ground.first_run[row + 1] and runs[run, END] - GRAZE <= x:
                run += 1
            if run == ground.first_run[row + 1] or x <= runs[run, START] + GRAZE:
                return False
            x += slope * way
    return runs[run, START] <= end[0] / ground.cell_m < runs[run, END]


@routine
def find_route(ground: Ground, scratch: Frontier, start: Point, end: Point, berth_m: float) -> int:
    """Count the straight legs between two points of one piece, and leave their ends in `scratch.trail`.

    The route turns `berth_m` from the walls, where there is room.
    """
    last = _lay_trail(scratch, _search(ground, scratch, end, start, berth_m), start, end)
    trail, here, legs = scratch.trail, 0, 0
    while here < last:
        here = _far_in_sight(ground, trail, here, last)
        trail[legs, X], trail[legs, Y] = trail[here, X], trail[here, Y]
        legs += 1
    return legs


@routine
def _search(ground: Ground, scratch: Frontier, start: Point, end: Point, berth_m: float) -> int:
    """Visit runs, best first, from that of `start` to that of `end`. Returns the last visit."""
    runs, cell_m, visits, visit_of = ground.runs, ground.cell_m, scratch.visits, scratch.visit_of
    run, target = run_at(ground, start[0], start[1]), run_at(ground, end[0], end[1])
    visits[0, X], visits[0, Y], visits[0, RUN], visits[0, COST_M] = start[0], start[1], run, 0.0
    visit_of[run], visit, count, queued = 0, 0, 1, 0
    while run != target:
        for side in range(BELOW, ABOVE + 1):
            row = runs[run, ROW] + (1 if side == ABOVE else -1)
            if not 0 <= row < len(ground.first_run) - 1:
                continue
            y = (row * cell_m + min((row + 1) * cell_m, ground.height_m)) / 2
            for other in range(runs[run, side], ground.first_run[row + 1]):
                if runs[other, START] >= runs[run, END]:
                    break
                if 0 <= visit_of[other] < count and visits[visit_of[other], RUN] == other:
                    continue
                low, high = runs[other, START] * cell_m, min(runs[other, END] * cell_m, ground.width_m)
                door = max(low, runs[run, START] * cell_m), min(high, runs[run, END] * cell_m)
                x = within(visits[visit, X], door[0], door[1], berth_m)
                cost_m = visits[visit, COST_M] + length(x - visits[visit, X], cell_m)
                nearest_m = length(within(end[0], low, high, 0.0) - end[0], y - end[1])
                visits[count, X], visits[count, Y], visits[count, RUN] = x, y, other
                visits[count, PARENT], visits[count, COST_M], visit_of[other] = visit, cost_m, count
                visits[count, PROMISE_M] = cost_m + length(x - end[0], y - end[1]) + HASTE * nearest_m
                _rise(scratch, queued, count)
                count, queued = count + 1, queued + 1
        visit, queued = _pop(scratch, queued), queued - 1
        run = int(visits[visit, RUN])
    return visit


@scalar
def _rise(scratch: Frontier, place: int, visit: int) -> None:
    """Put a visit in an empty place of the heap, or as far above it as it belongs."""
    queue, visits = scratch.queue, scratch.visits
    while place and visits[queue[(place - 1) >> 1], PROMISE_M] > visits[visit, PROMISE_M]:
        queue[place], place = queue[(place - 1) >> 1], (place - 1) >> 1
    queue[place] = visit


@scalar
def _pop(scratch: Frontier, queued: int) -> int:
    queue, visits, best, place = scratch.queue, scratch.visits, scratch.queue[0], 0
    while 2 * place + 3 < queued:  # the last visit is the one to be put back
        child = 2 * place + 1
        if visits[queue[child + 1], PROMISE_M] < visits[queue[child], PROMISE_M]:
            child += 1
        queue[place], place = queue[child], child
    if 2 * place + 3 == queued:
        queue[place], place = queue[2 * place + 1], 2 * place + 1
    _rise(scratch, place, queue[queued - 1])
    return best


@routine
def _lay_trail(scratch: Frontier, visit: int, start: Point, end: Point) -> int:
    """Follow the visits back, by points of which each sees the next. Returns the last one's index."""
    trail, visits, at = scratch.trail, scratch.visits, 1
    trail[0, X], trail[0, Y], trail[0, RUN] = start[0], start[1], visits[visit, RUN]
    while visit:
        x, parent = visits[visit, X], int(visits[visit, PARENT])
        trail[at, X], trail[at, Y], trail[at, RUN] = x, visits[visit, Y], visits[visit, RUN]
        trail[at + 1, X], trail[at + 1, Y], trail[at + 1, RUN] = x, visits[parent, Y], visits[parent, RUN]
        visit, at = parent, at + 2
    trail[at, X], trail[at, Y] = end
    return at


@routine
def _far_in_sight(ground: Ground, trail: Floats, here: int, last: int) -> int:
    """A later point of the trail that can be seen from `here`, found by bisection from its end."""
    run, start = int(trail[here, RUN]), (trail[here, X], trail[here, Y])
    seen, hidden, tried = here + 1, last + 1, last
    while seen < tried:
        if is_clear(ground, run, start, (trail[tried, X], trail[tried, Y])):
            seen = tried
        else:
            hidden = tried
        tried = (seen + hidden) // 2
    return seen


@scalar
def length(dx: float, dy: float) -> float:
    return math.sqrt(dx * dx + dy * dy)
