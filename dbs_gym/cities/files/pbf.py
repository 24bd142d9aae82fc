"""OpenStreetMap's buildings from .osm.pbf, streamed, since such a file may hold a whole region."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from dbs_gym.base.frame import WGS84
from dbs_gym.base.plugins import needs_extra
from dbs_gym.cities.files.osm import KEYS, RINGS, Line, is_building, outline
from dbs_gym.cities.files.shapes import Box, Layer, Shape, Tags, meet, note_broken
from dbs_gym.errors import InputError

_REACH_DEG = 0.02
"""No building reaches farther than this from its first node."""


def read_pbf(path: Path, notes: list[str]) -> Layer:
    def shapes(window: Box | None) -> Iterator[Shape]:
        broken = 0
        try:
            for lines, tags in _buildings(path, window, layer):
                if shape := outline(lines, tags):
                    yield shape
                else:
                    broken += 1
        except RuntimeError as error:
            raise InputError(f"it is not a valid .osm.pbf file ({error}); check that it is whole") from None
        note_broken(broken, notes)

    layer = Layer(WGS84, None, shapes)
    return layer


def _buildings(path: Path, window: Box | None, layer: Layer) -> Iterator[tuple[list[Line], Tags]]:
    """The ways and tags of the buildings near the window. The layer's bounds grow to hold them all."""
    with needs_extra("maps"):
        import osmium
        from osmium.filter import EntityFilter, KeyFilter
        from osmium.osm import NODE, RELATION, WAY

    def objects(kinds: Any) -> Any:
        return osmium.FileProcessor(osmium.io.File(str(path), "pbf"), kinds)

    def near(place: tuple[float, float] | None) -> bool:
        if place is None or window is None:
            return window is None
        x, y = place
        west, south, east, north = layer.bounds or (x, y, x, y)
        layer.bounds = min(west, x), min(south, y), max(east, x), max(north, y)
        return meet(window, (x - _REACH_DEG, y - _REACH_DEG, x + _REACH_DEG, y + _REACH_DEG))

    relations = [
        ({m.ref for m in relation.members if m.type == "w" and m.role in RINGS}, dict(relation.tags))
        for relation in objects(RELATION).with_filter(KeyFilter(*KEYS))
        if is_building(relation.tags) and relation.tags.get("type") == "multipolygon"
    ]
    members: dict[int, Line] = {ref: [] for refs, _ in relations for ref in refs}
    for way in objects(NODE | WAY).with_locations().with_filter(EntityFilter(WAY)):
        if way.id in members:
            members[way.id] = list(map(_place, way.nodes))
        if is_building(way.tags) and len(way.nodes) and near(_place(way.nodes[0])):
            yield [list(map(_place, way.nodes))], dict(way.tags)
    for refs, tags in relations:
        lines = [members[ref] for ref in refs]
        if near(next((place for line in lines for place in line if place), None)):
            yield lines, tags


def _place(node: Any) -> tuple[float, float] | None:
    location = node.location
    return (location.lon, location.lat) if location.valid() else None
