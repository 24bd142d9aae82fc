"""A city in every face of the env, and under every policy."""

import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from literal_flight import literal_floor, random_city
from numpy.testing import assert_allclose, assert_array_equal

import dbs_gym
from baselines import Search
from dbs_gym import City, Scenario, State, load_policy, observe
from dbs_gym.base.frame import Frame
from dbs_gym.planning.policy import BUILT_IN

CITY = "dbs_gym:DBSCity-v0"
BLOCKS = random_city(3)
TOWN = Scenario(
    city=City(BLOCKS.heights.clip(0, 110), 2, no_fly=BLOCKS.no_fly), gbs=(60, 60), gbs_capacity_bps=0
)
SMALL = {"n_users": 40, "n_drones": 3}
GENERATED = SMALL | {"scenario": Scenario(area=(200, 200), gbs=(100, 100))}


def ready(name):
    policy = Search(budget=300) if name == "search" else load_policy(name)
    policy.reset(0)
    return policy


def in_single(env_id, name, steps):
    env, policy = gym.make(env_id, scenario=TOWN, **SMALL).unwrapped, ready(name)
    env.reset(seed=1)
    for _ in range(steps):
        yield env.state
        env.step(policy.act(env.seen))


def in_vector(env_id, name, steps):
    envs, policies = gym.make_vec(env_id, 2, scenario=TOWN, **SMALL), [ready(name), ready(name)]
    envs.reset(seed=0)
    for _ in range(steps):
        yield envs.state.at(1)
        envs.step(np.array([policy.act(envs.seen.at(i)) for i, policy in enumerate(policies)]))


def in_parallel(env_id, name, steps):
    env, policy = dbs_gym.parallel_env(env_id, scenario=TOWN, **SMALL), ready(name)
    env.reset(seed=1)
    for _ in range(steps):
        yield env.world_state
        env.step(dict(zip(env.agents, policy.act(env.seen), strict=True)))


@pytest.mark.parametrize("env_id", ["dbs_gym:DBSPlacement-v0", "dbs_gym:DBSTracking-v0"])
@pytest.mark.parametrize("name", BUILT_IN)
def test_every_policy_keeps_over_the_floor_and_flies_alike_in_every_face(env_id, name):
    single, vector, parallel = (list(face(env_id, name, 12)) for face in (in_single, in_vector, in_parallel))
    flight = np.array([state.drones for state in single])
    assert_array_equal(flight, [state.drones for state in vector])
    assert_array_equal(flight, [state.drones for state in parallel])
    assert (flight[0] == flight[-1]).all() == (name == "hover")
    assert (single[0].users != single[-1].users).any() == single[0].moving

    way = np.linspace(flight[:-1], flight[1:], 5).reshape(-1, 3)
    assert (way[:, 2] >= literal_floor(TOWN.city, way, 20) - 1e-6).all()


@pytest.mark.parametrize("name", ["bkm", "ddp", "eddp", "search"])
def test_a_planner_arrives_at_its_plan(name):
    first, *_, last = in_single("dbs_gym:DBSPlacement-v0", name, 64)
    plan = ready(name).plan(first.users, 3, TOWN)
    assert np.linalg.norm(plan[:, None] - last.drones, axis=2).min(axis=1).max() < 0.01
    assert last.result.linked.all()


def test_env_i_repeats_a_single_env_through_a_reset():
    def episodes(envs):
        envs.action_space.seed(0)
        return [envs.reset(seed=5)[0], *(envs.step(envs.action_space.sample())[:4] for _ in range(8))]

    native, singles = (
        gym.make_vec(CITY, 2, mode, max_episode_steps=4, **GENERATED) for mode in (None, "sync")
    )
    assert data_equivalence(episodes(native), episodes(singles), exact=True)
    cities = [native.state.at(i).scenario.city for i in range(2)]
    assert cities == [env.unwrapped.state.scenario.city for env in singles.envs]
    assert cities[0] != cities[1]


def test_a_city_follows_from_the_seed_unless_the_scenario_has_one():
    def cities(**fields):
        env = gym.make(CITY, **fields).unwrapped
        return [(env.reset(seed=seed), env.state.scenario.city)[1] for seed in (3, None, 3, 4)]

    first, following, again, other = cities(**GENERATED)
    assert first == again and len({first, following, other}) == 3
    assert cities(**GENERATED | {"n_users": 7, "n_drones": 1})[0] == first
    assert all(city is TOWN.city for city in cities(scenario=TOWN, **SMALL))


def test_the_city_env_passes_the_checker_and_pickles():
    env = gym.make(CITY, **GENERATED).unwrapped
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env, skip_render_check=True)
    twin, action = pickle.loads(pickle.dumps(env)), env.action_space.sample()
    assert data_equivalence((env.step(action), env.reset()), (twin.step(action), twin.reset()), exact=True)


def test_the_columns_of_a_city():
    heights = np.zeros((400, 400))
    heights[:, 220:230], heights[:, 130:140] = 41.5, 70
    scenario = Scenario(city=City(heights), gbs=(260, 200), mast_m=20, walls=(2, 3))
    # East of the wall, in the open to the north, and too far away to count.
    users = [(240.5, 200.5), (199, 240), (390, 210)]
    row = observe(State.of(users, [(200.5, 200, 45)], scenario))[0]
    near, far, shadows, (clearance, climb) = np.split(row[154:], [8, 16, 24])

    wall, tower, street = (np.array([51.5, 80, 20]) - 45) / 50
    assert_allclose(near, [wall, street, street, street, street, street, street, wall], atol=1e-6)
    assert_allclose(far, [wall, wall, street, tower, tower, street, wall, wall], atol=1e-6)
    depth_deg = np.degrees(np.arctan(40 / 11) - np.arctan(43.5 / 40))
    assert_allclose(shadows, [(2 + 3 * np.sqrt(depth_deg)) / 30, *[0] * 7], atol=1e-3)
    # The line from the mast's top over the wall's near edge is 62.6 m high at the drone.
    assert (clearance, climb) == pytest.approx(((45 - 20) / 50, 20 / 50))


def test_a_scenario_with_a_city_comes_back_whole(tmp_path):
    city = City(TOWN.city.heights, 2.0, no_fly=TOWN.city.no_fly, frame=Frame(origin=(5.0, 6.0)))
    scenario = Scenario(city=city, walls=(1, 2), mast_m=33, beamwidth_deg=70, gbs=[(1, 2), (3, 4)])
    scenario.save(tmp_path / "s.toml")
    loaded = Scenario.load(tmp_path / "s.toml")
    assert loaded == scenario and loaded.city.frame == city.frame
    assert_array_equal(loaded.city.heights, city.heights)
    assert_array_equal(loaded.city.no_fly, city.no_fly)


@pytest.mark.parametrize(
    ("given", "in_town", "outside"),
    [
        ({}, ((120, 120), "beam"), ((600, 600), "disc")),
        ({"area": (600, 600), "antenna": "disc"}, ((600, 600), "disc"), ((600, 600), "disc")),
    ],
)
def test_what_was_not_set_stays_unset(given, in_town, outside, tmp_path):
    def stored(scenario):
        scenario.replace(fading=True).save(tmp_path / "s.toml")
        return Scenario.load(tmp_path / "s.toml")

    built = stored(Scenario(**given)).replace(city=TOWN.city)
    razed = stored(built).replace(city=None)
    assert (built.area, built.antenna) == in_town
    assert (razed.area, razed.antenna, razed.interference) == (*outside, "overlap")
