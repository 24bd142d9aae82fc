"""Batteries as a user meets them: in each kind of env, in observations, and in refusals."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest

import dbs_gym
from dbs_gym import Battery, City, InputError, Scenario, Settings
from dbs_gym.world.battery import FLYING, RETURNING, SWAPPING, WAITING

PAD = (100, 250, 20)
SMALL = {"n_users": 30, "n_drones": 3}


def started(drones, **fields):
    env = gym.make("DBSEndurance-v0", n_users=30, n_drones=len(drones), **fields).unwrapped
    env.reset(seed=0, options={"drones": drones})
    return env


def home(*sent):
    return np.array([(0, 0, 0, one) for one in sent], np.float32)


def test_left_alone_a_drone_hovers_for_24_minutes_and_lands_with_little_over_the_reserve():
    env = started([(400, 250, 70)])
    while (state := env.state).status[0] <= RETURNING:
        env.step(np.zeros((1, 3)))
    assert state.step == pytest.approx(0.9 * 77 * 3600 / 168.484 / 2, abs=2)
    assert 0.1 <= state.charge[0] < 0.103


def test_a_swap_step_by_step():
    env, statuses = started([(160, 250, 20), (130, 250, 30), (100, 280, 20)], battery={"swap_s": 4}), []
    for step in range(8):
        env.step(home(*[step == 0] * 3))
        statuses.append("".join("FRWS"[status] for status in env.state.status))
    assert statuses == ["RSW", "WSW", "WFS", "WFS", "SFF", "SFF", "FFF", "FFF"]
    assert env.state.swaps == 3 and env.state.charge[0] > 0.998 and (env.state.drones == PAD).all()


def test_a_battery_changes_nothing_else_until_a_drone_is_sent():
    plain, charged = (gym.make("DBSTracking-v0", battery=battery, **SMALL) for battery in (None, Battery()))
    plain.reset(seed=3), charged.reset(seed=3), plain.action_space.seed(0)
    for _ in range(10):
        ours, theirs = charged.step(action := plain.action_space.sample()), plain.step(action)
        assert (ours[0][:, :154] == theirs[0]).all() and ours[1] == theirs[1]
    assert plain.unwrapped.state.charge is None and charged.action_space.shape == (3, 4)
    with pytest.raises(InputError, match=r"shape \(3, 3\), not \(3, 4\)"):
        plain.step(np.zeros((3, 4)))


@pytest.mark.parametrize("observation", ["local", "grid", "state"])
def test_every_observation_gains_the_battery_at_its_end(observation):
    env = started([PAD, PAD, (400, 250, 50), (500, 500, 50)], observation=observation)
    seen, state = env.step(home(1, 1, 1, 0))[0], env.state
    assert state.status.tolist() == [SWAPPING, WAITING, RETURNING, FLYING] and seen in env.observation_space
    assert (seen == dbs_gym.observe(state, observation)).all()
    plain = dbs_gym.observe(dataclasses.replace(state, battery=None), observation)
    assert (seen[tuple(map(slice, plain.shape))] == plain).all()
    charge, spare = state.charge, state.charge - 0.1 - state.home_charge
    if observation == "local":
        assert np.allclose(seen[1, 154:164], [charge[1], spare[1], 0, 1, 0, 2, 1, 1, 2, 0])
        assert np.allclose(seen[3, 164:], [charge[2], 1, 0, charge[0], 0, 1, charge[1], 0, 1, 0, 0, 0])
    elif observation == "state":
        assert np.allclose(seen[len(plain) :], [*charge, 3, 2, 1, 0, 1])
    else:
        assert sorted(seen[4][seen[4] > 0]) == [32, 48, 254]
    assert state.min_separation_m > 100


def test_own_credit_counts_an_order_to_go_home_and_nothing_that_the_autopilot_does():
    def second_step(credit, actions):
        env = dbs_gym.parallel_env("endurance", credit=credit, reward={"utility": 1, "energy": -1}, **SMALL)
        env.reset(seed=1, options={"drones": [(400, 400, 90), (300, 250, 80), (300, 100, 80)]})
        env.step(dict(zip(env.agents, home(1, 0, 0), strict=True)))
        return list(env.step(dict(zip(env.agents, actions, strict=True)))[1].values())

    actions = [(1, 1, 1), (0, 0, 0, 1), (1, 0, 1)]
    team = second_step("team", actions)[0]
    idle = [second_step("team", [*actions[:j], (0, 0, 0), *actions[j + 1 :]])[0] for j in range(3)]
    own = second_step("own", actions)
    assert np.allclose(own, team - np.array(idle)) and own[0] == 0 and own[1] and own[2]


def test_the_size_in_a_refusal_is_the_least_that_is_accepted():
    with pytest.raises(InputError, match=r"too small .* capacity_wh=4\.3 would do"):
        gym.make("DBSEndurance-v0", battery=Battery(capacity_wh=4.2))
    env = started([(600, 600, 400)], battery=Battery(capacity_wh=4.3))
    while env.state.status[0] <= RETURNING:
        env.step(np.ones((1, 3)))
    assert 0.1 <= env.state.charge[0] < 0.2


def walled(*boxes):
    no_fly = np.zeros((50, 50), bool)
    for left, right, bottom, top, closed in boxes:
        no_fly[bottom:top, left:right] = closed
    return City(np.zeros((50, 50)), 2.0, no_fly=no_fly)


@pytest.mark.parametrize(
    ("scenario", "cause"),
    [
        (Scenario(gbs=[(100, 100), (-5, 100)]), r"\(-5, 100\).*outside the area"),
        (Scenario(gbs=(21, 21), city=walled((5, 15, 5, 15, True))), "in a no-fly zone"),
        (Scenario(gbs=(21, 21), city=walled((5, 15, 5, 15, True), (7, 13, 7, 13, False))), "shut it in"),
        (Scenario(gbs=(21, 21), city=walled((24, 26, 0, 50, True))), "cut the area into parts"),
    ],
)
def test_a_ground_station_that_cannot_be_reached_is_refused(scenario, cause):
    Settings("tracking", scenario=scenario)
    with pytest.raises(InputError, match=cause):
        Settings("endurance", scenario=scenario)


def test_drones_go_to_the_ground_station_on_their_side_and_do_not_start_in_a_pocket():
    city = walled((24, 26, 0, 50, True), (5, 15, 5, 15, True), (7, 13, 7, 13, False))
    env = started([(21, 21, 30), (45, 90, 30)], scenario=Scenario(gbs=[(2, 2), (55, 90)], city=city))
    for _ in range(10):
        env.step(home(1, 1))
    assert (env.state.drones == (2, 2, 20)).all() and env.state.queue.tolist() == [1, 0]


@pytest.mark.parametrize(
    "fields", [{"pads": 0}, {"pads": 1.5}, {"reserve": 1}, {"capacity_wh": "77"}, {"pad": 1}]
)
def test_a_bad_battery_is_refused_by_name(fields):
    with pytest.raises(InputError, match=next(iter(fields))):
        Settings(battery=fields)
