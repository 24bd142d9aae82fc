"""Crowds among buildings: the standing, walking and replayed ones, each kept to its env's open ground."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator

from dbs_gym.base.checks import Floats, read_only
from dbs_gym.cities.city import City
from dbs_gym.cities.ground import Ground, nearest_open, open_ground
from dbs_gym.crowds import wayfinding
from dbs_gym.crowds.generators import draw_in_streets, in_streets, scatter_in_streets
from dbs_gym.crowds.replay import Replay
from dbs_gym.crowds.settling import moves_m, warn_of_moves
from dbs_gym.crowds.standing import Cities, Standing
from dbs_gym.crowds.walking import Walking
from dbs_gym.scenario import Pair

BERTH_M = (1.0, 8.0)
"""How far from the wall someone turns a corner, where there is room."""


class Streets:
    """The city of each env of a batch."""

    def __init__(self, area: Pair) -> None:
        self.area = area
        self.cities: dict[int, City] = {}

    def enter(self, envs: Sequence[int], cities: Cities, given: Floats | None) -> Floats | None:
        """Take the cities of some envs. Returns `given` on open ground, and warns of any moves."""
        assert cities is not None
        self.cities.update({env: cities[env] for env in envs})
        if given is None or not len(envs):
            return given
        moved = given.copy()
        for env in envs:
            moved[env] = nearest_open(self.ground(env), given[env])
        warn_of_moves({"users": max(moves_m(given, moved), key=np.count_nonzero)})
        return moved

    def ground(self, env: int) -> Ground:
        return open_ground(self.cities[env], self.area)


@dataclass
class Usher:
    """Moves a known crowd out of the buildings, episode after episode, and warns only the first time."""

    warned: bool = False

    def outdoors(self, ground: Ground, users: Floats) -> Floats:
        moved = nearest_open(ground, users)
        self.warned = self.warned or warn_of_moves({"users": moves_m(users, moved)})
        return moved


class StandingInStreets(Standing):
    """A named generator's crowd, a known one that an `usher` sees to, or else one from a function."""

    def __init__(self, *standing: Any, name: str | None, usher: Usher | None) -> None:
        super().__init__(*standing)
        self.streets, self.name, self.usher = Streets(self.area), name, usher

    def restart(
        self, envs: Sequence[int], rngs: Sequence[Generator], given: Floats | None, cities: Cities
    ) -> None:
        super().restart(envs, rngs, self.streets.enter(envs, cities, given), cities)

    def begin(self, env: int, rng: Generator, given: Floats | None) -> Floats:
        ground = self.streets.ground(env)
        if given is not None:
            return given
        if self.name is not None:
            return draw_in_streets(self.name, rng, self.n_users, ground)
        if self.usher is not None:
            return self.usher.outdoors(ground, self.draw(rng, self.n_users, self.area))
        return _from_function(self, rng, ground)


class WalkingInStreets(Walking):
    """The acts are planned as in the open, and `wayfinding` takes the steps."""

    def __init__(self, *walking: Any) -> None:
        super().__init__(*walking)
        size, self.streets = len(self.users), Streets(self.area)
        self.habits = np.zeros((size, wayfinding.DICE + 1, self.n_users))
        self.routes = np.zeros((size, wayfinding.WALKED + 1, self.n_users))
        self.corners = np.zeros((size, wayfinding.KEPT_CORNERS, self.n_users, 2))

    def restart(
        self, envs: Sequence[int], rngs: Sequence[Generator], given: Floats | None, cities: Cities
    ) -> None:
        super().restart(envs, rngs, self.streets.enter(envs, cities, given), cities)

    def begin(self, env: int, rng: Generator, given: Floats | None) -> Floats:
        self.routes[env] = 0
        self.habits[env, wayfinding.BERTH_M] = rng.uniform(*BERTH_M, self.n_users)
        self.habits[env, wayfinding.DICE] = rng.integers(1, wayfinding.DICE_SIDES, self.n_users)
        return super().begin(env, rng, given)

    def _walked(self) -> Floats:
        before, after = read_only(self.users), np.empty_like(self.users)
        for env, steps in enumerate(self.clock.tolist()):
            tables = self.itinerary[env], self.habits[env], self.routes[env], self.corners[env]
            ground, time_s = self.streets.ground(env), steps * self.step_s
            wayfinding.walk_streets(ground, before[env], after[env], *tables, time_s, self.step_s)
        return after

    def _spots(self, env: int, rng: Generator) -> Floats:
        if self.name is None:
            return _from_function(self, rng, self.streets.ground(env))
        return scatter_in_streets(rng, self.hotspots[env], self.member_of[env], self.streets.ground(env))

    def _plan_act(self, env: int, rng: Generator, goals: Floats) -> None:
        centres, sigmas_m, _ = self.hotspots[env]
        table = np.vstack(
            [np.column_stack([centres * self.area, sigmas_m]), (0, 0, 0)]
        )  # the last is BACKGROUND
        self.habits[env, wayfinding.CENTRE : wayfinding.SIGMA_M + 1] = table[self.member_of[env]].T
        super()._plan_act(env, rng, goals)


class ReplayInStreets(Replay):
    """Each interpolated position that falls inside a building is moved out of it."""

    def __init__(self, *replay: Any, area: Pair, usher: Usher) -> None:
        self.streets, self.usher = Streets(area), usher
        super().__init__(*replay)

    def restart(
        self, envs: Sequence[int], rngs: Sequence[Generator], given: Floats | None, cities: Cities
    ) -> None:
        self.streets.enter(envs, cities, None)
        super().restart(envs, rngs, given, cities)

    def _look(self) -> None:
        super()._look()
        for env in self.streets.cities:
            users, present = self.users[env], self.present[env]
            users[present] = self.usher.outdoors(self.streets.ground(env), users[present])


def _from_function(crowds: Standing, rng: Generator, ground: Ground) -> Floats:
    """The function is always asked for the whole crowd, since it may know no other size."""
    return in_streets(
        ground, crowds.n_users, lambda which: crowds.draw(rng, crowds.n_users, crowds.area)[which]
    )
