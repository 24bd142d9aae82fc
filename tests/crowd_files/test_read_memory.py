"""DataFrames and arrays get the same care as files, and a `Crowd` is checked as an array is."""

import geopandas
import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
import shapely
from measures import CASES, WALK, measure, read_noting

import dbs_gym
from dbs_gym.crowds import Crowd, read
from dbs_gym.errors import DBSWarning, InputError

pytestmark = pytest.mark.filterwarnings("error")

DEGREES = pd.read_csv(CASES / "degrees.csv")
POINTS = geopandas.GeoDataFrame(geometry=geopandas.points_from_xy(DEGREES.lon, DEGREES.lat), crs=4326)
STEPS = pd.read_csv(CASES / "node_step.csv").rename(columns={"step": "time"})
METRES = np.array([[110.5, 220.25], [600.0, 300.0], [300.0, 420.0]])


@pytest.mark.parametrize(
    "data",
    [
        DEGREES,
        DEGREES[["lat", "lon"]].astype("Float64"),
        DEGREES.set_axis(["x", "y"], axis=1),
        DEGREES.to_dict("list"),
        DEGREES.to_records(index=False),
        POINTS,
        POINTS.to_crs(3857).assign(x=1, y=2),
        POINTS.geometry,
        POINTS.dissolve(),
        POINTS.set_crs(None, allow_override=True),
    ],
    ids=range(10),
)
def test_tables_in_degrees(data):
    crowd = read(data)
    assert measure(crowd) == (20, None, 411, 334)
    np.testing.assert_allclose(
        np.sort(crowd.users, 0), np.sort(read(CASES / "degrees.csv").users, 0), atol=1e-6
    )


@pytest.mark.parametrize("data", [DEGREES, POINTS], ids=["DataFrame", "GeoDataFrame"])
def test_place_and_envs_take_a_table_as_they_take_its_file(data):
    plan, by_file = (dbs_gym.place(users, 2, "eddp") for users in (data, CASES / "degrees.csv"))
    assert plan.summary() == by_file.summary() and (plan.drones == by_file.drones).all()
    env = gym.make("DBSPlacement-v0", crowd=data, n_drones=1, observation="state")
    env.reset(seed=0)
    assert (env.unwrapped.state.users == by_file.crowd.users).all()


def test_a_bare_array_is_metres_with_a_warning():
    for use in (read, lambda array: dbs_gym.place(array, 0).crowd):
        with pytest.warns(DBSWarning) as caught:
            assert use(DEGREES.to_numpy()).users.max() == pytest.approx(0.006)
        assert "look like degrees" in str(caught[0].message)
    assert measure(read(DEGREES.to_numpy(), crs="EPSG:4326")) == (20, None, 411, 334)
    kilometres = pd.read_csv(CASES / "kilometres.csv").to_numpy()
    with pytest.warns(DBSWarning, match="56 people a square metre.*unit='km'"):
        dbs_gym.place(kilometres, 0)
    assert measure(read(kilometres.T, unit="km")) == (60, None, 1200, 900)


@pytest.mark.parametrize("scenario", [None, dbs_gym.Scenario()])
def test_a_table_in_metres_is_placed_as_its_array(scenario):
    by_array = dbs_gym.place(METRES, 1, "eddp", scenario)
    for table in (pd.DataFrame(METRES), pd.DataFrame(METRES, columns=["x", "y"]).assign(note="a")):
        plan = dbs_gym.place(table, 1, "eddp", scenario)
        assert (plan.drones == by_array.drones).all() and (plan.state.users == by_array.state.users).all()
    with pytest.warns(DBSWarning, match="for x and y"):
        plan = dbs_gym.place(pd.DataFrame(METRES, columns=["a", "b"]), 1, "eddp", scenario)
    assert (plan.drones == by_array.drones).all()


@pytest.mark.parametrize(
    "data",
    [
        STEPS,
        STEPS.set_index(["node", "time"]),
        STEPS.assign(time=pd.to_timedelta(STEPS.time, "s"), node=STEPS.node.astype("category")),
        STEPS.assign(time=pd.to_datetime(STEPS.time, unit="s")),
        STEPS.drop(columns="time").set_axis(pd.to_datetime(STEPS.time.to_numpy(), unit="s", utc=True)),
    ],
    ids=range(5),
)
def test_tracks(data):
    assert measure(read(data)) == WALK


def test_what_has_no_point_is_named():
    shapes = geopandas.GeoSeries([*POINTS.geometry, None, shapely.box(5, 52, 6, 53)], crs=4326)
    crowd, notes = read_noting(shapes)
    assert len(crowd.users) == 20 and "row 21, 22" in notes
    for data, message in ((shapes[-1:], "only Polygon"), (DEGREES[:0], "no users"), (None, "shape")):
        with pytest.raises(InputError, match=message):
            read(data)


@pytest.mark.parametrize(
    ("users", "area", "message"),
    [
        ([[np.nan, 5], [50, 50]], (100, 100), "NaN"),
        ([[np.inf, 5]], (100, 100), "finite"),
        ([[1, 2, 3]], (100, 100), "shape"),
        ([], (100, 100), "empty"),
        ([[1, 2]], (100, np.nan), "area height"),
        ([[1, 2]], (-1, 100), "area width"),
        ([[1, 2]], 100, "width, height"),
    ],
)
def test_a_crowd_is_checked(users, area, message):
    with pytest.raises(InputError, match=message):
        Crowd(users, area)


def test_absent_people_show_nothing_of_their_future(saved):
    path = saved("id,time,x,y\na,0,0,0\na,512,256,256\nb,400,123,45\nb,512,151,45\n")
    env = gym.make("DBSTracking-v0", crowd=path, n_drones=1, observation="state")
    env.reset(seed=0)
    for step in range(1, 202):
        env.step(np.zeros((1, 3), dtype=np.float32))
        state = env.unwrapped.state
        late = [123 + (step - 200) / 2, 45] if step >= 200 else [0, 0]
        np.testing.assert_allclose(state.users, [[step, step], late])
        assert state.present.tolist() == [True, step >= 200]
