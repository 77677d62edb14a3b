import json
import re
import subprocess
import sys
import time
import urllib.request

import numpy as np
import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from aoi_agents import train
from aoi_agents.storage.recipe import RECIPES, load_recipe
from aoi_baselines import evaluate, optimal_aoi
from aoi_gym import InputError, load_scenario
from aoi_gym.model.seeds import EVALUATION_END
from aoi_gym.simulator.simulator import Simulator
from quick_training import SCENARIO, SETTINGS, quick
from support import TWO_UES


def test_ppo_learns_to_beat_the_all_zero_action_and_the_index(command):
    command(
        "train --level ack-rssi --steps 40000 --param checkpoints=1 validation_episodes=4 --out a"
    )
    results = evaluate(["a", "zero-ack-rssi", "aoi-index", "random"], episodes=12)
    assert all(result.difference_ci95[0] > 0 for name, result in results.items() if name != "a")


def test_dqn_comes_within_5_percent_of_the_optimum_on_two_ues(tmp_path):
    train("ack-rssi", tmp_path, TWO_UES, algo="dqn", steps=100_000, params={"checkpoints": 5})
    (result,) = evaluate(tmp_path, TWO_UES, episodes=200).values()
    assert result.mean_aoi <= 1.05 * optimal_aoi(TWO_UES)


def test_training_repeats_exactly_and_never_touches_an_evaluation_seed(tmp_path, monkeypatch):
    seeds, reset = [], Simulator.reset
    monkeypatch.setattr(
        Simulator, "reset", lambda s, new, *a: seeds.extend(new) or reset(s, new, *a)
    )
    one, other = (np.load(quick(tmp_path / name) / "latest.npz") for name in "ab")
    assert all(np.array_equal(one[key], other[key]) for key in one if key != "about")
    assert min(seeds) >= EVALUATION_END


def test_several_seeds_over_a_range_of_scenarios_are_one_method(tmp_path):
    quick(tmp_path, seeds=2, seed=3, vary={"snr_db": [3, 9]})
    whole, *parts = evaluate([tmp_path, *sorted(tmp_path.iterdir())], SCENARIO, episodes=3).values()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["seed-3", "seed-4"]
    assert whole.episodes["mean_aoi"] == [part.episodes["mean_aoi"][0] for part in parts]
    assert whole.training_seeds == 2


def test_a_warm_start_imitates_its_teacher_and_is_labelled(tmp_path):
    scenario = load_scenario(episode_slots=300)
    train("ack-rssi", tmp_path, scenario, params=SETTINGS["ppo"], steps=1, warm_start="priced-rssi")
    results = evaluate({"agent": tmp_path, "teacher": "priced-rssi"}, scenario, episodes=8)
    assert results["agent"].mean_aoi < 1.08 * results["teacher"].mean_aoi
    assert "agent (model-free, warm start: priced-rssi)" in str(results)


def test_tensorboard_has_one_chart_per_metric_and_serves_it_on_loopback(tmp_path):
    quick(tmp_path)
    for name in ("agent", "round-robin", "priced-rssi"):
        events = EventAccumulator(str(tmp_path / "tensorboard" / name)).Reload()
        for metric in ("mean_aoi", "per", "cluster_size"):
            assert [e.step for e in events.Scalars(f"validation/{metric}")] == [
                0,
                128,
                256,
                384,
                512,
            ]
    agent = EventAccumulator(str(tmp_path / "tensorboard" / "agent")).Reload()
    assert b"gae_lambda" in b"".join(agent.PluginTagToContent("hparams").values())

    serve = f"-m tensorboard.main --host 127.0.0.1 --port 0 --load_fast false --logdir {tmp_path}"
    with subprocess.Popen(
        [sys.executable, *serve.split()], stderr=subprocess.PIPE, text=True
    ) as board:
        try:
            lines = (re.search(r"http://127.0.0.1:\d+/", line) for line in board.stderr)
            address = next(filter(None, lines))[0]
            opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            for _ in range(100):
                tags = json.load(opener.open(address + "data/plugin/scalars/tags"))
                if sum("validation/mean_aoi" in charts for charts in tags.values()) == 7:
                    break
                time.sleep(0.2)
        finally:
            board.kill()
    assert all("validation/mean_aoi" in tags[f"tensorboard/{run}"] for run in ("agent", "bound"))


def test_a_file_overrides_the_recipe_and_single_settings_override_both(tmp_path):
    (tmp_path / "r.toml").write_text("algo = 'dqn'\ngamma = 0.5\nwidth = 7\n", encoding="utf-16")
    recipe = load_recipe("blind", recipe=tmp_path / "r.toml", settings={"width": 9})
    assert (recipe["action"], recipe["gamma"], recipe["width"]) == ("select", 0.5, 9)
    assert {load_recipe("blind", recipe=name)["algo"] for name in RECIPES} == {"ppo", "sac", "dqn"}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"params": {"gama": 1}}, "did you mean 'gamma'"),
        ({"params": {"gamma": 2}}, "gamma=2"),
        ({"params": {"learning_rate": float("nan")}}, "learning_rate=nan"),
        ({"params": {"reward": "peek"}}, "did you mean 'peak'"),
        ({"params": {"action": "allocation"}}, "shared network does not fit"),
        ({"steps": -5}, "steps=-5"),
        ({"algo": "pp"}, "did you mean 'ppo'"),
        ({"algo": "sac", "recipe": "dqn"}, "recipe is for 'dqn'"),
        ({"algo": "dqn", "warm_start": "whittle"}, "needs algo=ppo"),
        ({"warm_start": "witle"}, "did you mean 'whittle'"),
        ({"vary": {"num_ues": [4, 8]}}, "keep num_ues the same"),
        ({"vary": {"snr_db": "0..9"}}, "give a track"),
        ({"track": "model-aid"}, "did you mean 'model-aided'"),
        ({"track": "model-aided", "algo": "sac"}, "with PPO: drop algo='sac'"),
        ({"track": "model-aided", "params": {"action": "priority"}}, "acts by 'worth'"),
        ({"track": "model-free", "params": {"reward": "log"}}, "needs reward='cost'"),
        ({"track": "model-free", "params": {"shared_noise": True}}, "needs shared_noise"),
        ({"track": "model-free", "warm_start": "whittle"}, "no track"),
    ],
)
def test_bad_settings_are_refused_before_the_folder_is_made(tmp_path, options, words):
    with pytest.raises(InputError, match=words):
        train("blind", tmp_path / "a", **options)
    assert not (tmp_path / "a").exists()


def test_a_recipe_that_imports_a_module_says_so(tmp_path, caplog):
    (tmp_path / "r.toml").write_text("reward = 'own_rewards:late'")
    load_recipe("blind", recipe=tmp_path / "r.toml")
    (line,) = caplog.messages
    assert "r.toml imports the module own_rewards" in line
