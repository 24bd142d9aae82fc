"""Shapefiles, GeoPackages and FlatGeobuf, through GDAL, which reads only the part that is asked for."""

import itertools
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from dbs_gym.base.checks import FARTHEST_M
from dbs_gym.base.plugins import needs_extra
from dbs_gym.base.words import quoted
from dbs_gym.cities.files.columns import height_columns, named_column
from dbs_gym.cities.files.shapes import Box, Layer, Shape, box_of, edges_of, note_broken
from dbs_gym.errors import InputError

_BATCH = 50_000
_BUILDINGS = re.compile(r"build|bldg|footprint|b[aâ]ti|geb(ä|ae?)ude|edifi|pand|gebouw|budyn|bygg", re.I)
_PARTS = re.compile(r"building.?parts?$", re.I)
_ZONES = re.compile(r"fly|nfz|restrict|prohibit|airspace", re.I)
_HSTORE = re.compile(r'"([^"]+)"=>"([^"]*)"')

Info = dict[str, Any]
"""What pyogrio tells of a layer, and the path of its file."""


def read_layers(paths: list[Path], column: str | None, zones: bool, notes: list[str]) -> Layer:
    """The buildings among the files' layers, or the no-fly zones."""
    with _gdal() as pyogrio:
        if any(pyogrio.util.vsi_path(str(path)) != str(path) for path in paths):
            raise InputError("a '!' or a final '.zip' makes its path look like an archive's; rename it")
        infos = [
            pyogrio.read_info(path, layer=name, force_total_bounds=True) | {"path": path}
            for path in paths
            for name, kind in pyogrio.list_layers(path)
            if kind and not re.search("Point|Line", kind)
        ]
    infos = [info for info in infos if info["features"] and info["total_bounds"]]
    if not infos:
        raise InputError("it has no layer with polygons")
    chosen = _zone_layers(infos) if zones else _building_layers(infos, column, notes)
    if len({info["crs"] for info in chosen}) > 1:
        raise InputError(f"its layers {_names(chosen)} differ in coordinate system; save them as one")

    def shapes(window: Box | None) -> Iterator[Shape]:
        for info in chosen:
            yield from _shapes(info, window, notes)

    bounds = box_of(np.array([info["total_bounds"] for info in chosen]))
    return Layer(chosen[0]["crs"], bounds, shapes, _names(chosen) if len(infos) > 1 else "")


def _zone_layers(infos: list[Info]) -> list[Info]:
    return [info for info in infos if _ZONES.search(info["layer_name"])] or infos


def _building_layers(infos: list[Info], column: str | None, notes: list[str]) -> list[Info]:
    def merit(info: Info) -> tuple[bool, ...]:
        fields, name = list(info["fields"]), info["layer_name"]
        asked_for = column is not None and named_column(column, fields) is not None
        named = bool(_BUILDINGS.search(name)) or "building" in fields
        return asked_for, named, not _PARTS.search(name), bool(height_columns(fields))

    best = max(infos, key=lambda info: (merit(info), info["features"]))
    if rivals := [info for info in infos if info is not best and merit(info) == merit(best)]:
        notes.append(
            f"read the layer {_names([best])} and not {_names(rivals)}; for another, name a column that only "
            "it has with --height-column, or save it as a file of its own"
        )
    return [best, *(info for info in infos if info is not best and _PARTS.search(info["layer_name"]))]


def _shapes(info: Info, window: Box | None, notes: list[str]) -> Iterator[Shape]:
    with needs_extra("maps"):
        import shapely

    broken = 0
    for start in itertools.count(0, _BATCH):
        meta, _, binary, columns = _batch(info, window, start)
        for row, geometry in enumerate(shapely.from_wkb(binary, on_invalid="ignore")):
            polygons = [
                [shapely.get_coordinates(ring, include_z=True) for ring in rings]
                for part in shapely.get_parts(shapely.get_parts(geometry))
                if len(rings := shapely.get_rings(part))
            ]
            edges = [edges_of(rings) for rings in polygons]
            if not edges or not all(np.abs(part).max() <= FARTHEST_M for part in edges):
                broken += 1
                continue
            tags = {name: cells[row] for name, cells in zip(meta["fields"], columns, strict=True)}
            tags |= _HSTORE.findall(str(tags.pop("other_tags", "")))  # where GDAL puts OpenStreetMap's tags
            if _PARTS.search(info["layer_name"]):
                tags["type"] = "building_part"
            yield Shape(edges, tags, polygons[0][0][:, 2].min())
        if len(binary) < _BATCH:
            return note_broken(broken, notes)


def _batch(info: Info, window: Box | None, start: int) -> Any:
    options = {"layer": info["layer_name"], "bbox": window, "skip_features": start, "max_features": _BATCH}
    with _gdal() as pyogrio:
        try:
            return pyogrio.raw.read(info["path"], datetime_as_string=True, **options)
        except UnicodeError:  # a Shapefile's .cpg is often wrong, and only names can suffer
            return pyogrio.raw.read(info["path"], datetime_as_string=True, encoding="ISO-8859-1", **options)


@contextmanager
def _gdal() -> Iterator[Any]:
    with needs_extra("maps"):
        import pyogrio.util
        from pyogrio.errors import DataLayerError, DataSourceError
    try:
        with warnings.catch_warnings(action="ignore"):  # of suffixes and M values, which do not matter here
            yield pyogrio
    except InputError:
        raise
    except (DataLayerError, DataSourceError, ValueError) as error:
        raise InputError(f"it is damaged or cut short ({str(error).partition(';')[0]})") from None


def _names(infos: list[Info]) -> str:
    return ", ".join(quoted(info["layer_name"]) for info in infos[:10])
