import dataclasses

import numpy as np
import pytest
from PIL import Image

import dbs_gym
from dbs_gym import City, InputError, Scenario, State
from dbs_gym.viewer.frames import Panel, figure_of
from dbs_gym.viewer.ground import NO_FLY, SHADOW, ground_of, roof_colours, shadows

USERS = [(20, 80), (190, 20)]


@pytest.fixture(scope="module")
def walled():
    """A wall of 31.5 m from x = 100 to 110 m, and a no-fly zone in the north-west corner."""
    heights, no_fly = np.zeros((100, 200)), np.zeros((100, 200), bool)
    heights[:, 100:110], no_fly[85:, :30] = 31.5, True
    return Scenario(city=City(heights, no_fly=no_fly), gbs=(10, 50))


@pytest.mark.parametrize("walls", ["concrete", (0, 0)])
def test_a_wall_casts_the_shadow_that_geometry_gives(walled, walls):
    scenario = walled.replace(walls=walls)
    dark = shadows(State.of(USERS, [(70, 50, 61.5)], scenario), ground_of(scenario, 200))
    # The drone is twice as high over a user as the wall is, and 40 m from its far edge.
    assert np.flatnonzero(dark[50])[[0, -1]] == pytest.approx([110, 149], abs=1)
    assert not dark[:, :110].any()


def test_only_a_linked_drone_lights_a_shadow(walled):
    ground = ground_of(walled, 100)
    low, high = (State.of(USERS, [(130, 50, altitude_m)], walled) for altitude_m in (20, 200))
    assert (low.result.linked[0], high.result.linked[0]) == (False, True)
    assert (shadows(low, ground) == (ground.heights == 0)).all()
    assert not shadows(high, ground)[:, 55:].any()


def test_the_ground_beyond_the_city_is_open(walled):
    ground = ground_of(walled.replace(area=(400, 150)), 80)
    assert ground.size_m == (400, 150)
    assert ground.heights[:20, 20:22].all() and (ground.heights > 0).sum() == 40


def test_a_picture_has_each_thing_in_its_place(walled, tmp_path):
    state = State.of(USERS, [(70, 50, 61.5)], walled)
    dbs_gym.save_picture(state, tmp_path / "city.png")
    pixels = np.asarray(Image.open(tmp_path / "city.png"))[::-1, :, :3].astype(int)
    figure = figure_of([Panel(state)], 10)
    figure.axes[0].apply_aspect()

    def near(x, y):
        column, row = (2 * figure.axes[0].transData.transform((x, y))).astype(int)
        return pixels[row - 8 : row + 8, column - 8 : column + 8]

    assert abs(near(105, 30) - roof_colours(31.5)).max() <= 2
    assert abs(near(120, 20) - SHADOW).max() <= 2
    assert (near(175, 70) == 255).all()
    assert abs(near(15, 92) - NO_FLY).max(axis=2).min() < 60


@pytest.mark.parametrize(("antenna", "filled"), [("disc", [True]), ("beam", [False]), ("isotropic", [])])
def test_only_a_disc_is_drawn_as_coverage(antenna, filled):
    figure = figure_of([Panel(State.of(USERS, [(70, 50, 60)], Scenario(antenna=antenna)))])
    labels = [text.get_text() for legend in figure.legends for text in legend.texts]
    assert [circle.get_fill() for circle in figure.axes[0].patches] == filled
    assert ("beam's half-power edge" in labels) == (antenna == "beam")


def test_what_is_not_one_whole_state_is_refused(tmp_path):
    state = State.of(USERS, [(70, 50, 60)])
    for wrong, message in (
        (state.batched(), r"batch of 1; take state.at\(0\)"),
        (dataclasses.replace(state, users=np.zeros((3, 2))), "different lengths"),
        (dataclasses.replace(state, drones=np.zeros((2, 3))), "different lengths"),
        (state.result, "needs a State, not a Result"),
    ):
        with pytest.raises(InputError, match=message):
            dbs_gym.save_picture(wrong, tmp_path / "wrong.png")
    assert not list(tmp_path.iterdir())


def test_a_plan_without_drones_is_all_in_shadow(walled, tmp_path):
    state = State.of(USERS, np.empty((0, 3)), walled)
    dbs_gym.save_picture(state, tmp_path / "none.png")
    assert (np.asarray(Image.open(tmp_path / "none.png"))[..., :3] == SHADOW).all(axis=2).mean() > 0.2
