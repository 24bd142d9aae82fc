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
        fixes = [[*map(str, fix), "1"] for fix in _fixes(document)]
    except (TypeError, KeyError, AttributeError, ValueError):
        fixes = []
    if not fixes:
        raise InputError(
            "it is a Google location history, but has no `locations` or `semanticSegments` with timed "
            "paths; give Records.json or Android's Timeline.json, or convert it to GPX"
        )
    return sampled(["latitude", "longitude", "timestamp", "person"], enumerate(fixes, 1), "location")


def _fixes(document: Any) -> Iterator[tuple[Any, ...]]:
    for fix in document.get("locations", []):
        place = (int(fix[key]) / 1e7 if key in fix else "" for key in ("latitudeE7", "longitudeE7"))
        yield *place, fix.get("timestamp") or fix.get("timestampMs", "")
    for segment in document.get("semanticSegments", []):
        for fix in segment.get("timelinePath", []):
            latitude, longitude = fix["point"].replace("°", "").split(",")
            yield latitude, longitude, fix["time"]
