import gymnasium as gym
import imageio_ffmpeg
import numpy as np
import pytest
from gymnasium.wrappers import RecordVideo
from PIL import Image

from dbs_gym import DBSWarning


def test_frames_show_the_scene_without_a_screen():
    env = gym.make("DBSTracking-v0", render_mode="rgb_array")
    env.reset(seed=0)
    first = env.render()
    env.step(np.ones((10, 3)))
    assert (first.shape, first.dtype) == ((512, 480, 3), np.uint8)
    assert (np.ptp(first, axis=2) > 100).sum() > 2000
    assert (env.render() != first).mean() > 0.02


def test_human_mode_says_when_there_is_no_screen():
    import matplotlib

    matplotlib.use("agg")
    with gym.make("DBSPlacement-v0", render_mode="human") as env:
        with pytest.warns(DBSWarning, match="no screen"):
            env.reset()
        assert env.render() is None


def test_record_video(tmp_path):
    with RecordVideo(
        gym.make("DBSPlacement-v0", render_mode="rgb_array", max_episode_steps=3), str(tmp_path / "v")
    ) as env:
        env.reset()
        for _ in range(3):
            env.step(env.action_space.sample())
    (video,) = (tmp_path / "v").glob("*.mp4")
    assert imageio_ffmpeg.count_frames_and_secs(video)[0] >= 3


def test_render_writes_policies_side_by_side(cli):
    cli("render --every 32 --output film.gif")
    with Image.open("film.gif") as film:
        assert (film.size, film.n_frames) == ((960, 512), 3)
    cli("render --policy ddp --every 32 --output film.mp4")
    assert imageio_ffmpeg.count_frames_and_secs("film.mp4")[0] == 3
