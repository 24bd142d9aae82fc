"""Degrees, projections and plain metres all become true metres, and map back."""

import copy
import pickle

import numpy as np
import pytest
from pyproj import Geod, Transformer

from dbs_gym.crowds.crowd import from_points
from dbs_gym.crowds.files import read
from dbs_gym.errors import DBSWarning, InputError

pytestmark = pytest.mark.filterwarnings("error")

GEOD = Geod(ellps="WGS84")
PLACES = np.array([[-73.9775, 40.7675], [-73.9725, 40.7725]])


@pytest.fixture
def load(tmp_path):
    def load(header, points=(), row="{},{}", **options):
        path = tmp_path / "crowd.csv"
        path.write_text("\n".join([header, *(row.format(*point) for point in points)]), encoding="utf-8")
        return read(path, **options)

    return load


@pytest.mark.parametrize(
    ("lon", "lat", "crs"),
    [
        (2.18, 41.38, "EPSG:4326"),
        (179.999, -16.8, "EPSG:4326"),
        (0.0, 89.999, "EPSG:4326"),
        (2.18, 41.38, "EPSG:32631"),
        (-73.97, 40.77, "EPSG:2263"),
        (18.07, 59.33, "EPSG:3857"),
        (-0.12, 51.5, 27700),
        (13.4, 52.5, "EPSG:3035"),
        (139.7, 35.7, "EPSG:4301"),
    ],
)
def test_local_metres_are_true_and_map_back(load, lon, lat, crs):
    lons, lats, _ = GEOD.fwd([lon] * 2, [lat] * 2, [60, 240], [500, 500])
    points = np.column_stack(Transformer.from_crs(4326, crs, always_xy=True).transform(lons, lats))
    crowd = load("x,y", points, crs=crs)
    frame = pickle.loads(pickle.dumps(crowd.frame))
    assert np.linalg.norm(np.diff(crowd.users, axis=0)) == pytest.approx(1000, abs=0.02)
    assert crowd.users.min(axis=0).tolist() == [0, 0]
    np.testing.assert_allclose(frame.to_local(frame.to_file(crowd.users)), crowd.users, atol=1e-6)
    np.testing.assert_allclose(frame.to_file(crowd.users), points, rtol=1e-11)
    np.testing.assert_allclose(frame.to_lonlat(crowd.users), np.column_stack([lons, lats]), atol=1e-7)
    assert frame.to_file(crowd.users[0]).shape == (2,)


@pytest.mark.parametrize(
    ("header", "row", "options"),
    [
        ("X,Y", "{},{}", {}),
        ("GPSLatitude,GPSLongitude", "{1},{0}", {}),
        ("x,y,gps_lng,gps_lat", "5,6,{},{}", {}),
        ("Breite;Länge", "{1};{0}", {}),
        ("lat,lon", "{1},{0}", {"columns": "lat,lon"}),
        ('"lat, lon",note', '"{1}, {0}",a', {}),
        ("lonlat", '"({0}, {1})"', {"columns": "lonlat"}),
        ("geom", "SRID=4326;POINT Z ({} {} 5)", {}),
    ],
)
def test_degrees_are_found(load, header, row, options):
    crowd = load(header, PLACES, row, **options)
    assert crowd.frame.geographic
    np.testing.assert_allclose(crowd.frame.to_file(crowd.users), PLACES, rtol=1e-12)


def test_degrees_minutes_and_seconds(load):
    crowd = load("lat;lon\n40°46'03\"N;73°58'39\"W\n40.7725 N;W 73° 58.35'")
    np.testing.assert_allclose(crowd.frame.to_file(crowd.users), PLACES, rtol=1e-12)


@pytest.mark.parametrize(("header", "row"), [("", "{},{}"), ("location,n", '"{1}, {0}",1')])
def test_an_order_that_nothing_gives_is_warned_of(load, header, row):
    with pytest.warns(DBSWarning, match="nothing says which"):
        crowd = load(header, PLACES, row)
    np.testing.assert_allclose(crowd.frame.to_file(crowd.users), PLACES, rtol=1e-12)


