"""The reward of training from scratch. It is worked out from the flight alone, and uses no planner.

On the utility alone, drones settle near where they start, since the way to a crowded place first loses
users. An episode's first steps therefore pay for how the fleet is spread, as if discs had no edges, and
only the later ones for the utility. All steps pay a drone for nearing an even load.
"""

import numpy as np

from agents.arrays import Bools, Floats
from agents.training.recipe import ScratchRecipe
from agents.training.reward_credit import UTILITY, reward_credit
from agents.view import clock_at
from dbs_gym import State
from dbs_gym.toolkit.kernels import kernel, read_only


def shaped_credit(recipe: ScratchRecipe, reward: object, before: State, after: State) -> Floats:
    """(B, k), for envs that are all at one step. Only the utility is shaped."""
    if reward != UTILITY:
        return reward_credit(reward, before, after, recipe.gamma)
    evening = recipe.load_weight * (_evenness(after) - _evenness(before))
    if clock_at(before.step[0], before.moving) >= recipe.spreading_steps:
        return evening + reward_credit(reward, before, after, recipe.gamma)
    return evening + spreading_credit(before, after) @ (recipe.balance_weight, recipe.nearness_weight)


def _evenness(state: State) -> Floats:
    """(B, k), greatest where a drone serves N / k users."""
    k = state.drones.shape[1]
    load = state.result.n_served[:, :k] * k / np.maximum(state.present.sum(axis=1, keepdims=True), 1)
    return np.sqrt(load + 0.02) - load / 2


def spreading_credit(before: State, after: State) -> Floats:
    """(B, k, 2): the gains in balance and nearness, as the drones make their moves one after another.

    Each user counts for the nearest drone. Balance is the sum of the logarithms of those loads, and nearness
    falls with the square roots of the distances.
    """
    spacing_m = float(np.sqrt(np.prod(after.scenario.area) / after.drones.shape[1]))
    users, present, old, new = map(read_only, (after.users, after.present, before.drones, after.drones))
    return np.diff(_spread_in_turn(users, present, old, new, spacing_m), axis=1)


@kernel
def _spread_in_turn(users: Floats, present: Bools, before: Floats, after: Floats, spacing_m: float) -> Floats:
    size, k, _ = before.shape
    figures = np.zeros((size, k + 1, 2))
    for b in range(size):
        x, y = users[b, :, 0][present[b]].astype(np.float32), users[b, :, 1][present[b]].astype(np.float32)
        n, drones = len(x), before[b].astype(np.float32)
        least, nearest, loads = np.empty(n, np.float32), np.zeros(n, np.int32), np.empty(k)
        for moved in range(k + 1 if n else 0):
            least[:], loads[:] = np.inf, 0.0
            for j in range(k):
                east, north = drones[j, 0], drones[j, 1]
                for i in range(n):
                    square = (x[i] - east) * (x[i] - east) + (y[i] - north) * (y[i] - north)
                    nearest[i], least[i] = (j if square < least[i] else nearest[i]), min(square, least[i])
            for i in range(n):
                loads[nearest[i]] += k / n
            figures[b, moved, 0] = np.log(loads + 0.2).sum()
            figures[b, moved, 1] = -np.sqrt(np.sqrt(least)).sum() * k / n / np.sqrt(spacing_m)
            if moved < k:
                drones[moved, 0], drones[moved, 1] = after[b, moved, 0], after[b, moved, 1]
    return figures
