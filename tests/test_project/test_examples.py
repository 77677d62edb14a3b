import re
import runpy

import gymnasium as gym
import numpy as np
import pytest

from aoi_baselines import evaluate, rollout
from aoi_gym import InputError, env_id, load_scenario
from support import ROOT

EXAMPLES = ROOT / "examples"


def test_the_ppo_loop_learns_to_near_the_optimum():
    results = runpy.run_path(str(EXAMPLES / "ppo_loop.py"))["main"]()
    assert results["PPO"].difference_ci95[1] < 0
    assert results["PPO"].mean_aoi < 1.05 * results["optimal"].mean_aoi


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_minari_records_a_scheduler_and_recovers_its_env(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    example = runpy.run_path(str(EXAMPLES / "minari_dataset.py"))
    dataset = example["record"](episodes=1)
    env, episode = dataset.recover_environment(), dataset[0]
    assert env.unwrapped.scenario == load_scenario(num_ues=16, episode_slots=200)
    seen = [
        env.reset(seed=example["TRAINING_SEED"])[0],
        *(env.step(one)[0] for one in episode.actions),
    ]
    np.testing.assert_array_equal(seen, episode.observations)
    played = rollout("priced-rssi", env.unwrapped.scenario, example["TRAINING_SEED"])
    assert np.corrcoef(episode.rewards, played.aoi.mean(axis=1))[0, 1] == pytest.approx(-1)


@pytest.mark.parametrize("keyword", ["frameskip", "from_pixels"])
def test_torchrls_keywords_get_the_error_on_which_it_drops_them(keyword):
    for make in (gym.make, gym.make_vec):
        with pytest.raises(TypeError, match=f"unexpected keyword argument '{keyword}'") as refusal:
            make(env_id("blind"), **{keyword: 1})
        assert isinstance(refusal.value, InputError)


@pytest.mark.parametrize(
    "path", sorted(EXAMPLES.glob("scenarios/*.toml")), ids=lambda path: path.stem
)
def test_each_classic_problem_gives_what_its_row_in_the_manual_says(path):
    page = (ROOT / "docs" / "problems.md").read_text(encoding="utf-8")
    (stated,) = re.findall(
        rf"scenarios/{path.name}\).*\| ([\d.]+) ± [\d.]+ \|$", page, re.MULTILINE
    )
    result = evaluate("priced-rssi", path, episodes=30)["priced-rssi"]
    assert result.score == pytest.approx(float(stated), rel=0.003)
