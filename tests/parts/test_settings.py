"""An env's settings as one value."""

import copy
import dataclasses
import pickle

import gymnasium as gym
import numpy as np
import pytest

import dbs_gym
from dbs_gym import Battery, Flight, InputError, Scenario, Sensing, Settings

FACES = {
    "single": lambda **given: gym.make("DBSTracking-v0", **given).unwrapped,
    "vector": lambda **given: gym.make_vec("DBSTracking-v0", num_envs=2, **given),
    "parallel": lambda **given: dbs_gym.parallel_env("tracking", **given),
}


def first_state(env):
    env.reset(seed=3)
    state = env.world_state if hasattr(env, "world_state") else env.state
    return state.at(0) if state.drones.ndim == 3 else state


def test_each_task_has_its_defaults():
    plain, scouting = Settings(), Settings("dbs_gym:DBSScouting-v0")
    assert (plain.n_users, plain.n_drones, plain.crowd, plain.start) == (500, 10, "hotspots", "random")
    assert (plain.scenario, plain.reward, plain.flight) == (Scenario(), {"utility": 1}, Flight())
    assert (plain.cities, plain.sensing, plain.battery) == (None, None, None)
    assert (scouting.task, scouting.n_drones, scouting.sensing) == ("scouting", 6, Sensing())
    assert (scouting.scenario.area, scouting.scenario.gbs) == ((1000, 1000), (500, 500))
    assert Settings("endurance").battery == Battery()
    assert Settings("endurance", battery=None).battery is None
    assert (Settings("city").scenario.antenna, Settings("city", cities=None).scenario.antenna) == (
        "beam",
        "disc",
    )


def test_what_was_never_given_follows_a_new_task_or_crowd():
    assert Settings(n_users=40).replace(task="scouting") == Settings("scouting", n_users=40)
    assert Settings(n_drones=10).replace(task="scouting").n_drones == 10
    moved = Settings().replace(crowd=[[0, 0], [300, 200]])
    assert (moved.n_users, moved.scenario.area) == (2, (300, 200))


def test_is_a_frozen_value():
    settings = Settings("endurance", n_drones=3, flight={"step_s": 1}, reward={"utility": 1, "energy": -1})
    with pytest.raises(dataclasses.FrozenInstanceError):
        settings.n_drones = 4
    for same in (
        pickle.loads(pickle.dumps(settings)),
        copy.deepcopy(settings),
        dataclasses.replace(settings),
    ):
        assert (same, hash(same), same.summary()) == (settings, hash(settings), settings.summary())
        assert same.replace(n_drones=4) == dataclasses.replace(settings, n_drones=4) != settings
    assert eval(repr(settings), vars(dbs_gym).copy()) == settings
    fields = dataclasses.asdict(settings)
    assert Settings(**fields | {"scenario": Scenario(**fields["scenario"])}) == settings


def test_later_changes_to_what_was_given_do_not_reach_it():
    users, reward, flight = np.array([[0.0, 0], [300, 200]]), {"utility": 1}, {"step_s": 1}
    settings = Settings(crowd=users, reward=reward, flight=flight)
    users[1], reward["utility"], flight["step_s"] = 9, 9, 9
    again = settings.replace(n_drones=2)
    assert (again.crowd.users[1, 0], again.reward, again.flight.step_s) == (300, {"utility": 1}, 1)


@pytest.mark.parametrize("make", FACES.values(), ids=FACES)
def test_every_face_takes_the_value_its_fields_or_both(make):
    expected = first_state(FACES["single"](n_users=20, n_drones=2))
    for given in (
        {"n_users": 20, "n_drones": 2},
        {"settings": Settings("tracking", n_users=20, n_drones=2)},
        {"settings": Settings(n_users=20, n_drones=7), "n_drones": 2},
    ):
        state = first_state(make(**given))
        assert (state.users.tolist(), state.drones.tolist()) == (
            expected.users.tolist(),
            expected.drones.tolist(),
        )
        assert state.moving
    with pytest.raises(InputError, match="for the task 'scouting', not for 'tracking'"):
        make(settings=Settings("scouting"))
    with pytest.raises(InputError, match=r"must be a dbs_gym\.Settings"):
        make(settings={"n_drones": 2})
    with pytest.raises(TypeError, match="n_drone"):
        make(settings=Settings(), n_drone=2)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"task": "trackng"}, "Did you mean 'tracking'"),
        ({"n_users": 0}, "n_users must be a whole number"),
        ({"n_drones": None}, "n_drones must be a whole number"),
        ({"n_drones": 101}, "max_drones"),
        ({"start": np.zeros((10, 3))}, "random, gbs, ring"),
        ({"scenario": "s.toml"}, "cannot read the scenario file s.toml"),
        ({"scenario": {"fadng": True}}, "Did you mean 'fading'"),
        ({"scenario": 3}, "must be a Scenario"),
        ({"action": "discreet"}, "Did you mean 'discrete'"),
        ({"move_share": 0}, "move_share must be a number from 0.001 to 1"),
        ({"flat": "no"}, "flat must be True or False"),
        ({"flight": None}, r"flight must be a dbs_gym\.Flight"),
        ({"flight": {"step": 1}}, "Did you mean 'step_s'"),
        ({"flight": {"step_s": 0}}, "step_s must be a number from 0.01 to 60"),
        ({"battery": True}, r"battery must be a dbs_gym\.Battery"),
        ({"cities": []}, "kind of city"),
        ({"task": "city", "scenario": Scenario(channel=print)}, "either cities or a channel"),
    ],
)
def test_bad_values_are_named(fields, message):
    with pytest.raises(InputError, match=message):
        Settings(**fields)
