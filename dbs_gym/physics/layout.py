"""The steps of the model, put together for one layout of users and drones.

Whoever tries many layouts on one crowd calls `load_layout` once, and then `air_to_ground` for
each drone that moved and `serve`.
"""

import math

import numpy as np

from dbs_gym.base.checks import Bools, Floats
from dbs_gym.base.compiled import allocating, routine, scalar, summing
from dbs_gym.physics.admission import admit
from dbs_gym.physics.association import associate
from dbs_gym.physics.propagation import air_to_ground, backhaul, load_users
from dbs_gym.physics.site import Site
from dbs_gym.physics.vector_math import f32, log2_1p
from dbs_gym.physics.workspace import Loads, Workspace, new_workspace

FAIR_RATE_BPS = 1e6
"""r0 of the utility."""


@routine
def load_layout(work: Workspace, site: Site, users: Floats, present: Bools, drones: Floats) -> int:
    """Compute the power of every station at every user. Returns how many users are present."""
    load_users(work.users, users, present, site.gbs, site.radio)
    for j in range(len(drones)):
        air_to_ground(work, site, drones, j)
    return count_present(present)


@allocating
def load_everyone(site: Site, users: Floats, drones: Floats) -> Workspace:
    """A new workspace, loaded with a layout whose users are all present."""
    work, present = new_workspace(len(users), len(drones), len(site.gbs)), np.empty(len(users), np.bool_)
    for i in range(len(present)):
        present[i] = True
    load_layout(work, site, users, present, drones)
    return work


@routine
def serve(work: Workspace, site: Site, n_present: int, drones: Floats) -> tuple[float, float, float]:
    """From received powers to rates. Returns the sum rate, the satisfaction and the utility."""
    backhaul(work.links, site, drones)
    return serve_linked(work, site, n_present)


@routine
def serve_linked(work: Workspace, site: Site, n_present: int) -> tuple[float, float, float]:
    """`serve`, once the backhaul is known."""
    associate(work.reception, work.users, work.links, site.radio)
    admit(work.loads, work.reception, work.links, site.radio)
    return totals(work.loads, n_present)


@routine
def totals(loads: Loads, n_present: int) -> tuple[float, float, float]:
    """Step 8."""
    sum_rate, served = 0.0, 0
    for s in range(len(loads.rate_bps)):
        sum_rate += loads.rate_bps[s]
        served += loads.n_users[s + 1]
    return sum_rate, served / max(n_present, 1), utility_of(loads.user_rate_bps, n_present)


@summing
def utility_of(rates_bps: Floats, n_present: int) -> float:
    """N r0 (exp(mean ln(1 + rate / r0)) − 1), in Gbit/s."""
    fairness, part = 0.0, len(rates_bps) // 4
    a, b, c, d = rates_bps, rates_bps[part:], rates_bps[2 * part :], rates_bps[3 * part :]
    for i in range(part):  # one logarithm for four users
        fairness += log2_1p(f32(_joint(_joint(a[i], b[i]), _joint(c[i], d[i])) * (1 / FAIR_RATE_BPS)))
    for i in range(4 * part, len(rates_bps)):
        fairness += fairness_of(f32(rates_bps[i]))
    return fair_sum_rate(fairness, n_present)


@scalar
def _joint(one_bps: float, other_bps: float) -> float:
    """The rate whose fairness is that of two together."""
    return one_bps + other_bps + one_bps * other_bps * (1 / FAIR_RATE_BPS)


@scalar
def fairness_of(rate_bps: float) -> float:
    """log2(1 + rate / r0)."""
    return log2_1p(rate_bps * f32(1 / FAIR_RATE_BPS))


@scalar
def fair_sum_rate(fairness: float, n_present: int) -> float:
    """The utility, from the sum of everyone's `fairness_of`."""
    return n_present * FAIR_RATE_BPS * math.expm1(math.log(2) * fairness / max(n_present, 1)) / 1e9


@summing
def count_present(present: Bools) -> int:
    """N."""
    count = 0
    for i in range(len(present)):
        count += present[i]
    return count
