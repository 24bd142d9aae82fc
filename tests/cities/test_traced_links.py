"""The channel against a ray tracer's links, through `benchmarks/ray_tracing.py`."""

import importlib

import numpy as np
import pytest

from dbs_gym import City, Scenario
from dbs_gym.crowds import generate
from dbs_gym.physics import evaluate, link_loss_db
from dbs_gym.scenario import WALLS


@pytest.fixture
def part(checkout, monkeypatch):
    monkeypatch.syspath_prepend(checkout / "benchmarks")
    return lambda name: importlib.import_module(f"tracing.{name}")


def test_each_city_is_near_the_tracer_with_walls_fitted_on_the_others(part, traced):
    walls = part("walls")
    cities = [walls.read_links(path) for path in sorted(traced.glob("*.npz"))]
    assert len(cities) >= 5
    for city in cities:
        errors_db = walls.errors_db(city, walls.held_out(city, cities))
        assert np.median(errors_db) <= 4.5 and errors_db.mean() <= 6.5, city.name
    for kind, shipped in WALLS.items():
        alike = [city for city in cities if city.walls == kind]
        assert walls.fitted(alike) == pytest.approx(shipped, abs=0.1)


def test_a_plan_scored_with_the_models_own_losses_keeps_its_links_and_rates(part):
    plans, scenario = part("plans"), Scenario(city=City.generate("high_rise", seed=2))
    users = generate("hotspots", 100, scenario, 0)
    drones = np.random.default_rng(0).uniform((0, 0, 20), (600, 600, 200), (8, 3))
    own = evaluate(users, drones, scenario)
    again = plans.rescored(plans.Case(users, drones, scenario, own), link_loss_db(users, drones, scenario))
    assert 0 < own.linked.sum() < 8
    np.testing.assert_allclose(again.capacity, own.capacity)
    np.testing.assert_allclose(again.rate, own.rate, rtol=1e-4)
