"""Tapped delay lines with a Jakes Doppler spectrum."""

import functools

import numpy as np

from aoi_gym.model.link import from_db
from aoi_gym.model.scenario import Scenario

# Normalised delay / power in dB, from 3GPP TR 38.901, section 7.7.2.
_TAPS = {
    "tdl-a": """0/-13.4 0.3819/0 0.4025/-2.2 0.5868/-4 0.461/-6 0.5375/-8.2 0.6708/-9.9 0.575/-10.5
        0.7618/-7.5 1.5375/-15.9 1.8978/-6.6 2.2242/-16.7 2.1718/-12.4 2.4942/-15.2 2.5119/-10.8
        3.0582/-11.3 4.081/-12.7 4.4579/-16.2 4.5695/-18.3 4.7966/-18.9 5.0066/-16.6 5.3043/-19.9
        9.6586/-29.7""",
    "tdl-b": """0/0 0.1072/-2.2 0.2155/-4 0.2095/-3.2 0.287/-9.8 0.2986/-1.2 0.3752/-3.4 0.5055/-5.2
        0.3681/-7.6 0.3697/-3 0.57/-8.9 0.5283/-9 1.1021/-4.8 1.2756/-5.7 1.5474/-7.5 1.7842/-1.9
        2.0169/-7.6 2.8294/-12.2 3.0219/-9.8 3.6187/-11.4 4.1067/-14.9 4.279/-9.2 4.7834/-11.3""",
    "tdl-c": """0/-4.4 0.2099/-1.2 0.2219/-3.5 0.2329/-5.2 0.2176/-2.5 0.6366/0 0.6448/-2.2
        0.656/-3.9 0.6584/-7.4 0.7935/-7.1 0.8213/-10.7 0.9336/-11.1 1.2285/-5.1 1.3083/-6.8
        2.1704/-8.7 2.7105/-13.2 4.2589/-13.9 4.6003/-13.9 5.4902/-15.8 5.6077/-17.1 6.3065/-16
        6.6374/-15.7 7.0427/-21.6 8.6523/-22.8""",
}
PATHS_PER_TAP = 16


def taps(fading: str) -> tuple[np.ndarray, np.ndarray]:
    """A profile's delays, in units of the delay spread, and its powers, which sum to 1."""
    delays, power_db = np.array([tap.split("/") for tap in _TAPS[fading].split()], dtype=float).T
    return delays, from_db(power_db) / from_db(power_db).sum()


def tap_cycles(scenario: Scenario) -> np.ndarray:
    """The cycles by which each tap's phase falls from one sub-carrier to the next."""
    return taps(str(scenario.fading))[0] * scenario.delay_spread_ns * scenario.subcarrier_khz * 1e-6


@functools.lru_cache(maxsize=4)
def tap_response(scenario: Scenario) -> np.ndarray:
    """What a unit-power tap adds to each sub-carrier's complex gain, shape (taps, sub-carriers)."""
    delays, powers = taps(str(scenario.fading))
    hertz = np.arange(scenario.num_subcarriers) * scenario.subcarrier_khz * 1e3
    cycles = np.outer(delays * scenario.delay_spread_ns * 1e-9, hertz)
    return np.sqrt(powers)[:, None] * np.exp(-2j * np.pi * cycles)


def draw_paths(
    scenario: Scenario, rng: np.random.Generator, num_ues: int
) -> tuple[np.ndarray, np.ndarray]:
    """The paths' complex gains and their turns per slot, both of shape (UEs, taps, paths).

    Each tap sums paths of equal power from random directions, one in each of equal sectors. Over
    episodes its correlation in time is J₀(2π f_D t), and its amplitude is near Rayleigh.
    """
    shape = (num_ues, len(tap_response(scenario)), PATHS_PER_TAP)
    angles = np.pi * (np.arange(PATHS_PER_TAP) + rng.random(shape)) / PATHS_PER_TAP
    cycles_per_slot = scenario.doppler_hz * scenario.slot_ms / 1000
    turns = np.exp(2j * np.pi * cycles_per_slot * np.cos(angles))
    return np.exp(2j * np.pi * rng.random(shape)) / np.sqrt(PATHS_PER_TAP), turns
