"""From a map's file to a city."""

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from dbs_gym.base.storage import PathLike
from dbs_gym.base.words import counted
from dbs_gym.cities.city import City
from dbs_gym.cities.files.footprints import read_footprints
from dbs_gym.cities.files.formats import is_raster, local_files, open_layer
from dbs_gym.cities.files.raster import read_raster
from dbs_gym.cities.files.request import Request
from dbs_gym.cities.files.zones import read_zones
from dbs_gym.errors import DBSWarning, InputError


def read_city(path: PathLike, no_fly: PathLike | None, request: Request) -> City:
    """What `City.read` does."""
    with _opened(path) as files:
        if is_raster(files):
            grid, roofs, said = read_raster(files[0], request)
        else:
            grid, roofs, said = read_footprints(open_layer(files, request.notes, request.column), request)
    doubts = [f"{Path(path).name}: {note}" for note in request.notes]
    closed = None
    if no_fly is not None:
        notes: list[str] = []
        with _opened(no_fly) as files:
            closed, count = read_zones(open_layer(files, notes, zones=True), grid, notes)
        said += f"; {counted(count, 'no-fly zone')} over {closed.mean():.1%} of the ground"
        doubts += [f"{Path(no_fly).name}: {note}" for note in notes]

    city = City(roofs, grid.cell_m, no_fly=closed, frame=grid.frame)
    cut = "" if request.crowd is None else f" (the crowd and {request.margin_m:g} m round it)"
    print(
        f"Read {Path(path).name}: {said}; {city.area[0]:,.0f} x {city.area[1]:,.0f} m{cut} in cells of "
        f"{city.cell_m:g} m, {(roofs > 0).mean():.0%} built on, up to {roofs.max():.1f} m",
        file=sys.stderr,
    )
    for doubt in dict.fromkeys(doubts):
        warnings.warn(doubt, DBSWarning, stacklevel=3)
    return city


@contextmanager
def _opened(path: PathLike) -> Iterator[list[Path]]:
    """Errors in the block name the file."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"a map must be a file's path, not a {type(path).__name__}; arrays go to City(...)")
    try:
        with local_files(path) as files:
            yield files
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None
