import numpy as np
import pytest
from scipy import ndimage, stats

from dbs_gym.cities.city import City
from dbs_gym.errors import InputError

ITU = {
    "suburban": (0.1, 750, 8),
    "urban": (0.3, 500, 15),
    "dense_urban": (0.5, 300, 20),
    "high_rise": (0.5, 300, 50),
}


@pytest.mark.parametrize(("area", "cell_m"), [((600, 600), 2), ((900, 300), 1), ((400, 1000), 4)])
@pytest.mark.parametrize("name", ITU)
def test_the_grid_has_the_three_statistics(name, area, cell_m):
    share, per_km2, scale_m = ITU[name]
    roofs = []
    for seed in range(6):
        city = City.generate(name, area, seed, cell_m)
        built = city.heights > 0
        labels, count = ndimage.label(built)
        assert city.area == area
        assert built.mean() == pytest.approx(share, rel=0.02)
        assert count == ndimage.label(built, np.ones((3, 3)))[1]
        assert count == pytest.approx(per_km2 * area[0] * area[1] / 1e6, abs=1)
        assert np.bincount(ndimage.label(~built)[0][~built]).max() > 0.99 * (~built).sum()
        roofs += city.heights.ravel()[np.unique(labels, return_index=True)[1][1:]].tolist()
    assert stats.kstest(roofs, stats.rayleigh(scale=scale_m).cdf).pvalue > 0.001


def test_cities_differ_in_bearing_and_have_uneven_blocks_and_open_spaces():
    bearings = []
    for seed in range(24):
        built = City.generate("dense_urban", seed=seed).heights > 0
        dy, dx = np.gradient(ndimage.gaussian_filter(built.astype(float), 2))
        bearings.append(np.degrees(np.angle(((dx + 1j * dy) ** 4).sum())) / 4 % 90)
        sizes = np.bincount(ndimage.label(built)[0][built])[1:]
        assert sizes.std() > 0.2 * sizes.mean()
        assert 2 * ndimage.distance_transform_edt(~built).max() > 25  # a square grid's crossings have 12 m
    assert np.histogram(bearings, 3, (0, 90))[0].min() >= 3


def test_a_seed_gives_one_city():
    assert City.generate(seed=3) == City.generate("urban", (600, 600), np.random.default_rng(3))
    assert City.generate(seed=3) != City.generate(seed=4)
    assert City.generate() != City.generate()


def test_the_grid_covers_an_area_that_is_not_whole_cells():
    assert City.generate(area=(101, 55.5), seed=0).area == (102.5, 57.5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"name": "urbn"}, "Did you mean 'urban'"),
        ({"area": 600}, "width, height"),
        ({"area": (600, np.nan)}, "area must be a number"),
        ({"area": (50_000, 50_000)}, "limit of 25,000,000 cells"),
        ({"cell_m": 10}, "cell_m must be a number from 0.1 to 4"),
        ({"seed": -1}, "seed must be a whole number"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        City.generate(**arguments)
