"""The floor and the mast's sight, read literally, and cities to try them in."""

import numpy as np

from dbs_gym.cities.city import City


def random_city(seed, cell_m=2.0, side_m=120, zones=True):
    """Blocks, thin walls and towers, with some no-fly zones."""
    rng, n = np.random.default_rng(seed), round(side_m / cell_m)
    heights, no_fly = np.zeros((n, n)), np.zeros((n, n), bool)
    for index in range(14):
        (ix, iy), (wide, long) = rng.integers(n, size=2), rng.integers(1, max(n // 5, 2), size=2)
        if zones and index < 4:
            no_fly[iy : iy + 3 * long, ix : ix + 1 + wide // 4] = True
        else:
            heights[iy : iy + long, ix : ix + wide] = rng.choice([rng.uniform(5, 50), 30, 110, 280])
    return City(heights, cell_m, no_fly=no_fly)


def literal_floor(city, points, lowest_m, within_m=5.0):
    def gaps(along, cells):
        edges = np.arange(cells) * city.cell_m
        return np.maximum(np.maximum(edges - along, along - edges - city.cell_m), 0)

    floors = []
    for x, y, *_ in points:
        across, up = gaps(x, city.heights.shape[1]), gaps(y, city.heights.shape[0])
        near = np.ix_(up <= within_m, across <= within_m)
        gap = np.hypot(up[near[0]], across[near[1]])
        closed = city.no_fly is not None and city.no_fly[near][gap <= within_m - 5].any()
        roof = float(city.heights[near][gap <= within_m].max(initial=0))
        floors.append(np.inf if closed else max(roof + 10, lowest_m))
    return np.array(floors)


def literal_clearance(city, mast, drone):
    """The least height of the line over any roof that it crosses."""
    iy, ix = np.nonzero(city.heights)
    corners, delta = np.stack([ix, iy], 1) * city.cell_m, drone - mast
    with np.errstate(divide="ignore"):
        a, b = (corners - mast[:2]) / delta[:2], (corners + city.cell_m - mast[:2]) / delta[:2]
    enters, leaves = np.minimum(a, b).max(1).clip(0, None), np.maximum(a, b).min(1).clip(None, 1)
    crossed = enters <= leaves
    line = mast[2] + np.minimum(enters[crossed] * delta[2], leaves[crossed] * delta[2])
    return (line - city.heights[iy, ix][crossed]).min(initial=np.inf)


def maze(seed, cell_m=2.0, side_m=200):
    """No-fly walls with one narrow door each, and a few roofs between them."""
    rng, n = np.random.default_rng(seed), round(side_m / cell_m)
    no_fly, heights = np.zeros((n, n), bool), np.zeros((n, n))
    for row in range(n // 5, n - n // 10, n // 5):
        door = rng.integers(n - 2)
        no_fly[row : row + rng.integers(1, 4)] = True
        no_fly[row : row + 3, door : door + rng.integers(1, 3)] = False
        heights[row - n // 10, rng.integers(n // 2) : rng.integers(n // 2, n)] = rng.uniform(10, 100)
    return City(heights, cell_m, no_fly=no_fly)
