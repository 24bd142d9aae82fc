"""Deciding what a file's numbers are (degrees, a map projection or plain lengths), and fitting a frame."""

from dataclasses import replace

import numpy as np

from dbs_gym.base.checks import Bools, Floats
from dbs_gym.base.frame import DEGREES, WGS84, Frame, as_lonlat, named_frame, off_earth, wrapped
from dbs_gym.base.limits import MAX_EXTENT_M
from dbs_gym.crowds.files import names
from dbs_gym.crowds.files.columns import Columns
from dbs_gym.crowds.files.numbers import WKT_POINT
from dbs_gym.crowds.files.table import Cells, Table
from dbs_gym.errors import InputError

EARTH_RADIUS_M = 6_371_000.0


def interpret(cells: Cells, columns: Columns, points: Floats, given: Frame | None) -> tuple[Frame, bool]:
    """The unfitted frame of finite `points`, and whether their two columns are to change places."""
    table, example = cells.table, WKT_POINT.match(cells.table.example(columns.x))
    declared = f"EPSG:{example['srid']}" if example and example["srid"] else table.crs
    units = {names.unit(table.names[column], names.LENGTHS_M) for column in (columns.x, columns.y)} - {None}
    in_degrees = columns.geographic or names.DEGREES & set(names.words(table.names[columns.x]))
    frame = given or (named_frame(declared) if declared else DEGREES if in_degrees else None)
    as_stands, swapped = (_spread_as_degrees(p) for p in (points, points[:, ::-1]))
    # No one surveys a crowd less than a metre wide to the millimetre.
    like_degrees = 0 < min(as_stands, swapped) < 1 and (np.abs(points - points.round(2)) > 1e-5).any()

    if frame is None and like_degrees and not units:
        frame = DEGREES
    elif frame is None and not units and min(as_stands, swapped) < 5 and len(np.unique(points, axis=0)) >= 10:
        table.notes.append(f"read as metres, the crowd is tiny; if these are degrees, pass --crs {WGS84}")
    elif frame is None and _like_web_mercator(points):
        table.notes.append("read as true metres; if these are Web Mercator's, pass --crs EPSG:3857")
    if frame is not None and frame.geographic:
        _refuse_separate_hemispheres(table, columns, points)
    if frame is None or frame.crs is None:
        if len(units) > 1:
            raise InputError(f"columns {table.label(columns.x)} and {table.label(columns.y)} differ in unit")
        return Frame(unit_m=1.0 if given or not units else units.pop() or 1.0), False
    if like_degrees and not frame.geographic:
        raise InputError(f"the positions look like degrees, not like {frame.crs}; pass --crs {WGS84}")
    if columns.ordered or not frame.geographic:
        return frame, False
    if np.isfinite(as_stands) != np.isfinite(swapped):
        return frame, bool(np.isfinite(swapped))
    # Two columns are usually x and y, while a pair in one cell is usually copied from a web map.
    one_cell = columns.x == columns.y
    table.notes.append(
        "nothing says which number is the longitude; took the latitude to come first. If it does not, "
        "call the column 'lon lat'"
        if one_cell
        else f"nothing says which column is the longitude; took it to be column {columns.x + 1}. "
        f"If it is not, pass --columns {columns.y + 1},{columns.x + 1}"
    )
    return frame, one_cell


