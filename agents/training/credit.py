"""Each drone's share of the change in utility over a step: its reward in training."""

import numpy as np

from agents.arrays import FAIR_RATE_BPS, Bools, Floats, Singles
from agents.powers import link_powers
from dbs_gym import State
from dbs_gym.toolkit.kernels import Site, kernel, load_layout, new_workspace, over_layouts, serve


def credit(before: State, after: State) -> Floats:
    """(B, k): the gain in k × mean ln(1 + rate / r0) as the drones make their moves one after another.

    The shares add up to the fleet's gain. Comparing each move with "had it alone stayed" does not:
    it pays two neighbours for drifting side by side while nothing improves.
    """
    size, k, _ = after.drones.shape
    crowds, scenarios = (after.users, after.present), after.scenarios or after.scenario
    powers, fairness = link_powers(*crowds, after.drones, scenarios), np.empty((size, k + 1))
    over_layouts(_move_in_turn, *crowds, before.drones, scenarios, after.drones, powers, fairness)
    return k * np.diff(fairness)


@kernel
def _move_in_turn(
    first: int,
    last: int,
    site: Site,
    users: Floats,
    present: Bools,
    before: Floats,
    after: Floats,
    powers: Singles,
    fairness: Floats,
) -> None:
    k = before.shape[1]
    work = new_workspace(users.shape[1], k, len(site.gbs))
    for b in range(first, last):
        drones = before[b].copy()
        n_users = load_layout(work, site, users[b], present[b], drones)
        for moved in range(k + 1):
            _, _, utility = serve(work, site, n_users, drones)
            fairness[b, moved] = np.log1p(utility * 1e9 / (max(n_users, 1) * FAIR_RATE_BPS))
            if moved < k:
                for axis in range(3):
                    drones[moved, axis] = after[b, moved, axis]
                for i in range(powers.shape[2]):
                    work.links.power[moved, i] = powers[b, moved, i]
