"""`networks.Actor` as kernels, for acting. It needs no torch, and skips the units that are off."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from aoi_gym.toolkit.kernels import pack, regrouping_inline, regrouping_kernel
from aoi_gym.toolkit.model import FIRST_BAND

BAND_SHARPNESS = 12.0  # a band 1.7 dB better is liked e times as much


class _Weights(NamedTuple):
    """Matrices have a row per input, and the inputs are padded to a multiple of four."""

    embed_bias: np.ndarray
    embed: np.ndarray
    own: np.ndarray
    urgency: np.ndarray
    direct: np.ndarray  # turned: (2, inputs)
    head: np.ndarray  # turned: (2, width)


class _Pass(NamedTuple):
    """One network of I UEs on its way through an actor of width W."""

    rising: np.ndarray  # 0, 1, 2, … for the inputs
    inputs: np.ndarray  # (a multiple of four,), and from here on scratch
    embedded: np.ndarray  # (W,)
    lit: np.ndarray  # (W + 4,), the units that are on
    levels: np.ndarray  # (W + 4,), their values
    total: np.ndarray  # (W,), of the embeddings
    hidden: np.ndarray  # (I, W), before the other UEs count
    rivalry: np.ndarray  # (2, I): the urgencies, and then the contention
    outputs: np.ndarray  # (2, I)


class _Bands(NamedTuple):
    """What follows from a UE's bands, kept until they change."""

    seen: np.ndarray  # (B, I, K)
    liking: np.ndarray  # (B, I, K)
    pooled: np.ndarray  # (B, I, 3): their mean, their best, and the sum of the squared likings
    demand: np.ndarray  # (K,), scratch


