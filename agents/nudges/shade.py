"""Nudges among buildings: places near the move's end, by how the shadows lie as seen from each.

A place's picture counts the users by how they are served now, and by how much deeper or lighter their
shadow is from there. That is the map's geometry alone: no user is given a station or a rate at any place.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from agents.arrays import ZERO, Bools, Floats, Singles, f32
from agents.features.roofs import isotropic_of
from agents.features.sightlines import light_of, pick
from agents.powers import Hearing, hearing_of
from agents.view import View
from dbs_gym.toolkit.kernels import Site, kernel, log2, new_workspace, over_layouts, routine, scalar
from dbs_gym.toolkit.planning import lifted

_GOLDEN = (1 + 5**0.5) / 2
_WAYS = np.concatenate([[0], np.exp(2j * np.pi * np.arange(10) / 10) * np.tile([6, 20], 5)])
_CLIMBS_M = np.array([0, -6, 6])
SAMPLED = 192
_OWN = np.array([-6.0, -3.5, -1.5, -0.3, 0.3, 1.5, 4, 8])
_RIVAL = np.array([-2.0, -0.3, 0.5, 2, 6])
_CHANGE = np.array([-7.0, -4, -2, -0.7, 0, 0.7, 2, 4, 7])
"""The middles of the bins, in doublings: of a user's SINR over the threshold from this drone, and from the
best other one if this were silent; and of the light."""
_COUNTS, _FIGURES, READINGS = len(_OWN) * len(_RIVAL) * len(_CHANGE), 4, 3
SHAPE = (_COUNTS + _FIGURES, READINGS)


def offered(view: View, planned: Floats) -> tuple[Floats, Floats, Bools]:
    """Each drone's (n, C, 3) places, the nudges at a size of about 1, and which are allowed.

    The pattern turns and breathes from step to step, so that new places come up. The last is to hover.
    """
    phase, scenario = view.step * _GOLDEN, view.scenario
    ways = _WAYS * np.exp(2j * np.pi * phase) * (0.6 + 0.6 * (view.step * 2**0.5 % 1))
    nudges = np.array([(way.real, way.imag, climb) for way in ways for climb in _CLIMBS_M])
    places = np.clip(planned[:, None] + nudges, *scenario.flight_box)
    places = np.array([lifted(fleet, scenario) for fleet in places.swapaxes(0, 1)]).swapaxes(0, 1)
    places[:, 0] = planned
    places = np.hstack([places, view.drones[0, :, None]])
    return places, ((places - planned[:, None]) / (20, 20, 10)).clip(-2, 2), np.ones(places.shape[:2], bool)


def looking(view: View, places: Floats) -> Callable[[int, Floats], Singles]:
    """Gives drone j's (C, cells) pictures. They do not depend on the others' choices."""
    pictures = np.zeros((*places.shape[:2], SHAPE[0]), np.float32)
    if view.scenario.city:
        more = hearing_of(view)[0], places, pictures
        over_layouts(_count, view.users, view.present, view.drones, isotropic_of(view.scenario), *more)
    moves = places - places[:, -1:]
    ground = np.hypot(moves[..., 0], moves[..., 1]) / 20
    figures = ground, ground**2, (moves == 0).all(axis=-1), 3 * np.log(places[..., 2] / places[:, -1:, 2])
    pictures[..., _COUNTS:] = np.stack(figures, axis=-1)
    return lambda j, planned: pictures[j]


def unfolded(weights: Any) -> Any:
    """Every place is read by the same weights."""
    return weights


def read(matrix: Any, pictures: Any) -> Any:
    """(..., C, READINGS)."""
    return pictures @ matrix


@kernel
def _count(
    first: int, last: int, site: Site, users: Floats, present: Bools, drones: Floats,
    hearing: Hearing, places: Floats, pictures: Singles,
) -> None:  # fmt: skip
    (k, n_places, _), n = places.shape, users.shape[1]
    work, light = new_workspace(SAMPLED, n_places, len(site.gbs)), np.empty((n_places, SAMPLED), np.float32)
    picked, (weights, own, rival) = np.zeros(SAMPLED, np.int64), np.empty((3, n), np.float32)
    fair_load = max(present[0].sum() / k, 1.0)
    for j in range(k):
        _standing(own, rival, hearing, j, site.radio.sinr_threshold)
        for i in range(n):
            gap = (users[0, i, 0] - drones[0, j, 0]) ** 2 + (users[0, i, 1] - drones[0, j, 1]) ** 2
            weights[i] = present[0, i] / (1 + (gap / (3 * drones[0, j, 2] + 30) ** 2) ** 1.5)
        each = pick(picked, weights) * 4 / np.sqrt(fair_load + 10)
        light_of(light, work, site, users[0][picked], places[j])
        for m, i in enumerate(picked if each else picked[:0]):
            (a, next_a), (b, next_b) = _bin_of(own[i], _OWN), _bin_of(rival[i], _RIVAL)
            for p in range(n_places - 1):
                change = light[p, m] - light[n_places - 1, m]
                if abs(change) < 0.05:
                    continue
                c, next_c = _bin_of(change, _CHANGE)
                for corner in range(8):
                    da, db, dc = corner >> 2, corner >> 1 & 1, corner & 1
                    share = abs(1 - da - next_a) * abs(1 - db - next_b) * abs(1 - dc - next_c)
                    cell = ((a + da) * len(_RIVAL) + b + db) * len(_CHANGE) + c + dc
                    pictures[j, p, cell] += share * each / weights[i] * (_CHANGE[c + dc] != 0)


@routine
def _standing(own: Singles, rival: Singles, hearing: Hearing, j: int, threshold: float) -> None:
    for i in range(len(own)):
        best, rest = ZERO, hearing.background[i]
        for m in range(len(hearing.powers)):
            power = hearing.powers[m, i] if m != j else ZERO
            best, rest = max(best, power), rest + min(best, power)
        own[i] = log2(hearing.powers[j, i] / ((rest + best) * f32(threshold)) + f32(1e-6))
        rival[i] = log2(best / (rest * f32(threshold)) + f32(1e-6))


@scalar
def _bin_of(value: float, middles: Floats) -> tuple[int, float]:
    """The bin below, and the share that goes to the next."""
    below = 0
    for n in range(1, len(middles) - 1):
        below += value > middles[n]
    return below, min(max((value - middles[below]) / (middles[below + 1] - middles[below]), 0.0), 1.0)
