import json
import shutil

import gymnasium as gym
import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose

import agents
from agents.features import CLOCK_COLUMN, MOVING_COLUMN, features
from agents.model_files import load_model
from agents.network import action_of
from agents.policy import SHIPPED
from agents.training.adapter import drone_slots
from agents.training.credit import credit
from agents.training.curriculum import FLEET_SIZES, varied_task
from agents.training.torch_network import torch_network
from dbs_gym import InputError, Scenario, Settings, compare, load_policy, place
from dbs_gym.world.state import State


def started(env_id="DBSPlacement-v0", **settings):
    env = gym.make(env_id, **settings).unwrapped
    env.reset(seed=0)
    return env


@pytest.mark.parametrize(
    "task",
    [
        {},
        {"scenario": Scenario(interference="full")},
        {"env": "DBSTracking-v0"},
        {"n_users": 1000, "n_drones": 15},
    ],
)
def test_the_shipped_weights_beat_eddp(task):
    ratios = compare(["ppo"], episodes=6, **task).summary()["policies"]["ppo"]["ratio_to_eddp"]
    assert ratios["utility"]["mean"] > 1.25


def test_the_shipped_weights_are_small_and_say_how_they_were_made():
    assert sum(path.stat().st_size for path in SHIPPED.rglob("*.*")) < 5e6
    for mode in ("overlap", "full"):
        _, card = load_model(SHIPPED / mode)
        assert card["task"]["scenario"]["interference"] == mode
        assert card["steps"] >= card["recipe"]["steps"] > 0
        assert {"torch", "stable-baselines3"} <= card["versions"].keys()


@pytest.mark.parametrize("mode", ["overlap", "full"])
def test_numpy_acts_as_torch_does(mode):
    network, policy = torch_network(load_model(SHIPPED / mode)[0]), load_policy("ppo")
    network.half_precision = False
    env = started(scenario=Scenario(interference=mode))
    for _ in range(64):
        with torch.no_grad():
            expected = action_of(network(torch.from_numpy(features(env.state)))[0].numpy())
        assert_allclose(policy.act(env.state), expected, atol=1e-4)
        env.step(expected)


def test_a_turned_world_turns_the_action():
    state = started(scenario=Scenario(gbs=(300, 300))).state

    def turn(points):
        return np.column_stack([600 - points[:, 1], points[:, 0], points[:, 2:]])

    action = load_policy("ppo").act(state)
    turned = load_policy("ppo").act(State.of(turn(state.users), turn(state.drones), state.scenario))
    assert_allclose(turned, action[:, [1, 0, 2]] * (-1, 1, 1), atol=1e-3)


@pytest.mark.parametrize(
    "users", [[[5, 5]], [[5, 5]] * 40, [[20 * i - 100, 200] for i in range(9)], [[-200, -50]] * 3]
)
@pytest.mark.parametrize("k", [1, 7])
def test_the_agent_serves_odd_crowds(users, k):
    assert place(np.add(users, 300), k, "ppo", Scenario()).result.satisfaction == 1


def test_the_agent_finds_a_lone_knot_from_any_start():
    task = {"crowd": [[190, 20], [195, 28], [204, 15]], "scenario": Scenario(area=(220, 190), gbs=(110, 95))}
    assert compare(["ppo"], episodes=20, **task).values("ppo", "satisfaction").min() == 1


def test_the_columns_that_ppo_reads_are_the_clock_and_the_motion():
    env = started("DBSTracking-v0")
    env.step(np.zeros((10, 3)))
    assert_allclose(features(env.state)[0, [CLOCK_COLUMN, MOVING_COLUMN]], [1 - 2 * 3 / 64, 1])


def test_credits_add_up_to_the_fleets_gain():
    envs = gym.make_vec("DBSPlacement-v0", 3)
    envs.reset(seed=0)
    before, actions = envs.state, envs.action_space.sample()
    actions[:, 4] = 0
    envs.step(actions)
    shares = credit(before, envs.state)
    gain = np.log1p(envs.state.result.utility * 2) - np.log1p(before.result.utility * 2)
    assert_allclose(shares.sum(axis=1), 10 * gain)
    assert not shares[:, 4].any()


def test_the_adapter_keeps_sb3s_contract_on_varied_tasks():
    slots = drone_slots(
        lambda rng: Settings(**varied_task(rng, Scenario()) | {"n_users": 30}),
        3,
        0.5,
        np.random.default_rng(0),
    )
    assert all(60 % k == 0 for k in FLEET_SIZES)
    assert slots.get_attr("render_mode") == [None] * 180
    steps = [slots.step(np.zeros((180, 3), np.float32)) for _ in range(65)]
    assert [step[2].all() for step in steps] == [False] * 63 + [True, False]
    rows, _, _, infos = steps[63]
    assert (rows[0, CLOCK_COLUMN], infos[0]["terminal_observation"][CLOCK_COLUMN]) == (1, -1)
    assert infos[0]["TimeLimit.truncated"] is False  # so PPO makes no forward pass for each slot
    assert not np.shares_memory(rows, steps[64][0])
    assert all(row in slots.observation_space for row in rows)


def test_a_short_training_learns(tmp_path):
    task = {"n_users": 100, "n_drones": 4}
    (folder,) = agents.train(tmp_path / "run", steps=100_000, **task)
    assert (
        compare([folder], episodes=10, **task).summary()["policies"][str(folder)]["ratio_to_eddp"]["utility"][
            "mean"
        ]
        > 1
    )


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("weights.safetensors", lambda data: data[:1000], "truncated"),
        ("weights.safetensors", lambda data: data[:-4] + b"\xff" * 4, "finite weights"),
        ("model.json", lambda data: data[:50], "truncated"),
        ("model.json", lambda data: b"[1]", "not the card"),
        ("model.json", lambda data: json.dumps(json.loads(data) | {"version": 9}).encode(), "version 9"),
    ],
)
def test_a_damaged_model_is_explained(name, damage, message, tmp_path):
    folder = shutil.copytree(SHIPPED / "overlap", tmp_path / "model")
    (folder / name).write_bytes(damage((folder / name).read_bytes()))
    with pytest.raises(InputError, match=message):
        load_policy(folder)
