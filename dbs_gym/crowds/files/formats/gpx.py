"""GPX: each track is a person. Without tracks, waypoints or else route points are a standing crowd."""

from xml.sax.xmlreader import AttributesImpl

from dbs_gym.base.frame import WGS84
from dbs_gym.base.words import counted, quoted
from dbs_gym.crowds.files.documents import Handler, parse_xml
from dbs_gym.crowds.files.formats.text import FORMATS
from dbs_gym.crowds.files.table import MAX_ROWS, Row, Table, sampled, too_many_rows
from dbs_gym.errors import InputError

_POINTS = {"trkpt": "track point", "wpt": "waypoint", "rtept": "route point"}
_OTHER_ROOTS = {
    "kml": "KML",
    "osm": "an OpenStreetMap map",
    "html": "a web page",
    "trainingcenterdatabase": "a Garmin TCX file",
    "net": "a SUMO network",
    "routes": "a list of SUMO routes",
}


class _Points(Handler):
    """Collects rows of longitude, latitude, time and track number, by kind of point."""

    def __init__(self) -> None:
        super().__init__()
        self.rows: dict[str, list[Row]] = {tag: [] for tag in _POINTS}
        self.open_tags: list[str] = []
        self.n_tracks = 0

    def startElement(self, name: str, attrs: AttributesImpl) -> None:
        tag = name.rpartition(":")[2].lower()
        if not self.open_tags and tag != "gpx":
            what = _OTHER_ROOTS.get(tag, f"XML with the root {quoted(name)}")
            raise InputError(f"it is {what}, not GPX or SUMO's FCD output; save it as {FORMATS}")
        self.open_tags.append(tag)
        self.n_tracks += tag == "trk"
        if tag in _POINTS:
            cells = [attrs.get("lon", ""), attrs.get("lat", ""), "", str(self.n_tracks) * (tag == "trkpt")]
            self.rows[tag].append((self.line, cells))
            if len(self.rows[tag]) > MAX_ROWS:
                raise too_many_rows()

    def endElement(self, name: str) -> None:
        self.open_tags.pop()

    def characters(self, content: str) -> None:
        if self.open_tags[-2:] == ["trkpt", "time"]:
            self.rows["trkpt"][-1][1][2] += content


def read_gpx(text: str) -> Table:
    parse_xml(text, points := _Points())
    found = [(tag, rows) for tag, rows in points.rows.items() if rows]
    if not found:
        raise InputError("it has no track points, waypoints or route points")
    (kind, rows), *others = found
    table = sampled(["lon", "lat", "time", "track"], rows, crs=WGS84)
    table.notes += [f"read the {_POINTS[kind]}s, not the {counted(len(r), _POINTS[t])}" for t, r in others]
    return table
