import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import dbs_gym
from dbs_gym import Scenario
from dbs_gym.physics import coverage_radius_m, evaluate, flight_power_w


def started(drones, users=((300, 300),), **kwargs):
    env = gym.make("DBSPlacement-v0", n_drones=len(drones), **kwargs).unwrapped
    observation, _ = env.reset(seed=0, options={"users": users, "drones": drones})
    return env, observation


def test_speeds_are_limited_by_norm_and_drones_stop_at_the_limits():
    env, _ = started([[300, 300, 100], [595, 5, 395], [100, 100, 22]])
    info = env.step(np.array([[1, 1, -0.5], [1, 0, 7], [0.1, 0, -1]]))[4]
    side = 30 / np.sqrt(2)
    assert_allclose(env.state.drones, [[300 + side, 300 + side, 95], [600, 5, 400], [103, 100, 20]])
    assert info["energy_j"] == pytest.approx(2 * flight_power_w([15, 2.5, 1.5], [0, 2.5, 0]).sum())
    assert info["min_separation_m"] == pytest.approx(
        np.linalg.norm(env.state.drones[0] - env.state.drones[2])
    )


def test_starts():
    envs = gym.make_vec("DBSPlacement-v0", 50, n_users=1, scenario=Scenario(area=(2000, 100)))
    envs.reset(seed=0)
    drones = envs.state.drones.reshape(-1, 3)
    assert (drones.min(axis=0) >= (0, 0, 40)).all()
    assert ((drones.max(axis=0) > (1900, 95, 95)) & (drones.max(axis=0) <= (2000, 100, 100))).all()
    env = gym.make(
        "DBSPlacement-v0", n_drones=3, start="gbs", scenario=Scenario(gbs=[(1, 2), (3, 4)])
    ).unwrapped
    env.reset()
    assert env.state.drones.tolist() == [[1, 2, 20], [3, 4, 20], [1, 2, 20]]


def test_the_state_is_read_only_and_outlives_later_steps():
    env = gym.make("DBSTracking-v0").unwrapped
    _, info = env.reset(seed=0)
    state = env.state
    kept = state.users.copy(), state.drones.copy(), state.result.rate.copy()
    assert info["utility"] == evaluate(state.users, state.drones).utility
    env.step(np.ones((10, 3)))
    env.reset()
    for array, copy in zip((state.users, state.drones, state.result.rate), kept, strict=True):
        assert not array.flags.writeable
        assert_array_equal(array, copy)


@pytest.mark.parametrize(
    ("reward", "expected"),
    [
        ("utility", lambda info: info["utility"]),
        ("sum_rate", lambda info: info["sum_rate"] / 1e9),
        ("constrained", lambda info: info["sum_rate"] / 1e9 * (info["satisfaction"] / 0.95) ** 3),
        ({"utility": 2, "energy": -0.1}, lambda info: 2 * info["utility"] - info["energy_j"] / 1e4),
        ({"separation": 1}, lambda info: info["min_separation_m"] / 1e3),
        (lambda state: state.result.satisfaction, lambda info: info["satisfaction"]),
    ],
)
def test_rewards(reward, expected):
    envs = gym.make_vec("DBSPlacement-v0", 2, reward=reward, scenario=Scenario(target_satisfaction=0.95))
    envs.reset(seed=0)
    _, rewards, _, _, info = envs.step(envs.action_space.sample())
    assert_allclose(rewards, expected(info))
    assert_array_equal(info["reward_terms"]["utility"], info["utility"])


