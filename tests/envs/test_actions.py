"""Flat spaces and discrete moves are other ways to say the same thing to the same world."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.spaces import Discrete, MultiDiscrete
from gymnasium.utils.env_checker import check_env
from numpy.testing import assert_allclose, assert_array_equal

import dbs_gym
from dbs_gym import Battery, InputError, Scenario, Settings

SMALL = {"n_users": 30, "n_drones": 3, "scenario": Scenario(area=(300, 300))}
TASKS = ["placement", "tracking", "city", "endurance", "scouting"]
OPTIONS = [{"flat": True}, {"action": "discrete"}, {"action": "discrete", "flat": True}]


def velocities(space, action, k=3):
    return space.moves[action] if hasattr(space, "moves") else action.reshape(k, -1)


@pytest.mark.parametrize("options", OPTIONS, ids=str)
@pytest.mark.parametrize("task", TASKS)
def test_every_face_repeats_the_plain_env(task, options):
    settings = Settings(task, **SMALL)
    plain, single = (gym.make(settings.env_id, settings=settings, **more) for more in ({}, options))
    batch = gym.make_vec(settings.env_id, 2, settings=settings.replace(**options))
    fleet = dbs_gym.parallel_env(settings=settings, **options)
    for env in (plain, single, batch, fleet):
        env.reset(seed=4)
    single.action_space.seed(0)
    for _ in range(6):
        action = single.action_space.sample()
        expected, reward, *_ = plain.step(velocities(single.action_space, action))
        alone, together = single.step(action), batch.step(np.stack([action, action]))
        by_drone = fleet.step(dict(zip(fleet.agents, action.reshape(3, -1).squeeze(), strict=True)))
        assert alone[0] in single.observation_space and together[0] in batch.observation_space
        assert alone[0].ndim == (1 if options.get("flat") else 2)
        for seen in (alone[0], together[0][0], np.array(list(by_drone[0].values()))):
            assert_array_equal(seen.ravel(), expected.ravel())
        assert alone[1] == together[1][0] == by_drone[1]["drone_0"] == reward


@pytest.mark.parametrize("observation", ["local", "grid", "state"])
@pytest.mark.parametrize("action", ["velocity", "discrete"])
def test_flat_spaces_have_one_axis_and_pass_the_checker(observation, action):
    options = SMALL | {"observation": observation, "action": action, "flat": True}
    env, fleet = gym.make("DBSEndurance-v0", **options), dbs_gym.parallel_env("endurance", **options)
    check_env(env.unwrapped, skip_render_check=True)
    seen = fleet.reset(seed=0)[0]["drone_1"]
    assert len(env.observation_space.shape) == len(env.action_space.shape) == seen.ndim == 1
    assert seen in fleet.observation_space("drone_1")


@pytest.mark.parametrize(("options", "ground_m", "up_m"), [({}, 6, 2), ({"move_share": 1}, 30, 10)])
def test_the_moves(options, ground_m, up_m):
    env = gym.make("DBSPlacement-v0", n_users=30, n_drones=7, action="discrete", **options)
    env.reset(options={"drones": [[300, 300, 100]] * 7})
    env.step(range(7))
    steps = np.array([[0, 0, 0], [1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0], [0, 0, 1], [0, 0, -1]])
    assert_allclose(env.unwrapped.state.drones - (300, 300, 100), steps * (ground_m, ground_m, up_m))
    assert env.action_space == MultiDiscrete([7] * 7)
    assert_allclose(pickle.loads(pickle.dumps(env.action_space)).moves, steps * ground_m / 30)


def test_the_eighth_move_goes_home():
    fleet = dbs_gym.parallel_env(battery=Battery(), n_users=30, n_drones=2, action="discrete")
    assert fleet.action_space("drone_0") == Discrete(8)
    fleet.reset(seed=0)
    fleet.step({"drone_0": 7, "drone_1": np.array([0])})
    assert fleet.world_state.status.tolist() == [1, 0]


@pytest.mark.parametrize(
    ("options", "action", "message"),
    [
        ({"action": "discrete"}, [0, 7, 0], "holds 7, which is not a move: 0 stay, 1 east"),
        ({"action": "discrete"}, [0, -1, 0], "holds -1"),
        ({"action": "discrete"}, [0, 0.5, 0], "holds 0.5"),
        ({"action": "discrete"}, [0, np.nan, 0], "holds nan"),
        ({"action": "discrete"}, np.zeros((3, 3)), r"shape \(3,\), a move a drone"),
        ({"flat": True}, np.zeros(12), r"shape \(9,\), not \(12,\)"),
        ({"flat": True}, np.full(9, np.inf), "must be finite"),
    ],
)
def test_a_bad_action_is_named_and_changes_nothing(options, action, message):
    env = gym.make("DBSPlacement-v0", **SMALL, **options).unwrapped
    env.reset(seed=0)
    with pytest.raises(InputError, match=message):
        env.step(action)
    assert env.state.step == 0


def test_policies_fly_whatever_the_envs_action_is():
    def utility(**options):
        return dbs_gym.compare(["eddp"], episodes=1, **SMALL, **options).values("eddp", "utility")

    assert utility(action="discrete", flat=True) == utility()
