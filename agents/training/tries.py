"""What each drone's other possible moves would have paid."""

import dataclasses
from typing import Any

import numpy as np

from agents.arrays import Floats, Ints
from agents.swaps import RETURNING
from agents.training.reward_credit import UTILITY, move_energy_j
from dbs_gym import State
from dbs_gym.toolkit.kernels import begin_moves, crowd_for_moves, end_move, kernel, try_move


def rewards_of_tries(
    reward: Any, starts: Floats, after: State, flown: Ints, planned: Floats, places: Floats
) -> Floats:
    """(n, M): the step's reward if one of the n `flown` drones went to one of its (n, M, 3) places.

    The drones take turns. Those before it are at their last places, and those after it at the `planned`.

    Args:
        starts: (k, 3), where the drones were before the step.
        after: the truth after it.
    """
    drones = after.drones.copy()
    drones[flown] = planned
    if reward != UTILITY or after.scenario.channel is not None:
        pairs = zip(flown, places, strict=True)
        return np.array([_any_reward(reward, starts, after, drones, *pair) for pair in pairs])
    if not after.present.any():
        return np.zeros(places.shape[:2])
    aloft = np.ones(len(starts), bool) if after.status is None else after.status <= RETURNING
    aloft[flown] = True
    crowd = crowd_for_moves(after.users[after.present], after.scenario)
    return _utilities(crowd, drones[aloft], aloft.cumsum()[flown] - 1, places)


@kernel
def _utilities(crowd: Any, drones: Floats, flown: Ints, places: Floats) -> Floats:
    moves, utilities = begin_moves(crowd, drones), np.empty(places.shape[:2])
    for row, j in enumerate(flown):
        for m in range(places.shape[1]):
            before = drones[j, 0], drones[j, 1], drones[j, 2]
            drones[j, 0], drones[j, 1], drones[j, 2] = places[row, m, 0], places[row, m, 1], places[row, m, 2]
            utilities[row, m], kept = try_move(moves, drones, j)[2], m == places.shape[1] - 1
            end_move(moves, kept)
            if not kept:
                drones[j, 0], drones[j, 1], drones[j, 2] = before
    return utilities


def _any_reward(reward: Any, starts: Floats, after: State, drones: Floats, j: int, places: Floats) -> Floats:
    fleets = np.repeat(drones[None], len(places), axis=0)
    fleets[:, j], drones[j] = places, places[-1]
    energy_j = move_energy_j(fleets - starts, after.flight).sum(axis=1)
    return dataclasses.replace(after.with_fleets(fleets), energy_j=energy_j).reward(reward)
