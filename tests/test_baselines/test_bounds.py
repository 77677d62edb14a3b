import numpy as np
import pytest

from aoi_baselines import evaluate, lower_bound, optimal_aoi
from aoi_baselines.bounds.frontier import make_frontier
from aoi_baselines.bounds.single_ue import markov_cost, throughput_cost
from aoi_baselines.registry import POLICIES
from aoi_gym import InputError, Scenario, load_scenario, packet_error_rate
from support import TWO_UES, random_scenario


def test_the_optima_meet_the_reference_values():
    assert optimal_aoi("tiny") == pytest.approx(1.751959, abs=1e-6)
    assert optimal_aoi(TWO_UES) == pytest.approx(6.0617, abs=1e-4)
    assert 4.2452 < lower_bound(TWO_UES, "ack-rssi") < 6.0617


@pytest.mark.parametrize("seed", range(8))
def test_on_random_tiny_networks_bound_then_optimum_then_every_policy(seed):
    rng = np.random.default_rng(seed)
    ues = int(rng.integers(1, 4))
    scenario = Scenario(
        num_ues=ues,
        num_subcarriers=int(rng.integers(2, 7)),
        packet_bits=int(rng.integers(10, 24)),
        slot_symbols=8,
        snr_db=rng.uniform(1, 7, ues),
        weights=rng.uniform(1, 4, ues),
        fading="none",
        shadowing_db=0,
    )
    optimum = optimal_aoi(scenario)
    assert lower_bound(scenario, "full-csi") <= optimum + 1e-7
    names = [name for name in POLICIES if not name.startswith(("ppo", "urllc"))]
    for name, result in evaluate(names, scenario, episodes=32).items():
        noise = result.ci95[1] - result.ci95[0] + 2e-3
        assert result.mean_aoi >= optimum - noise, name
        assert name != "optimal" or result.mean_aoi <= optimum + noise


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"num_ues": 1000, "snr_db": 5}, "too large"),
        ({"num_subcarriers": 500}, "too large"),
        ({"fading": "block"}, "needs fading='none'"),
        ({"arrival_prob": 0.5}, "needs arrival_prob=1"),
        ({"snr_db": (-30, 3, 6)}, "out of reach"),
    ],
)
def test_the_optimum_refuses_what_it_cannot_solve(fields, words):
    with pytest.raises(InputError, match=words):
        optimal_aoi(load_scenario("tiny", **fields))


@pytest.mark.parametrize(("fade_chance", "price"), [(1.0, 0.5), (0.2, 2.0), (0.02, 1.0)])
def test_one_ues_cost_equals_plain_value_iteration(fade_chance, price):
    scenario, oldest = load_scenario(num_subcarriers=30), 60
    snr = np.array([[1.0, 2, 0.5], [4, 1, 3], [9, 20, 2], [0.1, 0.2, 0.1]])
    frontier = make_frontier(scenario, snr, spread=False)
    carriers = -np.sort(-np.repeat(snr, [12, 12, 6], axis=1))
    chance = np.array([1 - packet_error_rate(carriers[:, :size], 32) for size in range(31)])
    values, ages = np.zeros((oldest, 4)), np.arange(1, oldest + 1)[:, None]
    for _ in range(4000):
        after = ages + (1 - fade_chance) * values + fade_chance * values.mean(axis=1, keepdims=True)
        lost = np.roll(after, -1, axis=0)[:, None]  # the oldest age is delivered for free
        costs = price * np.arange(31)[:, None] + chance * after[0] + (1 - chance) * lost
        gain = costs.min(axis=1) - values
        values += (gain - gain[0, 0]) / 2
    assert markov_cost(frontier, price, fade_chance, oldest) == pytest.approx(gain[0, 0], rel=1e-3)
    assert throughput_cost(frontier, price) <= markov_cost(frontier, price, fade_chance, 5000)


@pytest.mark.parametrize("seed", range(10))
def test_no_random_placement_beats_the_spread_frontier(seed):
    rng, scenario = np.random.default_rng(seed), load_scenario(slot_symbols=[1, 4][seed % 2])
    snr = rng.exponential(10 ** rng.uniform(-0.3, 1), (1, 8))
    frontier = make_frontier(scenario, snr, spread=True)
    shuffled = rng.permuted(np.tile(np.repeat(snr[0], 12), (4000, 1)), axis=1)
    for size in range(1, 97, 3):
        chance = 1 - packet_error_rate(shuffled[:, :size], 32, scenario.slot_symbols).mean()
        assert chance <= np.interp(size, frontier.size[0], frontier.chance[0]) + 1e-3


@pytest.mark.parametrize("seed", range(6))
def test_the_bound_lies_under_the_best_policies_on_random_scenarios(seed):
    scenario = random_scenario(
        seed,
        num_ues=24,
        snr_db=5,
        arrival_prob=[1, 0.5][seed % 2],
        weights=np.linspace(1, 1 + seed, 24),
        shadowing_db=0,
        episode_slots=1000,
    )
    for result in evaluate(
        ["priced-rssi", "priced-csi"], scenario, episodes=16, bounds=True
    ).values():
        assert result.gap > 0


@pytest.mark.parametrize(
    "fields",
    [
        {"fading": "tdl-a", "shadowing_db": 0},
        {"shadowing_ms": 5},
        {"arrival_prob": 0.05, "shadowing_db": 0},
    ],
)
def test_outside_its_assumptions_the_bound_is_weaker_but_holds(fields):
    result = evaluate("priced-csi", load_scenario(**fields), episodes=8, bounds=True)["priced-csi"]
    assert 0 < result.gap < 1


def test_the_priced_schedulers_are_near_their_bounds_on_small():
    results = evaluate(["priced-rssi", "priced-csi"], "small", episodes=256, bounds=True)
    assert 0 < results["priced-rssi"].gap <= 0.08
    assert 0 < results["priced-csi"].gap <= 0.15


def test_a_users_channel_has_no_bound():
    own = type("Own", (), {"reset": None, "gains": None})
    assert lower_bound(load_scenario(fading=own), "blind") is None


@pytest.mark.parametrize("coherence_ms", [5, 500])
def test_hunting_for_bands_by_their_acks_is_covered_by_the_csi_bound(coherence_ms):
    # With ρ = 0 the estimates say nothing, so priced-csi has only ACKs and RSSI to go by.
    scenario = load_scenario(csi_correlation=0, shadowing_db=0, coherence_ms=coherence_ms)
    hunter, even = evaluate(["priced-csi", "priced-rssi"], scenario, episodes=16).values()
    rssi, csi = (lower_bound(scenario, level) for level in ("ack-rssi", "full-csi"))
    assert csi < hunter.mean_aoi < even.mean_aoi
    assert (rssi == csi) == (coherence_ms == 500)  # slow fading gets no bound of its own
