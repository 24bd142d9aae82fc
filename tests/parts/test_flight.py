"""Other step lengths and speeds, and the ring start."""

import gymnasium as gym
import numpy as np
import pytest

import dbs_gym
from dbs_gym import Flight, Scenario, Settings
from dbs_gym.physics import flight_power_w
from dbs_gym.planning.episode import fly_episode


def started(env_id="DBSTracking-v0", options=None, **fields):
    env = gym.make(env_id, **fields).unwrapped
    env.reset(seed=0, options=options)
    return env


@pytest.mark.parametrize("step_s", [0.5, 2, 7])
def test_a_step_has_its_length_its_speeds_and_its_energy(step_s):
    flight = Flight(step_s=step_s, ground_speed_m_s=10, vertical_speed_m_s=3)
    env = started(n_users=20, n_drones=2, flight=flight, options={"drones": [[300, 300, 100]] * 2})
    info = env.step([[0.6, 0.8, 1], [0, 0, 0]])[4]
    assert env.state.drones - (300, 300, 100) == pytest.approx(np.array([[6, 8, 3], [0, 0, 0]]) * step_s)
    assert info["energy_j"] == pytest.approx(step_s * (flight_power_w(10, 3) + flight_power_w(0, 0)))
    assert env.state.flight == flight


def test_walkers_keep_their_pace_in_seconds():
    def after_8_s(step_s):
        env = started(n_users=50, n_drones=1, crowd="uniform", flight=Flight(step_s=step_s))
        before = env.state.users
        for _ in range(round(8 / step_s)):
            env.step([[0, 0, 0]])
        return np.linalg.norm(env.state.users - before, axis=1)

    short, long = after_8_s(0.5), after_8_s(8)
    assert np.median(abs(short - long)) < 1e-6
    assert 0.8 * 8 < np.median(long) < 1.8 * 8


def test_tracks_are_replayed_in_seconds(tmp_path):
    (tmp_path / "t.csv").write_text("id,time,x,y\na,0,0,0\na,4000,4000,0\nb,0,0,90\nb,4000,0,90\n")
    env = started(crowd=tmp_path / "t.csv", n_drones=1, flight=Flight(step_s=5))
    before = env.state.users
    env.step([[0, 0, 0]])
    assert env.state.users - before == pytest.approx(np.array([[5, 0], [0, 0]]))


def test_a_planner_reaches_the_same_places_under_any_flight():
    def flown(flight):
        settings = Settings(n_users=60, n_drones=3, flight=flight)
        return np.array([state.drones for state in fly_episode(dbs_gym.load_policy("eddp"), 0, settings)])

    usual, fast = flown(Flight()), flown(Flight(step_s=10, ground_speed_m_s=100, vertical_speed_m_s=50))
    assert not np.allclose(usual[1], usual[-1], atol=1)
    for step in (1, -1):
        assert np.sort(fast[step], axis=0) == pytest.approx(np.sort(usual[-1], axis=0), abs=1e-3)


def test_a_ring_is_evenly_spaced_round_each_ground_station_and_inside_the_area():
    scenario = Scenario(gbs=[(300, 300), (0, 100)], altitude_range=(35, 100))
    drones = started(n_users=20, n_drones=6, start="ring", scenario=scenario).state.drones
    dy = 20 * np.sin(np.pi / 3)
    assert drones[::2, :2] == pytest.approx(np.array([(320, 300), (290, 300 + dy), (290, 300 - dy)]))
    assert drones[1::2, :2] == pytest.approx(np.array([(20, 100), (0, 100 + dy), (0, 100 - dy)]))
    assert set(drones[:, 2]) == {35}
