"""Each drone's power at each user, for a batch of layouts."""

import numpy as np

from agents.arrays import Bools, Floats, Singles
from dbs_gym import Scenario
from dbs_gym.toolkit.kernels import Site, kernel, load_layout, new_workspace, over_layouts


def link_powers(
    users: Floats, present: Bools, drones: Floats, scenarios: Scenario | tuple[Scenario, ...]
) -> Singles:
    """(B, k, N), as multiples of the noise; negative where the drone does not cover the user."""
    powers = np.empty((*drones.shape[:2], users.shape[1]), np.float32)
    over_layouts(_link, users, present, drones, scenarios, powers)
    return powers


@kernel
def _link(
    first: int, last: int, site: Site, users: Floats, present: Bools, drones: Floats, powers: Singles
) -> None:
    work = new_workspace(users.shape[1], drones.shape[1], len(site.gbs))
    for b in range(first, last):
        load_layout(work, site, users[b], present[b], drones[b])
        for j in range(drones.shape[1]):
            for i in range(powers.shape[2]):
                powers[b, j, i] = work.links.power[j, i]
