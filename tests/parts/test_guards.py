"""No kernel is reached with arrays that it does not expect, and no memory is taken past a limit."""

import copy
import dataclasses
import gc
import pickle
import tracemalloc

import gymnasium as gym
import numpy as np
import pytest

import baselines
import dbs_gym
from dbs_gym import Battery, InputError, Scenario, Sensing, Settings, State
from dbs_gym.physics import evaluate, link_loss_db
from dbs_gym.planning.fleet_size import planned_result
from dbs_gym.world.footprint import bytes_per_env

USERS = np.random.default_rng(0).integers(0, 600, (30, 2)).astype(float)
DRONES = np.array([[200.0, 200, 150], [400, 300, 180]])
DISGUISES = {
    "fortran": np.asfortranarray,
    "strided": lambda array: np.repeat(array, 2, axis=-1)[..., ::2],
    "reversed": lambda array: array[::-1].copy()[::-1],
    "float32": lambda array: array.astype(np.float32),
    "integers": lambda array: array.astype(np.int16),
    "big-endian": lambda array: array.astype(">f8"),
    "objects": lambda array: array.astype(object),
}


@pytest.mark.parametrize("disguise", DISGUISES.values(), ids=DISGUISES)
def test_the_type_and_order_of_an_array_change_nothing(disguise):
    def outcomes(given):
        users, drones, action = given(USERS), given(DRONES), np.array([[1.0, 0, -1], [0, 1, 1]])
        present = np.repeat(np.arange(30) % 3 > 0, 2)[::2]
        state = State.of(users, drones, present=present)
        counts = {name: given(getattr(state.result, name).astype(float)) for name in ("serving", "n_served")}
        result = dataclasses.replace(state.result, **counts)
        state = dataclasses.replace(state, users=users, drones=drones, present=present, result=result)
        env, envs = (
            gym.make("DBSPlacement-v0", n_drones=2).unwrapped,
            gym.make_vec("DBSPlacement-v0", 2, n_drones=2),
        )
        env.reset(seed=0, options={"users": users, "drones": drones})
        envs.reset(seed=0, options={"users": given(np.stack([USERS, USERS[::-1]])), "drones": drones})
        return [
            evaluate(given(np.stack([USERS, USERS[::-1]])), drones, present=present).rate,
            planned_result(users, drones, Scenario()).rate,
            link_loss_db(users, drones),
            [dbs_gym.observe(state, name) for name in ("local", "grid", "state")],
            dbs_gym.load_policy("ppo").act(state),
            baselines.plan_eddp(users, 2, seed=0),
            env.step(given(action))[:2],
            envs.step(given(np.stack([action, -action])))[:2],
        ]

    np.testing.assert_equal(outcomes(disguise), outcomes(np.array))


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env, 2))])
def test_a_copy_of_an_env_with_every_part_goes_on_as_the_original(clone):
    fields = {"scenario": Scenario(fading=True), "battery": Battery(), "sensing": Sensing(error_m=3)}
    envs = gym.make_vec("DBSTracking-v0", 2, n_users=30, n_drones=2, max_episode_steps=2, **fields)
    envs.reset(seed=0)
    twin, action = clone(envs), np.full((2, 2, 4), 0.4)
    for _ in range(4):
        np.testing.assert_equal(twin.step(action), envs.step(action))


@pytest.fixture(scope="module")
def state():
    env = gym.make("DBSEndurance-v0", n_users=30, n_drones=2)
    env.reset(seed=0)
    return env.unwrapped.state


def spoilt_states(state):
    for name, figure in vars(state).items():
        if isinstance(figure, np.ndarray):
            for wrong in (figure[:-1], np.concatenate([figure, figure]), figure[None]):
                yield dataclasses.replace(state, **{name: wrong})
    for name, figure in vars(state.result).items():
        wrong = figure[:-1] if np.ndim(figure) else np.zeros(2)
        yield dataclasses.replace(state, result=dataclasses.replace(state.result, **{name: wrong}))
    yield dataclasses.replace(state, present=state.present.astype(np.int8))
    yield dataclasses.replace(state, users=state.users * np.nan)
    yield dataclasses.replace(state, charge=None)
    yield dataclasses.replace(state, scenario=Scenario(gbs=[(0, 0), (9, 9)]))


