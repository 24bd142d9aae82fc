"""Ids, times, rates, units and crops: what is found, what is assumed, and what is said of it."""

import re

import numpy as np
import pytest
from measures import WALK, measure, read_noting, walk

from dbs_gym.crowds import read
from dbs_gym.errors import InputError

pytestmark = pytest.mark.filterwarnings("error")

JUPEDSIM = (
    "#framerate: 25\n#ID: the agent ID\n#X,Y,Z: the agents coordinates (in metres)\n\n#ID\tFR\tX\t\tY\t\tZ"
)
SCATTER = np.random.default_rng(0).uniform(0, 500, (60, 2))


@pytest.mark.parametrize(
    ("header", "row", "options", "warning"),
    [
        (JUPEDSIM, "{i}\t{f}\t{x}\t{y}\t0", {}, None),
        ("# framerate: 25 fps\n# id frame x/cm y/cm z/cm", "{i}\t{f}\t{x}00\t{y}00\t170", {}, None),
        ("#fps=25\n#unit: mm", "{i} {f} {x}000 {y}000", {"columns": "3,4,2,1"}, None),
        ("Filmed at 25 fps; positions in centimetres\nped,frameId,x,y", "{i},{f},{x}00,{y}00", {}, None),
        ("# speed unit: km/h\nframe,id,x,y,xVelocity,yVelocity", "{f},{i},{x},{y},1,0", {"fps": 25}, None),
        ("Vehicle_ID,Frame_ID,x,y", "{i},{f},{x},{y}", {"fps": 25}, None),
        ("", "{f:e} {i:e} {x:e} 0 {y:e}", {"columns": "3,5,1,2", "fps": 25}, None),
        ("ID;FRAME;X;Y;", "{i};{f:,};{x};{y};", {"fps": 25}, None),
        ("client,frame,t,x,y", "{i},{f},{t},{x},{y}", {}, None),
        ("bike_id,when,x,y", "{i},2024-05-01 12:00:{t:02},{x},{y}", {}, None),
        ("timeStep pedestrianId x y", "{t} {i} {x} {y}", {}, "1 step a second"),
        ("id,time,x,y", "{i},2024-05-01 12:00:{t:02},{x},{y}", {"fps": 25}, "--fps was not used"),
        ("time,floor,stork_id,x,y", "{t},1,{i},{x},{y}", {}, "'stork_id' for the ids"),
        ("id,time,floor,Kuh,x,y", "{t}0{i},{t},1,k{i},{x},{y}", {}, "'Kuh' for the ids"),
        ("", "p{i} 2024-05-01 12:00:{t:02} {x}.25 {y}.25", {}, "column 1 for the ids"),
    ],
)
def test_the_walk_in_other_layouts(saved, header, row, options, warning):
    crowd, notes = read_noting(saved(walk(row, header)), **options)
    assert measure(crowd) == WALK
    assert re.search(warning, notes) if warning else not notes


def test_a_taxi_without_a_header(saved):
    rows = (f"7,2008-02-02 15:{i:02}:08,{116.501 + i / 1000:.5f},39.92\n" for i in range(0, 60, 10))
    crowd, notes = read_noting(saved("".join(rows)))
    assert measure(crowd)[:3] == (1, 3000, 4275) and "column 1 for the ids" in notes


