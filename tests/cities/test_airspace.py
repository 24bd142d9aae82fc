import numpy as np
import pytest
from literal_flight import literal_floor, random_city

from dbs_gym.cities.airspace import airspace_of, floor_m, in_box, legal, move
from dbs_gym.cities.city import City
from dbs_gym.errors import InputError

ALTITUDES = (20.0, 120.0)


def block(height_m=50.0):
    """A building from x = 50 to 60 m, right across the area."""
    heights = np.zeros((100, 100))
    heights[:, 50:60] = height_m
    return airspace_of(City(heights), (100, 100), ALTITUDES)


@pytest.mark.parametrize("cell_m", [0.7, 1, 2, 3, 10, 30])
@pytest.mark.parametrize("area", [(120, 120), (70, 200)])
def test_the_floor_errs_only_upwards_and_by_one_small_cell(cell_m, area):
    city = random_city(1, cell_m)
    airspace = airspace_of(city, area, ALTITUDES)
    points = np.random.default_rng(0).uniform(0, area, (400, 2))
    points[:200] = points[:200].round()
    floors = floor_m(airspace, points)
    assert (floors >= literal_floor(city, points, 20)).all()
    assert (floors <= literal_floor(city, points, 20, 5 + min(cell_m, 2.5) * 2**0.5)).all()


def test_the_floor_beside_a_straight_wall_is_exact():
    assert floor_m(block(), [(44.999, 5), (45, 5), (65, 5), (65.001, 5)]).tolist() == [20, 60, 60, 20]


def test_a_drone_stops_short_of_a_wall_and_climbs_on():
    assert move(block(), 30.0, 5.0, 20.0, 60.0, 5.0, 30.0) == pytest.approx((44.99, 5, 30))
    assert move(block(), 44.99, 5.0, 30.0, 44.99, 35.0, 20.0) == (44.99, 35, 20)
    assert move(block(), 44.99, 5.0, 60.0, 70.0, 5.0, 60.0) == (70, 5, 60)


def test_a_descent_ends_on_the_floor_and_clears_the_eaves():
    assert move(block(), 40.0, 5.0, 65.0, 55.0, 5.0, 55.0) == (55, 5, 60)
    assert move(block(), 55.0, 5.0, 62.0, 85.0, 5.0, 52.0) == pytest.approx((85, 5, 56))


def test_no_drone_slips_between_zones_that_meet_at_a_corner():
    airspace = airspace_of(City(np.zeros((20, 20)), no_fly=np.eye(20, dtype=bool)), (20, 20), ALTITUDES)
    x, y, _ = move(airspace, 5.0, 15.0, 50.0, 15.0, 5.0, 50.0)
    assert 9.9 < x < 10 < y


@pytest.mark.parametrize(("seed", "cell_m"), [(0, 0.7), (1, 1), (2, 2), (3, 10)])
def test_no_part_of_a_move_is_under_the_floor(seed, cell_m):
    city, rng = random_city(seed, cell_m), np.random.default_rng(seed)
    airspace = airspace_of(city, (140, 110), ALTITUDES)
    here, stopped = legal(airspace, (60, 60, 20)), 0
    for step in range(300):
        wish = here + rng.uniform(-1, 1, 3) * (30, 30, 10) * rng.integers(2, size=3) - (0, 0, 1)
        wish = in_box(airspace, wish.round() if step % 2 else wish)
        there = np.array(move(airspace, *here, *wish))
        line = np.linspace(here, there, 1000)
        assert (line[:, 2] >= floor_m(airspace, line) - 1e-9).all()
        assert there[2] >= max(floor_m(airspace, there), literal_floor(city, [there], 20)[0])
        if (there != wish).any():
            stopped += 1
            line = np.linspace(here, wish, 5000)
            beside = [
                floor_m(airspace, line[:, :2] + (dx, dy)) for dx in (-0.01, 0.01) for dy in (-0.01, 0.01)
            ]
            assert (line[:, 2] < np.max(beside, 0)).any()
        here = there
    assert 10 < stopped < 250


def test_starts_are_raised_or_moved_aside():
    drones = [(55, 5, 30), (10, 5, 30)]
    assert legal(block(), drones).tolist() == [[55, 5, 60], [10, 5, 30]]
    assert legal(block(200), [(57, 5.5, 30)])[0] == pytest.approx((65.01, 5.5, 30))


def test_starts_keep_out_of_pockets():
    zones = np.zeros((100, 100), bool)
    zones[30:70, 30:70] = True
    zones[45:55, 45:55] = False
    airspace = airspace_of(City(np.zeros((100, 100)), no_fly=zones), (100, 100), ALTITUDES)
    drones = np.array([(44, 50.5, 30), (46, 50.5, 30)])
    assert legal(airspace, drones)[:, 0] == pytest.approx([29.99, 46])
    assert legal(airspace, drones, leave_pockets=True)[:, 0] == pytest.approx([29.99, 29.99])


def test_an_area_without_airspace_is_refused():
    city = City(np.full((10, 10), 200))
    with pytest.raises(InputError, match="no drone can fly"):
        legal(airspace_of(city, (10, 10), ALTITUDES), [(5, 5, 50)])
    assert legal(airspace_of(city, (99, 10), ALTITUDES), (5, 5.5, 50)) == pytest.approx((15.01, 5.5, 50))
