"""What follows from a scenario's fields: its natural blocklength and age, weights and rates."""

import math

import numpy as np

from aoi_gym.model.link import capacity, dispersion, from_db
from aoi_gym.model.scenario import Scenario

NOMINAL_HEADROOM = 1.5  # the argument of Q at the nominal blocklength: a PER of 6.7 %
MARGIN_BASE = 3.0  # a margin of ±1 multiplies or divides the ask by this


def mean_nominal(scenario: Scenario) -> float:
    """The nominal blocklength of a flat channel at the mean SNR, within [1, M]."""
    snr = from_db(scenario.known_at("blind").snr_db)
    nats, spread = capacity(snr), NOMINAL_HEADROOM * np.sqrt(dispersion(snr))
    root = (spread + np.sqrt(spread**2 + 4 * nats * scenario.packet_bits * math.log(2))) / nats / 2
    return float(np.clip(root**2 / scenario.slot_symbols, 1, scenario.num_subcarriers))


def age_scale(scenario: Scenario) -> float:
    """The mean age, in slots, of an error-free round robin at the `mean_nominal` blocklength."""
    period = scenario.num_ues * mean_nominal(scenario) / scenario.num_subcarriers
    return (max(period, 1) + 1) / 2


def relative_weights(scenario: Scenario) -> np.ndarray:
    """The UEs' weights over their mean."""
    weights = scenario.per_ue("weights")
    return weights / weights.mean()


def fade_chance(scenario: Scenario) -> float:
    """The chance that a UE's Rayleigh fading is drawn again in a slot."""
    return 1.0 if scenario.fading == "iid" else min(1.0, scenario.slot_ms / scenario.coherence_ms)


def shadow_chance(scenario: Scenario) -> float:
    """The chance that a UE's shadowing is drawn again in a slot."""
    return min(1.0, scenario.slot_ms / (scenario.shadowing_ms or math.inf))
