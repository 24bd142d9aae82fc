"""The episodes that PPO flies in: one env each, with the agent's own memory."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from agents.arrays import Floats, Ints, Singles
from agents.belief import Belief
from agents.features import features
from agents.network import action_of
from agents.pilot import kept_linked
from agents.swaps import FLYING
from agents.training.adapter import DrawTask, episode_steps, single_env, training_seed
from agents.training.cities import POOL, in_pool
from agents.training.tries import rewards_of_tries

LONGEST_STEPS = 256
SWAP_EVERY_STEPS = 70
"""With a battery, a drone is sent home at random, so that flight is learnt whatever decides on swaps."""


class Sortie:
    """It draws a task for each episode. The first is cut short, so that sorties end at different times."""

    def __init__(self, draw_task: DrawTask, senses: Sequence[str], rng: Generator) -> None:
        self._draw_task, self._senses, self._rng = draw_task, senses, rng
        self._begin()
        self._steps_left: int = int(rng.integers(self._steps_left)) + 1

    def _begin(self) -> None:
        task = in_pool(self._draw_task(self._rng), int(self._rng.integers(POOL)))
        self._env, self._belief = single_env(task), Belief()
        self._env.reset(seed=training_seed(self._rng))
        self._steps_left, self._truth = min(episode_steps(task), LONGEST_STEPS), self._env.state

    def look(self) -> Singles:
        """The features of the drones that are flying, of which there is at least one."""
        while not (self._steps_left and len(flown := self._flying())):
            self._begin()
        self._flown = flown
        self.view = self._belief.view(self._env.seen if self._env.settings.sensing else self._truth).only(
            flown
        )
        return features(self.view, self._senses)

    def _flying(self) -> Ints:
        truth = self._truth
        return np.flatnonzero(truth.status == FLYING) if truth.battery else np.arange(len(truth.drones))

    def fly(self, outputs: Singles, tries: Singles) -> Floats:
        """Take a step with the network's (n, 3) outputs. Returns what its (n, M, 3) tries would have paid."""
        before, flown = self._truth, self._flown
        action = np.zeros((len(before.drones), 4 if before.battery else 3), np.float32)
        action[flown, :3] = kept_linked(
            action_of(outputs), before.drones[flown], before.flight, before.scenario
        )
        if before.battery and len(flown) > 1 and self._rng.random() * SWAP_EVERY_STEPS < 1:
            action[self._rng.choice(flown), 3] = 1
        self._env.step(action)
        self._truth, self._steps_left = self._env.state, self._steps_left - 1
        return rewards_of_tries(
            self._env.settings.reward, before.drones, self._truth, flown, action_of(tries)
        )
