"""`pso`: cooperative particle swarm optimisation (van den Bergh and Engelbrecht), a swarm for each drone."""

from typing import NamedTuple

import numpy as np

from baselines.arrays import Floats
from baselines.trials import Trials, affordable, nudged


class SwarmTuning(NamedTuple):
    particles: int = 12
    inertia: float = 0.7
    pull: float = 1.5
    """Towards a particle's own best place, and as much towards its drone's."""
    flights: int = 5
    """Steps before the swarms, which have by then closed in, are scattered again."""
    far: float = 0.5
    """The share of particles that are scattered over the whole crowd, and not round their drone."""
    spread: float = 0.6
    runs: int = 10
    """From as many random layouts. They share half the budget, and the best has the rest."""
    least_steps: int = 15


FRESH = SwarmTuning()
WARM = SwarmTuning(far=0.1, spread=0.5)


def pso(trials: Trials, k: int, previous: Floats | None, budget: int) -> Floats:
    """The best layout met in `budget` evaluations, from the `previous` one or from random ones."""
    if previous is not None:
        return trials.best(previous, *_fly(trials, previous[None], budget, WARM))
    leader = trials.best(*_fly(trials, trials.random_layouts(FRESH.runs, k), budget // 2, FRESH))
    return trials.best(leader, *_fly(trials, leader[None], budget // 2, FRESH))


def _fly(trials: Trials, starts: Floats, budget: int, tuning: SwarmTuning) -> Floats:
    """A particle is scored as its drone's place in the best layout so far, which it joins if it is better."""
    rng, k = trials.demand.rng, starts.shape[1]
    count, particles, steps = affordable(budget, k, len(starts), tuning.particles, tuning.least_steps)
    layouts = starts[:count].copy()
    shape, leaders = (count, k, particles), layouts[:, :, None]
    for step in range(steps):
        if not step % tuning.flights:
            near = nudged(np.broadcast_to(leaders, (*shape, 3)), tuning.spread / 10, tuning.spread, rng)
            places = np.where(rng.random((*shape, 1)) < tuning.far, trials.anywhere(*shape), near)
            velocity, own_best, own_score = np.zeros_like(places), places.copy(), np.full(shape, -np.inf)
        _, tried = trials.run(layouts, places)
        better = tried > own_score
        own_best[better], own_score[better] = places[better], tried[better]
        own, social = tuning.pull * rng.random((2, *places.shape))
        velocity = tuning.inertia * velocity + own * (own_best - places) + social * (leaders - places)
        places += velocity
    return layouts
