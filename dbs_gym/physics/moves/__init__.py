"""Scoring layouts that differ by one drone's move, in kernels and in Python alike.

crowd = crowd_for_moves(users, scenario)       # in Python; crowd.users may be in another order
moves = begin_moves(crowd, drones)             # moves.serving has each of those users' station
sum_rate, satisfaction, utility = try_move(moves, drones, j)    # after drones[j] was changed
end_move(moves, kept)                          # and if it is not kept, the caller puts drones[j] back
"""

from typing import Any

from numpy.typing import ArrayLike

from dbs_gym.base.checks import read_only
from dbs_gym.base.compiled import by_kind
from dbs_gym.physics.moves import evaluator, nearby, whole
from dbs_gym.physics.moves.patches import patched
from dbs_gym.physics.site import fixed_site
from dbs_gym.scenario import Scenario, checked_scenario, checked_users


def crowd_for_moves(users: ArrayLike, scenario: Scenario, *, compiled: bool = True) -> Any:
    """What `begin_moves` takes. For a kernel, it must be `compiled` and the channel no function."""
    users, scenario = checked_users(users, 0), checked_scenario(scenario)
    if scenario.channel is not None or not compiled:
        return evaluator.PythonCrowd(read_only(users), scenario)
    if scenario.interference == "overlap" and not scenario.city:
        in_order, patches = patched(users)
        return nearby.NearbyCrowd(in_order, fixed_site(scenario), patches)
    return whole.WholeCrowd(read_only(users), fixed_site(scenario))


_WAYS: tuple[tuple[Any, type, type], ...] = (
    (evaluator, evaluator.PythonCrowd, evaluator.PythonMoves),
    (nearby, nearby.NearbyCrowd, nearby.NearbyMoves),
    (whole, whole.WholeCrowd, whole.WholeMoves),
)

begin_moves = by_kind({crowd: way.begin_moves for way, crowd, _ in _WAYS}, allocates=True)
try_move = by_kind({moves: way.try_move for way, _, moves in _WAYS})
end_move = by_kind({moves: way.end_move for way, _, moves in _WAYS})
