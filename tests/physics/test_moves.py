"""The compiled ways of scoring one drone's move, against `evaluate`."""

import numpy as np
import pytest

from dbs_gym import Scenario
from dbs_gym.base.compiled import kernel
from dbs_gym.crowds import generate
from dbs_gym.physics import evaluate
from dbs_gym.physics.channels.fitted import FittedLoss
from dbs_gym.physics.channels.mean import MeanLoss
from dbs_gym.physics.moves import begin_moves, crowd_for_moves, end_move, try_move
from dbs_gym.physics.site import fixed_site
from dbs_gym.scenario import ENVIRONMENTS


@kernel
def walk(crowd, drones, layouts, kept):
    moves, totals = begin_moves(crowd, drones), np.empty((len(layouts), 3))
    for n in range(len(layouts)):
        totals[n, 0], totals[n, 1], totals[n, 2] = try_move(moves, layouts[n], n % len(drones))
        end_move(moves, kept[n])
    return totals


def trials(scenario, k, seed, count=120):
    rng = np.random.default_rng(seed)
    low, high = (0, 0, 20), (*scenario.area, 150)
    first = now = rng.uniform(low, high, (k, 3))
    layouts, kept = [], rng.random(count) < 0.5
    for n in range(count):
        tried = now.copy()
        tried[n % k] = np.clip(now[n % k] + rng.normal(size=3) * rng.choice([1, 20, 300]), low, high)
        layouts.append(tried)
        now = tried if kept[n] else now
    return first, np.array(layouts), kept


NO_GROUND = {"gbs_power_dbm": 0, "gbs_path_loss_exponent": 10}


@pytest.mark.parametrize(
    ("fields", "n_users", "k", "tolerance"),
    [
        ({"interference": "full"}, 300, 5, 1e-6),
        (NO_GROUND, 1, 1, 1e-5),
        (NO_GROUND, 64, 2, 1e-5),
        (NO_GROUND | {"area": (1200, 300)}, 500, 10, 1e-5),  # some drones lose their link
        (NO_GROUND | {"min_rate_bps": 4e6}, 3000, 20, 1e-5),  # most stations are full
        ({}, 500, 10, 0.01),  # far drones' effect on the ground station's users is left out
        ({"gbs": [(150, 150), (200, 170), (450, 400)]}, 2000, 12, 0.01),
    ],
)
def test_moves_repeat_evaluate(fields, n_users, k, tolerance):
    scenario = Scenario(**fields)
    for seed in range(3):
        users, (first, layouts, kept) = (
            generate("hotspots", n_users, scenario, seed),
            trials(scenario, k, seed),
        )
        exact = evaluate(users, layouts, scenario)
        ours = walk(crowd_for_moves(users, scenario), first, layouts, kept)
        for column, figure in enumerate((exact.sum_rate, exact.satisfaction, exact.utility)):
            assert np.mean(abs(ours[:, column] - figure) <= tolerance * figure + 1e-9) > 0.9


def test_an_environment_is_fitted_only_where_that_is_exact():
    for name in ENVIRONMENTS:
        assert isinstance(fixed_site(Scenario(environment=name)).channel, FittedLoss)
    assert isinstance(fixed_site(Scenario(environment=(30, 3, 0, 40))).channel, MeanLoss)
