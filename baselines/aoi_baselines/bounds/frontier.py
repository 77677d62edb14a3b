"""Channel classes, each with an upper limit on the chance of delivery per blocklength."""

import math
from typing import NamedTuple

import numpy as np

from aoi_baselines.channel_statistics import band_moments
from aoi_gym import Scenario
from aoi_gym.jit import inline, kernel
from aoi_gym.link import capacity, dispersion
from aoi_gym.simulator.radio import Code, headroom, make_code, q_function
from aoi_gym.simulator.scales import mean_nominal

_CLASSES = 96
_CERTAIN = 5.0  # beyond this headroom the chance is rounded up: to 1, or to its value here


class Frontier(NamedTuple):
    """For each class, the corners of the concave hull of (blocklength, chance), from (0, 0)."""

    mass: np.ndarray  # (classes,)
    corners: np.ndarray  # (classes,), how many there are
    size: np.ndarray  # (classes, most corners)
    chance: np.ndarray  # (classes, most corners)


class _Channels(NamedTuple):
    """Each sampled channel's bands in the order of use, cut into steps of equal size."""

    capacity: np.ndarray  # (samples, bands), per step
    dispersion: np.ndarray  # (samples, bands), per step
    steps: np.ndarray  # (samples, bands)


def make_frontier(scenario: Scenario, snr: np.ndarray, *, spread: bool) -> Frontier:
    """Sort sampled channels, shape (samples, bands), into classes as good as their best members.

    A grant takes the best bands, or with `spread` an equal part of all. Spread grants may be
    fractional, so that the hull also lies above every random placement of a whole number.
    """
    sizes, total = scenario.band_sizes, scenario.num_subcarriers
    per_carrier = math.ceil(48 / mean_nominal(scenario)) if spread else 1
    if spread:
        nats, spreads, _ = band_moments(snr, sizes)
        steps = np.full((len(snr), 1), total * per_carrier)
        channels = _Channels(nats[:, None] / per_carrier, spreads[:, None] / per_carrier, steps)
    else:
        order = np.argsort(-snr, axis=1)
        best_first = np.take_along_axis(snr, order, axis=1)
        channels = _Channels(capacity(best_first), dispersion(best_first), sizes[order])

    code, curve = make_code(scenario), np.zeros(total * per_carrier + 1)
    efficiency = np.zeros(len(snr))
    longest = _rate(code, channels, curve, efficiency)
    score = np.log(efficiency + 0.1 / len(curve))
    bins = ((score - score.min()) / (np.ptp(score) + 1e-12) * _CLASSES).astype(int)
    _, classes, members = np.unique(bins, return_inverse=True, return_counts=True)
    best = np.zeros((len(members), longest + 1))
    _merge(code, channels, curve, classes, best)
    corners, steps = np.zeros(len(best), dtype=np.int64), np.zeros(best.shape, dtype=np.int64)
    _hull(best, corners, steps)
    steps = steps[:, : corners.max()]
    chance = np.take_along_axis(best, steps, axis=1)
    return Frontier(members / len(snr), corners, steps / per_carrier, chance)


@inline
def _curve(code: Code, channels: _Channels, sample: int, curve: np.ndarray) -> int:
    """Fill in the chance after each step, until it is certain; return the steps taken."""
    nats = spread = 0.0
    taken, least = 0, q_function(_CERTAIN)
    for band in range(channels.steps.shape[1]):
        for _ in range(channels.steps[sample, band]):
            nats += channels.capacity[sample, band]
            spread += channels.dispersion[sample, band]
            taken += 1
            room = headroom(code, nats, spread)
            if room > _CERTAIN:
                curve[taken] = 1.0
                return taken
            curve[taken] = q_function(-room) if room > -_CERTAIN else least
    return taken


@kernel
def _rate(code: Code, channels: _Channels, curve: np.ndarray, efficiency: np.ndarray) -> int:
    longest = 0
    for sample in range(len(efficiency)):
        taken = _curve(code, channels, sample, curve)
        longest = max(longest, taken)
        for step in range(1, taken + 1):
            efficiency[sample] = max(efficiency[sample], curve[step] / step)
    return longest


@kernel
def _merge(
    code: Code, channels: _Channels, curve: np.ndarray, classes: np.ndarray, best: np.ndarray
) -> None:
    for sample in range(len(classes)):
        row = best[classes[sample]]
        for step in range(1, _curve(code, channels, sample, curve) + 1):
            row[step] = max(row[step], curve[step])


@kernel
def _hull(best: np.ndarray, corners: np.ndarray, steps: np.ndarray) -> None:
    for row in range(len(best)):
        chance, kept, count = best[row], steps[row], 1
        for step in range(1, len(chance)):
            if chance[step] <= chance[kept[count - 1]]:
                continue
            while count > 1:
                a, b = kept[count - 2], kept[count - 1]
                if (chance[b] - chance[a]) * (step - a) > (chance[step] - chance[a]) * (b - a):
                    break
                count -= 1
            kept[count] = step
            count += 1
        corners[row] = count
