"""Each drone's power at each user, as the fleet stands."""

from typing import Any, NamedTuple

import numpy as np

from agents.arrays import Bools, Floats, Singles
from agents.features.worth import new_market, open_market
from agents.view import View
from dbs_gym import Scenario
from dbs_gym.toolkit.kernels import Site, kernel, load_layout, new_workspace, over_layouts, serve


class Hearing(NamedTuple):
    """Of one env. Powers are multiples of the noise."""

    powers: Singles  # (k, N), whether or not the drone covers the user; 0 if it is unlinked
    background: Singles  # (N,): the noise and the ground stations
    band: Singles  # (k,), as in a `Market`
    price: Singles


def hearing_of(view: View) -> tuple[Hearing, Any]:
    """For a view of one env. With it comes the radio, as kernels take it."""
    (_, k, _), n, radios = view.drones.shape, view.users.shape[1], []
    hearing = Hearing(*(np.empty(shape, np.float32) for shape in ((k, n), n, k, k)))

    def fill(first: int, last: int, site: Site, *more: Any) -> None:
        radios.append(site.radio)
        _hear(site, *more)

    over_layouts(fill, view.users, view.present, view.drones, view.scenario, hearing)
    return hearing, radios[0]


@kernel
def _hear(site: Site, users: Floats, present: Bools, drones: Floats, hearing: Hearing) -> None:
    k, n = hearing.powers.shape
    work = new_workspace(n, k, len(site.gbs))
    n_users, market = (
        max(load_layout(work, site, users[0], present[0], drones[0]), 1),
        new_market(len(work.users.x), k),
    )
    serve(work, site, n_users, drones[0])
    open_market(market, work, max(n_users / k, 1.0), site.radio)
    for j in range(k):
        hearing.band[j], hearing.price[j] = market.band[j], market.price[j]
        for i in range(n):
            hearing.powers[j, i] = abs(work.links.power[j, i]) * work.links.linked[j]
    for i in range(n):
        hearing.background[i] = 1 + work.users.gbs_power[i] + work.users.other_gbs_power[i]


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
