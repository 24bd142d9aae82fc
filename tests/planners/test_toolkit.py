"""What the toolkit and the public classes give a planner, and that no wrong shape gets past them."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest

from baselines import Search, balanced_assignment, parking
from dbs_gym import Flight, InputError, Scenario, Settings, State
from dbs_gym.crowds import generate
from dbs_gym.physics import evaluate
from dbs_gym.toolkit import kernels, planning

PAPER = Scenario()
USERS = generate(n_users=40, seed=0)
DRONES = np.array([(100.0, 100, 80), (400, 300, 120)])
HERE = np.ones(40, bool)
X, Y = USERS.T.copy()


def never(*arguments):
    pytest.fail("the kernel was reached")


def launch(users=USERS[None], present=HERE[None], drones=DRONES[None], scenarios=PAPER):
    kernels.over_layouts(never, users, present, drones, scenarios)


def python_moves():
    return kernels.begin_moves(kernels.crowd_for_moves(USERS, PAPER, compiled=False), DRONES)


WRONG = [
    lambda: launch(users=USERS),
    lambda: launch(users=USERS[None, :, :1]),
    lambda: launch(users=USERS[None] * np.nan),
    lambda: launch(present=HERE[None, 1:]),
    lambda: launch(present=HERE[None] * 1),
    lambda: launch(drones=np.stack([DRONES, DRONES])),
    lambda: launch(drones=DRONES[None, :, :2]),
    lambda: launch(scenarios=()),
    lambda: launch(scenarios=(PAPER, PAPER)),
    lambda: kernels.crowd_for_moves(DRONES, PAPER),
    lambda: kernels.try_move(python_moves(), np.vstack([DRONES, DRONES]), 3),
    lambda: kernels.try_move(python_moves(), DRONES[:, :2], 0),
    lambda: planning.planned_result(DRONES, DRONES, PAPER),
    lambda: planning.planned_result(USERS, USERS, PAPER),
    lambda: planning.planned_result(USERS[None], DRONES, PAPER),
    lambda: planning.first_to_meet_target([USERS], USERS, PAPER),
    lambda: planning.first_to_meet_target([DRONES], X, PAPER),
    lambda: planning.bisect_fleet(lambda k: DRONES, USERS, PAPER),
    lambda: planning.lifted(USERS, PAPER),
    lambda: planning.Evaluator(USERS, USERS),
    lambda: planning.Evaluator(USERS, DRONES).move(2, DRONES[0]),
    lambda: planning.Evaluator(USERS, DRONES).move(0, DRONES),
    lambda: planning.checked_users(USERS + 600, 1, PAPER),
    lambda: planning.checked_users(USERS, 101, PAPER),
    lambda: planning.checked_users(USERS, 1001),
    lambda: State.of(USERS, DRONES).with_fleets(DRONES),
    lambda: State.of(USERS, DRONES).with_fleets(DRONES[None, :1]),
    lambda: State.of(USERS, DRONES).batched().with_fleets(np.ones((2, 1, 2, 3))),
    lambda: dataclasses.replace(State.of(USERS, DRONES), users=USERS[1:]).with_fleets(DRONES[None]),
    lambda: Flight().matched(DRONES, DRONES[:1]),
    lambda: parking(DRONES, 1, PAPER),
    lambda: balanced_assignment(X, Y[1:], USERS[:2].copy(), np.zeros(3)),
    lambda: balanced_assignment(X, Y, USERS[:2].copy(), np.zeros(2)),
    lambda: balanced_assignment(X, Y, USERS[:2, :1].copy(), np.zeros(3)),
    lambda: balanced_assignment(X, Y, USERS[:0].copy(), np.zeros(1)),
    lambda: balanced_assignment(X * np.nan, Y, USERS[:2].copy(), np.zeros(3)),
]


@pytest.mark.parametrize("call", WRONG)
def test_arrays_that_disagree_are_refused(call):
    with pytest.raises(InputError):
        call()


def test_no_raw_part_can_be_called_from_python_as_compiled_code():
    assert [name for name in kernels.__all__ if hasattr(getattr(kernels, name), "py_func")] == []


def test_other_fleets_are_evaluated_on_their_own_envs_users():
    envs = gym.make_vec("DBSPlacement-v0", 2, n_users=40, n_drones=2, observation="state")
    envs.reset(seed=0)
    fleets = envs.settings.starts(np.random.default_rng(0), 6).reshape(2, 3, 2, 3)
    tried = envs.state.with_fleets(fleets)
    assert tried.reward() == pytest.approx(evaluate(envs.state.users[:, None], fleets).utility.ravel())
    assert tried.reward("separation")[4] == pytest.approx(np.linalg.norm(np.subtract(*fleets[1, 1])) / 1e3)
    assert (envs.state.at(1).with_fleets(fleets[1]).result.rate == tried.result.rate[3:]).all()


def test_settings_and_states_say_what_their_env_does():
    settings = Settings("tracking", n_users=40, n_drones=2, observation="state", reward={"energy": -2})
    env = gym.make(settings.env_id, settings=settings)
    env.reset(seed=0)
    assert env.observation_space == settings.observation_space
    assert env.step(env.action_space.high)[1] == env.unwrapped.state.reward(settings.reward) < 0


def test_a_budget_is_the_one_given_or_falls_with_the_size():
    assert Search(budget=7).budget_for(500, 10) == 7
    assert Search().budget_for(500, 10) == 80_000 > Search().budget_for(100_000, 10)


def test_hotspots_can_be_made_denser():
    users = generate("paper", 4000, seed=0, hotspot_share=0.8, hotspot_sigma_m=0)
    assert (users == (200, 250)).all(axis=1).mean() == pytest.approx(0.16, abs=0.02)
