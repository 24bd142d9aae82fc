"""From a file to a crowd."""

import sys
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from dbs_gym.base.checks import Bools, Floats, Ints
from dbs_gym.base.frame import WGS84, Frame
from dbs_gym.base.limits import check_size
from dbs_gym.base.storage import PathLike
from dbs_gym.crowds.crowd import Crowd, boxed, present_at
from dbs_gym.crowds.files import coordinates, values
from dbs_gym.crowds.files.columns import Columns, Key, choose
from dbs_gym.crowds.files.formats import open_table
from dbs_gym.crowds.files.numbers import is_missing
from dbs_gym.crowds.files.table import Cells, collect, counted
from dbs_gym.crowds.files.times import Clock, read_times
from dbs_gym.crowds.tracks import Tracks
from dbs_gym.errors import DBSWarning, InputError

MAX_SPEED_M_S = 100.0
"""Faster than this, an id is probably not one person."""


def read(
    path: PathLike,
    *,
    columns: str | Sequence[Key] | None = None,
    crs: object = None,
    count_column: Key | None = None,
) -> Crowd:
    """Read a crowd from delimited text, .xlsx, GeoJSON, GPX or .npy, and say on stderr what was read.

    Args:
        columns: "X,Y" for a standing crowd or "X,Y,TIME,ID" for tracks, as names or as numbers from 1.
            By default they are found by their names.
        crs: Anything that pyproj knows, or "metres" for a plain plane. By default the file, the columns'
            names or the values tell degrees from metres.
        count_column: The column that says how many people a row stands for. By default a row is one.

    Raises:
        InputError: For anything that cannot be read with confidence.
    """
    file = Path(path)
    try:
        frame = None if crs is None else coordinates.named_frame(crs)
        with open_table(file) as table:
            chosen = choose(table, columns, count_column, planar=frame is not None and not frame.geographic)
            cells = collect(table, chosen.used)
        crowd, description = _crowd(cells, chosen, frame)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None
    except UnicodeError as error:
        raise InputError(f"{path}: its text is damaged or cut short ({error}); save it as UTF-8") from None
    print(f"Read {file.name}: {description}", file=sys.stderr)
    for note in table.notes:
        warnings.warn(f"{file.name}: {note}", DBSWarning, stacklevel=2)
    return replace(crowd, name=file.name)


def _crowd(cells: Cells, columns: Columns, given: Frame | None) -> tuple[Crowd, str]:
    """The crowd in the cells, and what to tell the user of it."""
    points = values.positions(cells, columns)
    keep = _skip(cells, np.ones(len(points), dtype=bool), np.isnan(points.sum(axis=1)), "a position")
    frame, swap = coordinates.interpret(cells, columns, points[keep], given)
    if swap:
        points, columns = points[:, ::-1], replace(columns, x=columns.y, y=columns.x)
    frame, keep = coordinates.fit(cells, columns, points, keep, frame)
    source = _describe_positions(cells, columns, frame, guessed=given is None)

    if (timing := _timing(cells, columns, keep)) is not None:
        person, times_s, clock = timing
        keep = _skip(cells, keep, (person < 0) | np.isnan(times_s), "an id or a time")
        fixes, area, frame = boxed(frame.to_local(points[keep]), frame)
        tracks = Tracks.from_fixes(person[keep], times_s[keep], fixes)
        check_size(tracks.n_people, 0)
        cells.table.notes += _doubts(tracks, len(fixes))
        crowd = Crowd(present_at(tracks, tracks.busiest_s()), area, frame, tracks, clock=clock)
        people = _describe_tracks(cells, columns, tracks, clock, len(crowd.users))
        return crowd, f"{source}; {people}; {_extent(fixes)}"

    counts = np.ones(len(points))
    if columns.count is not None:
        counts = values.counts(cells, columns, columns.count)
        keep = _skip(cells, keep, np.isnan(counts), "a count") & (counts > 0)
        source += f", counts from {cells.table.label(columns.count)}"
    check_size(int(counts[keep].sum()), 0)
    places, area, frame = boxed(frame.to_local(points[keep]), frame)
    crowd = Crowd(places.repeat(counts[keep].astype(np.int64), axis=0), area, frame)
    why = " (there are times, but no ids)" if columns.time is not None and columns.id is None else ""
    return crowd, f"{source}; {counted(len(crowd.users), 'user')}, standing{why}; {_extent(places)}"