@pytest.mark.parametrize("observation", ["local", "grid", "state"])
def test_a_state_whose_parts_disagree_is_not_observed(observation, state):
    for spoilt in spoilt_states(state):
        with pytest.raises(InputError):
            dbs_gym.observe(spoilt, observation)


@pytest.mark.parametrize("policy", ["ppo", "eddp", "search"])
def test_a_state_whose_parts_disagree_is_not_acted_on(policy):
    state = State.of(USERS, DRONES)
    for changes in ({"users": USERS[:10]}, {"present": state.present[:10]}, {"drones": DRONES[:, :2]}):
        with pytest.raises(InputError):
            dbs_gym.load_policy(policy).act(dataclasses.replace(state, **changes))


def test_a_planners_evaluation_checks_shapes():
    for users, drones in ((USERS[:, :1], DRONES), (USERS, DRONES[:, :2]), (USERS[:0], DRONES)):
        with pytest.raises(InputError, match=r"must have shape|no users|at least one"):
            planned_result(users, drones, Scenario())


@pytest.mark.parametrize(("mode", "counts"), [("NextStep", [3, 3, 50, 50]), ("SameStep", [3, 50, 50, 50])])
def test_the_users_of_a_reset_hold_for_one_episode_of_a_batch(mode, counts):
    envs = gym.make_vec("DBSPlacement-v0", 2, n_users=50, max_episode_steps=2, autoreset_mode=mode)
    envs.reset(seed=0, options={"users": USERS[:3]})
    for options in ({}, {"users": USERS[:3]}):
        with pytest.raises(InputError, match="reset all envs together"):
            envs.reset(options={"reset_mask": np.array([True, False]), **options})
    for count in counts:
        envs.step(envs.action_space.sample())
        assert envs.state.users.shape == (2, count, 2)


@pytest.mark.parametrize(
    ("env_id", "size", "fields"),
    [
        ("DBSPlacement-v0", 900_000, {"n_users": 10, "n_drones": 100}),
        ("DBSPlacement-v0", 20_000_000, {"n_users": 1, "n_drones": 1, "observation": "state"}),
        ("DBSTracking-v0", 150_000, {}),
        ("DBSCity-v0", 6_000, {}),
        ("DBSCity-v0", 1, {"scenario": Scenario(area=(50_000, 50_000))}),
    ],
)
def test_a_batch_that_would_not_fit_is_refused(env_id, size, fields):
    with pytest.raises(InputError, match=r"MB, more than the limit"):
        gym.make_vec(env_id, size, **fields)


@pytest.mark.parametrize(
    ("task", "fields"),
    [
        ("placement", {"n_users": 2000, "scenario": Scenario(interference="full")}),
        ("tracking", {"n_users": 2000}),
        ("scouting", {"n_users": 2000, "battery": Battery()}),
        ("city", {"n_users": 20}),
        ("tracking", {"n_users": 1000, "scenario": Scenario(city=dbs_gym.City(np.zeros((6, 6)), 100))}),
    ],
)
def test_the_reckoned_memory_is_near_what_is_taken(task, fields):
    settings = Settings(task, n_drones=2, **fields)

    def peak_bytes(size):
        gc.collect()
        tracemalloc.start()
        envs = gym.make_vec("DBSPlacement-v0", size, settings=settings, task=task)
        envs.reset(seed=0)
        envs.step(np.zeros(envs.action_space.shape))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    warm = gym.make_vec("DBSPlacement-v0", 1, settings=settings, task=task)  # compiling is not to be traced
    warm.reset(seed=0), warm.step(np.zeros(warm.action_space.shape))
    assert (peak_bytes(8) - peak_bytes(4)) / 4 == pytest.approx(
        bytes_per_env(settings, settings.n_users), rel=0.4
    )


@pytest.mark.parametrize(
    "plan", [baselines.plan_bkm, baselines.plan_ddp, baselines.plan_eddp, baselines.plan_search]
)
def test_the_fewest_drones_have_the_size_limit_too(plan):
    for count in (1000, None):
        with pytest.raises(InputError, match="250,250,000 pairs"):
            plan(np.ones((250_000, 2)), count, scenario=Scenario(max_drones=1000))
