"""The loss of each link between a user and a drone, whichever the channel is."""

import numpy as np
from numpy.typing import ArrayLike

from dbs_gym.base.checks import Floats, read_only, user_positions
from dbs_gym.base.compiled import kernel
from dbs_gym.base.limits import check_size
from dbs_gym.physics.batch import drone_positions
from dbs_gym.physics.channels.tabled import checked_loss_db
from dbs_gym.physics.formulas import drone_snr, path_loss_db
from dbs_gym.physics.layout import load_everyone
from dbs_gym.physics.site import Site, site_of
from dbs_gym.physics.workspace import Singles
from dbs_gym.scenario import Scenario, checked_scenario


def link_loss_db(users: ArrayLike, drones: ArrayLike, scenario: Scenario | None = None) -> Floats:
    """(N, k): the loss between (N, 2) users and (k, 3) drones, without the antenna's gain.

    It is the paper's mean loss, the city's, or what the scenario's `channel` returns.
    """
    crowd, fleet, scenario = user_positions(users), drone_positions(drones), checked_scenario(scenario)
    check_size(len(crowd), len(fleet))
    if scenario.channel is not None:
        return checked_loss_db(crowd, fleet, scenario).copy()
    if scenario.city:
        return effective_loss_db(crowd, fleet, scenario.replace(antenna="isotropic"))
    return path_loss_db(np.linalg.norm(crowd[:, None] - fleet[:, :2], axis=2), fleet[:, 2], scenario)


def effective_loss_db(users: Floats, drones: Floats, scenario: Scenario) -> Floats:
    """(N, k): the loss less the antenna's gain, as the kernels have it, for checked positions."""
    users, drones = read_only(users), read_only(drones)
    power = _powers(site_of(scenario, users, drones), users, drones)[:, : len(users)].T
    with np.errstate(divide="ignore"):
        return 10 * np.log10(drone_snr(0, scenario) / abs(power).astype(np.float64, "C"))


@kernel
def _powers(site: Site, users: Floats, drones: Floats) -> Singles:
    return load_everyone(site, users, drones).links.power