def test_times_without_ids(saved):
    def table(times, points):
        return saved("t,x,y\n" + "".join(f"{t},{x},{y}\n" for t, (x, y) in zip(times, points, strict=True)))

    wander = np.random.default_rng(0).normal(size=(416, 2)).cumsum(axis=0) + 200
    crowd, notes = read_noting(path := table(range(416), wander))
    assert measure(crowd)[:2] == (1, 415) and "one person's" in notes
    assert len(read(path, columns="x,y").users) == 416
    assert measure(read(path, columns="x,y,t")) == measure(crowd)
    two_groups = SCATTER / 20 + np.repeat([[0], [400]], 30, axis=0)
    for times, points in ((range(60), SCATTER), (np.arange(60) // 20, SCATTER), (range(60), two_groups)):
        crowd, notes = read_noting(table(times, points))
        assert measure(crowd)[:2] == (60, None) and re.search("no ids.*--columns X,Y,TIME,ID", notes)


def test_ids_without_times(saved):
    crowd, notes = read_noting(saved(walk("{i},{x},{y}", "stork_id,x,y")))
    assert len(crowd.users) == 27 and re.search("'stork_id' repeat.*--columns X,Y,TIME,ID", notes)
    zones = "".join(f"{x // 100},{x},{y}\n" for x, y in SCATTER)
    assert len(read(saved("zone_id,x,y\n" + zones)).users) == 60


def test_frames_are_spelt_as_frames(saved):
    crowd = read(saved(walk("{i},{f},{x},{y}", "id,frame,x,y")), fps=29.97)
    assert crowd.clock.spell(crowd.tracks.end_s) == "1000"
    assert crowd.at("1000").users.tolist() == [[40, 0], [0, 15], [40, 30]]


@pytest.mark.parametrize(("zeros", "unit"), [("00", "cm"), ("000", "mm"), ("e-3", "km")])
def test_an_impossible_speed_names_the_likely_unit(saved, zeros, unit):
    path = saved(walk(f"{{i}},{{t}},{{x}}{zeros},{{y}}{zeros}", "id,t,x,y"))
    assert f"--unit {unit}" in read_noting(path)[1]
    assert measure(read(path, unit=unit)) == WALK


def test_a_hint_keeps_the_tracks(saved):
    path = saved(walk("{i},{t},{x},{y},0,0,1,1", "id,t,head_x,head_y,hip_x,hip_y,lonAcc,latAcc"))
    with pytest.raises(InputError) as error:
        read(path)
    hints = re.findall("--columns '(.*?)'", str(error.value))
    assert (
        hints == ["head_x,head_y,t,id", "hip_x,hip_y,t,id"] and measure(read(path, columns=hints[0])) == WALK
    )


def test_people_are_absent_while_outside_the_crop(saved):
    path = saved("id,t,x,y\na,0,900,0\nb,0,0,0\nb,10,10,0\nb,20,500,0\nb,30,20,0\nb,40,30,0\n")
    tracks = read(path, crop="0,-1,100,1").tracks
    assert tracks.at([5, 10, 11, 29, 35])[1].tolist() == [[True], [True], [False], [False], [True]]


@pytest.mark.parametrize(
    ("text", "crop"),
    [
        ("lon,lat\n179.9995,10\n-179.9995,10\n0,10\n999,999\n", (179, 9, -179, 11)),
        ("10.0001,20.0001\n10.0001,20.00110\n10.3001,20.0001\n", (19.9, 9.9, 20.1, 10.1)),
        ("x (km),y (km)\n0,0\n0.11,0\n500,0\n", (0, 0, 1, 1)),
    ],
)
def test_a_crop_is_in_the_files_coordinates(saved, text, crop):
    assert measure(read(saved(text), crop=crop)) == (2, None, 110, 0)


def test_strays_within_the_limit_are_warned_of(saved):
    text = "x,y\n" + "".join(f"{x},{y}\n" for x, y in [*SCATTER, (40_000, 0)])
    assert re.search(r"1 row far from the rest \(line 62\).*--crop", read_noting(saved(text))[1])


def test_small_shares_add_up_where_they_are(saved):
    crowd = read(saved("x,y,n\n" + "".join(f"{x},0,0.25\n" for x in range(400))), count_column="n")
    assert len(crowd.users) == 100 and set(np.diff(crowd.users[:, 0])) == {4}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fps": 0}, "fps"),
        ({"fps": np.nan}, "fps"),
        ({"unit": "furlong"}, "unknown unit"),
        ({"unit": "m"}, "--unit disagrees"),
        ({"crop": "1,2,3"}, "four numbers"),
        ({"crop": (6, 52, 5, 53)}, "west < east"),
        ({"crop": (52, 5, 53, 6)}, r"no row lies within.*\(5.1, 52.1\)"),
    ],
)
def test_bad_options(saved, options, message):
    with pytest.raises(InputError, match=message):
        read(saved("lon,lat\n5.1,52.1\n"), **options)
