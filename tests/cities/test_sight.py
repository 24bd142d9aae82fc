import numpy as np
import pytest
from literal_flight import literal_clearance, random_city

from dbs_gym.cities.airspace import airspace_of, floor_m, legal
from dbs_gym.cities.city import City
from dbs_gym.cities.sight import in_sight, lifted, mast_height_m, tallest_roof_m


def wall(height_m):
    heights = np.zeros((100, 200))
    heights[30:70, 50:60] = height_m
    city = City(heights)
    return airspace_of(city, city.area, (20, 120)), city


def linked(airspace, city, masts, drone):
    mast = masts[np.linalg.norm(masts - drone, axis=1).argmin()]
    return floor_m(airspace, drone) <= drone[2] and literal_clearance(city, mast, drone) >= 0


def test_a_mast_stands_over_the_roofs_within_25_m():
    places = [(25, 50), (24.9, 50), (32, 12), (55, 50), (-500, 900)]
    assert mast_height_m(wall(40)[1], places).tolist() == [50, 10, 10, 50, 10]


@pytest.mark.parametrize("cell_m", [0.7, 2, 10])
def test_sight_is_the_literal_one(cell_m):
    city, rng, clear = random_city(2, cell_m), np.random.default_rng(0), []
    for mast, drone in rng.uniform((-30, -30, 1), (150, 150, 150), (300, 2, 3)) * rng.choice(
        [1, 3], (300, 2, 1)
    ) ** [0, 0, 1]:
        clear.append(literal_clearance(city, mast, drone) >= 0)
        assert in_sight(city.heights, cell_m, *mast, *drone, tallest_roof_m(city)) == clear[-1]
    assert 0.1 < np.mean(clear) < 0.9


def test_a_drone_is_raised_just_into_sight_or_else_moved():
    drones = [(20, 50, 25), (100, 50, 20), (55, 50, 20)]
    expected = [(20, 50, 25), (100, 50, 70.01), (55, 50, 50)]
    assert lifted(*wall(40), [(0, 50, 10)], 1000, drones) == pytest.approx(np.array(expected))
    ((x, y, z),) = lifted(*wall(300), [(0, 50, 10)], 1000, [(100, 50, 20)])
    assert np.hypot(x - 100, y - 50) == pytest.approx(100 * np.sin(np.arctan(0.4)), abs=2) and z == 20


def test_a_moved_drone_keeps_within_range_if_it_can():
    for range_m, low_m, high_m in (60, 55, 60), (1, 85, 100):
        moved = lifted(*wall(300), [(0, 50, 10)], range_m, [(100, 50, 20)])
        assert low_m < np.linalg.norm(moved - (0, 50, 10)) <= high_m


def test_a_mast_that_sees_nothing_leaves_drones_legal():
    airspace, city = wall(300)
    drones = [(100, 50, 20), (52, 50, 20)]
    assert (lifted(airspace, city, [(55, 50, 10)], 1000, drones) == legal(airspace, drones)).all()


@pytest.mark.parametrize("seed", range(4))
def test_lifted_drones_are_linked_and_no_higher_than_they_need_be(seed):
    city, rng = random_city(seed), np.random.default_rng(seed)
    airspace, places = airspace_of(city, (150, 120), (20, 120)), rng.uniform(-20, 140, (1 + seed, 2))
    masts = np.column_stack([places, mast_height_m(city, places)])
    drones = rng.uniform((0, 0, 20), (150, 120, 60), (40, 3))
    after = lifted(airspace, city, masts, 1000, drones)
    assert (lifted(airspace, city, masts, 1000, after) == after).all()
    for drone, placed in zip(drones, after, strict=True):
        assert linked(airspace, city, masts, placed)
        top_m = placed[2] - 0.02 if (placed[:2] == drone[:2]).all() else 120
        assert not any(
            linked(airspace, city, masts, np.array([*drone[:2], z])) for z in np.arange(drone[2], top_m, 5)
        )
