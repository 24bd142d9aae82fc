"""The fewest drones that meet the target satisfaction (the paper's P3)."""

import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from dbs_gym.base.checks import Floats, positions, read_only, user_positions
from dbs_gym.base.limits import check_size
from dbs_gym.errors import InfeasibleError, InputError
from dbs_gym.physics.batch import drone_positions, evaluate_checked
from dbs_gym.physics.result import Result, map_result
from dbs_gym.physics.site import masts
from dbs_gym.scenario import Scenario, checked_scenario

NO_DRONES = read_only(np.empty((0, 3)))


def checked_plan(drones: ArrayLike, count: int | None) -> Floats:
    """What a planner returned, if that is `count` finite positions."""
    plan = positions("the planned drones", drones, 3)
    if count not in (None, len(plan)):
        raise InputError(f"the policy planned {len(plan)} drones, not {count}")
    return plan


def planned_result(users: ArrayLike, drones: ArrayLike, scenario: Scenario) -> Result:
    """`evaluate` as planners use it: on one layout, without fading, and with less to do around the call."""
    crowd, fleet, scenario = user_positions(users), drone_positions(drones), checked_scenario(scenario)
    check_size(len(crowd), len(fleet), 1, len(masts(scenario)))
    everyone = read_only(np.ones((1, len(crowd)), bool))
    result = evaluate_checked(read_only(crowd[None]), everyone, read_only(fleet[None]), scenario)
    return map_result(lambda figure: figure[0], result)


def meets_target(users: Floats, drones: Floats, scenario: Scenario) -> bool:
    """Whether satisfaction ≥ τ."""
    return bool(planned_result(users, drones, scenario).satisfaction >= scenario.target_satisfaction)


def first_to_meet_target(plans: Iterable[Floats], users: Floats, scenario: Scenario) -> Floats:
    """No drones if the ground stations meet τ alone, and otherwise the first of the plans that does."""
    best, best_count = planned_result(users, NO_DRONES, scenario).satisfaction, 0
    if best >= scenario.target_satisfaction:
        return NO_DRONES
    for drones in plans:
        satisfaction = planned_result(users, drones, scenario).satisfaction
        if satisfaction >= scenario.target_satisfaction:
            return drones
        if satisfaction > best:
            best, best_count = satisfaction, len(drones)
    raise InfeasibleError(
        f"infeasible: no plan of up to {scenario.max_drones} drones met the target satisfaction of "
        f"{scenario.target_satisfaction:g}; the best reached {best:.3f}, with {best_count} drones. Lower the "
        "target or min_rate_bps, raise max_drones, or add a ground station"
    )


def bisect_fleet(plan: Callable[[int], Floats], users: Floats, scenario: Scenario) -> Floats:
    """For any planner: grow the fleet by half until it meets τ, then bisect the last gap."""
    counts = list(_growing(scenario.max_drones))
    best = first_to_meet_target((checked_plan(plan(count), count) for count in counts), users, scenario)
    too_few = max((count for count in counts if count < len(best)), default=0)
    while len(best) - too_few > 1:
        middle = (too_few + len(best)) // 2
        drones = checked_plan(plan(middle), middle)
        if meets_target(users, drones, scenario):
            best = drones
        else:
            too_few = len(drones)
    return best


def _growing(most: int) -> Iterator[int]:
    count = 1
    while count < most:
        yield count
        count = math.ceil(count * 1.5)
    yield most
