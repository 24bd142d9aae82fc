"""No-fly zones, from a file of polygons."""

from dataclasses import replace

import numpy as np

from dbs_gym.base.checks import Bools
from dbs_gym.base.frame import DEGREES, off_earth
from dbs_gym.cities.files.footprints import layer_frame
from dbs_gym.cities.files.grid import Grid, spelt, system
from dbs_gym.cities.files.rasterise import clipped, crossed, inside
from dbs_gym.cities.files.shapes import Layer, corners, meet
from dbs_gym.errors import InputError


def read_zones(layer: Layer, grid: Grid, notes: list[str]) -> tuple[Bools, int]:
    """The cells that a zone touches, and how many zones do."""
    assert layer.bounds is not None
    grid = _in_coordinates_of(layer, grid)
    # A zone may be as large as a country, most of which the local plane cannot hold.
    window = grid.window(pad_m=10 * grid.cell_m)
    closed, count = np.zeros(grid.shape, dtype=bool), 0
    for shape in layer.shapes(window):
        touches = False
        for edges in (
            grid.cells([clipped(p, window) for p in shape.polygons]) if meet(shape.box, window) else ()
        ):
            (patch, mask), border = inside(edges, grid.shape), crossed(edges, grid.shape)
            closed[patch] |= mask
            closed[border] = True
            touches |= bool(mask.any() or len(border[0]))
        count += touches
    if not count:
        notes.append(
            f"no zone touches the map: in {system(grid.frame)}, they lie at {spelt(layer.bounds)}, and the "
            f"map at {spelt(grid.window())}; check --no-fly"
        )
    elif closed.all():
        notes.append("the zones cover the whole map, so no drone can fly; check --no-fly")
    return closed, count


def _in_coordinates_of(layer: Layer, grid: Grid) -> Grid:
    """Zones that name no coordinate system are in degrees if they can be, and else in the map's."""
    assert layer.bounds is not None
    on_earth = grid.frame.crs is not None
    if layer.crs is None and on_earth and not off_earth(corners(layer.bounds)).any():
        frame = DEGREES
    else:
        frame = layer_frame(layer, None)
    if frame.crs is None and not grid.frame.geographic:
        return grid
    if frame.crs is None or not on_earth:
        raise InputError(
            f"the zones are in {system(frame)} and the buildings in {system(grid.frame)}; state each file's "
            "coordinate system in it, or give both in the same one"
        )
    return replace(grid, frame=replace(frame, origin=grid.frame.origin, centre=grid.frame.centre))
