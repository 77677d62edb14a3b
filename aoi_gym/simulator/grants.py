"""Listing a slot's grants, and summing the true capacity and dispersion over each."""

import numpy as np

from aoi_gym.jit import inline
from aoi_gym.simulator.channel import work_out_channel
from aoi_gym.simulator.state import GRANTED, State


@inline
def sum_allocation(state: State, net: int) -> None:
    """From `Plan.owner`. Owners may come in any order, so the long loops have no branches."""
    owner, seen, sums = state.plan.owner[net], state.outcome.seen, state.outcome.sums
    link, band_of, idle = state.radio.link[net], state.public.band_of, len(state.plan.rank)
    for carrier in range(len(owner)):
        seen[np.uint32(owner[carrier])] = 1
    seen[idle] = 0
    words = seen.view(np.uint64)  # eight UEs at a glance
    for word in range(len(words)):
        if words[word]:
            for granted in range(8 * word, 8 * word + 8):
                if seen[granted]:
                    _open_grant(state, net, granted)
            words[word] = 0
    for carrier in range(len(owner)):
        ue = np.uint32(owner[carrier])
        row = min(ue, np.uint32(idle - 1))  # idle sub-carriers add to a spare row of the sums
        capacity, dispersion = link[row, 0, band_of[carrier]], link[row, 1, band_of[carrier]]
        sums[ue, 0], sums[ue, 1] = sums[ue, 0] + capacity, sums[ue, 1] + dispersion


@inline
def sum_pieces(state: State, net: int, grants: int, count: int) -> None:
    """From the first `grants` of `Plan.ues` and the first `count` of `Plan.pieces`."""
    pieces, link, sums = state.plan.pieces, state.radio.link[net], state.outcome.sums
    for grant in range(grants):
        _open_grant(state, net, state.plan.ues[grant])
    for piece in range(count):
        ue, band, size = pieces[piece, 0], pieces[piece, 1], pieces[piece, 2]
        capacity, dispersion = size * link[ue, 0, band], size * link[ue, 1, band]
        sums[ue, 0], sums[ue, 1] = sums[ue, 0] + capacity, sums[ue, 1] + dispersion


@inline
def _open_grant(state: State, net: int, ue: int) -> None:
    outcome = state.outcome
    outcome.ues[net, outcome.counts[net, GRANTED]] = ue
    outcome.counts[net, GRANTED] += 1
    outcome.sums[ue, 0] = outcome.sums[ue, 1] = 0.0
    if state.radio.stale[net, ue]:
        work_out_channel(state, net, ue)
