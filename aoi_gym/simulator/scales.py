"""The scenario's natural blocklength and age, which make features and rewards scale-free."""

import math

import numpy as np

from aoi_gym.link import capacity, dispersion, from_db
from aoi_gym.scenario import Scenario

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
