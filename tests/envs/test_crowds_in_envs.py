import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import KDTree

from dbs_gym import InputError, Scenario
from dbs_gym.crowds import generate


def walk(envs, steps=256, **options):
    envs.reset(seed=0, options=options)
    states = [envs.state]
    for _ in range(steps):
        envs.step(np.zeros(envs.action_space.shape))
        states.append(envs.state)
    return states


def test_the_papers_crowd_has_half_its_users_in_five_hotspots_that_scale_with_the_area():
    users = generate("paper", 40_000, Scenario(area=(6000, 3000)), seed=0)
    centres = np.array([(200, 250), (150, 20), (340, 430), (400, 340), (480, 430)]) * (10, 5)
    for centre in centres:
        near = users[np.linalg.norm(users - centre, axis=1) < 70]
        assert len(near) / len(users) == pytest.approx(0.1, abs=0.006)
        assert_allclose(near.std(axis=0), 20, atol=1)


def test_hotspots_are_reflected_at_the_borders_not_piled_on_them():
    users = np.vstack([generate(scenario=Scenario(area=(40, 30)), seed=seed) for seed in range(20)])
    assert ((users > 0) & (users < (40, 30))).all()


@pytest.mark.parametrize("crowd", ["hotspots", "paper", "uniform"])
def test_generated_crowds_walk_far_but_never_fast(crowd):
    users = np.array(
        [state.users for state in walk(gym.make_vec("DBSTracking-v0", 12, crowd=crowd, n_users=200))]
    )
    assert np.linalg.norm(np.diff(users, axis=0), axis=-1).max() / 2 <= 3
    assert np.linalg.norm(users[-1] - users[0], axis=-1).mean(axis=1).min() > 50


def test_a_walking_crowd_stays_clustered():
    def crowding(state):
        return np.mean(
            [KDTree(users).query_ball_point(users, 30, return_length=True) for users in state.users]
        )

    states = walk(gym.make_vec("DBSTracking-v0", 12, max_episode_steps=1024), 1024)
    assert min(map(crowding, states[::64])) > 0.55 * crowding(states[0]) > 4 * 500 * np.pi * 30**2 / 600**2


def test_a_standing_file_gives_all_its_rows_or_a_fresh_sample(tmp_path):
    rows = np.random.default_rng(0).uniform(-500, 500, (40, 2))
    np.savetxt(tmp_path / "c.csv", rows, delimiter=",", header="x,y", comments="")
    env = gym.make("DBSPlacement-v0", crowd=tmp_path / "c.csv").unwrapped
    env.reset()
    assert_allclose(env.state.users, rows - rows.min(axis=0))
    assert_allclose(env.scenario.gbs, np.ptp(rows, axis=0) / 2)
    first, second = walk(gym.make_vec("DBSTracking-v0", 2, crowd=tmp_path / "c.csv", n_users=9), 3)[-1].users
    assert len(np.unique(first, axis=0)) == 9
    assert np.isin(first, env.state.users).all()
    assert not np.array_equal(first, second)


def test_tracks_are_replayed_and_the_absent_count_for_nothing(tmp_path):
    (tmp_path / "t.csv").write_text("id,time,x,y\na,20,40,0\na,0,0,0\nb,10,0,90\nb,30,0,50\n")
    envs = gym.make_vec("DBSTracking-v0", 1, crowd=tmp_path / "t.csv", scenario=Scenario(), n_drones=1)
    states = walk(envs, 16, drones=[[0, 50, 100]])
    assert_allclose(states[7].users[0], [[28, 0], [0, 82]])
    assert [int(state.present.sum()) for state in states] == [1] * 5 + [2] * 6 + [1] * 5 + [0]
    assert states[15].result.satisfaction == 1
    assert states[15].result.serving.tolist() == [[-1, 0]]
    assert states[-1].result.utility == states[-1].result.satisfaction == 0
    with pytest.raises(InputError, match="replayed"):
        envs.reset(options={"users": [[0, 0], [1, 1]]})


def test_a_crowd_function_is_used_and_checked():
    def line(rng, n_users, area):
        return np.column_stack([rng.uniform(0, area[0], n_users), np.full(n_users, 7.0)])

    states = walk(gym.make_vec("DBSTracking-v0", 1, crowd=line, n_users=20), 50)
    assert_array_equal(states[-1].users[..., 1], 7)
    assert not np.allclose(states[-1].users, states[0].users)
    with pytest.raises(InputError, match="asked for 500 users, and returned 1"):
        gym.make("DBSPlacement-v0", crowd=lambda *_: [[1, 1]]).reset()
