"""From a ``priority`` action to grants. Nothing here can reach the true channel."""

import math

import numpy as np

from aoi_gym.jit import inline
from aoi_gym.simulator.scales import MARGIN_BASE
from aoi_gym.simulator.sizing import nominal_on_bands
from aoi_gym.simulator.state import FULL_CSI, Known, Plan, Public
from aoi_gym.streams import below

_LOG_MARGIN_BASE = math.log(MARGIN_BASE)
_DONE = -1
_WAIT_BITS = 21


@inline
def decode_priority(
    public: Public, known: Known, plan: Plan, net: int, stream: np.uint64
) -> tuple[int, int]:
    """Admit UEs by falling priority, spread the leftover among them, and place their grants.

    Returns how many rows of `Plan.ues` and of `Plan.pieces` it wrote.
    """
    with_csi = public.level == FULL_CSI
    ue_bits = 0
    while len(plan.rank) > 1 << ue_bits:
        ue_bits += 1
    _rank_and_ask(known, plan, net, ue_bits)
    for band in range(len(plan.free)):
        plan.free[band] = public.band_start[band + 1] - public.band_start[band]

    total = left = plan.owner.shape[1]
    grants = pieces = 0
    while left > 0:
        rank = _first_that_fits(plan.rank, plan.ask, left)
        if rank == _DONE:
            break
        ue = ~rank & ((1 << ue_bits) - 1)
        plan.rank[ue] = _DONE
        ask = plan.ask[ue]
        if with_csi:
            if grants > 0:
                nominal = nominal_on_bands(public.code, known, net, ue, plan.free)
                ask = _whole(nominal * plan.factor[ue], total)
                if ask > left:
                    continue
            pieces = _take_best(known.band_order[net, ue], plan, pieces, ue, ask)
        plan.ues[grants], plan.sizes[grants] = ue, ask
        grants += 1
        left -= ask

    asked = spread = 0
    for grant in range(grants if left > 0 else 0):
        asked += plan.sizes[grant]
        extra = left * asked // (total - left) - spread
        spread += extra
        plan.sizes[grant] += extra
        if with_csi:
            ue = plan.ues[grant]
            pieces = _take_best(known.band_order[net, ue], plan, pieces, ue, extra)
    if not with_csi:
        pieces = _lay_on_comb(public, plan, grants, below(stream, 0, total))
    return grants, pieces


@inline
def _set_piece(plan: Plan, piece: int, ue: int, band: int, count: int) -> None:
    plan.pieces[piece, 0], plan.pieces[piece, 1], plan.pieces[piece, 2] = ue, band, count


@inline
def _lay_on_comb(public: Public, plan: Plan, grants: int, place: int) -> int:
    """The pieces of `placement.place_on_comb`."""
    pieces, bands, total = 0, len(plan.free), len(public.comb_bands)
    for grant in range(grants):
        ue, size = plan.ues[grant], plan.sizes[grant]
        if public.equal_bands and size >= bands:
            # The comb then repeats after each round through the bands.
            rounds, extra = size // bands, size % bands
            for step in range(bands):
                band = public.comb_bands[place + step - total * (place + step >= total)]
                _set_piece(plan, pieces + step, ue, band, rounds + (step < extra))
            pieces += bands
        else:
            for step in range(size):
                band = public.comb_bands[place + step - total * (place + step >= total)]
                _set_piece(plan, pieces + step, ue, band, 1)
            pieces += size
        place += size - total * (place + size >= total)
    return pieces


@inline
def _take_best(order: np.ndarray, plan: Plan, pieces: int, ue: int, count: int) -> int:
    place = 0
    while count > 0:
        band = order[place]
        take = min(count, plan.free[band])
        _set_piece(plan, pieces, ue, band, take)
        plan.free[band] -= take
        pieces, count, place = pieces + (take > 0), count - take, place + 1
    return pieces


@inline
def write_owners(public: Public, plan: Plan, net: int, pieces: int) -> None:
    """Fill in the allocation that a ``priority`` action's pieces amount to."""
    for band in range(len(plan.free)):
        plan.free[band] = public.band_start[band]
    for piece in range(pieces):
        ue, band, count = plan.pieces[piece, 0], plan.pieces[piece, 1], plan.pieces[piece, 2]
        plan.owner[net, plan.free[band] : plan.free[band] + count] = ue
        plan.free[band] += count


@inline
def _rank_and_ask(known: Known, plan: Plan, net: int, ue_bits: int) -> None:
    ues, action, total = len(plan.rank), plan.priority[net], plan.owner.shape[1]
    steps, wait = float(1 << min(30, 61 - _WAIT_BITS - ue_bits)), known.since_grant[net]
    for ue in range(ues):
        # One integer orders by priority, then by wait, then by falling index.
        priority = int((min(max(np.float64(action[ue]), -1.0), 1.0) + 1.0) * steps)
        rank = (priority << _WAIT_BITS) + min(wait[ue], (1 << _WAIT_BITS) - 1)
        plan.rank[ue] = ((rank + 1) << ue_bits) - 1 - ue
    for ue in range(ues):
        margin = min(max(np.float64(action[ues + ue]), -1.0), 1.0)
        plan.factor[ue] = _exp_near_zero(_LOG_MARGIN_BASE * margin)
    for ue in range(ues):
        plan.ask[ue] = _whole(known.nominal[net, ue] * plan.factor[ue], total)


@inline
def _first_that_fits(rank: np.ndarray, ask: np.ndarray, left: int) -> int:
    best = _DONE
    for ue in range(len(rank)):
        candidate = rank[ue]
        best = max(best, candidate if ask[ue] <= left else _DONE)
    return best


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