def test_a_longitude_past_90_gives_the_order(load):
    crowd = load("", [(-37.818, 144.964), (-37.813, 144.961)])
    np.testing.assert_allclose(crowd.frame.to_file(crowd.users[0]), (144.964, -37.818))


@pytest.mark.parametrize(
    "points",
    [
        [(12.345678, 45.678912)],
        [(10, 10), (10.5, 10.5)],
        [(10.1234, 80.5678), (13.4321, 80.8765)],
        [(0.1234, 0.5678), (0.4321, 0.8765)],
        [(0, 0), (50, 50), (90, 10)],
    ],
)
def test_small_files_stay_metres(load, points):
    crowd = load("x,y", points)
    assert (crowd.frame.geographic, crowd.area) == (False, (100, 100))
    with pytest.raises(InputError, match="--crs"):
        crowd.frame.to_lonlat([0, 0])


def test_crs_metres_overrides_the_guess(load):
    assert load("x,y", PLACES, crs="metres").users.max() == pytest.approx(0.005)


def test_longitudes_to_360_stay_so(load):
    points = PLACES + np.array([360, 0])
    crowd = load("lon,lat", points)
    np.testing.assert_allclose(crowd.frame.to_file(crowd.users), points, rtol=1e-12)
    np.testing.assert_allclose(crowd.users, load("lon,lat", PLACES).users, atol=1e-6)


@pytest.mark.parametrize("header", ["lon,lat", "x,y"])
def test_a_stray_zero_is_named_and_left_out(load, header):
    with pytest.warns(DBSWarning, match=r"\(0, 0\).*line 3"):
        crowd = load(header, [PLACES[0], (0, 0), PLACES[1]])
    assert len(crowd.users) == 2 and max(crowd.area) < 600


@pytest.mark.parametrize(
    ("header", "points", "crs", "message"),
    [
        ("lon,lat", [(-37.818, 144.964)], None, "line 2.*--columns 2,1"),
        ("x,y", [(-37.818, 144.964), (-37.813, 144.961)], None, "--columns 2,1"),
        ("lon,lat", [(431000, 4582000)], None, "--crs"),
        ("lon,lat", [*PLACES, (73.97, 40.77)], None, "line 4.*km"),
        ("lon,lat", [(0, 0), (0, 0)], None, "without a fix"),
        ("x,y", PLACES, "EPSG:32618", "look like degrees"),
        ("x,y", PLACES, "EPSG:99999999", "not a known"),
        ("x,y", PLACES, "EPSG:4978", "not a known"),
    ],
)
def test_impossible_coordinates(load, header, points, crs, message):
    with pytest.raises(InputError, match=message):
        load(header, points, crs=crs)


@pytest.mark.parametrize("point", [(0, 91), (400, 0), (np.nan, 0)])
def test_to_local_refuses_what_is_not_on_earth(load, point):
    with pytest.raises(InputError, match="longitude,latitude"):
        load("lon,lat", PLACES).frame.to_local(point)


def test_from_points():
    crowd = from_points(np.array([[-5.0, 10.0], [295.0, 30.0]]))
    assert (crowd.users.tolist(), crowd.area) == ([[0, 0], [300, 20]], (300, 100))
    for same in (crowd, copy.deepcopy(crowd), pickle.loads(pickle.dumps(crowd))):
        assert same.users.flags.c_contiguous and not same.users.flags.writeable
        assert same.frame.to_file([0, 0]).tolist() == [-5, 10]
    with pytest.raises(InputError, match="limit"):
        from_points([[0, 0], [1e6, 0]])


def test_hemispheres_in_columns_of_their_own_are_not_ignored(load):
    with pytest.raises(InputError, match="hemispheres are in the columns 'ew' and 'ns'"):
        load("lat,ns,lon,ew", abs(PLACES[:, ::-1]), "{},N,{},W")
    assert load("lat,ns,lon,ew", abs(PLACES[:, ::-1]), "{},N,{},E").frame.geographic


def test_what_may_be_web_mercator_gets_a_warning(load):
    with pytest.warns(DBSWarning, match="EPSG:3857"):
        load("x,y", [(-8235000, 4978000), (-8235400, 4978300)])
