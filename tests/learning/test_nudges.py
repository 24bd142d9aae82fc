"""The head that PPO trains, and the pictures that it reads."""

from itertools import islice

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose

from agents.model_files import load_model
from agents.nudges import FIRST_CLOCK, MENUS, rims, shade, smooth_scores
from agents.pilot import Brain
from agents.policy import PPO
from agents.training.ppo import new_head
from agents.view import view_of
from dbs_gym import City, Scenario, Settings, State, load_policy
from dbs_gym.physics import coverage_radius_m
from dbs_gym.planning.episode import fly_episode

MODELS = [("overlap", "placement"), ("city", "city")]


def settled(task):
    return next(islice(fly_episode(load_policy("imitation"), 0, Settings(task)), FIRST_CLOCK + 6, None))


def test_ppo_flies_as_imitation_does_until_the_crowd_is_shared_out():
    flights = (fly_episode(load_policy(name), 0, Settings()) for name in ("ppo", "imitation"))
    same = [np.array_equal(ours.drones, theirs.drones) for ours, theirs in zip(*flights, strict=True)]
    assert all(same[: FIRST_CLOCK + 1]) and not any(same[FIRST_CLOCK + 1 :])


@pytest.mark.parametrize(("name", "task"), MODELS)
def test_an_untrained_head_takes_no_nudge(name, task):
    (weights, card), state = load_model(PPO.folder / name), settled(task)
    untrained = weights | new_head(card["nudges"], card["recipe"]["channels"], np.random.default_rng(0))
    assert not Brain.of(untrained, card).fly(view_of(state), state.flight)[1].chosen.any()
    assert Brain.of(weights, card).fly(view_of(state), state.flight)[1].chosen.any()


@pytest.mark.parametrize(("name", "task"), MODELS)
def test_training_scores_the_nudges_as_flight_does(name, task):
    (weights, card), state = load_model(PPO.folder / name), settled(task)
    turns, menu = Brain.of(weights, card).fly(view_of(state), state.flight)[1], MENUS[card["nudges"]]
    head = {name: torch.tensor(array) for name, array in weights.items()}
    scores, gains = smooth_scores(head, torch.tensor(turns.hidden), torch.tensor(turns.terms), torch)
    scores += menu.read(menu.unfolded(head["nudges.picture"]), torch.tensor(turns.pictures)) * gains[:, None]
    allowed = np.isfinite(turns.scores)
    assert_allclose(scores.numpy()[allowed], turns.scores[allowed], atol=1e-3)


def test_no_nudge_leaves_the_flight_box():
    state = State.of([(5, 5)], [(0, 0, 20)], Scenario())
    places, _, allowed = rims.offered(view_of(state), state.drones)
    assert 0 < allowed.mean() < 0.25 and (places[allowed] >= (0, 0, 20)).all()


def test_the_rim_is_read_alike_in_every_direction():
    radius_m, weights = coverage_radius_m(50.0, Scenario()), np.random.default_rng(0).normal(size=rims.SHAPE)

    def read(way):
        state = State.of([400 + np.multiply(way, radius_m + 2), (400, 400)], [(400, 400, 50)])
        picture = rims.looking(view_of(state), None)(0, state.drones.copy())
        angle, band = divmod(picture.argmax(), rims.BANDS)
        assert band > rims.BANDS / 2 and np.count_nonzero(picture) <= 4
        scores = rims.read(rims.unfolded(weights), picture / picture.sum())
        return angle, scores[9:].reshape(16, -1)

    (east, eastern), (north, northern) = read((1, 0)), read((0, 1))
    assert (east, north) == (0, rims.ANGLES // 4)
    assert_allclose(northern, np.roll(eastern, 4, axis=0), atol=1e-3)


def test_a_place_from_which_a_shadow_lifts_is_shown_as_lighter():
    heights = np.zeros((200, 200))
    heights[:, 110:120] = 25
    state = State.of([(125, 100)], [(95, 100, 60)], Scenario(city=City(heights), gbs=(20, 100)))
    places = np.array([[(124, 100, 60), (70, 100, 60), (95, 100, 60)]], float)
    pictures = shade.looking(view_of(state), places)(0, state.drones)
    nearer, farther, here = pictures[:, :-4].reshape(3, 10, -1).sum(axis=2)
    lighter, darker = slice(0, 4), slice(4, 8)
    assert nearer[lighter].any() and not nearer[darker].any()
    assert farther[darker].any() and not farther[lighter].any()
    assert not here.any()
