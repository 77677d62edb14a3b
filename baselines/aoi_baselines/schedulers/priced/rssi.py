"""``priced-rssi``: the UEs and their blocklengths, chosen together from ages and RSSI."""

import math
from typing import NamedTuple

import numpy as np

from aoi_baselines.policy import Observation
from aoi_baselines.schedulers.common.chance import HOPELESS
from aoi_baselines.schedulers.common.heap import build_heap, pop
from aoi_baselines.schedulers.common.rssi_model import (
    Moments,
    RssiModel,
    fading_model,
    moments_at,
    success,
)
from aoi_baselines.schedulers.common.shares import (
    Shares,
    balance,
    make_shares,
    moments_of,
    set_moments,
)
from aoi_baselines.schedulers.priced.worth import Priced
from aoi_gym.toolkit.kernels import (
    PLACEMENT,
    inline,
    kernel,
    make_comb,
    open_stream,
    pack,
    place_on_comb,
)

_RUNNERS_UP = 4  # UEs that are tried for the last place


class _Offers(NamedTuple):
    """Each UE's most efficient grant, kept until its RSSI changes. Shapes start with (B, I)."""

    rssi_db: np.ndarray
    moments: np.ndarray
    size: np.ndarray
    efficiency: np.ndarray  # chance per sub-carrier; negative for a hopeless UE


class _Scratch(NamedTuple):
    price: np.ndarray
    heap: np.ndarray
    best_sizes: np.ndarray
    comb: np.ndarray


class PricedRssi(Priced):
    """Admit UEs by price at their most efficient blocklength, then trade the rest by its worth.

    The last place goes to whichever runner-up, squeezed in, adds most; or to nobody.
    """

    level = "ack-rssi"
    spread = True

    def start(self, num_envs: int) -> None:
        """Forget the channels."""
        super().start(num_envs)
        ues, shape = self.scenario.num_ues, (num_envs, self.scenario.num_ues)
        self._model = pack(fading_model(self.scenario, comb=True))
        self._offers = _Offers(
            np.full(shape, math.nan, dtype=np.float32),
            np.zeros((*shape, 4)),
            np.zeros(shape, dtype=np.int64),
            np.zeros(shape),
        )
        heap, sizes = np.zeros((2, ues), dtype=np.int64)
        self._scratch = _Scratch(np.zeros(ues), heap, sizes, make_comb(self.scenario.band_sizes))
        self._offers, self._scratch = pack(self._offers), pack(self._scratch)
        self._shares = make_shares(ues)

    def decide(self, obs: Observation) -> np.ndarray:
        """The allocations."""
        _update_offers(self._model, obs["rssi_db"], self._offers, self.scenario.num_subcarriers)
        tools = self._model, self._offers, self._scratch, self._shares
        _allocate(self.keys, self.slot, self.values(obs), *tools, self.owner)
        return self.owner


@kernel
def _update_offers(model: RssiModel, rssi_db: np.ndarray, offers: _Offers, total: int) -> None:
    for net in range(len(rssi_db)):
        for ue in range(rssi_db.shape[1]):
            if rssi_db[net, ue] != offers.rssi_db[net, ue]:
                offers.rssi_db[net, ue] = rssi_db[net, ue]
                moments = moments_at(model, np.float64(rssi_db[net, ue]))
                set_moments(offers.moments[net, ue], moments)
                size, chance = _most_efficient(model, moments, total)
                offers.size[net, ue] = size
                offers.efficiency[net, ue] = chance / size if chance >= HOPELESS else -1.0


@inline
def _most_efficient(model: RssiModel, moments: Moments, total: int) -> tuple[int, float]:
    """The blocklength b that maximises p(b)/b, and its p. The search starts where p is ½."""
    size = best = max(int(min(model.link.nats / (model.link.symbols * moments[0]), total)), 1)
    best_chance = 0.0
    while size <= total and size * best_chance < best:
        chance = success(model.link, model.cycle, moments, size)
        if chance * best > best_chance * size:
            best, best_chance = size, chance
        size += 1
    return best, best_chance


@kernel
def _allocate(
    keys: np.ndarray,
    slot: int,
    values: np.ndarray,
    model: RssiModel,
    offers: _Offers,
    s: _Scratch,
    shares: Shares,
    owner: np.ndarray,
) -> None:
    total, ues = owner.shape[1], len(s.price)
    for net in range(len(keys)):
        smallest = total
        for ue in range(ues):
            efficiency = offers.efficiency[net, ue]
            s.price[ue] = values[net, ue] * efficiency if efficiency > 0 else -1.0
            smallest = min(smallest, offers.size[net, ue])
        waiting = build_heap(s.heap, s.price, total // smallest + _RUNNERS_UP)
        count, left = 0, total
        while waiting > 0 and offers.size[net, s.heap[0]] <= left:
            _enter(shares, count, pop(s.heap, s.price, waiting), values[net], offers.moments[net])
            left -= offers.size[net, shares.ues[count]]
            count, waiting = count + 1, waiting - 1
        if count == 0:
            owner[net, :] = ues
            continue

        best_worth, best_count, last = -1.0, count, 0
        for trial in range(1 + min(waiting, _RUNNERS_UP)):
            rows = count + (trial > 0)
            if trial > 0:
                runner_up = pop(s.heap, s.price, waiting + 1 - trial)
                _enter(shares, count, runner_up, values[net], offers.moments[net])
            for row in range(rows):
                shares.sizes[row] = offers.size[net, shares.ues[row]]
            worth = balance(model.link, model.cycle, shares, rows, total)
            if worth > best_worth:
                best_worth, best_count, last = worth, rows, shares.ues[rows - 1]
                for row in range(rows):
                    s.best_sizes[row] = shares.sizes[row]
        shares.ues[best_count - 1] = last
        stream = open_stream(keys[net], PLACEMENT, slot)
        place_on_comb(stream, s.comb, shares.ues[:best_count], s.best_sizes, owner[net])


@inline
def _enter(shares: Shares, row: int, ue: int, values: np.ndarray, moments: np.ndarray) -> None:
    shares.ues[row], shares.values[row] = ue, values[ue]
    set_moments(shares.moments[row], moments_of(moments[ue]))
