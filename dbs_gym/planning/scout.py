"""The scout: what a planner does when it knows only the users who are heard."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dbs_gym.planning.memory import Memory
from dbs_gym.planning.steering import steer
from dbs_gym.planning.survey import Survey
from dbs_gym.world.state import State, changed

EAGER = 1.0
"""The share of the fleet that searches, over the share of the users who are missing."""
ENOUGH = 0.12
"""A search ends when only this share of the users is missing…"""
SWEPT = 0.1
"""…or only this share of the ground is unheard."""
AGAIN = 0.15
"""Another begins when this share more of the users has gone missing."""
LEAD_S = 2.0

Pilot = Callable[[State], NDArray[Any]]


class Scout:
    """Sends drones to search for missing users, and shows a pilot the rest, with the remembered crowd."""

    def __init__(self) -> None:
        self._step: Any = math.inf

    def over(self, pilot: Pilot, seen: State) -> Pilot:
        """Take in what the whole fleet hears. Returns a pilot for this step, and for any of its drones."""
        if not seen.step or seen.step < self._step:  # a new episode
            self._begin(seen)
        elapsed_s, self._step = (seen.step - self._step) * seen.flight.step_s, seen.step
        self._memory.update(seen, elapsed_s)
        self._survey.update(seen, elapsed_s)
        self._review(1 - float(self._memory.known.mean()))
        return partial(self._fly, pilot)

    def _begin(self, seen: State) -> None:
        assert seen.sensing
        self._memory, self._survey, self._step = Memory(len(seen.users)), Survey(seen), seen.step
        self._sought, self._given_up = (1.0, 0.0) if seen.sensing.heard_only else (0.0, math.inf)

    def _review(self, missing: float) -> None:
        """`_sought` only falls in a search, since each change in the number of scouts costs a new plan."""
        if self._sought:
            self._sought = min(self._sought, missing)
            if missing < ENOUGH or self._survey.unheard < SWEPT:
                self._sought, self._given_up = 0.0, missing
        elif missing > self._given_up + AGAIN:
            self._sought = missing
            self._survey.reopen()
        elif self._given_up < math.inf:
            self._given_up = min(self._given_up, missing)

    def _fly(self, pilot: Pilot, seen: State) -> NDArray[Any]:
        k, memory = len(seen.drones), self._memory
        targets, serving = seen.drones.copy(), np.ones(k, bool)
        if count := min(math.ceil(EAGER * self._sought * k), k):
            for drone, post in self._survey.dispatch(seen, count).items():
                targets[drone], serving[drone] = post, False
        action = np.zeros((k, 3), np.float32) if serving.all() else steer(seen, targets)
        if serving.any():
            users = np.clip(memory.users + LEAD_S * memory.velocity, 0, seen.scenario.area)
            # What is known changes even if the crowd stands still, so the plan must be made again.
            shown = changed(seen, users=users, present=memory.known, drones=seen.drones[serving], moving=True)
            action[serving] = pilot(shown)
        return action
