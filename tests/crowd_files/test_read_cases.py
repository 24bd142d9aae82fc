"""Made-up files in the layouts of public data sets and tools, each of which is easy to misread."""

import json
import re
import shlex
import warnings
from pathlib import Path

import numpy as np
import pytest
import shapely
from measures import CASES, WALK, measure, read_noting

import dbs_gym
from dbs_gym.crowds import read
from dbs_gym.errors import InputError

pytestmark = pytest.mark.filterwarnings("error")

CASES_READ = [
    ("persid_frame.txt", {}, WALK, None),
    ("persid_frame.txt", {"columns": "X,Y,Frame,PersID"}, WALK, None),
    ("persid_frame.txt", {"fps": 50}, (3, 20, 40, 30), None),
    ("id_frame.csv", {}, WALK, "25 frames a second was assumed.*--fps"),
    ("id_frame.csv", {"fps": 25}, WALK, None),
    ("node_step.csv", {}, WALK, "1 step a second was assumed.*--fps"),
    ("sumo_fcd.csv", {}, WALK, None),
    ("taxi_id.csv", {}, (3, 240, 274, 223), None),
    ("tracked_at.csv", {}, (3, 240, 274, 223), None),
    ("frames_cm.txt", {}, WALK, None),
    ("frames_cm.txt", {"columns": "3,4,2,1"}, WALK, None),
    ("frames_cm.txt", {"columns": "3,4,2,1", "crs": "metres"}, WALK, "disagree.*--unit m"),
    ("frames_cm.txt", {"unit": "mm"}, (3, 40, 4, 3), "disagree"),
    ("frame_first.txt", {"columns": "3,4,1,2", "fps": 15}, WALK, None),
    ("frame_first.txt", {"columns": "3,4,1,2"}, (3, 600, 40, 30), "assumed.*--fps"),
    ("no_header_cm.txt", {"columns": "3,4,2,1", "unit": "cm", "fps": 16}, WALK, None),
    ("no_header_cm.txt", {"columns": "3,4,2,1", "fps": 16}, (3, 40, 4000, 3000), "faster.*--unit cm"),
    ("kilometres.csv", {}, (60, None, 1, 1), "56 people a square metre is impossible.*--unit km"),
    ("kilometres.csv", {"unit": "km"}, (60, None, 1200, 900), None),
    ("lon_velocity.csv", {"fps": 25}, WALK, None),
    ("preamble.plt", {}, (1, 240, 384, 222), None),
    ("preamble.plt", {"columns": "2,1"}, (5, None, 384, 222), None),
    ("e7.csv", {}, (1, 240, 274, 223), "one person's track.*--columns X,Y"),
    ("e7.json", {}, (1, 240, 274, 223), None),
    ("fractional_counts.csv", {"count_column": "Pop"}, (60, None, 137, 223), None),
    ("far_rows.csv", {"crop": (5.09, 52.09, 5.11, 52.11)}, (20, None, 411, 334), None),
    ("ns2.ns_movements", {}, WALK, None),
    ("bonnmotion.movements", {}, WALK, None),
    ("one.txt", {}, WALK, None),
    ("one.txt", {"columns": "3,4,1,2"}, WALK, None),
    ("sumo_fcd.xml", {}, WALK, None),
    ("tracks.csv.gz", {}, WALK, None),
    ("tracks.zip", {}, WALK, None),
    ("users.npz", {}, (20, None, 400, 300), None),
    ("users.mat", {}, (20, None, 400, 300), None),
]
TEXTS = {case[0]: case for case in reversed(CASES_READ) if not re.search("gz|zip|npz|mat", case[0][-3:])}


@pytest.mark.parametrize(("name", "options", "expected", "warning"), CASES_READ)
def test_cases(name, options, expected, warning):
    crowd, notes = read_noting(CASES / name, **options)
    assert measure(crowd) == expected
    assert re.search(warning, notes) if warning else not notes


@pytest.mark.parametrize("name", TEXTS)
def test_cases_read_alike_however_they_are_saved(saved, name):
    _, options, expected, _ = TEXTS[name]
    text = (CASES / name).read_text()
    contents = [text.encode("utf-16"), text.replace("\n", "\r\n").encode("utf-8-sig")]
    if not name.endswith(("xml", "json")):
        old = next(separator for separator in ";,\t " if separator in text.splitlines()[-1])
        contents += [text.replace(old, new) for new in ",;\t|"]
        contents += [text.upper()] * name.endswith("csv")
        contents.append(text.replace("\n", old + "\n"))
        contents.append(text.replace(old, ";").replace(".", ","))
    for content in contents:
        assert measure(read_noting(saved(content), **options)[0]) == expected, content[:200]


def test_far_rows_are_listed_with_a_crop_that_leaves_them_out():
    with pytest.raises(InputError, match=r"3 rows far from the rest \(line 6, 13, 19\)") as error:
        read(CASES / "far_rows.csv")
    crop = re.search(r"--crop (\S+),", str(error.value))[1]
    assert measure(read(CASES / "far_rows.csv", crop=crop)) == (20, None, 411, 334)


def test_exported_discs_hold_the_users_whom_they_serve(cli):
    cli("place --drones 2 --policy eddp --output plan.geojson", CASES / "degrees.csv")
    users = shapely.points(np.loadtxt(CASES / "degrees.csv", delimiter=",", skiprows=1))
    features = json.loads(Path("plan.geojson").read_text())["features"]
    discs = [f for f in features if f["properties"]["kind"] == "disc"]
    held = [shapely.geometry.shape(disc["geometry"]).contains(users).sum() for disc in discs]
    assert held == [disc["properties"]["n_served"] for disc in discs] == [7, 4]


def test_the_ground_station_stands_at_the_middle_of_a_small_crowd():
    plan = dbs_gym.place(CASES / "small_crowd.csv", 0)
    assert plan.summary()["gbs"] == [{"x": 5, "y": 3}]
    assert plan.crowd.area == (100, 100) and plan.crowd.users.max(axis=0).tolist() == [10, 6]
    assert dbs_gym.place([[-10, 7], [290, 27]], 0).summary()["gbs"] == [{"x": 140, "y": 17}]
    by_hand = dbs_gym.crowds.Crowd([[10, 10], [20, 20]], (100, 100))
    assert dbs_gym.place(by_hand, 0).summary()["gbs"] == [{"x": 50, "y": 50}]


def test_a_report_quotes_a_command_that_reads_the_file_alike(cli, monkeypatch):
    warnings.filterwarnings("ignore", "there are fewer distinct positions")
    quoted = []
    monkeypatch.setattr(dbs_gym.Comparison, "save_report", lambda self, path, line: quoted.append(line))
    flags = "--columns 3,4,2,1 --fps 16 --unit cm --crop -1,-1,5000,2000 --drones 1 --episodes 1 --json"
    first = cli(f"compare --policy hover {flags} --report r.html --crowd", CASES / "no_header_cm.txt")
    again = cli("", *shlex.split(quoted[0])[1:], "--json")
    assert "2 tracks" in first.stderr and "40 x 15 m" in first.stderr
    assert first.stderr.splitlines()[0] == again.stderr.splitlines()[0]
    assert "--fps is for a file" in cli("compare --fps 25", code=2).stderr
