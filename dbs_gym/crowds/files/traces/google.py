"""Google's location history: Takeout's Records.json, and the paths in a phone's Timeline.json."""

from collections.abc import Iterator
from typing import Any

from dbs_gym.crowds.files.table import Table, sampled
from dbs_gym.errors import InputError


def recognise(document: Any) -> bool:
    first = document[0] if isinstance(document, list) and document else document
    if not isinstance(first, dict) or "type" in first:
        return False
    records = (
        "latitudeE7" in str(first["locations"][:9]) if isinstance(first.get("locations"), list) else False
    )
    return records or any(
        key in first for key in ("semanticSegments", "timelineObjects", "timelinePath", "visit", "activity")
    )


def read(document: Any) -> Table:
    try:
        scale = "E7" * ("locations" in document)
        fixes = [["" if cell is None else str(cell) for cell in (*fix, 1)] for fix in _fixes(document)]
    except (TypeError, KeyError, AttributeError, ValueError):
        fixes = []
    if not fixes:
        raise InputError(
            "it is a Google location history, but has no `locations` or `semanticSegments` with timed "
            "paths; give Records.json or Android's Timeline.json, or convert it to GPX"
        )
    return sampled([f"latitude{scale}", f"longitude{scale}", "time", "person"], enumerate(fixes, 1), "fix")


def _fixes(document: Any) -> Iterator[tuple[Any, ...]]:
    if "locations" in document:
        for fix in document["locations"]:
            yield fix.get("latitudeE7"), fix.get("longitudeE7"), fix.get("timestamp", fix.get("timestampMs"))
        return
    for segment in document["semanticSegments"]:
        for fix in segment.get("timelinePath", []):
            latitude, longitude = fix["point"].replace("°", "").split(",")
            yield latitude, longitude, fix["time"]
