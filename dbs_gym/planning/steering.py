"""From a plan to a flight: where its drones can be, which drone takes which place, and the way there."""

from typing import Any

from numpy.typing import ArrayLike, NDArray

from dbs_gym.base.checks import Floats, positions
from dbs_gym.cities import sight
from dbs_gym.cities.routes import waypoints
from dbs_gym.errors import InputError
from dbs_gym.physics.formulas import backhaul_range_m
from dbs_gym.physics.site import masts
from dbs_gym.scenario import Scenario
from dbs_gym.world.flight import space_of
from dbs_gym.world.state import State


def lifted(drones: ArrayLike, scenario: Scenario) -> Floats:
    """(k, 3) drones, each raised until it is over a city's floor and in its mast's sight.

    Where that is not enough, it is moved to the nearest place where it can be. Without a city, none moves.
    """
    fleet = positions("drones", drones, 3)
    if not (scenario.city and len(fleet)):
        return fleet
    range_m = float(backhaul_range_m(scenario.backhaul_bandwidth_hz / len(fleet), scenario))
    return sight.lifted(space_of(scenario), scenario.city, masts(scenario), range_m, fleet)


def steer(state: State, targets: ArrayLike) -> NDArray[Any]:
    """The action that takes each drone of one env to its target, over or round what is in its way."""
    drones, places = positions("drones", state.drones, 3), positions("targets", targets, 3)
    if places.shape != drones.shape:
        raise InputError(f"targets must have the drones' shape, {drones.shape}, not {places.shape}")
    if state.scenario.city:
        places = waypoints(space_of(state.scenario), drones, places, tuple(state.flight.reach_m[1:]))
    return state.flight.towards(drones, places)
