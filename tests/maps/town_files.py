"""One town in each vector format."""

import bz2
import gzip
import json
import zipfile
from pathlib import Path

from made_maps import (
    HERE,
    feature,
    geojson,
    ogr,
    ring,
    town,
)

NODES = HERE.to_file([*ring(0, 0, 40, 40)[:4], *ring(10, 10, 30, 30)[:4], *ring(60, 30, 80, 50)[:4]]).tolist()
WAYS = {1: [1, 2, 3], 2: [1, 4, 3], 3: [5, 6, 7, 8, 5], 4: [9, 10, 11, 12, 9]}
TOWER, BLOCK = (
    {"building": "yes", "height": "30 m"},
    {"type": "multipolygon", "building": "yes", "building:levels": "4"},
)
ROLES = {1: "outer", 2: "outer", 3: "inner"}


def place(node):
    return dict(zip(("lon", "lat"), NODES[node - 1], strict=True))


def overpass(geom=False):
    """The town, whose block's outline is two ways that run against each other. Nodes come last."""

    def way(ref):
        return {"geometry": list(map(place, WAYS[ref]))} if geom else {}

    members = [{"type": "way", "ref": ref, "role": role} | way(ref) for ref, role in ROLES.items()]
    elements = [
        {"type": "relation", "id": 1, "tags": BLOCK, "members": members},
        {"type": "way", "id": 4, "tags": TOWER, "nodes": WAYS[4]} | way(4),
    ]
    if not geom:
        elements += [{"type": "way", "id": ref, "nodes": nodes} for ref, nodes in WAYS.items()]
        elements += [{"type": "node", "id": node} | place(node) for node in range(1, 13)]
    return {"elements": elements}


def as_xml(elements):
    def xml(name, item):
        inner = [f'<tag k="{k}" v="{v}"/>' for k, v in item.get("tags", {}).items()]
        inner += [
            xml("nd", node) for node in item.get("geometry") or [{"ref": n} for n in item.get("nodes", ())]
        ]
        inner += [xml("member", member) for member in item.get("members", ())]
        attributes = " ".join(f'{k}="{v}"' for k, v in item.items() if not isinstance(v, list | dict))
        return f"<{name} {attributes}>{''.join(inner)}</{name}>"

    return (
        '<?xml version="1.0"?><osm version="0.6">' + "".join(xml(e["type"], e) for e in elements) + "</osm>"
    )


def written(name, content):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return name


def pbf():
    import osmium

    relation, tower, *rest = overpass()["elements"]
    written("sorted.osm", as_xml([*rest[4:], *rest[:3], tower, relation]))
    with osmium.SimpleWriter("map.osm.pbf") as writer:
        for item in osmium.FileProcessor("sorted.osm"):
            writer.add(item)
    return "map.osm.pbf"


def zipped():
    ogr(town(HERE), "map.shp", HERE.crs)
    with zipfile.ZipFile("map.zip", "w") as archive:
        archive.writestr("__MACOSX/._a.shp", "")
        for part in sorted(Path().glob("map.[sdp]*")):
            archive.write(part, f"../data/A{part.suffix.upper()}")
    return "map.zip"


def layered():
    ogr([feature(ring(0, 0, 900, 900), frame=HERE, height=1)] * 3, "map.gpkg", HERE.crs, "parcels")
    return ogr(town(HERE), "map.gpkg", HERE.crs, "batiment")


ROWS = [{"the_geom": each["geometry"]} | each["properties"] for each in town(HERE)]
MAKERS = {
    "geojson": lambda: geojson(town(HERE)),
    "lines": lambda: written("map.geojsonl", "".join(f"\x1e{json.dumps(f)}\n" for f in town(HERE))),
    "rows": lambda: written("map.json", json.dumps(ROWS)),
    "gzip": lambda: written("map.gz", gzip.compress(Path(geojson(town(HERE))).read_bytes())),
    "overpass": lambda: written("map.json", json.dumps(overpass())),
    "overpass geom": lambda: written("map.json", json.dumps(overpass(geom=True))),
    "xml": lambda: written("map.osm", as_xml(overpass()["elements"])),
    "xml geom": lambda: written("map.bz2", bz2.compress(as_xml(overpass(geom=True)["elements"]).encode())),
    "pbf": pbf,
    "shapefile": lambda: ogr(town(HERE), "map.shp", HERE.crs),
    "no prj": lambda: ogr(town(HERE), "map.shp", None),
    "zip": zipped,
    "geopackage": layered,
    "flatgeobuf": lambda: ogr(town(HERE), "map.fgb", HERE.crs),
}  # fmt: skip
