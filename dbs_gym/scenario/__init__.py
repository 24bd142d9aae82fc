"""The area, the ground stations and the radio: everything but where users and drones are."""

from dbs_gym.scenario.fields import ENVIRONMENTS, WALLS, Environment, Pair, checked_environment
from dbs_gym.scenario.scenario import (
    Scenario,
    check_fleet_size,
    check_inside,
    checked_scenario,
    checked_users,
    given_fields,
    kept_with_scenario,
)
