import numpy as np
import pytest
import shapely
from made_maps import feature, geojson, height_at, read_with_doubts, ring, roofs_of_row, row

from dbs_gym.cities.city import City
from dbs_gym.cities.files.rasterise import clipped, crossed, inside
from dbs_gym.cities.files.shapes import edges_of
from dbs_gym.errors import InputError

pytestmark = [pytest.mark.usefixtures("cli"), pytest.mark.filterwarnings("error::dbs_gym.DBSWarning")]


@pytest.mark.parametrize("seed", range(20))
def test_cells_are_those_that_shapely_finds(seed):
    rng = np.random.default_rng(seed)
    angles = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    star = rng.uniform(0, 20, 2) + rng.uniform(4, 16, (12, 1)) * np.column_stack(
        [np.cos(angles), np.sin(angles)]
    )
    polygon = shapely.Polygon(star).difference(shapely.Point(star.mean(axis=0)).buffer(2.5))
    edges = edges_of(
        [shapely.get_coordinates(each) for each in shapely.get_rings(shapely.get_parts(polygon))]
    )
    y, x = np.mgrid[:17, :23]
    for outline in (edges, clipped(edges, (-1, -1, 24, 18))):
        grid = np.zeros((17, 23), dtype=bool)
        window, mask = inside(outline, grid.shape)
        grid[window] = mask
        assert np.array_equal(grid, shapely.contains_xy(polygon, x + 0.5, y + 0.5))
        grid[crossed(outline, grid.shape)] = True
        assert np.array_equal(grid, shapely.intersects(polygon, shapely.box(x, y, x + 1, y + 1)))


def test_a_wall_through_cell_centres_leaves_no_gap():
    halves = [feature([(0, 0), (9, 9), corner], height=5) for corner in ((0, 9), (9, 0))]
    assert (City.read(geojson(halves)).heights == 5).all()


def test_heights_as_text():
    texts = {
        "12": 12,
        "12m": 12,
        " 12.5 M": 12.5,
        "12,5": 12.5,
        "100 ft": 30.48,
        "10'6\"": 3.2004,
        "237;16": 237,
    }
    city = City.read(geojson(row(*({"height": text} for text in texts))))
    assert roofs_of_row(city) == pytest.approx(list(texts.values()))


@pytest.mark.parametrize("unknown", [None, "", "tall", 0, "0", -1, "-9999", True, [3], float("nan"), 10**400])
def test_storeys_stand_in_for_a_height_and_then_the_median(unknown, capsys):
    houses = row(
        {"height": 10}, {"height": 20, "num_floors": 2}, {"height": unknown, "num_floors": "3.5"},
        {"height": unknown, "roof_height": 2, "num_floors": 0}, {"height": 40},
    )  # fmt: skip
    assert roofs_of_row(City.read(geojson(houses))) == [10, 20, 10.5, 15.25, 40]
    assert (
        "3 from 'height' in metres, 1 from 'num_floors' at 3 m a storey, 1 assumed" in capsys.readouterr().err
    )


def test_many_assumed_heights_are_a_warning():
    houses = row({"building": "yes"}, {"building": "roof"}, {"leisure": "park"})
    city, doubts = read_with_doubts(geojson(houses))
    assert roofs_of_row(city) == [10, 3]
    assert "2 of 2 shapes have neither" in doubts and "--height-column" in doubts


def test_the_column_is_found_guessed_or_asked_for():
    path = geojson(row({"Z_MAX_TOIT": 200, "min_height": 2, "HAUTEUR": 17, "NB_ETAGES": 4}))
    assert [City.read(path, height_column=c).heights.max() for c in (None, "z_max_toit", "NB_ETAGES")] == [
        17,
        200,
        12,
    ]
    with pytest.raises(InputError, match=r"no building has a number in 'H'.*'HAUTEUR'"):
        City.read(path, height_column="H")
    assert "took 'AVG_HEIGHT'" in read_with_doubts(geojson(row({"HEIGHT_MSL": 90, "AVG_HEIGHT": 9})))[1]
    with pytest.raises(InputError, match="--height-column: 'top'"):
        City.read(geojson(row({"top": 9, "name": "a"})))


