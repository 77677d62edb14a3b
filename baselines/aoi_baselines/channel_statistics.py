"""Draws from a scenario's fading distribution: the statistics that every level may know."""

import numpy as np

from aoi_gym import Scenario
from aoi_gym.channels import channel_class
from aoi_gym.channels.tdl import tap_response
from aoi_gym.channels.trace import load_trace
from aoi_gym.link import capacity, dispersion, from_db
from aoi_gym.seeds import VALIDATION_START

_CELLS = 2**17


def statistics_rng(seed: int = 0) -> np.random.Generator:
    """A generator that shares nothing with any evaluation episode."""
    return np.random.default_rng([VALIDATION_START, seed])


def sample_gains(
    scenario: Scenario, rng: np.random.Generator, count: int, ue: int | None = None
) -> np.ndarray:
    """Power gains on a UE's mean SNR, shape (draws, bands). A flat channel has a single draw.

    A trace is sampled over time, for all its UEs or for `ue`.
    """
    bands, fading = scenario.num_bands, scenario.fading
    if fading == "none":
        return np.ones((1, 1))
    if fading in ("iid", "block"):
        return rng.exponential(size=(count, bands))
    if fading in ("tdl-a", "tdl-b", "tdl-c"):
        response = tap_response(scenario)
        real, imaginary = rng.normal(scale=0.5**0.5, size=(2, count, len(response)))
        return np.abs((real + 1j * imaginary) @ response) ** 2
    if scenario.trace is not None:
        trace = load_trace(scenario.trace)
        first, end = trace.first_row[[0, -1] if ue is None else [ue, ue + 1]]
        held = np.cumsum(trace.hold[first:end])
        rows = first + np.searchsorted(
            held, (np.arange(count) + rng.random(count)) / count * held[-1]
        )
        owners = np.searchsorted(trace.first_row, rows, side="right") - 1
        snr_db = trace.snr_db[rows][:, trace.bands_on(bands)]
        return from_db(snr_db - trace.mean_snr_db[owners, None])
    channel, draws = channel_class(fading)(scenario), []
    for _ in range(-(-count // scenario.num_ues)):
        channel.reset(rng)
        draws.append(np.array(channel.gains(0), dtype=float))
    return np.concatenate(draws)[:count]


def typical_gains(scenario: Scenario, most: int) -> np.ndarray:
    """A fixed sample of `sample_gains`, smaller where there are many bands."""
    count = int(np.clip(_CELLS // scenario.num_bands, 16, most))
    return sample_gains(scenario, statistics_rng(), count)


def band_moments(snr: np.ndarray, band_sizes: np.ndarray) -> tuple[np.ndarray, ...]:
    """Mean capacity, mean dispersion and variance of capacity over the sub-carriers.

    `snr` has shape (..., bands), and each result shape (...).
    """
    share, nats = band_sizes / band_sizes.sum(), capacity(snr)
    mean = nats @ share
    return mean, dispersion(snr) @ share, (nats - mean[..., None]) ** 2 @ share
