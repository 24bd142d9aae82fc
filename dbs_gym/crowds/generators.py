"""Synthetic crowds: Gaussian hotspots over a uniform background."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from dbs_gym.base.checks import Floats, Ints, number, whole
from dbs_gym.base.compiled import kernel, scalar
from dbs_gym.base.limits import MAX_EXTENT_M, check_size
from dbs_gym.cities.ground import Ground, nearest_open, on_street, open_ground
from dbs_gym.errors import unknown
from dbs_gym.scenario import Pair, Scenario, checked_scenario

BACKGROUND = -1
"""The hotspot of a user who is in none."""
MARGIN = 30 / 600
"""The share of a side that random centres keep from each border."""
CENTRE_SHIFT_M = 25.0
REDRAWS = 50

_PAPER_CENTRES = np.array([(200, 250), (150, 20), (340, 430), (400, 340), (480, 430)]) / 600


class Hotspots(NamedTuple):
    centres: Floats  # (H, 2), as shares of the area's sides
    sigmas_m: Floats
    shares: Floats  # of all users; the rest are uniform


def _paper(rng: Generator) -> Hotspots:
    return Hotspots(_PAPER_CENTRES.copy(), np.full(5, 20.0), np.full(5, 0.5 / 5))


def _hotspots(rng: Generator) -> Hotspots:
    return Hotspots(*_spread_hotspots(rng.random(2), rng.random((8, 3)), rng.standard_gamma(3.0, 8)))


def _gatherings(rng: Generator) -> Hotspots:
    count = int(rng.integers(3, 7))
    return Hotspots(
        random_centres(rng, count), rng.uniform(10, 40, count), 0.9 * rng.dirichlet([3.0] * count)
    )


def _uniform(rng: Generator) -> Hotspots:
    return Hotspots(np.empty((0, 2)), np.empty(0), np.empty(0))


GENERATORS: dict[str, Callable[[Generator], Hotspots]] = {
    "hotspots": _hotspots,
    "gatherings": _gatherings,
    "paper": _paper,
    "uniform": _uniform,
}


def generate(
    name: str = "hotspots",
    n_users: int = 500,
    scenario: Scenario | None = None,
    seed: Generator | int | None = None,
    *,
    hotspot_share: float | None = None,
    hotspot_sigma_m: float | None = None,
) -> Floats:
    """Draw (N, 2) users from `hotspots`, `gatherings`, `paper` or `uniform`, in the area or its streets.

    `hotspot_share`, of all users, and `hotspot_sigma_m` take the place of the generator's own.
    """
    if name not in GENERATORS:
        raise unknown("crowd", name, GENERATORS)
    check_size(whole("n_users", n_users, 1), 0)
    scenario, rng = checked_scenario(scenario), np.random.default_rng(seed)
    centres, sigmas_m, shares = GENERATORS[name](rng)
    if hotspot_share is not None:
        shares = shares / shares.sum() * number("hotspot_share", hotspot_share, 0, 1)
    if hotspot_sigma_m is not None:
        sigmas_m = np.full(len(shares), number("hotspot_sigma_m", hotspot_sigma_m, 0, MAX_EXTENT_M))
    hotspots = Hotspots(centres, sigmas_m, shares)
    member_of = join_hotspots(rng, hotspots, n_users)
    if scenario.city is None:
        return scatter(rng, hotspots, member_of, scenario.area)
    return scatter_in_streets(rng, hotspots, member_of, open_ground(scenario.city, scenario.area))


def draw_crowd(name: str, rng: Generator, n_users: int, area: Pair) -> Floats:
    """`generate`, unchecked."""
    hotspots = GENERATORS[name](rng)
    return scatter(rng, hotspots, join_hotspots(rng, hotspots, n_users), area)


def draw_in_streets(name: str, rng: Generator, n_users: int, ground: Ground) -> Floats:
    """`generate` in a city, unchecked."""
    hotspots = GENERATORS[name](rng)
    return scatter_in_streets(rng, hotspots, join_hotspots(rng, hotspots, n_users), ground)


def random_centres(rng: Generator, count: int) -> Floats:
    """Uniform places for hotspots, as shares of the area's sides."""
    return rng.uniform(MARGIN, 1 - MARGIN, (count, 2))


