"""What each drone's other possible moves would have paid, with the rest of the fleet where it really went."""

import dataclasses
from typing import Any

import numpy as np

from agents.arrays import Floats, Ints, Singles
from agents.swaps import RETURNING
from agents.training.reward_credit import UTILITY, move_energy_j
from dbs_gym import State
from dbs_gym.toolkit.kernels import begin_moves, crowd_for_moves, end_move, kernel, try_move
from dbs_gym.toolkit.planning import lifted


def rewards_of_tries(reward: Any, starts: Floats, after: State, flown: Ints, actions: Singles) -> Floats:
    """(n, M): the step's reward if one of the n `flown` drones took one of its (n, M, 3) actions instead.

    Args:
        starts: (k, 3), where the drones were before the step.
        after: the truth after it.
    """
    places = np.clip(starts[flown, None] + actions * after.flight.reach_m, *after.scenario.flight_box)
    places = lifted(places.reshape(-1, 3), after.scenario).reshape(places.shape)
    if reward != UTILITY or after.scenario.channel is not None:
        return np.array(
            [_any_reward(reward, starts, after, *pair) for pair in zip(flown, places, strict=True)]
        )
    if not after.present.any():
        return np.zeros(places.shape[:2])
    aloft = np.ones(len(starts), bool) if after.status is None else after.status <= RETURNING
    aloft[flown] = True
    crowd = crowd_for_moves(after.users[after.present], after.scenario)
    return _utilities(crowd, after.drones[aloft], aloft.cumsum()[flown] - 1, places)


@kernel
def _utilities(crowd: Any, drones: Floats, flown: Ints, places: Floats) -> Floats:
    moves, utilities = begin_moves(crowd, drones), np.empty(places.shape[:2])
    for row, j in enumerate(flown):
        x, y, altitude = drones[j, 0], drones[j, 1], drones[j, 2]
        for m in range(places.shape[1]):
            drones[j, 0], drones[j, 1], drones[j, 2] = places[row, m, 0], places[row, m, 1], places[row, m, 2]
            utilities[row, m] = try_move(moves, drones, j)[2]
            end_move(moves, False)
            drones[j, 0], drones[j, 1], drones[j, 2] = x, y, altitude
    return utilities


def _any_reward(reward: Any, starts: Floats, after: State, j: int, places: Floats) -> Floats:
    fleets = np.repeat(after.drones[None], len(places), axis=0)
    fleets[:, j] = places
    energy_j = move_energy_j(fleets - starts, after.flight).sum(axis=1)
    return dataclasses.replace(after.with_fleets(fleets), energy_j=energy_j).reward(reward)
