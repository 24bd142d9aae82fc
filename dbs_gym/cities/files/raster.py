"""From a GeoTIFF to roof heights on a grid."""

import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dbs_gym.base.checks import Floats
from dbs_gym.base.plugins import needs_extra
from dbs_gym.base.words import quoted
from dbs_gym.cities.city import TALLEST_M
from dbs_gym.cities.files.columns import UNITS_M, unit_in
from dbs_gym.cities.files.grid import Grid, grid_over, in_feet, map_frame, system
from dbs_gym.cities.files.heights import doubt_metres
from dbs_gym.cities.files.request import Request, note_uncovered, refuse_miss
from dbs_gym.cities.files.shapes import box_of, corners
from dbs_gym.cities.files.surface import above_ground
from dbs_gym.errors import InputError

MAX_PIXELS = 100_000_000
"""Under the grid; the file may be larger."""
_STRIP_ROWS = 128
_LATTICE_M = 50.0


def read_raster(path: Path, request: Request) -> tuple[Grid, NDArray[np.float32], str]:
    """The grid, its heights, and what to tell the user."""
    with needs_extra("maps"):
        import rasterio
        from rasterio.errors import RasterioError
    # Overviews and the files beside a GeoTIFF may be of any format, and so may point to a URL.
    alone = rasterio.Env(GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR", GDAL_PAM_ENABLED="NO", PROJ_NETWORK="OFF")
    try:
        with (
            warnings.catch_warnings(action="ignore", category=rasterio.errors.NotGeoreferencedWarning),
            alone,
            rasterio.open(path, driver="GTiff", OVERVIEW_LEVEL="NONE") as image,
        ):
            return _read(image, request)
    except RasterioError as error:
        raise InputError(f"it is damaged or cut short ({error.__cause__ or error})") from None


def _read(image: Any, request: Request) -> tuple[Grid, NDArray[np.float32], str]:
    band = _band(image, request)
    if image.transform.is_identity or image.transform.is_degenerate:
        raise InputError("it does not say where its pixels lie; save it as a GeoTIFF, or use City(heights)")
    outline = _apply(image.transform, corners((0, 0, image.width, image.height)))
    bounds, stated = box_of(outline), image.crs.to_wkt() if image.crs else None
    stated = None if stated and stated.startswith("LOCAL_CS") else stated
    frame = map_frame(request.crs or stated, bounds, 100 * min(image.res))
    grid = request.crowd_grid(frame, bounds) or grid_over(outline, frame, request.cell_m)
    refuse_miss(grid, bounds)

    values, on_map = _sampled(image, band, grid)
    row_ends = np.argwhere(np.diff(on_map, axis=1, prepend=False, append=False))[:, ::-1]
    note_uncovered(grid, grid.frame.to_file(row_ends * grid.cell_m), request.notes)
    unit = request.unit or unit_in(f"_{image.units[band - 1]}".replace("foot", "feet"))
    values = (values * image.scales[band - 1] + image.offsets[band - 1]) * UNITS_M[unit or "m"]
    values[~((values > -500) & (values < 9000))] = (
        np.nan
    )  # codes for "no data" that the file does not declare
    missing = np.isnan(values[on_map]).mean() if on_map.any() else 1.0
    roofs, kind = above_ground(values, missing, grid.cell_m, request.notes)
    if roofs.max() > TALLEST_M:
        raise InputError(f"band {band} reaches {roofs.max():,.0f} m above the ground; check --height-unit")
    if not roofs.any():
        request.notes.append("no building stands on this part of it, so all the ground is open")
    elif unit is None:
        doubt_metres(roofs[roofs > 0].astype(float), f"band {band}", request.notes, in_feet(grid.frame))
    said = (
        f"{image.width:,} x {image.height:,} pixels in {system(grid.frame)}; band {band} as {kind} in "
        f"{'feet' if unit == 'ft' else 'metres'}"
    )
    return grid, roofs, said + (f"; {missing:.1%} without data, as open ground" if missing else "")


def _band(image: Any, request: Request) -> int:
    """Its number, from 1."""
    names = {str(band): band for band in image.indexes}
    names |= {name: band for band, name in enumerate(image.descriptions, 1) if name}
    listing = ", ".join(map(quoted, list(names)[:20]))
    if request.column is not None:
        if request.column not in names:
            raise InputError(f"it has no band {request.column!r}; --height-column may be {listing}")
        return names[request.column]
    if image.colorinterp[0].name == "red":
        raise InputError("it is a colour picture, not a grid of heights; or name a band with --height-column")
    band = next((band for name, band in names.items() if "height" in name.lower()), 1)
    if image.count > 1:
        request.notes.append(f"read band {band} of {image.count}; --height-column names another: {listing}")
    return band


def _sampled(image: Any, band: int, grid: Grid) -> tuple[NDArray[np.float32], NDArray[np.bool_]]:
    """The pixel under each cell's centre or NaN, and whether there is one."""
    from scipy.interpolate import make_interp_spline

    # A projection is all but linear over a short way, so only a lattice of points goes through it.
    y, x = ((np.arange(cells) + 0.5) * grid.cell_m for cells in grid.shape)
    knots_y, knots_x = (np.arange(0, c[-1] + 2 * _LATTICE_M, _LATTICE_M) for c in (y, x))
    lattice = _apply(~image.transform, grid.frame.to_file(np.stack(np.meshgrid(knots_x, knots_y), axis=-1)))
    size = np.array([image.width, image.height])
    if (count := math.prod(np.ptp(lattice.clip(0, size), axis=(0, 1)))) > MAX_PIXELS:
        raise InputError(
            f"{count:,.0f} of its pixels lie under the grid, more than the limit of {MAX_PIXELS:,}; "
            "resample it to larger pixels, or take a part"
        )
    along_y = make_interp_spline(knots_y, make_interp_spline(knots_x, lattice, k=1, axis=1)(x), k=1)
    values, on_map = np.full(grid.shape, np.nan, np.float32), np.zeros(grid.shape, bool)
    for start in range(0, len(y), _STRIP_ROWS):
        strip = slice(start, start + _STRIP_ROWS)
        pixels = np.floor(along_y(y[strip])).astype(np.int64)
        on_map[strip] = within = ((pixels >= 0) & (pixels < size)).all(axis=-1)
        if within.any():
            columns, rows = pixels[within].T
            left, top = columns.min(), rows.min()
            data = image.read(band, window=((top, rows.max() + 1), (left, columns.max() + 1)), masked=True)
            picked = data[rows - top, columns - left].astype(np.float64).filled(np.nan)
            values[strip][within] = picked.clip(-1e30, 1e30)
    return values, on_map


def _apply(transform: Any, points: Floats) -> Floats:
    matrix = np.reshape(transform[:6], (2, 3))
    return points @ matrix[:, :2].T + matrix[:, 2]
