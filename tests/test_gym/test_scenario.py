import dataclasses
import tracemalloc

import numpy as np
import pytest

from aoi_gym import InputError, Scenario, load_scenario


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("tiny", (3, 6, 24, 6, (-1, 3, 6), 0, "none", 1, 1000, 100)),
        ("small", (32, 96, 32, 1, 5, 3, "block", 8, 1000, 100)),
        ("paper-flat", (1000, 1000, 128, 1, 5, 0, "none", 1, 2000, 500)),
        ("paper", (1000, 1000, 128, 1, 5, 3, "block", 17, 2000, 500)),
    ],
)
def test_built_in_scenarios_have_their_documented_values(name, expected):
    fields = (
        "num_ues num_subcarriers packet_bits slot_symbols snr_db shadowing_db fading num_bands "
        "episode_slots warmup_slots"
    )
    assert tuple(getattr(load_scenario(name), field) for field in fields.split()) == expected


def test_a_scenario_is_frozen_and_hashable():
    one = Scenario(num_ues=2, snr_db=[1, 2])
    assert len({one, Scenario(num_ues=2.0, snr_db=np.array([1.0, 2.0]))}) == 1
    assert Scenario(**one.to_dict()) == one
    with pytest.raises(dataclasses.FrozenInstanceError):
        one.num_ues = 3


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"num_ue": 3}, "'num_ue'.*did you mean 'num_ues'"),
        ({"num_ues": -1}, "num_ues=-1.*whole number"),
        ({"num_ues": 2.5}, "num_ues=2.5.*whole number"),
        ({"num_ues": True}, "num_ues=True"),
        ({"num_ues": 10**400}, "num_ues=1000"),
        ({"snr_db": float("nan")}, "snr_db=nan"),
        ({"snr_db": "loud"}, "snr_db='loud'"),
        ({"snr_db": [1, 2]}, "2 values but num_ues=32"),
        ({"num_ues": 2, "weights": [1, 0]}, r"weights\[1\]=0"),
        ({"arrival_prob": 0}, "arrival_prob=0.*above 0"),
        ({"csi_correlation": 1.1}, "csi_correlation=1.1"),
        ({"fading": "blok"}, "did you mean 'block'"),
        ({"fading": "os:system"}, "no channel"),
        ({"fading": "trace"}, "trace=PATH"),
        ({"trace": "a.csv"}, "fading='trace'"),
        ({"warmup_slots": 1000}, "warmup_slots=1000"),
        ({"packet_bits": 5000}, "packet_bits=5000 fits no allocation"),
    ],
)
def test_bad_fields_get_one_line_with_field_and_value(fields, words):
    with pytest.raises(InputError, match=words) as error:
        load_scenario(**fields)
    assert "\n" not in str(error.value)


def test_an_unknown_scenario_suggests_the_nearest():
    with pytest.raises(InputError, match="did you mean 'paper'"):
        load_scenario("papre")


@pytest.mark.parametrize(
    "fields",
    [
        {"num_ues": 10**9},
        {"num_subcarriers": 10**9},
        {"num_ues": 10**5, "num_subcarriers": 10**4, "fading": "iid"},
    ],
)
def test_sizes_past_the_limit_are_refused_before_memory_is_taken(fields):
    tracemalloc.start()
    with pytest.raises(InputError, match="num_"):
        Scenario(**fields)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10**6


def test_the_stated_size_is_accepted():
    assert Scenario(num_ues=100_000, num_subcarriers=10_000).num_bands == 834


def test_a_shortened_episode_keeps_slots_to_measure():
    assert load_scenario("paper", episode_slots=50).warmup_slots == 5
    assert load_scenario("paper", episode_slots=600).warmup_slots == 500


def test_a_blind_policy_is_told_only_the_linear_mean_snr():
    scenario = Scenario(num_ues=2, snr_db=[0, 10])
    assert scenario.known_at("blind").snr_db == pytest.approx(10 * np.log10(5.5))
    assert scenario.known_at("ack-rssi").snr_db == (0, 10)