def _skip(cells: Cells, keep: Bools, missing: Bools, what: str) -> Bools:
    """Stop keeping the rows that lack something."""
    cells.skip(keep & missing, f"without {what}")
    keep = keep & ~missing
    if not keep.any():
        raise InputError(f"there are no users: no row has {what} (the columns are {cells.table.listing()})")
    return keep


def _timing(cells: Cells, columns: Columns, keep: Bools) -> tuple[Ints, Floats, Clock] | None:
    """Each row's person and time, or None if the file is a standing crowd."""
    if columns.id is None:
        return None
    person = values.people(cells, columns.id)
    known = person[keep & (person >= 0)]
    if len(np.unique(known)) == len(known):
        return None
    if columns.time is None or all(map(is_missing, cells.columns[columns.time])):
        cells.table.notes.append(
            f"the ids in {cells.table.label(columns.id)} repeat, but there are no times, so every row is a "
            "user; for tracks, pass --columns X,Y,TIME,ID"
        )
        return None
    times_s, clock = read_times(cells, columns.time, columns.date)
    if len(np.unique(times_s[keep])) == 1:  # a snapshot, whose ids must be those of groups
        return None
    if columns.count is not None:
        raise InputError("--count-column does not apply to tracks; for a standing crowd add --columns X,Y")
    return person, times_s, clock


def _doubts(tracks: Tracks, n_rows: int) -> list[str]:
    """Signs that what was taken for tracks is a standing crowd with a column of something else."""
    same_person = np.diff(tracks.person) == 0
    step_m = np.linalg.norm(np.diff(tracks.positions, axis=0), axis=1)
    too_fast = step_m[same_person] > MAX_SPEED_M_S * np.diff(tracks.times_s)[same_person]
    signs = {
        "most people have only one fix": np.median(np.bincount(tracks.person)) == 1,
        "many rows repeat another's id and time": len(tracks.person) <= 0.75 * n_rows,
        f"people often move faster than {MAX_SPEED_M_S:g} m/s": too_fast.sum() > len(too_fast) / 4,
    }
    fix = "check the times and ids, or read every row as a user with --columns X,Y"
    return [f"read as tracks, but {sign}; {fix}" for sign, seen in signs.items() if seen]


def _describe_positions(cells: Cells, columns: Columns, frame: Frame, guessed: bool) -> str:
    table = cells.table
    units = "metres" if frame.unit_m == 1 else f"units of {frame.unit_m:g} m"
    if frame.crs is not None:
        units = "degrees of longitude and latitude" if frame.crs == WGS84 else frame.crs
    if guessed and frame.geographic and not columns.geographic and table.crs is None:
        units += " (by their values; --crs metres overrides this)"
    labels = ", ".join(dict.fromkeys((table.label(columns.x), table.label(columns.y))))
    return f"column{'s' * (columns.x != columns.y)} {labels} as {units}"


def _describe_tracks(cells: Cells, columns: Columns, tracks: Tracks, clock: Clock, most: int) -> str:
    assert columns.id is not None and columns.time is not None
    return (
        f"{counted(tracks.n_people, 'track')} by {cells.table.label(columns.id)} and "
        f"{cells.table.label(columns.time)} ({clock.spelling}) from {clock.spell(tracks.start_s)} to "
        f"{clock.spell(tracks.end_s)}, at most {counted(most, 'user')} at once, "
        f"at {clock.spell(tracks.busiest_s())}"
    )


def _extent(points: Floats) -> str:
    width, height = points.max(axis=0)
    return f"{width:,.0f} x {height:,.0f} m"
