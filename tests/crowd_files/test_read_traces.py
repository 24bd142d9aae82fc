"""Simulators' traces and containers, and the names of what is not read."""

import bz2
import gzip
import io
import json
import lzma
import zipfile

import numpy as np
import pytest
from measures import CASES, WALK, measure, read_noting, walk
from scipy.io import savemat

from dbs_gym.crowds import read
from dbs_gym.crowds.files.formats import archives
from dbs_gym.errors import InputError

pytestmark = pytest.mark.filterwarnings("error")

TABLE = walk("{i},{t},{x},{y}", "id,t,x,y").encode()
ID, T, X, Y = np.loadtxt(io.BytesIO(TABLE), delimiter=",", skiprows=1).T
USERS = np.array([[0, 0], [400, 10], [30, 300.0]])


def zipped(members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def npz(**arrays):
    np.savez_compressed(file := io.BytesIO(), **arrays)
    return file.getvalue()


def mat(**arrays):
    savemat(file := io.BytesIO(), arrays, do_compression=True)
    return file.getvalue()


def where(crowd, *times_s):
    positions, present = crowd.tracks.at(times_s)
    assert present.all()
    return crowd.frame.to_file(positions).round(6).tolist()


def test_ns2_nodes_pause_turn_jump_and_stay(saved):
    script = """#
# nodes: 2, pause: 2.00, max speed: 10.00
$node_(0) set X_ 10.0
$node_(0) set Y_ 10.0
$node_(0) set Z_ 0.0
$node_(1) set X_ 5.0
$node_(1) set Y_ 5.0
$god_ set-dist 0 1 1
$ns_ at 30.0 "$node_(0) setdest 50.0 50.0 2.0"
$ns_ at 10.0 "$node_(0) setdest 110.0 10.0 2.0"
$ns_ at 12.0 "$god_ set-dist 0 1 2"
$ns_ at 50.0 "$node_(0) setdest 50.0 50.0 0.0"
$ns_ at 9000.0 "$node_(0) set X_ 50.04"
"""
    crowd = read(saved(script))
    first, second = np.swapaxes(where(crowd, 0, 10, 30, 40, 8000, 9000), 0, 1).tolist()
    assert first == [[10, 10], [10, 10], [50, 10], [50, 30], [50, 50], [50.04, 50]]
    assert second == [[5, 5]] * 6


@pytest.mark.parametrize(
    "text", ["0 0 0 10 10 0 20 10 5\n0.0 7 7\n", "#3D\n0 0 0 1 10 10 0 1 20 10 5 1\n0 7 7 1\n"]
)
def test_bonnmotion_nodes_stay_to_the_end(saved, text):
    assert where(read(saved(gzip.compress(text.encode()))), 5, 20) == [[[5, 0], [7, 7]], [[10, 5], [7, 7]]]


def test_a_standing_trace(saved):
    assert measure(read(saved("0.0 1 2\n0.0 31 42\n", "static.movements"))) == (2, None, 30, 40)


def test_sumo_vehicles_and_persons(saved):
    steps = "".join(
        f'<timestep time="{t}"><vehicle id="0" x="5.10{t}" y="52.1"/><person id="0" x="5.1" y="52.101"/>'
        '<container id="c" x="9" y="9"/></timestep>'
        for t in (0, 4)
    )
    options = '<!-- <configuration><fcd-output.geo value="true"/></configuration> -->'
    table = "timestep_time;vehicle_id;vehicle_x;vehicle_y;person_id;person_x;person_y\n" + "".join(
        f"{t};0;5.10{t};52.1;;;\n{t};;;;0;5.1;52.101\n9;;;;;;\n" for t in (0, 4)
    )
    for text in (f"{options}<fcd-export>{steps}</fcd-export>", f"<fcd-export>{steps}</fcd-export>", table):
        assert measure(read_noting(saved(text))[0]) == (2, 4, 274, 111)


def test_a_phones_timeline(saved):
    path = [{"point": f"52.1°, 5.10{i}°", "time": f"2024-05-01T12:0{i}:00.000+02:00"} for i in (0, 4)]
    timeline = {"semanticSegments": [{"visit": {}}, {"timelinePath": path}]}
    assert measure(read(saved(json.dumps(timeline)))) == (1, 240, 274, 0)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (bz2.compress(TABLE), WALK),
        (lzma.compress(TABLE), WALK),
        (gzip.compress((CASES / "sumo_fcd.xml").read_bytes()), WALK),
        (zipped({"a/": "", "a/t.csv": TABLE, "__MACOSX/a/._t.csv": "", "a/README.md": "hello"}), WALK),
        (zipped({"../../t.csv": TABLE}), WALK),
        (npz(id=ID, t=T, x=X, y=Y), WALK),
        (mat(run={"id": ID, "t": T, "x": X, "y": Y}), WALK),
        (npz(users=USERS.T, seed=1, about=np.array([{}])), (3, None, 400, 300)),
        (mat(users=USERS.T, n=3, about="text", size=[600, 600]), (3, None, 400, 300)),
    ],
    ids=range(9),
)
def test_containers(saved, content, expected):
    assert measure(read(saved(content))) == expected


@pytest.mark.parametrize(
    "pack", [gzip.compress, lambda b: zipped({"a": b}), lambda b: mat(a=np.frombuffer(b))]
)
def test_the_unpacked_size_is_limited(saved, monkeypatch, pack):
    monkeypatch.setattr(archives, "MAX_DOCUMENT_BYTES", 100_000)
    with pytest.raises(InputError, match=r"unpacked.*limit"):
        read(saved(pack(bytes(200_000))))


def test_a_mat_file_that_crashes_scipy(saved):
    savemat(file := io.BytesIO(), {"users": USERS})
    damaged = bytearray(file.getvalue())
    damaged[185] = 183  # in the code of the numbers' type
    with pytest.raises(InputError, match="not a whole MATLAB"):
        read(saved(bytes(damaged)))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"MATLAB 7.3 MAT-file".ljust(512) + b"\x89HDF", "MATLAB 7.3.*-v7"),
        (b"\x89HDF\r\n", "HDF5"),
        (b"$GPGGA,123519,4807.038,N,01131.000,E", "NMEA"),
        (b'{"timelineObjects": []}', "Google location history"),
        (b'{"x": 1, "y": 2}\n{"x": 1, "y": 2}', "JSON Lines"),
        (zipped({"a.csv": TABLE, "b.csv": TABLE}), "2 files.*'a.csv', 'b.csv'"),
        (zipped({"a.shp": "", "a.dbf": ""}), "zipped shapefile"),
        (zipped({"doc.kml": "<kml></kml>"}), "KML"),
        (zipped({}), "no table"),
        (gzip.compress(TABLE)[:-20], "not a whole gzip"),
        (gzip.compress(gzip.compress(gzip.compress(TABLE))), "within archives"),
        (mat(users=USERS)[:-9], "not a whole MATLAB"),
        (npz(users=USERS, stations=USERS), "'users' of shape.*'stations' of shape"),
        (b'$node_(0) set X_ 1\n$ns_ at 0 "$node_(0) setdest 1', "line 2"),
        (b'$ns_ at 0 "$node_(0) setdest 1 2 3"', "no `set X_`"),
        (b"0 9 0 9 0 9\n0 a 1 1\n0 b 2 2\n1 a", "line 4"),
    ],
    ids=range(16),
)
def test_what_is_not_read_is_named(saved, content, message):
    with pytest.raises(InputError, match=message):
        read(saved(content))
