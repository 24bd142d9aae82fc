"""Recorded tracks, replayed from a random moment."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from dbs_gym.base.checks import Bools, Floats
from dbs_gym.crowds.standing import Cities
from dbs_gym.crowds.tracks import Tracks


class Replay:
    """A window of the recording for each env, with the interface of `Standing`."""

    moving = True

    def __init__(self, size: int, n_users: int, tracks: Tracks, step_s: float, duration_s: float) -> None:
        self.n_users, self.tracks, self.step_s, self.duration_s = n_users, tracks, step_s, duration_s
        self.people = np.tile(np.arange(n_users), (size, 1))
        self.time_s = np.full(size, tracks.start_s)
        self._look()

    def restart(
        self, envs: Sequence[int], rngs: Sequence[Generator], given: Floats | None, cities: Cities
    ) -> None:
        for env in envs:
            if self.n_users < self.tracks.n_people:
                self.people[env] = np.sort(
                    rngs[env].choice(self.tracks.n_people, self.n_users, replace=False)
                )
            self.time_s[env] = self.tracks.draw_start_s(rngs[env], self.duration_s, self.people[env])
        self._look()

    def advance(self, running: Bools, rngs: Sequence[Generator]) -> None:
        self.time_s += self.step_s
        self._look()

    def _look(self) -> None:
        users, present = self.tracks.at(self.time_s, self.people)
        users[~present] = 0  # an absent person's nearest fix would tell where they will arrive
        self.users, self.present = np.ascontiguousarray(users), np.ascontiguousarray(present)
