"""GPX: each track is a person. Without tracks, waypoints or else route points are a standing crowd."""

import re
from xml.sax import ContentHandler, SAXException
from xml.sax.xmlreader import AttributesImpl, Locator

from dbs_gym.base.frame import WGS84
from dbs_gym.crowds.files.table import MAX_ROWS, Row, Table, counted, quoted, too_many_rows
from dbs_gym.crowds.files.text import FORMATS
from dbs_gym.errors import InputError

_POINTS = {"trkpt": "track point", "wpt": "waypoint", "rtept": "route point"}


class _Points(ContentHandler):
    """Collects rows of longitude, latitude, time and track number, by kind of point."""

    def __init__(self) -> None:
        super().__init__()
        self.rows: dict[str, list[Row]] = {tag: [] for tag in _POINTS}
        self.open_tags: list[str] = []
        self.n_tracks = 0
        self.locator = Locator()

    def setDocumentLocator(self, locator: Locator) -> None:
        self.locator = locator

    def startElement(self, name: str, attrs: AttributesImpl) -> None:
        tag = name.rpartition(":")[2].lower()
        if not self.open_tags and tag != "gpx":
            raise InputError(f"it is XML with the root {quoted(name)}, not GPX; save it as {FORMATS}")
        self.open_tags.append(tag)
        self.n_tracks += tag == "trk"
        if tag in _POINTS:
            cells = [attrs.get("lon", ""), attrs.get("lat", ""), "", str(self.n_tracks) * (tag == "trkpt")]
            self.rows[tag].append((self.locator.getLineNumber() or 0, cells))
            if len(self.rows[tag]) > MAX_ROWS:
                raise too_many_rows()

    def endElement(self, name: str) -> None:
        self.open_tags.pop()

    def characters(self, content: str) -> None:
        if self.open_tags[-2:] == ["trkpt", "time"]:
            self.rows["trkpt"][-1][1][2] += content


def read_gpx(text: str) -> Table:
    from defusedxml import DefusedXmlException, sax

    # The text is decoded already, so the encoding that it declares no longer holds.
    data = re.sub(r"<\?xml\s[^>]*\?>", "", text, count=1).encode(errors="replace")
    points = _Points()
    try:
        sax.parseString(data, points)
    except DefusedXmlException:
        raise InputError("it declares XML entities, which are not expanded; remove its DOCTYPE") from None
    except SAXException as error:
        problem = str(error).replace("<unknown>:", "line ")
        raise InputError(f"it is not valid XML ({problem}); check that the file is whole") from None
    found = [(tag, rows) for tag, rows in points.rows.items() if rows]
    if not found:
        raise InputError("it has no track points, waypoints or route points")
    (kind, rows), *others = found
    table = Table(["lon", "lat", "time", "track"], rows, [cells for _, cells in rows[:200]], crs=WGS84)
    table.notes += [f"read the {_POINTS[kind]}s, not the {counted(len(r), _POINTS[t])}" for t, r in others]
    return table
