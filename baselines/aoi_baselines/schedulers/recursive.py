"""Stage 3 with CSI: the paper's recursive sub-carrier assignment, as printed."""

from typing import NamedTuple

import numpy as np

from aoi_baselines.policy import Observation
from aoi_baselines.schedulers.stage import Work
from aoi_baselines.schedulers.uniform import UniformAssigner
from aoi_gym.jit import inline, kernel
from aoi_gym.simulator.placement import band_starts, place_by_band
from aoi_gym.simulator.radio import (
    Code,
    error_rate,
    fill_link,
    make_code,
    to_linear,
)


class _Cluster(NamedTuple):
    """Scratch space, with a row for each UE of the cluster."""

    place: np.ndarray  # (I,), each UE's row
    held: np.ndarray  # (rows, K), sub-carriers in each band
    link: np.ndarray  # (rows, 2, K), capacity and dispersion
    snr: np.ndarray  # (K,)
    sums: np.ndarray  # (rows, 2), of capacity and dispersion
    per: np.ndarray  # (rows,)


class RecursiveAssigner(UniformAssigner):
    """From a random assignment, move the best UE's worst sub-carrier to the worst UE.

    It stops at the first move that does not lower the sum of the PERs.
    """

    level = "full-csi"

    def start(self, work: Work) -> None:
        """Make scratch space."""
        super().start(work)
        scenario, rows = self.scenario, work.cluster.shape[1]
        self._code = make_code(scenario)
        self._band_start = band_starts(scenario.band_sizes)
        self._scratch = _Cluster(
            np.zeros(scenario.num_ues, dtype=np.uint32),
            np.zeros((rows, scenario.num_bands), dtype=np.int32),
            np.zeros((rows, 2, scenario.num_bands)),
            np.zeros(scenario.num_bands),
            np.zeros((rows, 2)),
            np.zeros(rows),
        )

    def run(self, obs: Observation, work: Work, slot: int) -> None:
        """Set the allocation."""
        super().run(obs, work, slot)
        _improve(work, obs["snr_db"], self._code, self._band_start, self._scratch)


@kernel
def _improve(work: Work, snr_db: np.ndarray, code: Code, start: np.ndarray, c: _Cluster) -> None:
    for net in range(len(work.size)):
        ues, owner, snr = work.cluster[net, : work.size[net]], work.owner[net], snr_db[net]
        if len(ues) < 2:
            continue
        _count(ues, owner, snr, code, start, c)
        while True:
            best, worst = _extremes(c.per[: len(ues)])
            band = _worst_band(c.held[best], snr[ues[best]])
            if best == worst or band < 0:
                break
            lost, won = c.link[best, :, band], c.link[worst, :, band]
            giver = c.sums[best, 0] - lost[0], c.sums[best, 1] - lost[1]
            taker = c.sums[worst, 0] + won[0], c.sums[worst, 1] + won[1]
            giver_per, taker_per = error_rate(code, *giver), error_rate(code, *taker)
            if not giver_per + taker_per < c.per[best] + c.per[worst]:
                break
            c.sums[best, 0], c.sums[best, 1] = giver
            c.sums[worst, 0], c.sums[worst, 1] = taker
            c.per[best], c.per[worst] = giver_per, taker_per
            c.held[best, band] -= 1
            c.held[worst, band] += 1
        place_by_band(ues, owner, start, c.held)


@inline
def _count(
    ues: np.ndarray, owner: np.ndarray, snr: np.ndarray, code: Code, start: np.ndarray, c: _Cluster
) -> None:
    for row in range(len(ues)):
        c.place[ues[row]] = row
        for band in range(len(start) - 1):
            c.held[row, band], c.snr[band] = 0, to_linear(np.float64(snr[ues[row], band]))
        fill_link(c.snr, c.link[row])
    for band in range(len(start) - 1):
        for carrier in range(start[band], start[band + 1]):
            c.held[c.place[np.uint64(owner[carrier])], band] += 1
    for row in range(len(ues)):
        capacity = dispersion = 0.0
        for band in range(len(start) - 1):
            capacity += c.held[row, band] * c.link[row, 0, band]
            dispersion += c.held[row, band] * c.link[row, 1, band]
        c.sums[row, 0], c.sums[row, 1] = capacity, dispersion
        c.per[row] = error_rate(code, capacity, dispersion)


@inline
def _extremes(per: np.ndarray) -> tuple[int, int]:
    best, worst, least, most = 0, 0, per[0], per[0]
    for row in range(1, len(per)):
        best, least = row if per[row] < least else best, min(least, per[row])
        worst, most = row if per[row] > most else worst, max(most, per[row])
    return best, worst


@inline
def _worst_band(held: np.ndarray, snr_db: np.ndarray) -> int:
    worst, lowest = -1, 1e5
    for band in range(len(held)):
        level = snr_db[band] + 1e6 * (held[band] == 0)
        worst, lowest = band if level < lowest else worst, min(lowest, level)
    return worst
