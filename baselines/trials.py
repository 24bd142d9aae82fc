"""How `pso` and `genetic` spend evaluations: they try other places for one drone of a layout at a time."""

from typing import Any

import numpy as np
from numpy.random import Generator

from baselines.annealing import Reward, compiles
from baselines.arrays import Floats
from baselines.demand import Demand, flown
from dbs_gym.toolkit.kernels import (
    allocating,
    begin_moves,
    crowd_for_moves,
    end_move,
    goal_of,
    goal_score,
    kernel,
    nearest_allowed,
    routine,
    space_of,
    try_move,
)
from dbs_gym.toolkit.planning import planned_result


class Trials:
    """One crowd and one objective."""

    def __init__(self, demand: Demand, objective: Reward) -> None:
        self.demand, real = demand, demand.real
        compiled = compiles(objective, real)
        self._run = _compiled_trials if compiled else _trials
        self._crowd = crowd_for_moves(demand.users, real, compiled=compiled)
        self._goal, self._space = goal_of(objective, demand.users, real), space_of(real)

    def run(self, layouts: Floats, places: Floats) -> tuple[Floats, Floats]:
        """Try each drone of (M, k, 3) layouts at its (M, k, P, 3) places in turn, and leave it at the best.

        The places are first moved to where drones may fly. Returns the layouts' scores and each try's.
        That takes M (1 + k P) evaluations.
        """
        scores, tried = np.empty(len(layouts)), np.empty(places.shape[:-1])
        self._run(self._crowd, self._goal, self._space, layouts, places, scores, tried)
        return scores, tried

    def best(self, *layouts: Floats) -> Floats:
        """By the exact score, where `run` may leave out small far effects."""

        def score(drones: Floats) -> float:
            result = planned_result(self.demand.users, drones, self.demand.real)
            return goal_score(self._goal, (result.sum_rate, result.satisfaction, result.utility), drones)

        return max(layouts, key=score).copy()

    def anywhere(self, *shape: int) -> Floats:
        """(*shape, 3) places over random users, more of them low than high."""
        users, rng, (lowest, highest) = self.demand.users, self.demand.rng, self.demand.real.altitude_range
        altitudes = lowest * (highest / lowest) ** rng.random((*shape, 1)) ** 2
        return np.concatenate([users[rng.integers(len(users), size=shape)], altitudes], axis=-1)

    def random_layouts(self, count: int, k: int) -> Floats:
        """(count, k, 3), which can be flown."""
        return np.array([flown(self.demand, drones) for drones in self.anywhere(count, k)])


def affordable(budget: int, k: int, layouts: int, tries: int, least_rounds: int) -> tuple[int, int, int]:
    """The layouts, the tries of each drone and the calls of `Trials.run` that a budget pays for.

    Where there would be under `least_rounds` calls, the layouts and then the tries shrink, down to two each.
    """
    layouts = min(layouts, max(budget // (least_rounds * (1 + k * tries)), 2))
    tries = min(tries, max(budget // (least_rounds * layouts * k), 2))
    return layouts, tries, max(budget // (layouts * (1 + k * tries)), 1)


def nudged(places: Floats, smallest: float, largest: float, rng: Generator) -> Floats:
    """Gaussian steps. Each one's σ is a log-uniform share of its altitude."""
    shares = largest * (smallest / largest) ** rng.random((*places.shape[:-1], 1))
    return places + places[..., 2:] * shares * rng.standard_normal(places.shape)


@kernel
def _compiled_trials(
    crowd: Any, goal: Any, space: Any, layouts: Floats, places: Floats, scores: Floats, tried: Floats
) -> None:
    _trials(crowd, goal, space, layouts, places, scores, tried)


@allocating
def _trials(
    crowd: Any, goal: Any, space: Any, layouts: Floats, places: Floats, scores: Floats, tried: Floats
) -> None:
    for m in range(len(layouts)):
        scores[m] = _climb(begin_moves(crowd, layouts[m]), goal, space, layouts[m], places[m], tried[m])


@routine
def _climb(moves: Any, goal: Any, space: Any, drones: Floats, places: Floats, tried: Floats) -> float:
    score = goal_score(goal, try_move(moves, drones, 0), drones)
    end_move(moves, True)
    for j in range(len(drones)):
        for p in range(places.shape[1]):
            place = nearest_allowed(space, places[j, p, 0], places[j, p, 1], places[j, p, 2])
            places[j, p, 0], places[j, p, 1], places[j, p, 2] = (
                place[0],
                place[1],
                min(place[2], space.highest_m),
            )
            tried[j, p] = -np.inf
            if place[2] > space.highest_m:  # no floor can be reached there
                continue
            before = drones[j, 0], drones[j, 1], drones[j, 2]
            drones[j, 0], drones[j, 1], drones[j, 2] = place
            tried[j, p] = goal_score(goal, try_move(moves, drones, j), drones)
            end_move(moves, tried[j, p] > score)
            if tried[j, p] > score:
                score = tried[j, p]
            else:
                drones[j, 0], drones[j, 1], drones[j, 2] = before
    return score
