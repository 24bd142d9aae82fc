"""Generated crowds on the move.

Time passes in *acts*. At the start of each, every user is given a goal, which drifts with their
hotspot, and perhaps a time at which to leave it for another. A step then draws no random number:
everyone walks towards their goal.
"""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from dbs_gym.base.checks import Bools, Floats, Ints, read_only
from dbs_gym.base.compiled import kernel, scalar
from dbs_gym.crowds.generators import (
    BACKGROUND,
    GENERATORS,
    MARGIN,
    Hotspots,
    join_hotspots,
    random_centres,
    scatter,
)
from dbs_gym.crowds.standing import Draw, Standing
from dbs_gym.scenario import Pair

ACT_S = 256.0
WALKING_SPEED_M_S = (0.8, 1.8)
DRIFT_SPEED_M_S = (0.1, 0.5)
DISSOLVING_CHANCE = 0.3
"""That a hotspot dissolves in an act. Another of the same size then forms elsewhere."""

# The rows of an itinerary, which has a column for each user.
GOAL, DRIFT, NEXT_GOAL, LEAVE_S, SPEED = 0, 2, 4, 6, 7


class Walking(Standing):
    """Hotspots drift, dissolve and form; the other users stroll from one waypoint to the next.

    A crowd that is not one of the named generators has no known hotspots: all its users stroll,
    to waypoints from its `draw`.
    """

    moving = True

    def __init__(
        self, size: int, n_users: int, area: Pair, draw: Draw, name: str | None, step_s: float
    ) -> None:
        super().__init__(size, n_users, area, draw)
        self.name, self.step_s = name, step_s
        self.itinerary = np.zeros((size, SPEED + 1, n_users))
        self.clock = np.zeros(size, np.int64)
        self.hotspots: dict[int, Hotspots] = {}
        self.member_of = np.zeros((size, n_users), np.int64)

    def begin(self, env: int, rng: Generator, given: Floats | None) -> Floats:
        self.hotspots[env] = hotspots = GENERATORS[self.name or "uniform"](rng)
        member_of = self.member_of[env]
        member_of[:] = join_hotspots(rng, hotspots, self.n_users)
        users = self._spots(env, rng) if given is None else given
        self.itinerary[env, SPEED] = rng.uniform(*WALKING_SPEED_M_S, self.n_users)
        keeps_place = (member_of != BACKGROUND) & (given is None)
        self._plan_act(env, rng, np.where(keeps_place, users.T, self._spots(env, rng).T))
        return users

    def advance(self, running: Bools, rngs: Sequence[Generator]) -> None:
        for env in np.flatnonzero(running & (self.clock * self.step_s >= ACT_S)).tolist():
            plan = self.itinerary[env]
            stayed = plan[GOAL : GOAL + 2] + plan[DRIFT : DRIFT + 2] * ACT_S
            goals = np.where(plan[LEAVE_S] <= ACT_S, plan[NEXT_GOAL : NEXT_GOAL + 2], stayed)
            self._plan_act(env, rngs[env], goals)
        self.clock += 1
        self.users = self._walked()

    def _walked(self) -> Floats:
        return _walk(read_only(self.users), self.itinerary, self.clock, self.step_s, self.area)

    def _spots(self, env: int, rng: Generator) -> Floats:
        """A fresh place for everyone, in their own hotspot."""
        if self.name is None:
            return self.draw(rng, self.n_users, self.area)
        return scatter(rng, self.hotspots[env], self.member_of[env], self.area)

    def _plan_act(self, env: int, rng: Generator, goals: Floats) -> None:
        plan, member_of, centres = self.itinerary[env], self.member_of[env], self.hotspots[env].centres
        ends = np.clip(centres + _drift_m(rng, len(centres)) / self.area, MARGIN, 1 - MARGIN)
        dissolves = rng.random(len(centres)) < DISSOLVING_CHANCE

        # BACKGROUND is −1, so the entry appended to each table is the strollers'.
        drift = np.vstack([(ends - centres) * self.area / ACT_S, (0, 0)])
        leaves = np.append(dissolves, True)[member_of]
        plan[GOAL : GOAL + 2] = goals
        plan[DRIFT : DRIFT + 2] = drift[member_of].T
        plan[LEAVE_S] = np.where(leaves, rng.uniform(0, ACT_S, self.n_users), np.inf)

        centres[:] = np.where(dissolves[:, None], random_centres(rng, len(centres)), ends)
        member_of[leaves] = rng.permutation(member_of[leaves])  # which keeps each hotspot's size
        plan[NEXT_GOAL : NEXT_GOAL + 2] = self._spots(env, rng).T
        self.clock[env] = 0


def _drift_m(rng: Generator, count: int) -> Floats:
    heading = rng.uniform(0, 2 * np.pi, count)
    return (rng.uniform(*DRIFT_SPEED_M_S, count) * ACT_S * np.array([np.cos(heading), np.sin(heading)])).T


@kernel
def _walk(users: Floats, itinerary: Floats, clock: Ints, step_s: float, area: Pair) -> Floats:
    walked = np.empty_like(users)
    for env in range(len(users)):
        plan, time_s = itinerary[env], clock[env] * step_s
        before, after = users[env].reshape(-1), walked[env].reshape(-1)
        for i in range(plan.shape[1]):
            x, y = before[2 * i], before[2 * i + 1]
            dx, dy = goal_at(plan, 0, i, time_s) - x, goal_at(plan, 1, i, time_s) - y
            stride = plan[SPEED, i] * step_s
            share = stride / max(np.sqrt(dx * dx + dy * dy), stride)
            after[2 * i] = min(max(x + share * dx, 0.0), area[0])
            after[2 * i + 1] = min(max(y + share * dy, 0.0), area[1])
    return walked


@scalar
def goal_at(plan: Floats, axis: int, i: int, time_s: float) -> float:
    drifting, following = plan[GOAL + axis, i] + plan[DRIFT + axis, i] * time_s, plan[NEXT_GOAL + axis, i]
    return drifting if time_s < plan[LEAVE_S, i] else following
