import json
from pathlib import Path

import numpy as np
import pytest

from aoi_baselines import evaluate, round_robin_aoi
from aoi_baselines.paper import claims, enumeration, experiments
from aoi_baselines.paper.readings import Reading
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
    monkeypatch.setattr("aoi_baselines.bounds.population._SNR_LEVELS", 9)
    monkeypatch.setattr("aoi_baselines.bounds.population._SAMPLING_WORK", 10**5)
    output = command("paper --runs 2 --out run").out
    for name in ("cluster-size", "clustering", "shadowing"):
        assert Path(f"run/{name}.pdf").read_bytes().startswith(b"%PDF")
        assert Path(f"run/{name}.png").read_bytes().startswith(b"\x89PNG")
        assert Path(f"run/{name}.csv").read_text().count("\n") > 20
    judged = json.loads(Path("run/claims.json").read_text())["claims"]
    for claim in judged:
        assert f"{claim['verdict']}  {claim['claim']}" in output
        if claim["readings"]:
            found = {reading["holds"] for reading in claim["readings"]}
            assert claim["holds"] == (found.pop() if len(found) == 1 else None)
    assert [len(claim["readings"]) for claim in judged[-4:]] == [16] * 4
    assert {claim["holds"] for claim in judged} == {True, False, None}
    assert Path("run/readings.csv").read_text().count("\n") == 1 + 16 * 5 * 3


def test_a_tie_in_the_size_is_no_loss_but_a_real_loss_fails_the_claim():
    def rows(*urllc):
        others = [{"policy": "urllc", "cluster_size": size, "difference": d} for size, d in urllc]
        own = [{"policy": "round-robin", "cluster_size": 5, "difference": 0}]
        alone = [{"policy": "unclustered", "cluster_size": 1, "difference": 9}]
        shared = {"mean_aoi": 20, "difference_ci95_low": None}
        return [row | shared for row in others + (own + alone) * len(urllc)]

    assert claims.clustering_gain(rows((5, 0), (4, 2)))[0].holds
    assert not claims.clustering_gain(rows((5, 0), (4, -2)))[0].holds


def test_the_second_reading_of_rayleigh_scale_is_numpys_amplitude():
    power = np.mean(np.random.default_rng(0).rayleigh(scale=1, size=10**6) ** 2)
    fields = Reading(2, True, None, False).fields(5, variance=4)
    assert 10 ** ((fields["snr_db"] - 5) / 10) == pytest.approx(power, rel=0.005)
    assert fields["shadowing_db"] == 2


@pytest.mark.parametrize("reading", [Reading(2, False, None, False), Reading(1, False, None, True)])
def test_under_the_other_readings_round_robin_is_near_110_on_paper(reading):
    spec = experiments._reading_policies(reading.online)["round-robin"]
    (result,) = evaluate(spec, experiments._as_read(reading, 3), episodes=8).values()
    assert result.mean_aoi == pytest.approx(110, rel=0.1)
