"""`search`: local search from the paper's plans. It shows how much room they leave."""

from functools import partial

import numpy as np

from baselines.annealing import Reward, anneal
from baselines.arrays import Floats
from baselines.ddp import ddp
from baselines.demand import Demand, flown, with_spares
from baselines.eddp import eddp
from dbs_gym import Scenario, State
from dbs_gym.toolkit.planning import bisect_fleet

BUDGET = 80_000
LEAST_BUDGET = 2_000
MOST_PAIRS = 2e9
"""Links between a user and a drone that a default plan may visit, over all its evaluations."""
PAIRS_NEARBY = 250
"""What a move costs for each user of the drone, where only those near it are looked at."""
FUNCTION_BUDGET = 5_000
CHANNEL_BUDGET = 20_000
"""These two are for an objective, and for a channel, that is a Python function."""

HEAT = 0.07
WARM_HEAT = 0.015
WARM_SHARE = 0.03
"""Of the budget, for planning again on a moving crowd."""
TRIAL_SHARE = 0.25
"""Of the budget, for finding out whether a fleet can meet τ."""


def search(demand: Demand, k: int, previous: Floats | None, objective: Reward, budget: int | None) -> Floats:
    """Anneal from the better of DDP's and eDDP's plans, or briefly from the `previous` one."""
    budget = default_budget(len(demand.users), k, demand.real, objective) if budget is None else budget
    if previous is not None and len(previous) == k:
        return anneal(
            demand.users,
            previous,
            demand.real,
            objective,
            int(budget * WARM_SHARE),
            WARM_HEAT,
            demand.rng,
        )
    unfaded = demand.real.replace(fading=False)
    start = max(
        (flown(demand, with_spares(demand, k, partial(plan, demand))) for plan in (ddp, eddp)),
        key=lambda drones: State.of(demand.users, drones, unfaded).reward(objective),
    )
    return anneal(demand.users, start, demand.real, objective, budget, HEAT, demand.rng)


def search_fewest(demand: Demand, objective: Reward, budget: int | None) -> Floats:
    """Find the smallest fleet that can be annealed up to τ; then improve the objective and keep τ."""

    def evaluations(k: int) -> int:
        return default_budget(len(demand.users), k, demand.real, objective) if budget is None else budget

    def most_satisfying(k: int) -> Floats:
        return search(demand, k, None, {"satisfaction": 1.0}, int(evaluations(k) * TRIAL_SHARE))

    drones = bisect_fleet(most_satisfying, demand.users, demand.real)
    if len(drones) == 0:
        return drones
    target = demand.real.target_satisfaction
    return anneal(
        demand.users, drones, demand.real, objective, evaluations(len(drones)), HEAT, demand.rng, target
    )


def default_budget(n_users: int, k: int, real: Scenario, objective: Reward) -> int:
    """Fewer evaluations where each is slow. It never depends on the clock, so a seed repeats a plan."""
    most = FUNCTION_BUDGET if callable(objective) else BUDGET if real.channel is None else CHANNEL_BUDGET
    nearby = most == BUDGET and real.interference == "overlap" and not real.city
    pairs = n_users * (min(k + 5, PAIRS_NEARBY / k) if nearby else k + 5)
    return int(np.clip(MOST_PAIRS / pairs, LEAST_BUDGET, most))
