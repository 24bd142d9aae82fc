"""The steps of the model, put together for one layout of users and drones.

Whoever tries many layouts on one crowd calls `load_layout` once, and then `air_to_ground` for
each drone that moved and `serve`.
"""

import math

from dbs_gym.base.checks import Bools, Floats
from dbs_gym.base.compiled import routine, summing
from dbs_gym.physics.admission import admit
from dbs_gym.physics.association import associate
from dbs_gym.physics.propagation import air_to_ground, backhaul, load_users
from dbs_gym.physics.radio import Radio
from dbs_gym.physics.vector_math import f32, log2_1p
from dbs_gym.physics.workspace import Loads, Workspace

FAIR_RATE_BPS = 1e6
"""r0 of the utility."""


@routine
def load_layout(
    work: Workspace, users: Floats, present: Bools, drones: Floats, gbs: Floats, radio: Radio
) -> None:
    """Compute the power of every station at every user."""
    load_users(work.users, users, present, gbs, radio)
    for j in range(len(drones)):
        air_to_ground(work.links, work.users, drones, j, radio)


@routine
def serve(
    work: Workspace, n_present: int, drones: Floats, gbs: Floats, radio: Radio
) -> tuple[float, float, float]:
    """From received powers to rates. Returns the sum rate, the satisfaction and the utility."""
    backhaul(work.links, drones, gbs, radio)
    associate(work.reception, work.users, work.links, radio)
    admit(work.loads, work.reception, work.links, radio)
    return _totals(work.loads, n_present)


@summing
def _totals(loads: Loads, n_present: int) -> tuple[float, float, float]:
    """Step 8. The utility is N r0 (exp(mean ln(1 + rate / r0)) − 1), in Gbit/s."""
    if n_present == 0:
        return 0.0, 0.0, 0.0
    sum_rate, served, fairness = 0.0, 0, 0.0
    for s in range(len(loads.rate_bps)):
        sum_rate += loads.rate_bps[s]
        served += loads.n_users[s + 1]
    for i in range(len(loads.user_rate_bps)):
        fairness += log2_1p(f32(loads.user_rate_bps[i]) * f32(1 / FAIR_RATE_BPS))
    fair_rate_bps = FAIR_RATE_BPS * math.expm1(math.log(2) * fairness / n_present)
    return sum_rate, served / n_present, n_present * fair_rate_bps / 1e9


@summing
def count_present(present: Bools) -> int:
    """N."""
    count = 0
    for i in range(len(present)):
        count += present[i]
    return count
