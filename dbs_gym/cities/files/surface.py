"""Telling heights above the ground from a surface model's altitudes, and finding the ground under those."""

import numpy as np
from numpy.typing import NDArray

from dbs_gym.cities.files.request import note_hill

BLOCK_M = 100.0
"""Any square of this side is taken to hold some open ground."""
LOWEST_M = 1.0
"""Anything lower is noise, kerbs and hedges."""
LOWEST_OVER_ESTIMATE_M = 2.5


def above_ground(
    values_m: NDArray[np.float32], missing: float, cell_m: float, notes: list[str]
) -> tuple[NDArray[np.float32], str]:
    """Roof heights, and what the values were taken for. They are NaN for a `missing` share of the map."""
    from scipy import ndimage

    known = np.isfinite(values_m)
    off_zero = np.abs(values_m) >= LOWEST_M
    side = 2 * round(BLOCK_M / cell_m / 2) + 1
    solid = ndimage.maximum_filter(ndimage.minimum_filter(off_zero, side), side).sum() > off_zero.sum() / 2
    # Open ground is 0 or has no data. Where there is none, or none for whole blocks, these are altitudes.
    if off_zero.sum() <= 0.95 * known.sum():
        if solid:
            notes.append(
                f"much of it has no open ground for {BLOCK_M:g} m; if its values are altitudes and not "
                "heights above the ground, subtract a terrain model from it first"
            )
    elif solid or missing < 0.05:
        ground_m = ndimage.minimum_filter(np.where(known, values_m, np.inf), side)
        ground_m = ndimage.maximum_filter(np.where(np.isfinite(ground_m), ground_m, -np.inf), side)
        notes.append(
            "it has no open ground at 0, so it was read as a surface model of altitudes, with the ground "
            f"(about {np.median(ground_m[known]):,.0f} m) estimated from the lowest points within "
            f"{BLOCK_M:g} m and trees as buildings; for true heights, subtract a terrain model from it first"
        )
        note_hill([ground_m[known]], notes)
        heights_m = values_m - ground_m
        return np.where(heights_m >= LOWEST_OVER_ESTIMATE_M, heights_m, 0), "altitudes"
    return np.where(values_m >= LOWEST_M, values_m, 0), "heights above the ground"