@pytest.mark.parametrize(
    ("tags", "metres", "doubt"),
    [
        ({"height_ft": 100}, 30.48, False),
        ({"height_m": 100}, 100, False),
        ({"height": 100, "building": "yes"}, 100, False),
        ({"height": 100}, 100, True),
        ({"height": 100, "stories": 9}, 30.48, True),
        ({"HEIGHTROOF": 50}, 15.24, True),
    ],
)
def test_a_doubtful_unit_is_a_warning(tags, metres, doubt):
    city, doubts = read_with_doubts(geojson(row(*[tags] * 10)))
    assert (city.heights.max(), "--height-unit" in doubts) == (pytest.approx(metres), doubt)


def test_a_given_unit_applies_to_bare_numbers():
    path = geojson(row({"height": 900}, {"height": "9 m"}))
    assert roofs_of_row(City.read(path, height_unit="ft")) == pytest.approx([274.32, 9])
    assert roofs_of_row(City.read(path, height_unit="m")) == [900, 9]
    with pytest.raises(InputError, match="unknown height unit"):
        City.read(path, height_unit="yd")


def test_numbers_that_are_no_heights():
    city, doubts = read_with_doubts(geojson(row(*[{"height": 8}] * 4, {"height": 9999})))
    assert city.heights.max() == 8 and "1 height over 2000 m" in doubts
    assert "altitudes" in read_with_doubts(geojson(row(*[{"height_m": 660}] * 10)))[1]
    with pytest.raises(InputError, match="holds no heights"):
        City.read(geojson(row({"height_m": 2500})))


def test_what_is_under_the_ground_is_left_out():
    sunk = [{"is_underground": True, "height": 5}, {"location": "underground"}, {"layer": "-2"}]
    houses = row({"is_underground": False, "height": 7}, *sunk, {"layer": "-1", "height": 18})
    assert roofs_of_row(City.read(geojson(houses))) == [7, 0, 0, 0, 18]


@pytest.mark.parametrize("part", [{"building:part": "yes"}, {"building_id": "a", "is_underground": False}])
@pytest.mark.parametrize("order", [1, -1])
def test_parts_shape_their_building_and_otherwise_the_taller_wins(part, order):
    shapes = [
        feature(ring(0, 0, 40, 21), height=100),  # a podium with a tower, and a sliver without parts
        feature(ring(0, 0, 40, 20), height=15, **part),
        feature(ring(0, 0, 10, 10), height=100, min_height=15, **part),
        feature(ring(35, 0, 45, 10), height=50),  # a neighbour that overlaps the podium
        feature(ring(50, 0, 90, 20), height=20),  # a church, of which only the spire is a part
        feature(ring(50, 0, 55, 5), height=60, **part),
        feature(ring(80, 0, 100, 20), height=8),
        feature(ring(95, 0, 110, 20)),
    ]
    city = City.read(geojson(shapes[::order]))
    expected = {(5, 5): 100, (20, 15): 15, (20, 20.5): 15, (37, 5): 50, (52, 2): 60, (70, 9): 20, (85, 9): 20}
    expected |= {(97, 9): 8, (105, 9): 35}
    assert {point: height_at(city, *point) for point in expected} == expected


@pytest.mark.parametrize(("rise", "hill"), [(5, False), (40, True)])
def test_a_hill_shows_in_a_column_or_in_z(rise, hill):
    houses = row({"height": 10, "ground_elevation": 200}, {"height": 30, "ground_elevation": 200 + rise})
    assert ("hill" in read_with_doubts(geojson(houses))[1]) == hill
    for house in houses:
        roof = house["properties"].pop("ground_elevation") + house["properties"]["height"]
        house["geometry"]["coordinates"] = [[[*xy, roof] for xy in house["geometry"]["coordinates"][0]]]
    city, doubts = read_with_doubts(geojson(houses))
    assert (roofs_of_row(city), "hill" in doubts) == ([10, 30], hill)
