import json
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import agents
from agents.training import launch
from agents.training.adapter import drone_slots
from agents.training.checkpoint import load_checkpoint
from agents.training.lessons import new_lesson
from agents.training.recipe import Recipe
from agents.training.reward_credit import reward_credit
from dbs_gym import (
    Battery,
    DBSWarning,
    InputError,
    Scenario,
    Sensing,
    Settings,
    State,
    compare,
    crowds,
    load_policy,
)

SMALL = {"n_users": 20, "n_drones": 2}


@pytest.fixture(autouse=True)
def brief(monkeypatch):
    """A small network, and a short rollout."""
    changes = {"channels": 8, "layers": 1, "squads": 1, "rollout_steps": 8, "imitation_batch": 32}
    monkeypatch.setattr(launch, "Recipe", lambda **given: replace(Recipe(**given), **changes))


def weights(folder, **more):
    folders = agents.train(folder, **{"steps": 2000} | SMALL | more)
    return [(folder / "weights.safetensors").read_bytes() for folder in folders]


def test_threads_give_the_same_weights(tmp_path):
    with ThreadPoolExecutor(2) as pool:
        assert weights(tmp_path / "a", seed=[0, 1], executor=pool) == weights(tmp_path / "b", seed=[0, 1])


def test_a_score_on_the_training_crowd_is_said_not_to_be_held_out(tmp_path):
    own, other = (crowds.generate("hotspots", 20, seed=seed) for seed in (0, 1))
    with pytest.warns(DBSWarning, match="tuning curve.* not held out"):
        weights(tmp_path, crowd=own, steps=10)
    with pytest.warns(DBSWarning, match="mine was trained on this crowd, so its result is not held out"):
        assert "all on the same users" in compare({"mine": tmp_path}, crowd=own, episodes=1).table()
    with warnings.catch_warnings(action="error", category=DBSWarning):
        compare([tmp_path], crowd=other, n_drones=2, episodes=1)


@pytest.mark.parametrize("n_drones", [8, 61])
def test_varied_tasks_keep_the_slots_of_any_fleet(n_drones):
    task, recipe = Settings(n_users=20, n_drones=n_drones), Recipe(varied=True)

    def draw(rng):
        return recipe.draw_task(task, rng).replace(n_users=20, task="placement")

    slots = drone_slots(draw, 4, 0.5, np.random.default_rng(0))
    assert slots.num_envs not in (4 * 56, 4 * 60, 4 * 61)
    assert len(slots.reset()) == slots.num_envs
    assert {len(slots.step(np.zeros((slots.num_envs, 3)))[0]) for _ in range(66)} == {slots.num_envs}


@pytest.mark.parametrize(("size", "n_users"), [(4, 200), (600, 3)])
def test_a_batch_gets_each_envs_own_action(size, n_users):
    envs, policy = gym.make_vec("DBSPlacement-v0", size, n_users=n_users, n_drones=5), load_policy("ppo")
    envs.reset(seed=0)
    actions = policy.act(envs.state)
    assert actions.shape == (size, 5, 3)
    assert all(np.array_equal(actions[env], policy.act(envs.state.at(env))) for env in (0, 1, size - 1))


def test_lessons_are_plans_for_the_reward():
    def planned(reward):
        lesson = new_lesson(Settings(n_users=60, n_drones=3, reward=reward), 500, np.random.default_rng(0))
        return State.of(lesson.users, lesson.plan)

    useful, apart = planned("utility"), planned("separation")
    assert useful.result.utility > apart.result.utility
    assert apart.min_separation_m > 1.5 * useful.min_separation_m


@pytest.mark.parametrize(
    "reward", [{"satisfaction": 1, "energy": -0.5}, lambda state: state.drones[:, 2].sum()]
)
def test_credits_add_up_to_the_gain_over_hovering(reward):
    flying, hovering = (gym.make_vec("DBSPlacement-v0", 3, n_drones=4, reward=reward) for _ in range(2))
    for envs in (flying, hovering):
        envs.reset(seed=0)
    before, actions = flying.state, np.random.default_rng(0).uniform(-1, 1, (3, 4, 3))
    actions[:, 2] = 0
    gain = flying.step(actions)[1] - hovering.step(0 * actions)[1]
    shares = reward_credit(flying.settings.reward, before, flying.state, gamma=0)
    scales = shares.sum(axis=1) / gain
    assert scales == pytest.approx([abs(scales[0])] * 3, rel=1e-4)
    assert not shares[:, 2].any()


def test_the_command_trains_for_its_reward_and_start(cli):
    line = "train --users 20 --drones 2 --steps 2000 --output run"
    cli(line + " --reward utility=1,energy=-5 --start gbs")
    card = json.loads(Path("run/model.json").read_text())
    assert (card["task"]["reward"], card["task"]["start"]) == ({"utility": 1, "energy": -5}, "gbs")
    assert card["counts"]["ppo"] > 0 > max(score for _, score in card["curve"])
    assert "differs in start, reward" in cli(line + " --resume", code=2).stderr


def test_training_in_generated_cities_resumes_in_the_same_ones(tmp_path):
    task = Settings("city", scenario=Scenario(area=(150, 150), gbs=(70, 70)), action="discrete", **SMALL)
    agents.train(tmp_path, steps=4000, settings=task)
    lessons = load_checkpoint(tmp_path, task).lessons
    assert len({lesson.scenario.city for lesson in lessons}) == len(lessons) == 3
    for users, _, scenario in lessons:
        columns, rows = (users // scenario.city.cell_m).astype(int).T
        assert scenario.city.heights.any() and not scenario.city.heights[rows, columns].any()
    with pytest.raises(InputError, match="which a city fixes"):
        agents.train(tmp_path / "varied", varied=True, settings=task)


@pytest.mark.parametrize(
    ("part", "warning"),
    [({"battery": Battery()}, "learns no rota"), ({"sensing": Sensing()}, "look for others")],
)
def test_training_says_what_it_leaves_unlearnt(part, warning, tmp_path):
    with pytest.warns(DBSWarning, match=warning):
        weights(tmp_path, **part)
    assert compare({"mine": tmp_path}, episodes=1, **SMALL, **part).values("mine", "utility") > 0
