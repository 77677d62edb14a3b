import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers import RecordVideo

from aoi_gym import env_id


def played(mode, **fields):
    env = gym.make(env_id("blind"), render_mode=mode, action="select", **fields)
    env.reset(seed=0)
    for _ in range(12):
        env.step(0)
    return env


@pytest.mark.parametrize("scenario", ["tiny", "paper"])
def test_a_frame_is_an_rgb_picture_that_changes_with_the_slot(scenario):
    env = played("rgb_array", scenario=scenario)
    before = env.render()
    env.step(1)
    assert (before.shape, before.dtype) == ((560, 480, 3), np.uint8)
    assert not np.array_equal(before, env.render())


def test_failures_are_marked_in_text_and_in_pictures():
    good, bad = ({"num_ues": 2, "snr_db": (snr, 30)} for snr in (30, -60))
    assert "mx" not in played("ansi", **good).render()
    assert played("ansi", **bad).render().count("mx") == 8 * 96
    frames = [played("rgb_array", **fields).render().astype(int) for fields in (good, bad)]
    red = [((frame[..., 0] > 180) & (frame[..., 1] < 60)).sum() for frame in frames]
    assert red[1] > 5 * red[0] > 0  # the legend has one cross


def test_the_human_mode_says_when_it_has_no_window(caplog):
    env = played("human")
    assert env.render() is None
    assert "cannot open a window" in caplog.text
    env.close()


def test_record_video_writes_a_film(tmp_path):
    env = gym.make(env_id("full-csi"), render_mode="rgb_array", episode_slots=4)
    env = RecordVideo(env, str(tmp_path / "films"), episode_trigger=lambda episode: True)
    env.reset(seed=0)
    for _ in range(4):
        env.step(env.action_space.sample())
    env.close()
    assert [film.stat().st_size > 1000 for film in tmp_path.glob("films/*.mp4")] == [True]
