"""From a ``priority`` action to an allocation. Nothing here can reach the true channel."""

import math

import numpy as np

from aoi_gym.jit import inline
from aoi_gym.simulator.placement import place_on_comb
from aoi_gym.simulator.scales import MARGIN_BASE
from aoi_gym.simulator.sizing import nominal_on_bands
from aoi_gym.simulator.state import FULL_CSI, Known, Plan, Public

_LOG_MARGIN_BASE = math.log(MARGIN_BASE)
_DONE = -1


@inline
def decode_priority(public: Public, known: Known, plan: Plan, net: int, stream: np.uint64) -> None:
    """Admit UEs by falling priority, spread the leftover among them, and place their grants."""
    owner, with_csi = plan.owner[net], public.level == FULL_CSI
    _rank_and_ask(known, plan, net)
    for band in range(len(plan.free)):
        plan.free[band] = public.band_start[band + 1] - public.band_start[band]

    total = left = len(owner)
    grants = 0
    while left > 0:
        ue = _first_that_fits(plan.rank, plan.ask, left)
        if ue == _DONE:
            break
        plan.rank[ue] = _DONE
        ask = plan.ask[ue]
        if with_csi:
            if grants > 0:
                nominal = nominal_on_bands(public.code, known, net, ue, plan.free)
                ask = _whole(nominal * plan.factor[ue], total)
                if ask > left:
                    continue
            _take_best(public, known.band_order[net, ue], plan.free, ue, ask, owner)
        plan.ues[grants], plan.sizes[grants] = ue, ask
        grants += 1
        left -= ask

    asked = spread = 0
    for grant in range(grants):
        asked += plan.sizes[grant]
        extra = left * asked // (total - left) - spread
        spread += extra
        plan.sizes[grant] += extra
        if with_csi:
            ue = plan.ues[grant]
            _take_best(public, known.band_order[net, ue], plan.free, ue, extra, owner)
    if not with_csi:
        place_on_comb(stream, public.comb, plan.ues[:grants], plan.sizes, owner)


@inline
def _rank_and_ask(known: Known, plan: Plan, net: int) -> None:
    ues, action, total = len(plan.rank), plan.priority[net], plan.owner.shape[1]
    for ue in range(ues):
        # One integer orders by priority, in steps of 2⁻³⁰, and then by wait.
        priority = int((min(max(np.float64(action[ue]), -1.0), 1.0) + 1.0) * 2.0**30)
        plan.rank[ue] = (priority << 31) + min(known.since_grant[net, ue], 2**31 - 1)
    for ue in range(ues):
        margin = min(max(np.float64(action[ues + ue]), -1.0), 1.0)
        plan.factor[ue] = _exp_near_zero(_LOG_MARGIN_BASE * margin)
    for ue in range(ues):
        plan.ask[ue] = _whole(known.nominal[net, ue] * plan.factor[ue], total)


@inline
def _exp_near_zero(x: float) -> float:
    """exp(x) to 10⁻¹¹ for |x| < 1.2. Unlike `math.exp`, a loop over it is vectorised."""
    y = x / 16
    y = 1 + y * (1 + y * (1 / 2 + y * (1 / 6 + y * (1 / 24 + y * (1 / 120 + y * (1 / 720))))))
    y *= y
    y *= y
    y *= y
    return y * y


@inline
def _whole(ask: float, total: int) -> int:
    return int(min(max(ask, 1.0), total) + 0.5)


@inline
def _first_that_fits(rank: np.ndarray, ask: np.ndarray, left: int) -> int:
    best = _DONE
    for ue in range(len(rank)):
        candidate = rank[ue]
        best = max(best, candidate if ask[ue] <= left else _DONE)
    if best != _DONE:
        for ue in range(len(rank)):
            if rank[ue] == best and ask[ue] <= left:
                return ue
    return _DONE


@inline
def _take_best(
    public: Public, order: np.ndarray, free: np.ndarray, ue: int, count: int, owner: np.ndarray
) -> None:
    for place in range(len(order)):
        if count == 0:
            break
        band = order[place]
        take, first = min(count, free[band]), public.band_start[band + 1] - free[band]
        for carrier in range(first, first + take):
            owner[carrier] = ue
        free[band] -= take
        count -= take
