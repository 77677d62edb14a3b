"""``priced-csi``: the UEs, their blocklengths and their bands, chosen together."""

import math
from typing import NamedTuple

import numpy as np

from aoi_baselines.policy import Observation
from aoi_baselines.schedulers.csi_model import CAPACITY, believe
from aoi_baselines.schedulers.grants import Grants, bid, make_grants
from aoi_baselines.schedulers.heap import build_heap, pop, sift_down
from aoi_baselines.schedulers.local_search import give_leftover, trade
from aoi_baselines.schedulers.priced import Priced
from aoi_gym.jit import inline, kernel
from aoi_gym.simulator.placement import band_starts, place_by_band
from aoi_gym.simulator.radio import Code, make_code, sort_descending

_MOST_BIDS = 8  # per UE of a usual slot, before the leftover is spread
_CLOSE_ENOUGH = 0.97  # a top price that has fallen no further than this still wins
_LEAST_SHARE = 0.8  # of its best blocklength; with fewer free, a UE is not worth a bid


class _Offers(NamedTuple):
    """Each UE's channel and best grant on free bands, kept until the channel changes."""

    rssi_db: np.ndarray  # (B, I)
    snr_db: np.ndarray  # (B, I, K)
    belief: np.ndarray  # (B, I, K, 3)
    order: np.ndarray  # (B, I, K), best band first
    size: np.ndarray  # (B, I)
    efficiency: np.ndarray  # (B, I), chance per sub-carrier; negative for a hopeless UE


class _Setting(NamedTuple):
    code: Code
    rho: float
    rssi_tells: bool  # whether any change of the channel shows in the RSSI
    band_sizes: np.ndarray
    band_start: np.ndarray
    price: np.ndarray  # (I,), scratch
    heap: np.ndarray  # (I,), scratch


class PricedCsi(Priced):
    """Admit UEs by the price they can pay on the bands still free, then improve by local search."""

    level = "full-csi"

    def start(self, num_envs: int) -> None:
        """Forget the channels."""
        super().start(num_envs)
        s, shape = self.scenario, (num_envs, self.scenario.num_ues)
        self._offers = _Offers(
            np.full(shape, math.nan, dtype=np.float32),
            np.zeros((*shape, s.num_bands), dtype=np.float32),
            np.zeros((*shape, s.num_bands, 3)),
            np.zeros((*shape, s.num_bands), dtype=np.int32),
            np.zeros(shape, dtype=np.int64),
            np.zeros(shape),
        )
        scratch = np.zeros(s.num_ues), np.zeros(s.num_ues, dtype=np.int64)
        bands = s.band_sizes, band_starts(s.band_sizes)
        self._setting = _Setting(
            make_code(s), s.csi_correlation, s.fading in ("iid", "block"), *bands, *scratch
        )
        self._grants = make_grants(
            min(s.num_ues, s.num_subcarriers), s.num_bands, s.num_subcarriers
        )

    def decide(self, obs: Observation) -> np.ndarray:
        """The allocations."""
        tools = self._setting, self._offers, self._grants
        _allocate(obs["snr_db"], obs["rssi_db"], self.values(obs), *tools, self.owner)
        return self.owner


@kernel
def _allocate(
    snr_db: np.ndarray,
    rssi_db: np.ndarray,
    values: np.ndarray,
    s: _Setting,
    offers: _Offers,
    grants: Grants,
    owner: np.ndarray,
) -> None:
    total, ues = owner.shape[1], len(s.price)
    for net in range(len(owner)):
        for band in range(len(s.band_sizes)):
            grants.free[band] = s.band_sizes[band]
        rate = 0.0
        for ue in range(ues):
            if not s.rssi_tells or offers.rssi_db[net, ue] != rssi_db[net, ue]:
                _update_offer(snr_db[net, ue], rssi_db[net, ue], s, offers, grants, net, ue)
            efficiency = offers.efficiency[net, ue]
            s.price[ue] = values[net, ue] * efficiency if efficiency > 0 else -1.0
            rate += max(efficiency, 0.0)
        count = _admit(values[net], s, offers, grants, net, total, int(total * rate / ues) + 1)
        give_leftover(s.code, offers.belief[net], grants, count)
        trade(s.code, offers.belief[net], grants, count)
        owner[net, :] = ues
        place_by_band(grants.ues[:count], owner[net], s.band_start, grants.held)


@inline
def _update_offer(
    snr_db: np.ndarray, rssi_db: float, s: _Setting, offers: _Offers, g: Grants, net: int, ue: int
) -> None:
    seen, changed = offers.snr_db[net, ue], offers.rssi_db[net, ue] != rssi_db
    for band in range(len(snr_db)):
        changed |= seen[band] != snr_db[band]
    if changed:
        for band in range(len(snr_db)):
            seen[band] = snr_db[band]
        offers.rssi_db[net, ue] = rssi_db
        belief, order = offers.belief[net, ue], offers.order[net, ue]
        believe(snr_db, np.float64(rssi_db), s.rho, s.band_sizes, belief)
        sort_descending(belief[:, CAPACITY], order)
        size, efficiency = bid(s.code, belief, order, g, 0, s.band_start[len(snr_db)])
        offers.size[net, ue], offers.efficiency[net, ue] = size, efficiency


@inline
def _admit(
    values: np.ndarray, s: _Setting, offers: _Offers, g: Grants, net: int, left: int, usual: int
) -> int:
    """Lazy greedy: a price only falls as bands fill, so only the top one needs a new look."""
    waiting = build_heap(s.heap, s.price, 2 * usual + 24)
    count = 0
    for _ in range(_MOST_BIDS * (usual + 8)):
        if waiting == 0 or left == 0:
            break
        ue = s.heap[0]
        if left < _LEAST_SHARE * offers.size[net, ue]:
            pop(s.heap, s.price, waiting)
            waiting -= 1
            continue
        size, efficiency = bid(
            s.code, offers.belief[net, ue], offers.order[net, ue], g, count, left
        )
        price = values[ue] * efficiency if efficiency > 0 else -1.0
        if price < _CLOSE_ENOUGH * s.price[ue]:
            s.price[ue] = price
            sift_down(s.heap, s.price, waiting, 0)
            if s.heap[0] != ue:
                continue
        if efficiency < 0:
            break
        g.ues[count], g.values[count] = pop(s.heap, s.price, waiting), values[ue]
        for band in range(len(g.free)):
            g.free[band] -= g.held[count, band]
        count, waiting, left = count + 1, waiting - 1, left - size
    return count
