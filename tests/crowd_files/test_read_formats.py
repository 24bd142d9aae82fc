"""GeoJSON, GPX, workbooks and arrays; and whatever the bytes, a crowd or an InputError."""

import datetime
import io
import json
import warnings
import zipfile
from contextlib import suppress

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dbs_gym.crowds.files import read
from dbs_gym.crowds.files.formats import archives
from dbs_gym.errors import DBSWarning, InputError

pytestmark = pytest.mark.filterwarnings("error")

A, B = [4.8343, 45.7659], [4.8353, 45.7669]
LINE = {"type": "LineString", "coordinates": [A, B]}


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("formats") / "crowd"

    def load(content, **options):
        path.write_bytes(content)
        return read(path, **options)

    return load


def in_file(crowd):
    return crowd.frame.to_file(crowd.users)


def point(xy, **properties):
    return {"type": "Feature", "geometry": {"type": "Point", "coordinates": xy}, "properties": properties}


def geojson(*features, **members):
    return json.dumps({"type": "FeatureCollection", "features": features, **members}).encode()


def gpx(template, tag="trkpt", prologue=""):
    points = "".join(
        f'<{tag} lon="{lon}" lat="{lat}"><time>2022-12-09T20:0{i}:00Z</time></{tag}>'
        for i, (lon, lat) in enumerate([A, B])
    )
    return (
        f'{prologue}<gpx xmlns="http://www.topografix.com/GPX/1/1">{template.format(points)}</gpx>'.encode()
    )


def xlsx(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


GEOJSON_TRACK = geojson(point(A, id="a", time=0), point(B, id="a", time=60))
GPX_TRACK = gpx("<trk><trkseg>{}</trkseg></trk>")


@pytest.mark.parametrize(
    "content",
    [
        geojson(point([*A, 170], lat=1, lon=2), point(B)),
        geojson(point(A), point(B), crs={"properties": {"name": "urn:ogc:def:crs:OGC:1.3:CRS84"}}),
        json.dumps({"type": "MultiPoint", "coordinates": [A, B]}).encode("utf-16"),
        gpx("{}", "wpt"),
        gpx("<rte>{}</rte>", "rtept", '\n<?xml version="1.0" encoding="Shift_JIS"?>'),
        xlsx(
            notes=[["About"], [1, 2]], people=[["Survey"], [], [None, "Lon", "Lat"], [None, *A], [None, *B]]
        ),
        npy(np.array([tuple(A), tuple(B)], dtype=[("lon", float), ("lat", float)])),
    ],
    ids=range(7),
)
def test_standing_crowds(load, content):
    crowd = load(content)
    assert crowd.frame.geographic and crowd.tracks is None
    np.testing.assert_allclose(in_file(crowd), [A, B], rtol=1e-12)


def test_tracks(load):
    day = datetime.datetime(2024, 6, 13)
    dated = [["time", "id", "lon", "lat"], [day, 1, *A], [day.replace(minute=1), 1, *B]]
    split = [
        ["date", "time", "id", "lon", "lat"],
        *([day, datetime.time(9, i), 1, *p] for i, p in enumerate([A, B])),
    ]
    for content in (GEOJSON_TRACK, GPX_TRACK, xlsx(a=dated), xlsx(a=split)):
        crowd = load(content)
        assert crowd.tracks.end_s - crowd.tracks.start_s == 60
        np.testing.assert_allclose(in_file(crowd.at(crowd.tracks.end_s)), [B], rtol=1e-12)


def test_geojson_in_a_projection_with_counts(load):
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32631"}}
    crowd = load(geojson(point([500_000, 0.5], n=3), crs=crs), count_column="n")
    np.testing.assert_allclose(crowd.frame.to_lonlat(crowd.users), [[3, 0]] * 3, atol=1e-5)


def test_arrays_keep_every_digit(load):
    users = np.vstack([[0, 0], np.random.default_rng(0).uniform(0, 600, (20, 2))])
    assert (load(npy(users)).users == users).all()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (geojson(point(A), {"type": "Feature", "geometry": LINE}), "LineString"),
        (geojson(point(A), {"type": "Feature", "geometry": None}), "feature 2"),
        (gpx('<wpt lon="1" lat="1"/><trk>{}</trk>'), "1 waypoint"),
        (xlsx(a=[["x", "y"], [1, 2]], b=[["x", "y"], [3, 4]]), "only sheet 'a', not 'b'"),
    ],
    ids=range(4),
)
def test_what_is_left_out_is_named(load, content, message):
    with pytest.warns(DBSWarning, match=message):
        assert len(load(content).users) == 1


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (json.dumps(LINE).encode(), "no points"),
        (b'[{"lat": 1, "lon": 2}]', "not GeoJSON"),
        (b"[" * 100_000, "not valid JSON"),
        (GEOJSON_TRACK[:-9], "not valid JSON"),
        (GPX_TRACK[:-9], "not valid XML"),
        (b"<kml></kml>", "not GPX"),
        (gpx("&a;{}", prologue='<!DOCTYPE gpx [<!ENTITY a "b">]>'), "entities"),
        (xlsx()[:-99], "not a whole .xlsx"),
        (xlsx(), "empty"),
        (npy(np.array([{}, {}])), "pickled"),
        (npy(np.zeros((9, 2)))[:-9], "not a whole array"),
        (npy(np.zeros(4)), r"shape \(4,\)"),
        (npy(np.zeros((4, 3))), "--columns"),
    ],
    ids=range(13),
)
def test_bad_files_are_refused(load, content, message):
    with pytest.raises(InputError, match=message):
        load(content)


def test_a_workbook_is_measured_before_it_is_unpacked(load, monkeypatch):
    monkeypatch.setattr(archives, "MAX_DOCUMENT_BYTES", 100_000)
    with zipfile.ZipFile(file := io.BytesIO(xlsx()), "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding", bytes(200_000))
    with pytest.raises(InputError, match="unpacked"):
        load(file.getvalue())


SAMPLES = [
    b"x,y\n1.5,2\n30,40\n",
    b"1 2\n30 40\n",
    b"date;time;id;lat;lon\n13.06.2024;10:00;a;41,381;2,181\n13.06.2024;10:01;a;41,382;2,182\n",
    b"time,id,x,y\n0,1,0,0\n9,1,5,5\n3,2,7,7\n",
    b'geom,n\n"SRID=32631;POINT (431000 4582000)",2\n',
    GEOJSON_TRACK,
    GPX_TRACK,
    npy(np.eye(2)),
    xlsx(a=[["x", "y"], [1, 2]]),
]
PIECES = st.binary(max_size=3) | st.sampled_from(
    [*(bytes([c]) for c in b',;\t "\n#.-:/09[{<'), b"e999", b"nan"]
)


@st.composite
def mutated(draw):
    content = draw(st.sampled_from(SAMPLES))
    for _ in range(draw(st.integers(1, 4))):
        at = draw(st.integers(0, len(content)))
        content = content[:at] + draw(PIECES) + content[at + draw(st.sampled_from([0, 1, 1, 4, 10**6])) :]
    return content


@settings(derandomize=True, database=None, deadline=None, max_examples=600)
@given(
    st.binary() | mutated(), st.sampled_from([{}, {"columns": "1,2"}, {"count_column": 2}, {"crs": 32631}])
)
def test_any_bytes_give_a_crowd_or_an_input_error(load, content, options):
    with suppress(InputError), warnings.catch_warnings(action="ignore", category=DBSWarning):
        crowd = load(content, **options)
        assert len(crowd.users) and (crowd.users >= 0).all() and (crowd.users <= crowd.area).all()