def join_hotspots(rng: Generator, hotspots: Hotspots, n_users: int) -> Ints:
    """Each user's hotspot, or BACKGROUND."""
    return _pick(rng.random(n_users), hotspots.shares)


def scatter(rng: Generator, hotspots: Hotspots, member_of: Ints, area: Pair) -> Floats:
    """A position for each user: Gaussian about their hotspot and reflected at the borders, or uniform."""
    return _place(rng.random((len(member_of), 2)), member_of, hotspots.centres, hotspots.sigmas_m, area)


def scatter_in_streets(rng: Generator, hotspots: Hotspots, member_of: Ints, ground: Ground) -> Floats:
    """`scatter` over the streets alone. A hotspot's centre that is elsewhere first moves to one nearby."""
    area, centres = ground.area, hotspots.centres
    astray = np.flatnonzero(~on_street(ground, centres * area))
    if len(astray):
        around = Hotspots(centres[astray], np.full(len(astray), CENTRE_SHIFT_M), hotspots.shares)
        centres[astray] = (
            in_streets(ground, len(astray), lambda which: scatter(rng, around, which, area)) / area
        )
    return in_streets(ground, len(member_of), lambda which: scatter(rng, hotspots, member_of[which], area))


def in_streets(ground: Ground, count: int, draw: Callable[[Ints], Floats]) -> Floats:
    """Points in the streets, where `draw(which)` gives new ones for some indices.

    Those that fall elsewhere are drawn again, since moving them would line them up along the walls. Only
    those that keep missing are moved.
    """
    which = np.arange(count)
    points = drawn = np.array(draw(which), order="C")
    for _ in range(REDRAWS):
        which = which[~on_street(ground, drawn)]
        if not len(which):
            return points
        drawn = draw(which)
        if drawn[0, 0] == points[which[0], 0] and (drawn == points[which]).all():  # it always gives the same
            break
        points[which] = drawn
    return nearest_open(ground, points, street=True)


# As NumPy calls on a few hundred users, these would be most of a reset, which threads cannot share.
# They are plain loops, since Numba takes seconds to compile array expressions.


@kernel
def _spread_hotspots(overall: Floats, each: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
    """From uniform numbers and Gamma(3) weights, which once normalised are Dirichlet(3)."""
    count, share = 2 + int(7 * overall[0]), 0.4 + 0.5 * overall[1]
    centres, sigmas_m, shares, total = np.empty((count, 2)), np.empty(count), np.empty(count), 0.0
    for h in range(count):
        total += weights[h]
    for h in range(count):
        for axis in range(2):
            centres[h, axis] = MARGIN + (1 - 2 * MARGIN) * each[h, axis]
        sigmas_m[h], shares[h] = 10 + 30 * each[h, 2], weights[h] * (share / total)
    return centres, sigmas_m, shares


@kernel
def _pick(draws: Floats, shares: Floats) -> Ints:
    picked, bound = np.empty(len(draws), np.int64), 0.0
    for i in range(len(draws)):
        picked[i] = 0
    for share in shares:
        bound += share
        for i in range(len(draws)):
            picked[i] += draws[i] >= bound
    for i in range(len(draws)):
        picked[i] = BACKGROUND if picked[i] == len(shares) else picked[i]
    return picked


@kernel
def _place(draws: Floats, member_of: Ints, centres: Floats, sigmas_m: Floats, area: Pair) -> Floats:
    users = np.empty((len(draws), 2))
    for i, h in enumerate(member_of):
        if h == BACKGROUND:
            users[i, 0], users[i, 1] = draws[i, 0] * area[0], draws[i, 1] * area[1]
        else:  # Box and Muller's Gaussian pair, for which float32 is ample
            radius = sigmas_m[h] * np.sqrt(-2 * np.log(np.float32(1 - draws[i, 0])))
            angle = np.float32(2 * np.pi * draws[i, 1])
            users[i, 0] = _reflected(centres[h, 0] * area[0] + radius * np.cos(angle), area[0])
            users[i, 1] = _reflected(centres[h, 1] * area[1] + radius * np.sin(angle), area[1])
    return users


@scalar
def _reflected(at: float, side: float) -> float:
    return at if 0 <= at <= side else abs((at + side) % (2 * side) - side)
