"""Nothing that is handed out leads back to the world's arrays, or to the caller's."""

import ctypes

import gymnasium as gym
import numpy as np
import pytest

import dbs_gym
from dbs_gym import Battery, City, InputError, Scenario, Sensing

USERS = dbs_gym.crowds.generate(n_users=30, seed=0)
SMALL = {"n_users": 30, "n_drones": 2}


def wipe(thing):
    """Zero every array within reach. Like torch, it ignores the read-only flag."""
    if isinstance(thing, np.ndarray):
        if thing.dtype == object:
            wipe(list(thing))
        else:
            assert thing.flags.c_contiguous
            ctypes.memset(thing.ctypes.data, 0, thing.nbytes)
    elif isinstance(thing, dict):
        wipe(list(thing.values()))
    elif isinstance(thing, tuple | list):
        for part in thing:
            wipe(part)
    elif isinstance(thing, dbs_gym.State | dbs_gym.physics.Result | Scenario | City):
        wipe({name: part for name, part in vars(thing).items() if not name.startswith("_")})


def walled():
    heights = np.zeros((60, 60))
    heights[:, 15] = 150  # between the ground station and the drones
    return Scenario(city=City(heights, 10))


@pytest.mark.filterwarnings("ignore:people inside buildings")
@pytest.mark.parametrize("in_city", [False, True])
def test_a_policy_that_writes_scores_as_one_that_does_not(in_city):
    def writes(state):
        wipe(state)
        return np.zeros((2, 3))

    scenario = walled() if in_city else Scenario()
    result = dbs_gym.compare([writes, "hover"], episodes=1, scenario=scenario, **SMALL)
    assert result.values("writes") == result.values("hover") > 0
    assert not in_city or scenario.city.heights.max() == 150


def test_a_reward_function_that_writes_changes_no_score():
    def writes(state):
        wipe(state)
        return 0.0

    ours, plain = (dbs_gym.compare(["random"], episodes=1, reward=r, **SMALL) for r in (writes, "utility"))
    assert ours.values("random") == plain.values("random") > 0


@pytest.mark.parametrize(
    "parts", [{}, {"battery": Battery(), "sensing": Sensing(error_m=5)}], ids=["plain", "all"]
)
@pytest.mark.parametrize("face", ["single", "vector", "parallel"])
def test_writing_to_what_an_env_took_or_gave_changes_no_later_step(face, parts):
    def run(spoil):
        fields = SMALL | parts | {"reward": lambda state: spoil(state) or 1.0}
        if face == "parallel":
            env = dbs_gym.parallel_env(credit="own", **fields)
        elif face == "vector":
            env = gym.make_vec("DBSPlacement-v0", 2, max_episode_steps=2, autoreset_mode="SameStep", **fields)
        else:
            env = gym.make("DBSPlacement-v0", **fields).unwrapped
        options = {"users": USERS.copy(), "drones": np.array([[200.0, 200, 90], [400, 300, 90]])}
        spoil([env.reset(seed=0, options=options), options])
        states = []
        for _ in range(3):
            action = np.full((2, 2, 3) if face == "vector" else (2, 3), 0.1)
            action = dict(zip(env.agents, action, strict=True)) if face == "parallel" else action
            name = "world_state" if face == "parallel" else "state"
            spoil([env.step(action), action, getattr(env, name), env.seen])
            for state in (getattr(env, name), env.seen):
                states.append([vars(state), vars(state.result)])
                del states[-1][0]["result"]
        return states

    np.testing.assert_equal(run(wipe), run(lambda thing: None))


def test_the_crowd_of_a_function_or_an_array_is_copied():
    for kind in ("function", "array"):
        users = USERS.copy()
        crowd = users if kind == "array" else lambda rng, n_users, area, users=users: users
        env = gym.make("DBSPlacement-v0", crowd=crowd, scenario=Scenario(), **SMALL).unwrapped
        env.reset(seed=0)
        wipe(users)
        env.step(np.zeros((2, 3)))
        assert env.state.users.tolist() == USERS.tolist()


class Planning:
    """It has no `reset`."""

    def __init__(self, spoil=lambda thing: None):
        self.spoil, self.drones = spoil, np.array([[400.0, 300, 90]])

    def act(self, state):
        return 0 * state.drones

    def plan(self, users, n_drones, scenario):
        self.spoil([users, scenario])
        return self.drones


@pytest.mark.filterwarnings("ignore::dbs_gym.DBSWarning")
@pytest.mark.parametrize("scenario", [Scenario, walled])
def test_a_plan_shares_nothing_with_its_planner_or_its_caller(scenario):
    users, planner, site = USERS.copy(), Planning(wipe), scenario()
    plan, expected = dbs_gym.place(users, 1, planner, site), dbs_gym.place(USERS, 1, Planning(), scenario())
    assert (users.tolist(), site) == (USERS.tolist(), scenario())
    wipe([users, planner.drones])
    assert (plan.drones.tolist(), plan.summary()) == ([[400, 300, 90]], expected.summary())
    assert plan.state.users.tolist() == plan.crowd.users.tolist() == expected.state.users.tolist()


def test_an_object_without_reset_keeps_all_its_methods():
    class Fewest(Planning):
        def plan_fewest(self, users, scenario):
            return self.drones + 1

        def caveats(self, state):
            return ["mind the trees"]

    with pytest.warns(dbs_gym.DBSWarning, match="mind the trees"):
        assert dbs_gym.place(USERS, None, Fewest(), Scenario()).drones.tolist() == [[401, 301, 91]]


@pytest.mark.parametrize(("wrong_at", "off_by"), [(4, -1), (4, 1), (3, -1)])
def test_a_plan_of_the_wrong_size_ends_the_search_for_the_fewest(wrong_at, off_by):
    users = [[0, 0], [500, 0], [0, 500], [500, 500], [250, 0]]

    class Miscounts(Planning):
        def plan(self, users, k, scenario):
            return [[x, y, 20] for x, y in users[: k + off_by * (k == wrong_at)]]

    with pytest.raises(InputError, match=f"planned {wrong_at + off_by} drones, not {wrong_at}"):
        dbs_gym.place(users, policy=Miscounts(), scenario=Scenario(target_satisfaction=1))
