"""A batch of crowds that stand still, and the interface that moving ones share."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.random import Generator

from dbs_gym.base.checks import Bools, Floats
from dbs_gym.cities.city import City
from dbs_gym.scenario import Pair

Cities = Sequence[City] | None
"""Each env's city, or None on open ground."""
Draw = Callable[[Generator, int, Pair], Floats]
"""Draws a crowd: `draw(rng, n_users, area)` gives (n_users, 2) positions."""


class Standing:
    """One crowd for each env. Changes replace `users` and `present`, so earlier States stay as they were."""

    moving = False

    def __init__(self, size: int, n_users: int, area: Pair, draw: Draw) -> None:
        self.users: Floats = np.zeros((size, n_users, 2))
        self.present: Bools = np.ones((size, n_users), bool)
        self.n_users, self.area, self.draw = n_users, area, draw

    def restart(
        self, envs: Sequence[int], rngs: Sequence[Generator], given: Floats | None, cities: Cities
    ) -> None:
        """Start new crowds in some of the envs, from `given` positions if there are any."""
        users = np.empty_like(self.users) if len(envs) == len(self.users) else self.users.copy()
        for env in envs:
            users[env] = self.begin(env, rngs[env], None if given is None else given[env])
        self.users = users

    def begin(self, env: int, rng: Generator, given: Floats | None) -> Floats:
        """The first positions of one crowd."""
        return self.draw(rng, self.n_users, self.area) if given is None else given

    def advance(self, running: Bools, rngs: Sequence[Generator]) -> None:
        """Let one step pass. Envs that are not `running` are restarted next, and draw nothing."""
