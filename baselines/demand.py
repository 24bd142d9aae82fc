"""What all planners share: who needs a drone, how a disc becomes a drone, and where spare drones wait."""

import warnings
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from dbs_gym.base.checks import Bools, Floats, user_positions
from dbs_gym.base.limits import check_size
from dbs_gym.errors import DBSWarning
from dbs_gym.physics.site import fixed_site
from dbs_gym.physics.workspace import NOBODY
from dbs_gym.planning.fleet_size import NO_DRONES, planned_result
from dbs_gym.planning.steering import lifted
from dbs_gym.scenario import Scenario, check_fleet_size, check_inside, checked_scenario
from dbs_gym.world.flight import flight_box


class Demand(NamedTuple):
    """A crowd to plan for."""

    users: Floats
    waiting: Bools
    """The users whom the ground stations do not serve when there are no drones."""
    scenario: Scenario
    """What the paper's planners plan in: its discs, and no buildings."""
    real: Scenario
    rng: Generator

    def part(self, chosen: Bools) -> Self:
        """The same demand for some of the users."""
        return self._replace(users=self.users[chosen], waiting=self.waiting[chosen])


def new_demand(
    users: ArrayLike, n_drones: int | None, scenario: Scenario | None, seed: Generator | int | None
) -> Demand:
    """Check the input, and set aside the users whom the ground stations serve."""
    checked, real = user_positions(users), checked_scenario(scenario)
    most = real.max_drones if n_drones is None else check_fleet_size(n_drones, real, least=0)
    check_size(len(checked), most, 1, len(real.ground_stations))
    check_inside("users", checked, real)
    published = (
        real
        if real.antenna == "disc" and not real.city
        else real.replace(city=None, antenna="disc", area=real.area)
    )
    waiting = planned_result(checked, NO_DRONES, published).serving == NOBODY
    return Demand(checked, waiting, published, real, np.random.default_rng(seed))


def flown(demand: Demand, drones: Floats) -> Floats:
    """A plan of the paper's, as it can be flown among the real buildings."""
    return lifted(drones, demand.real)


def useful_drones(demand: Demand, wanted: int) -> int:
    """`wanted`, or the number of distinct positions to serve if that is less."""
    points = demand.users[demand.waiting] @ np.array([1, 1j])
    if len(set(points[: 2 * wanted].tolist())) >= wanted:  # the usual case, without sorting everyone
        return wanted
    return min(wanted, len(np.unique(points)))


def with_spares(
    demand: Demand, n_drones: int, plan: Callable[[int], Floats], *, warn: bool = False
) -> Floats:
    """Plan for as many drones as can be of use, and park the rest."""
    count = useful_drones(demand, n_drones)
    drones = plan(count) if count else NO_DRONES
    if count == n_drones:
        return drones
    if warn:
        warnings.warn(
            f"there are fewer distinct positions to serve than the {n_drones} drones; "
            "the spare drones wait at the lowest altitude, away from everyone",
            DBSWarning,
            2,
        )
    return np.vstack([drones, parking(demand.users, n_drones - count, demand.scenario)])


def drones_over(discs: Floats, scenario: Scenario) -> Floats:
    """A drone for each (x, y, radius), at the altitude clip(R tan θ_opt, h_min, h_max)."""
    return np.clip(discs / (1, 1, fixed_site(scenario).radio.radius_per_altitude), *flight_box(scenario))


def parking(users: Floats, count: int, scenario: Scenario) -> Floats:
    """Drones at the lowest altitude, on the points of a grid that are farthest from any user."""
    from scipy.spatial import KDTree  # slow to import, and seldom needed

    ticks = np.linspace(0, 1, 33)
    spots = np.stack(np.meshgrid(ticks, ticks), axis=-1).reshape(-1, 2) * scenario.area
    clearance, _ = KDTree(np.unique(users, axis=0)).query(spots)
    chosen = spots[np.argsort(-clearance, kind="stable")[:count]]
    return drones_over(np.column_stack([chosen, np.zeros(count)]), scenario)