class SharedActor:
    """Runs in float64, one network at a time, so that it acts alike in any batch.

    Args:
        weights: The ``state_dict`` of an actor's `UeNetwork`.
        shape: The observations' networks, UEs and features.
    """

    def __init__(self, weights: Mapping[str, np.ndarray], shape: tuple[int, int, int]) -> None:
        w = {name: np.asarray(array, dtype=float) for name, array in weights.items()}
        (nets, ues, length), (width, features) = shape, w["embed.weight"].shape
        self._selects, inputs = len(w["head.bias"]) == 1, -(-features // 4) * 4

        def padded(name: str, rows: int, columns: int, *, turned: bool = True) -> np.ndarray:
            array, found = np.zeros((rows, columns)), w.get(f"{name}.weight", np.zeros((0, 0)))
            found = found.T if turned else found
            array[: found.shape[0], : found.shape[1]] = found
            return array

        first = _Weights(
            w["embed.bias"],
            padded("embed", inputs, width),
            padded("own", width, width),
            padded("urgency", width, 2),
            padded("direct", 2, inputs, turned=False),
            padded("head", 2, width, turned=False),
        )
        context = np.vstack([w["own.bias"], padded("rivalry", 2, width), w["context.weight"].T])
        scratch = _Pass(
            np.arange(inputs, dtype=np.uint32),
            np.zeros(inputs),
            np.zeros(width),
            np.zeros(width + 4, np.uint32),
            np.zeros(width + 4),
            np.zeros(width),
            np.zeros((ues, width)),
            np.zeros((2, ues)),
            np.zeros((2, ues)),
        )
        by_band = (nets, ues, max(length - FIRST_BAND, 0))
        bands = _Bands(
            np.full(by_band, np.nan, np.float32),
            np.zeros(by_band),
            np.zeros((nets, ues, 3)),
            np.zeros(by_band[2]),
        )
        self._shape, self._actions = shape, np.zeros((nets, 2, ues))
        bias = np.resize(w["head.bias"], 2)
        self._parts = pack(first), context, bias, pack(scratch), pack(bands)

    def __call__(self, obs: np.ndarray) -> np.ndarray:
        """The ``priority`` actions, or the scores of ``select``."""
        rows, actions = obs.reshape(self._shape), self._actions
        _act(rows, *self._parts, self._selects, actions)
        return actions[:, 0] if self._selects else actions.reshape(len(rows), -1)


@regrouping_kernel
def _act(
    rows: np.ndarray,
    w: _Weights,
    context: np.ndarray,
    bias: np.ndarray,
    p: _Pass,
    bands: _Bands,
    selects: bool,
    actions: np.ndarray,
) -> None:
    nets, ues, length = rows.shape
    x, embedded, total, lit, levels = p.inputs, p.embedded, p.total, p.lit, p.levels
    width = len(embedded)
    for net in range(nets):
        outputs = actions[net]
        for unit in range(width):
            total[unit] = 0.0
        for ue in range(ues):
            for place in range(min(length, FIRST_BAND)):
                x[place] = rows[net, ue, place]
            if length > FIRST_BAND:
                _note_bands(rows[net, ue, FIRST_BAND:], bands, net, ue)
                x[FIRST_BAND], x[FIRST_BAND + 1] = (
                    bands.pooled[net, ue, 0],
                    bands.pooled[net, ue, 1],
                )
            hidden, first, second = p.hidden[ue], bias[0], bias[1]
            for unit in range(width):
                embedded[unit], hidden[unit] = w.embed_bias[unit], 0.0
            for at in range(0, len(x), 4):
                _add_four(embedded, w.embed, p.rising[at:], x[at:])
            for at in range(len(x)):
                first, second = first + x[at] * w.direct[0, at], second + x[at] * w.direct[1, at]
            outputs[0, ue], outputs[1, ue] = first, second
            count = np.uint64(0)
            for unit in range(width):
                lit[count], levels[count] = unit, embedded[unit]
                count += np.uint64(embedded[unit] > 0)
            on, first, second = np.int64(count), 0.0, 0.0
            levels[on] = levels[on + 1] = levels[on + 2] = 0.0
            for at in range(0, on, 4):
                _add_four(hidden, w.own, lit[at:], levels[at:])
            for at in range(on):
                total[lit[at]] += levels[at]
                first += levels[at] * w.urgency[lit[at], 0]
                second += levels[at] * w.urgency[lit[at], 1]
            p.rivalry[0, ue], p.rivalry[1, ue] = first, second
        for head in range(2 * (length > FIRST_BAND)):
            _contend(p.rivalry[head], bands, net)
        for unit in range(width):
            embedded[unit] = context[0, unit]
            for other in range(width):
                embedded[unit] += total[other] / ues * context[3 + other, unit]
        mean = 0.0
        for ue in range(ues):
            one, two, first, second = p.rivalry[0, ue], p.rivalry[1, ue], 0.0, 0.0
            for unit in range(width):
                level = (
                    p.hidden[ue, unit]
                    + embedded[unit]
                    + one * context[1, unit]
                    + two * context[2, unit]
                )
                level = level if level > 0 else 0.0
                first, second = first + level * w.head[0, unit], second + level * w.head[1, unit]
            outputs[0, ue] += first
            outputs[1, ue] += second
            mean += outputs[0, ue]
        for ue in range(0 if selects else ues):
            score = 2 * (outputs[0, ue] - mean / ues)
            outputs[0, ue] = score / (1 + abs(score))


@regrouping_inline
def _add_four(out: np.ndarray, weights: np.ndarray, rows: np.ndarray, by: np.ndarray) -> None:
    a, b, c, d = weights[rows[0]], weights[rows[1]], weights[rows[2]], weights[rows[3]]
    p, q, r, s = by[0], by[1], by[2], by[3]
    for unit in range(len(out)):
        out[unit] += (p * a[unit] + q * b[unit]) + (r * c[unit] + s * d[unit])


@regrouping_inline
def _note_bands(now: np.ndarray, bands: _Bands, net: int, ue: int) -> None:
    seen, liking, changed = bands.seen[net, ue], bands.liking[net, ue], False
    for band in range(len(now)):
        changed |= now[band] != seen[band]
    if not changed:
        return
    total, best, liked, square = 0.0, -math.inf, 0.0, 0.0
    for band in range(len(now)):
        seen[band], total, best = now[band], total + now[band], max(best, np.float64(now[band]))
    for band in range(len(now)):
        liking[band] = math.exp(BAND_SHARPNESS * (now[band] - best))
        liked += liking[band]
    for band in range(len(now)):
        liking[band] /= liked
        square += liking[band] * liking[band]
    pooled = bands.pooled[net, ue]
    pooled[0], pooled[1], pooled[2] = total / len(now), best, square


@regrouping_inline
def _contend(share: np.ndarray, bands: _Bands, net: int) -> None:
    """Turn the urgencies into `networks._contention`."""
    liking, demand, most, total = bands.liking[net], bands.demand, -math.inf, 0.0
    for ue in range(len(share)):
        most = max(most, share[ue])
    for band in range(len(demand)):
        demand[band] = 0.0
    for ue in range(len(share)):
        share[ue] = own = math.exp(share[ue] - most)
        total += own
        for band in range(len(demand)):
            demand[band] += own * liking[ue, band]
    for ue in range(len(share)):
        wanted = -share[ue] * bands.pooled[net, ue, 2]
        for band in range(len(demand)):
            wanted += liking[ue, band] * demand[band]
        share[ue] = (wanted * len(demand) + share[ue]) / total - 1
