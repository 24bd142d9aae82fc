"""Each drone's share of the change in utility over a step: its reward in training."""

import numpy as np

from dbs_gym.base.checks import Bools, Floats
from dbs_gym.base.compiled import kernel
from dbs_gym.physics.layout import FAIR_RATE_BPS, count_present, load_layout, serve
from dbs_gym.physics.propagation import air_to_ground
from dbs_gym.physics.radio import Radio, radio_of
from dbs_gym.physics.workspace import new_workspace
from dbs_gym.world.state import State


def credit(before: State, after: State) -> Floats:
    """(B, k): the gain in k × mean ln(1 + rate / r0) as the drones make their moves one after another.

    The shares add up to the fleet's gain. Comparing each move with "had it alone stayed" does not:
    it pays two neighbours for drifting side by side while nothing improves.
    """
    radio, gbs = radio_of(after.scenario)
    return _credit(after.users, after.present, before.drones, after.drones, gbs, radio)


@kernel
def _credit(
    users: Floats, present: Bools, before: Floats, after: Floats, gbs: Floats, radio: Radio
) -> Floats:
    size, k, _ = before.shape
    work, fairness = new_workspace(users.shape[1], k, len(gbs)), np.empty((size, k + 1))
    for b in range(size):
        drones, n_users = before[b].copy(), count_present(present[b])
        load_layout(work, users[b], present[b], drones, gbs, radio)
        for moved in range(k + 1):
            _, _, utility = serve(work, n_users, drones, gbs, radio)
            fairness[b, moved] = np.log1p(utility * 1e9 / (max(n_users, 1) * FAIR_RATE_BPS))
            if moved < k:
                for axis in range(3):
                    drones[moved, axis] = after[b, moved, axis]
                air_to_ground(work.links, work.users, drones, moved, radio)
    return k * (fairness[:, 1:] - fairness[:, :-1])