def test_the_local_histogram_counts_every_user_in_the_right_bin():
    env = gym.make("DBSPlacement-v0").unwrapped
    view, _ = env.reset(seed=3)
    state = env.state
    for j, (x, y, altitude) in enumerate(state.drones):
        (dx, dy), radius = (state.users - (x, y)).T, coverage_radius_m(altitude) + 0.002
        ring = np.digitize(np.hypot(dx, dy), [0.7 * radius, radius, radius + 20, radius + 80])
        sector = (np.degrees(np.arctan2(dy, dx)) % 360 // 45).astype(int)
        kind = np.select([state.result.serving == j, state.result.serving >= 0], [0, 1], 2)
        counts = np.bincount((kind * 5 + ring) * 8 + sector, minlength=120)
        assert_allclose(view[j, :120], np.sqrt(counts / 50), rtol=1e-6)
    assert_array_equal(dbs_gym.observe(state), view)


def test_the_rest_of_a_local_row():
    env, view = started([[300, 300, 40], [300, 500, 100]], users=[[300, 300], [0, 0]])
    rate, gap = env.state.result.sum_rate / 2e8, (200 - coverage_radius_m(140)) / 200
    assert_allclose(view[0, 120:130], [rate / 2, 0.5, 0.2, rate, 1, 1, -1, -0.25, 0, 0], rtol=1e-6)
    assert_allclose(view[0, 130:], [0, 1, gap, 0.5, 0, 0] + [0] * 18, rtol=1e-6)


def test_the_grid():
    _, (crowd, unserved, coverage, drones) = started(
        [[450, 150, 50]], [[450, 150], [600, 600]], observation="grid"
    )
    assert np.argwhere(crowd).tolist() == [[16, 48], [63, 63]]
    assert np.argwhere(unserved).tolist() == [[63, 63]]
    assert np.argwhere(drones).tolist() == [[16, 48]]
    assert np.count_nonzero(coverage) * (600 / 64) ** 2 == pytest.approx(
        np.pi * coverage_radius_m(50) ** 2, rel=0.1
    )


@settings(max_examples=60)
@given(
    env_id=st.sampled_from(["DBSPlacement-v0", "DBSTracking-v0"]),
    observation=st.sampled_from(["local", "grid", "state"]),
    crowd=st.sampled_from(["hotspots", "paper", "uniform"]),
    n_users=st.integers(1, 700),
    n_drones=st.integers(1, 40),
    scenario=st.builds(
        Scenario,
        area=st.tuples(st.floats(1, 1e5), st.floats(1, 1e5)),
        gbs=st.lists(st.tuples(st.floats(-1e3, 1e4), st.floats(-1e3, 1e4)), min_size=1, max_size=3),
        environment=st.sampled_from(["suburban", "urban", "dense_urban", "high_rise"]),
        interference=st.sampled_from(["overlap", "full"]),
        fading=st.booleans(),
        drone_power_dbm=st.floats(0, 100),
        gbs_power_dbm=st.floats(0, 100),
        carrier_hz=st.floats(1e6, 1e12),
        bandwidth_hz=st.floats(1e3, 1e12),
        noise_dbm_per_hz=st.floats(-200, -50),
        sinr_threshold_db=st.floats(-50, 100),
        gbs_path_loss_exponent=st.floats(1, 10),
        gbs_capacity_bps=st.floats(0, 1e15),
        min_rate_bps=st.floats(0, 1e12),
        target_satisfaction=st.floats(0, 1),
        altitude_range=st.tuples(st.floats(1, 50), st.floats(50, 3000)),
    ),
    scale=st.sampled_from([0, 1, 1e30]),
)
def test_nothing_leaves_its_bounds(env_id, scale, **kwargs):
    env, rng = gym.make(env_id, **kwargs).unwrapped, np.random.default_rng(0)
    env.reset(seed=kwargs["n_users"])
    heading, (lowest, highest) = rng.normal(size=env.action_space.shape), env.scenario.altitude_range
    for _ in range(12):
        observation, reward, _, _, info = env.step(scale * rng.normal(heading))
        assert observation in env.observation_space
        assert np.isfinite([reward, *info["reward_terms"].values()]).all()
        assert (
            (env.state.drones >= (0, 0, lowest)) & (env.state.drones <= (*env.scenario.area, highest))
        ).all()
        assert ((env.state.users >= 0) & (env.state.users <= env.scenario.area)).all()