def fit(cells: Cells, columns: Columns, points: Floats, keep: Bools, frame: Frame) -> tuple[Frame, Bools]:
    """Centre the frame on the kept points, and stop keeping stray (0, 0) fixes."""
    zero = keep & (points == 0).all(axis=1)
    real = keep & ~zero
    if frame.geographic and not real.any() and zero.sum() > 1:
        raise InputError("every position is (0, 0), which is what a receiver without a fix reports")
    if frame.crs is None:
        space = points * frame.unit_m
    else:
        lonlat = as_lonlat(np.where(keep[:, None], points, points[keep][0]), frame.crs)
        for row in np.flatnonzero(real & off_earth(lonlat))[:1]:
            raise InputError(f"{cells.where(row)}: {_impossible(points[row], columns, frame)}")
        space = _geocentric_m(np.nan_to_num(lonlat, posinf=0, neginf=0))
    middle = np.quantile(space[real if real.any() else keep], 0.5, axis=0, method="lower")
    distance_m = np.linalg.norm(space - middle, axis=1)

    if (distance_m[zero] > MAX_EXTENT_M).any() and (frame.crs is not None or zero.sum() < real.sum()):
        cells.skip(zero, "at (0, 0), far from the crowd, which is what a receiver without a fix reports")
        keep = real
    row = np.where(keep, distance_m, -1).argmax()
    if np.ptp(space[keep], axis=0).max() > MAX_EXTENT_M * (1 if frame.crs is None else 1.5):
        raise InputError(
            f"{cells.where(row)}: {_spell(points[row])} lies {distance_m[row] / 1e3:,.0f} km from the middle "
            f"of the crowd, and the limit is {MAX_EXTENT_M / 1e3:,.0f} km a side; remove far rows, or check "
            "--columns and --crs"
        )
    if frame.crs is None:
        return frame, keep
    x, y, z = np.sort(space[keep], axis=0)[[0, -1]].mean(axis=0)
    lon, lat = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]).round(3).tolist()
    to_360 = frame.geographic and bool(points[keep, 0].min() >= 0 and points[keep, 0].max() > 180)
    return replace(frame, centre=(lon, lat), to_360=to_360), keep


def _like_web_mercator(points: Floats) -> bool:
    """Far enough from the equator for its metres to be too long, and with an x that UTM cannot have."""
    x, y = np.median(points, axis=0)
    return bool(abs(y) > 1e6 and not 1e5 < x < 9e5)


def _refuse_separate_hemispheres(table: Table, columns: Columns, points: Floats) -> None:
    """A receiver's log has unsigned degrees, each followed by a column of N or S, and of E or W."""
    after = [column + 1 for column in (columns.x, columns.y) if column + 1 < len(table.names)]
    letters = [{str(row[column]).strip().upper() for row in table.sample} - {""} for column in after]
    paired = len(letters) == 2 and letters[0] <= set("EW") and letters[1] <= set("NS") and all(letters)
    if paired and (letters[0] | letters[1]) & set("SW") and points.min() >= 0:
        raise InputError(
            f"the hemispheres are in the columns {table.label(after[0])} and {table.label(after[1])}; "
            "make southern latitudes and western longitudes negative"
        )


def _spread_as_degrees(points: Floats) -> float:
    """How many degrees of arc most points span as longitude and latitude; infinite if they cannot be that."""
    points = points[(points != 0).any(axis=1)]
    # Nothing but sea lies round (0, 0), and numbers there are more likely shares of a side.
    if not len(points) or off_earth(points).mean() > 0.1 or np.abs(points).max() <= 2:
        return np.inf
    middle = np.quantile(points, 0.5, axis=0, method="lower")
    offsets = wrapped(points - middle)
    low, high = np.quantile(offsets, (0.05, 0.95), axis=0, method="nearest")
    return float((high - low).max() or np.ptp(offsets, axis=0).max())


def _geocentric_m(lonlat: Floats) -> Floats:
    """Points on a sphere, where distances and middles know no date line."""
    lon, lat = np.radians(lonlat).T
    return EARTH_RADIUS_M * np.column_stack(
        [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    )


def _impossible(point: Floats, columns: Columns, frame: Frame) -> str:
    if not frame.geographic:
        return f"{_spell(point)} is no place in {frame.crs}; correct it, or check --crs"
    fix = "correct it, or if these are not degrees pass --crs metres or the projection's EPSG code"
    if not off_earth(point[::-1]) and columns.x != columns.y:
        fix = f"if the columns are the other way round, pass --columns {columns.y + 1},{columns.x + 1}"
    return f"{_spell(point)} is not a longitude (-180 to 360) and a latitude (-90 to 90); {fix}"


def _spell(point: Floats) -> str:
    return f"({point[0]:.10g}, {point[1]:.10g})"
