import json
from pathlib import Path

import numpy as np
import pytest

from aoi_baselines import evaluate, round_robin_aoi
from aoi_baselines.paper import claims, enumeration, experiments
from aoi_gym import load_scenario


def test_enumeration_covers_every_schedule_and_finds_the_closed_form():
    schedules = enumeration.all_schedules(4, 2, 3)
    assert len(np.unique(schedules, axis=0)) == 6**3
    assert (schedules.sum(axis=2) == 2).all()
    assert enumeration.best_periodic_aoi(3, 2, 0.3, 6) == pytest.approx(round_robin_aoi(3, 2, 0.3))


def test_a_claim_fails_when_its_subject_is_made_worse(monkeypatch):
    assert claims.theorem_1().holds
    assert claims.corollary_1().holds
    monkeypatch.setattr(claims, "round_robin_aoi", lambda *a: round_robin_aoi(*a) + 0.01)
    assert not claims.theorem_1().holds
    assert not claims.corollary_1().holds


def test_the_enumerated_sum_of_pers_agrees_with_simulation():
    scenario = load_scenario(fading="iid", shadowing_db=0)
    split, total, _ = enumeration.best_split(scenario, 4)
    (result,) = evaluate("round-robin:cluster_size=4", scenario, episodes=8).values()
    assert (split, total) == ((24,) * 4, pytest.approx(4 * result.per, rel=0.03))


def test_the_command_writes_figures_and_data_and_judges_each_claim(command, monkeypatch):
    def smaller(name, **fields):
        if name == "paper":
            return load_scenario("small", episode_slots=200, **fields)
        return load_scenario(name, **fields | {"episode_slots": 300, "warmup_slots": 200})

    monkeypatch.setattr(experiments, "load_scenario", smaller)
    monkeypatch.setattr("aoi_baselines.bounds.relaxation._SNR_LEVELS", 9)
    monkeypatch.setattr("aoi_baselines.bounds.relaxation._SAMPLING_WORK", 10**5)
    output = command("paper --runs 2 --out run").out
    for name in ("cluster-size", "clustering", "shadowing"):
        assert Path(f"run/{name}.pdf").read_bytes().startswith(b"%PDF")
        assert Path(f"run/{name}.png").read_bytes().startswith(b"\x89PNG")
        assert Path(f"run/{name}.csv").read_text().count("\n") > 20
    verdicts = [
        claim["holds"] for claim in json.loads(Path("run/claims.json").read_text())["claims"]
    ]
    assert (output.count("holds "), output.count("fails ")) == (
        sum(verdicts),
        verdicts.count(False),
    )
    assert len(set(verdicts)) == 2
