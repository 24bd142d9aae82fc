"""A step of the walkers in one city, who keep the itinerary of `walking.py` and go round buildings."""

import math

import numpy as np

from dbs_gym.base.checks import Floats
from dbs_gym.base.compiled import kernel, routine, scalar
from dbs_gym.cities.footpaths import Frontier, Point, X, Y, find_route, is_clear, length, scratch_for
from dbs_gym.cities.ground import PIECE, Ground, run_at
from dbs_gym.crowds.walking import DRIFT, GOAL, LEAVE_S, NEXT_GOAL, SPEED, goal_at

# The rows of `habits`, which has a column for each user: their hotspot at the start of the act, how wide
# they take a corner, and the state of their own random numbers.
CENTRE, SIGMA_M, BERTH_M, DICE = 0, 2, 3, 4
DICE_SIDES = 2**31 - 1

# The rows of `routes`: a route's ends, its number of legs (infinite if its corners are yet to be
# found), and how many of them are walked.
ORIGIN, DESTINATION, LEGS, WALKED = 0, 2, 4, 5
KEPT_CORNERS = 16
"""A longer route is found again from its origin for each further batch of corners."""

TRIES = 20
STROLL_M = 60.0


@kernel
def walk_streets(
    ground: Ground,
    before: Floats,
    after: Floats,
    plan: Floats,
    habits: Floats,
    routes: Floats,
    corners: Floats,
    time_s: float,
    step_s: float,
) -> None:
    """Put everyone's next position in `after`."""
    for i in range(len(before)):
        if time_s - step_s < plan[LEAVE_S, i] <= time_s:  # a new goal ends the route to the old one
            routes[LEGS, i] = 0
    _choose_ways(ground, before, plan, habits, routes, corners, time_s)
    _find_corners(ground, scratch_for(ground), habits, routes, corners)
    _stride(before, after, plan, routes, corners, step_s)


@routine
def _choose_ways(
    ground: Ground,
    users: Floats,
    plan: Floats,
    habits: Floats,
    routes: Floats,
    corners: Floats,
    time_s: float,
) -> None:
    """Whoever is at the end of a route sets out for where their goal now is."""
    for i in range(len(users)):
        if routes[WALKED, i] < routes[LEGS, i]:
            continue
        here = users[i, 0], users[i, 1]
        goal, in_sight = _next_goal(ground, here, plan, habits, i, time_s)
        routes[WALKED, i], routes[LEGS, i] = 0, 1 if in_sight else np.inf
        corners[0, i, 0], corners[0, i, 1] = goal
        if not in_sight:
            routes[ORIGIN, i], routes[ORIGIN + 1, i] = here
            routes[DESTINATION, i], routes[DESTINATION + 1, i] = goal


@routine
def _find_corners(ground: Ground, scratch: Frontier, habits: Floats, routes: Floats, corners: Floats) -> None:
    for i in range(routes.shape[1]):
        if routes[LEGS, i] == np.inf:
            start, end = (
                (routes[ORIGIN, i], routes[ORIGIN + 1, i]),
                (routes[DESTINATION, i], routes[DESTINATION + 1, i]),
            )
            routes[LEGS, i] = legs = find_route(ground, scratch, start, end, habits[BERTH_M, i])
            walked = int(routes[WALKED, i])
            for k in range(min(legs - walked, KEPT_CORNERS)):
                corners[k, i, 0], corners[k, i, 1] = (
                    scratch.trail[walked + k, X],
                    scratch.trail[walked + k, Y],
                )


@routine
def _stride(
    before: Floats, after: Floats, plan: Floats, routes: Floats, corners: Floats, step_s: float
) -> None:
    """A step ends at a corner, so that its straight line is clear too."""
    for i in range(len(before)):
        x, y, corner = before[i, 0], before[i, 1], int(routes[WALKED, i]) % KEPT_CORNERS
        to_x, to_y, stride_m = corners[corner, i, 0], corners[corner, i, 1], plan[SPEED, i] * step_s
        left_m = length(to_x - x, to_y - y)
        if left_m > stride_m:
            share = stride_m / left_m
            to_x, to_y = x + (to_x - x) * share, y + (to_y - y) * share
        else:
            routes[WALKED, i] += 1
            if corner == KEPT_CORNERS - 1 and routes[WALKED, i] < routes[LEGS, i]:
                routes[LEGS, i] = np.inf
        after[i, 0], after[i, 1] = to_x, to_y


@scalar
def _next_goal(
    ground: Ground, here: Point, plan: Floats, habits: Floats, i: int, time_s: float
) -> tuple[Point, bool]:
    """A walker's goal, which is redrawn until they can get there; and whether the way is straight."""
    goal = goal_at(plan, 0, i, time_s), goal_at(plan, 1, i, time_s)
    run = -1 if goal == here else run_at(ground, here[0], here[1])
    for tried in range(2 * TRIES if run >= 0 else 0):
        inside = 0 <= goal[0] <= ground.width_m and 0 <= goal[1] <= ground.height_m
        if inside and is_clear(ground, run, here, goal):
            return goal, True
        there = run_at(ground, goal[0], goal[1])
        if there >= 0 and ground.runs[there, PIECE] == ground.runs[run, PIECE]:
            return goal, False
        goal = _redraw(here, plan, habits, i, time_s, tried)
    return here, True


@routine
def _redraw(here: Point, plan: Floats, habits: Floats, i: int, time_s: float, tried: int) -> Point:
    """Another place in the walker's hotspot, ever wider; or failing that, ever nearer to where they are."""
    drifting = time_s < plan[LEAVE_S, i]
    drifted_x, drifted_y = plan[DRIFT, i] * time_s, plan[DRIFT + 1, i] * time_s
    if drifting and habits[SIGMA_M, i] > 0 and tried < TRIES:
        x, y = habits[CENTRE, i] + drifted_x, habits[CENTRE + 1, i] + drifted_y
        sigma_m = habits[SIGMA_M, i] * (1 + tried * tried / 100)
    else:
        (x, y), sigma_m = here, STROLL_M / (1 + (tried % TRIES) ** 2 / 10)
    radius, angle = sigma_m * math.sqrt(-2 * math.log(_roll(habits, i))), 2 * np.pi * _roll(habits, i)
    x, y = x + radius * math.cos(angle), y + radius * math.sin(angle)
    if drifting:
        plan[GOAL, i], plan[GOAL + 1, i] = x - drifted_x, y - drifted_y
    else:
        plan[NEXT_GOAL, i], plan[NEXT_GOAL + 1, i] = x, y
    return x, y


@routine
def _roll(habits: Floats, i: int) -> float:
    """Lehmer's generator. Handing NumPy's to a kernel would take as long as the step."""
    habits[DICE, i] = int(habits[DICE, i]) * 48271 % DICE_SIDES
    return habits[DICE, i] / DICE_SIDES
