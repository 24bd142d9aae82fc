"""Nudges in the open: shift a disc and change its radius, by a fine picture of the users along its rim.

The picture is read by a convolution round the rim, so that every direction shares its weights.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from agents.arrays import ONE, ZERO, Bools, Floats, Singles, f32
from agents.features.polar import SCALE_OFFSET_M, SECTORS, sector_of
from agents.features.worth import worth_between
from agents.powers import Hearing, hearing_of
from agents.view import View
from dbs_gym.physics import coverage_radius_m
from dbs_gym.toolkit.kernels import kernel, read_only

_UNIT = 1 / 110
"""Of a disc's radius plus `SCALE_OFFSET_M`, and so about a metre."""
_SHIFTS = np.array([1, 2.2, 4, 6.5])
_GROWTHS = np.array([0, -1, 1, -2.2, 2.2, -4, 4, -6.5, 6.5])
_HEADINGS, ANGLES, BANDS = 16, 32, 28
_BAND_SCALE, _REACH = 3.0, 13.0
"""Bands widen past the first distance from the rim, and end at the second."""

_WAYS = np.exp(2j * np.pi * np.arange(_HEADINGS) / _HEADINGS)
NUDGES = np.array(
    [(way.real, way.imag, growth) for way in (0, *np.outer(_WAYS, _SHIFTS).flat) for growth in _GROWTHS]
)
"""(east, north, growth)."""
SHAPE = (ANGLES // 2 + 1, BANDS, (1 + len(_SHIFTS)) * len(_GROWTHS))
"""By a cell's angle to the shift, its band, and the sizes of the shift and the growth."""


def _weight_index() -> Any:
    """(cells, nudges)."""
    index, angles = np.arange(np.prod(SHAPE), dtype=np.int32).reshape(SHAPE), np.arange(ANGLES)
    apart = np.minimum(angles, ANGLES - angles)
    parts = [index[0 * apart, :, : len(_GROWTHS)]] + [
        index[np.roll(apart, heading), :, len(_GROWTHS) :] for heading in angles[:: ANGLES // _HEADINGS]
    ]
    return np.concatenate(parts, axis=2).reshape(ANGLES * BANDS, -1)


_INDEX = _weight_index()


def offered(view: View, planned: Floats) -> tuple[Floats, Floats, Bools]:
    """Each drone's (n, C, 3) places, the nudges at a size of about 1, and which places are in the box."""
    slope, (low, high) = float(coverage_radius_m(1.0, view.scenario)), view.scenario.flight_box
    unit_m = _UNIT * (slope * planned[:, 2] + SCALE_OFFSET_M)
    places = planned[:, None] + unit_m[:, None, None] * (NUDGES / (1, 1, slope))
    inside = (places >= low) & (places <= high)
    return places, NUDGES / 5, inside[..., 0] & inside[..., 1] & inside[..., 2]


def looking(view: View, places: Floats) -> Callable[[int, Floats], Singles]:
    """Gives drone j's picture, for the discs that the fleet is heading for."""
    if view.scenario.antenna != "disc":
        return lambda j, planned: np.zeros(ANGLES * BANDS, np.float32)
    hearing, radio = hearing_of(view)
    return partial(_picture, read_only(view.users[0]), read_only(view.present[0]), hearing, radio)


def unfolded(weights: Any) -> Any:
    """The convolution as one matrix, in NumPy or torch."""
    return weights.reshape(-1)[_INDEX]


def read(matrix: Any, pictures: Any) -> Any:
    """(..., C)."""
    if pictures.ndim == 1:  # few of its cells hold anyone
        cells = pictures.nonzero()[0]
        return pictures[cells] @ matrix[cells]
    return pictures @ matrix


@kernel
def _picture(users: Floats, present: Bools, hearing: Hearing, radio: Any, j: int, planned: Floats) -> Singles:
    """The users' worth to drone j, by angle and band. Powers and loads are as they are now."""
    picture, radii = np.zeros((ANGLES, BANDS), np.float32), planned[:, 2] * radio.radius_per_altitude
    unit_m, powers = _UNIT * (radii[j] + SCALE_OFFSET_M), hearing.powers
    weight = np.sqrt(60 / (present.sum() / len(planned) + 10))
    for i in range(len(users)):
        dx, dy = users[i, 0] - planned[j, 0], users[i, 1] - planned[j, 1]
        outside = (np.sqrt(dx * dx + dy * dy) - radii[j]) / unit_m
        if abs(outside) >= _REACH or not present[i]:
            continue
        rival, rest, whose = ZERO, hearing.background[i], j
        for m in range(len(planned)):
            covers = (users[i, 0] - planned[m, 0]) ** 2 + (users[i, 1] - planned[m, 1]) ** 2 <= radii[m] ** 2
            power = powers[m, i] if m != j else ZERO
            if covers and power > rival:
                rival, rest, whose = power, rest + rival, m
            else:
                rest += power * (ONE if covers else f32(radio.heard_beyond_disc))
        own, other = (hearing.band[j], hearing.price[j]), (hearing.band[whose], hearing.price[whose])
        worth = weight * worth_between(powers[j, i], own, rival, other, rest, radio)
        angle = sector_of(f32(dx), f32(dy)) * (ANGLES / SECTORS)
        band = (1 + np.arcsinh(outside / _BAND_SCALE) / np.arcsinh(_REACH / _BAND_SCALE)) * (BANDS - 1) / 2
        for a in range(int(angle), int(angle) + 2):
            for b in range(int(band), min(int(band) + 2, BANDS)):
                picture[a % ANGLES, b] += (1 - abs(angle - a)) * (1 - abs(band - b)) * worth
    return picture.ravel()
