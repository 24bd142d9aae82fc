"""What must hold of batteries under any actions, in any site and with any settings."""

import itertools
import re

import gymnasium as gym
import numpy as np
import pytest

from dbs_gym import Battery, City, Flight, InputError, Scenario, Sensing, Settings
from dbs_gym.cities.airspace import floor_m
from dbs_gym.physics import evaluate, flight_power_w
from dbs_gym.world.battery import FLYING, RETURNING, SWAPPING, WAITING
from dbs_gym.world.flight import space_of

SITES = ("open", "roofs", "zones", "maze", "generated")
SIDE_M = 160


def city_of(site, rng):
    cell_m = rng.choice([1.6, 2.0, 4.0])
    n = round(SIDE_M / cell_m)
    heights, no_fly = np.zeros((n, n)), np.zeros((n, n), bool)
    for _ in range(12):
        (ix, iy), (wide, long) = rng.integers(n, size=2), rng.integers(1, n // 6, size=2)
        heights[iy : iy + long, ix : ix + wide] = rng.uniform(5, 60)
    for _ in range(3 * (site == "zones")):
        ix, iy = rng.integers(n, size=2)
        no_fly[iy : iy + n // 2, ix : ix + 2] = True
        heights[ix : ix + 2, iy : iy + n // 4] = 300
    for row in range(n // 4, n - 3, n // 4) if site == "maze" else ():
        no_fly[row] = np.arange(n) != rng.integers(n)
    return City(heights, cell_m, no_fly=no_fly)


def drawn_settings(site, seed):
    """Random settings, with the smallest battery that is accepted."""
    rng = np.random.default_rng([seed, SITES.index(site)])
    while True:
        stations = rng.uniform(0, SIDE_M, (rng.integers(1, 4), 2)).round(rng.choice([-1, 3]))
        city = None if site in ("open", "generated") else city_of(site, rng)
        area = SIDE_M + rng.choice([0, 0, 37.3]), SIDE_M - rng.choice([0, 0, 11.1])
        fields = {
            "scenario": Scenario(
                area=area, gbs=stations, city=city, altitude_range=(rng.uniform(10, 30), rng.uniform(60, 130))
            ),
            "cities": "dense_urban" if site == "generated" else None,
            "flight": Flight(
                step_s=rng.choice([0.7, 2, 5]),
                ground_speed_m_s=rng.choice([6, 15, 40]),
                vertical_speed_m_s=rng.choice([3, 5, 20]),
            ),
            "sensing": Sensing() if seed % 2 else None,
            "start": rng.choice(["random", "ring"]),
            "n_users": 20,
            "n_drones": rng.integers(1, 9),
        }
        battery = {
            "reserve": rng.choice([0, 0.1, 0.4]),
            "pads": rng.integers(1, 3),
            "swap_s": rng.uniform(0, 20),
        }
        with pytest.raises(InputError) as refusal:
            Settings("endurance", battery=Battery(capacity_wh=0.01, **battery), **fields)
        if size := re.search(r"capacity_wh=([\d.]+) would do", str(refusal.value)):
            return Settings("endurance", battery=Battery(capacity_wh=float(size[1]), **battery), **fields)


def restless(rng, shape, steps):
    """Headings that are held for a while, so that drones get far; and now and then an order to go home."""
    action = rng.uniform(-1.5, 1.5, shape)
    for _ in range(steps):
        action = np.where(rng.random((*shape[:-1], 1)) < 0.1, rng.uniform(-1.5, 1.5, shape), action)
        action[..., 3] = np.where(rng.random(shape[:-1]) < 0.005, 0.51, 0.5)
        yield action


def check_charge(before, after):
    battery, step_s = after.battery, after.flight.step_s
    taken_j = np.maximum(before.charge - after.charge, 0) * battery.capacity_wh * 3600
    moved = (after.drones - before.drones) / step_s
    power_w = np.maximum(flight_power_w(np.hypot(*moved[:, :2].T), moved[:, 2]), flight_power_w(0))
    assert after.charge.min() >= battery.reserve
    assert taken_j.sum() == pytest.approx(after.energy_j, abs=1e-6)
    assert np.allclose(taken_j, power_w * step_s * (before.status <= RETURNING))
    assert (after.charge - after.home_charge >= battery.reserve - 1e-12).all()


def check_flight(before, after):
    moved, reach, scenario = after.drones - before.drones, after.flight.reach_m + 1e-9, after.scenario
    assert np.hypot(*moved[:, :2].T).max() <= reach[0] and np.abs(moved[:, 2]).max() <= reach[2]
    assert not moved[before.status >= WAITING].any()
    path = before.drones + np.linspace(0, 1, 60)[:, None, None] * moved
    floors = floor_m(space_of(scenario), path) if scenario.city else np.full(path.shape[:2], 0.0)
    floors = np.maximum(floors, scenario.altitude_range[0])
    assert (path[..., 2] >= floors - 1e-9).all() and after.drones[:, 2].max() <= scenario.altitude_range[1]
    landed = after.status >= WAITING
    assert (after.drones[landed, :2] == scenario.ground_stations[after.home[landed]]).all()
    assert np.allclose(after.drones[landed, 2], floors[-1, landed])


class Pads:
    """The queues, read literally."""

    def __init__(self, state):
        self.lines, self.left, self.swaps = [[] for _ in state.queue], {}, 0

    def check(self, before, after):
        steps, pads = max(np.ceil(after.battery.swap_s / after.flight.step_s), 1), after.battery.pads
        self.left = {drone: left - 1 for drone, left in self.left.items()}
        for drone in [drone for drone, left in self.left.items() if not left]:
            assert after.charge[drone] == 1 and after.status[drone] == FLYING
            self.lines[before.home[drone]].remove(drone)
            del self.left[drone]
            self.swaps += 1
        for drone in np.flatnonzero((before.status <= RETURNING) & (after.status >= WAITING)):
            self.lines[after.home[drone]].append(drone)
        for station, line in enumerate(self.lines):
            self.left = dict.fromkeys(line[:pads], steps) | self.left
            here = after.home == station
            assert set(np.flatnonzero(here & (after.status == SWAPPING))) == set(line[:pads])
            assert set(np.flatnonzero(here & (after.status == WAITING))) == set(line[pads:])
            assert after.queue[station] == len(line[pads:])
        assert after.swaps == self.swaps
        assert (after.status[before.status == RETURNING] != FLYING).all()


HIGH_ON_A_DETOUR = [("zones", 27), ("maze", 54), ("maze", 58)]


@pytest.mark.parametrize(("site", "seed"), [*itertools.product(SITES, range(4)), *HIGH_ON_A_DETOUR])
def test_the_rules_hold_under_random_actions(site, seed):
    env = gym.make("DBSEndurance-v0", settings=drawn_settings(site, seed)).unwrapped
    env.reset(seed=seed)
    after, pads = env.state, Pads(env.state)
    for action in restless(np.random.default_rng(seed), env.action_space.shape, 3000):
        observation = env.step(action)[0]
        before, after = after, env.state
        check_charge(before, after)
        check_flight(before, after)
        pads.check(before, after)
        assert (after.status[(before.status == FLYING) & (action[:, 3] > 0.5)] != FLYING).all()
        assert observation in env.observation_space
        alone = evaluate(after.users, after.drones[after.status <= RETURNING], after.scenario)
        assert np.allclose(after.result.rate, alone.rate, rtol=1e-4)
        if after.swaps >= 2 * len(action):
            return
    pytest.fail("the drones did not come home")


@pytest.mark.parametrize("site", SITES)
def test_env_i_of_a_batch_repeats_a_single_env(site):
    limits = {"settings": drawn_settings(site, 5), "max_episode_steps": 60}
    batch = gym.make_vec("DBSEndurance-v0", 3, vectorization_mode="vector_entry_point", **limits)
    single = gym.wrappers.Autoreset(gym.make("DBSEndurance-v0", **limits))
    batch.reset(seed=7)
    single.reset(seed=9)
    landed = 0
    for step, actions in enumerate(restless(np.random.default_rng(0), batch.action_space.shape, 100)):
        if step == 20:  # so that the envs restart at different steps
            batch.reset(options={"reset_mask": np.array([True, False, False])})
        actions[:, 0, 3] = step % 61 == 3
        ours, theirs = batch.step(actions), single.step(actions[2])
        assert (ours[0][2] == theirs[0]).all() and ours[1][2] == pytest.approx(theirs[1])
        state, other = batch.state.at(2), single.unwrapped.state
        for name in ("drones", "charge", "status", "queue", "home", "ground_steps", "swaps", "energy_j"):
            assert np.array_equal(getattr(state, name), getattr(other, name)), name
        landed += (state.status >= WAITING).any()
    assert landed
