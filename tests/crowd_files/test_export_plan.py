"""Plans as GeoJSON and CSV."""

import csv
import json

import numpy as np
import pytest
from pyproj import Geod

from dbs_gym.base.frame import WGS84, Frame
from dbs_gym.crowds.export import check_output, write_plan
from dbs_gym.errors import DBSWarning, InputError

pytestmark = pytest.mark.filterwarnings("error")

RADIUS_M = 80.0


def summary(frame):
    (x, y), (gbs_x, gbs_y) = frame.to_file([[1 / 3, 20], [-200, 0]]).tolist()
    drone = {"x": x, "y": y, "altitude_m": 70.5, "radius_m": RADIUS_M, "n_served": 12}
    return {"policy": "eddp", "satisfaction": 0.9, "gbs": [{"x": gbs_x, "y": gbs_y}], "drones": [drone]}


@pytest.mark.parametrize(
    ("frame", "n_parts"),
    [
        (Frame(crs=WGS84, centre=(2.18, 41.38), geographic=True), 1),
        (Frame(crs=WGS84, centre=(-74, 40.7), geographic=True, to_360=True), 1),
        (Frame(crs="EPSG:32631", centre=(2.18, 41.38)), 1),
        (Frame(crs=WGS84, centre=(179.9999, -16.8), geographic=True), 2),
        (Frame(crs=WGS84, centre=(-179.9999, 65), geographic=True), 2),
        (Frame(crs=WGS84, centre=(30, -90), geographic=True), 2),
    ],
)
def test_geojson_follows_rfc_7946(tmp_path, frame, n_parts):
    write_plan(path := tmp_path / "plan.geojson", summary(frame), frame)
    plan = json.loads(path.read_text())
    assert "crs" not in plan and plan["format_version"] == 1
    shapes = {feature["properties"]["kind"]: feature["geometry"] for feature in plan["features"]}
    np.testing.assert_allclose(shapes["drone"]["coordinates"], frame.to_lonlat([1 / 3, 20]), rtol=1e-12)
    np.testing.assert_allclose(shapes["gbs"]["coordinates"], frame.to_lonlat([-200, 0]), rtol=1e-12)
    polygons = shapes["disc"]["coordinates"]
    rings = [np.array(ring) for (ring,) in (polygons if n_parts > 1 else [polygons])]
    assert len(rings) == n_parts
    assert all((ring[0] == ring[-1]).all() and (np.abs(ring) <= (180, 90)).all() for ring in rings)
    areas = [Geod(ellps="WGS84").polygon_area_perimeter(*ring.T)[0] for ring in rings]
    assert min(areas) > 0, "rings run counter-clockwise"
    assert sum(areas) == pytest.approx(np.pi * RADIUS_M**2, rel=1e-3)


def test_plain_metres_are_written_with_a_warning(tmp_path):
    with pytest.warns(DBSWarning, match="WGS 84.*--crs"):
        write_plan(path := tmp_path / "plan.json", summary(Frame()), Frame())
    assert json.loads(path.read_text())["features"][1]["geometry"]["coordinates"] == [1 / 3, 20]


def test_csv_keeps_the_coordinates_and_every_digit(tmp_path):
    frame = Frame(crs="EPSG:32631", centre=(2.18, 41.38))
    write_plan(path := tmp_path / "plan.CSV", plan := summary(frame), frame)
    drone, gbs = csv.DictReader(path.read_text().splitlines())
    assert {name: float(drone[name]) for name in plan["drones"][0]} == plan["drones"][0]
    assert (gbs["kind"], float(gbs["x"]), gbs["format_version"]) == ("gbs", plan["gbs"][0]["x"], "1")


@pytest.mark.parametrize("name", ["plan.kml", "plan", "missing/plan.csv"])
def test_outputs_that_cannot_be_written(tmp_path, name):
    with pytest.raises(InputError, match="cannot write"):
        check_output(tmp_path / name)
