"""One slot of every active network: decode, transmit, age, and draw the next channel."""

import math

import numpy as np

from aoi_gym.jit import inline, kernel
from aoi_gym.simulator.channel import advance_channel
from aoi_gym.simulator.decode import decode_priority, write_owners
from aoi_gym.simulator.grants import sum_allocation, sum_pieces
from aoi_gym.simulator.observe import note_slot
from aoi_gym.simulator.radio import error_rate
from aoi_gym.simulator.state import (
    ABOVE_MAX_PER,
    ALLOCATION,
    BLIND,
    FAILED,
    GRANTED,
    PRIORITY,
    SELECT,
    State,
)
from aoi_gym.streams import ARRIVAL, DELIVERY, PLACEMENT, open_stream, uniform

STARTING = -1  # as a network's slot: it has no action to play, only a first channel to draw


@kernel
def step(state: State) -> bool:
    """Step the active networks. False, with nothing changed, if an action is invalid."""
    for net in range(len(state.key)):
        if state.active[net] and state.slot[net] != STARTING and not _is_valid(state, net):
            return False
    for net in range(len(state.key)):
        if not state.active[net]:
            continue
        if state.slot[net] != STARTING:
            _grant(state, net)
            _transmit(state, net)
            _report(state, net)
        state.slot[net] += 1
        advance_channel(state, net)
        note_slot(state.public, state.known, state.outcome.aoi[net], net)
    return True


@inline
def _is_valid(state: State, net: int) -> bool:
    plan, ues, valid = state.plan, len(state.plan.rank), True
    if state.public.action_form == PRIORITY:
        for place in range(2 * ues):
            valid &= abs(plan.priority[net, place]) < math.inf
    elif state.public.action_form == ALLOCATION:
        owner, highest = plan.owner[net], np.uint64(0)
        for carrier in range(len(owner)):
            highest = max(highest, np.uint64(owner[carrier]))  # a negative one wraps to a huge one
        valid = bool(highest <= np.uint64(ues))
    else:
        valid = 0 <= plan.selected[net] < ues
    return valid


@inline
def _grant(state: State, net: int) -> None:
    public, plan = state.public, state.plan
    state.outcome.counts[net, GRANTED] = 0
    if public.action_form == PRIORITY:
        stream = open_stream(state.key[net], PLACEMENT, state.slot[net])
        grants, pieces = decode_priority(public, state.known, plan, net, stream)
        sum_pieces(state, net, grants, pieces)
        if public.keeps_owners:
            write_owners(public, plan, net, pieces)
    else:
        if public.action_form == SELECT:
            plan.owner[net, :] = plan.selected[net]
        sum_allocation(state, net)


@inline
def _transmit(state: State, net: int) -> None:
    rules, known, outcome = state.rules, state.known, state.outcome
    aoi, since_grant = outcome.aoi[net], known.since_grant[net]
    for ue in range(len(aoi)):
        aoi[ue] += 1
        since_grant[ue] += 1
    stream = open_stream(state.key[net], DELIVERY, state.slot[net])
    failed = above = 0
    for grant in range(outcome.counts[net, GRANTED]):
        ue = outcome.ues[net, grant]
        per = error_rate(state.public.code, outcome.sums[ue, 0], outcome.sums[ue, 1])
        if per > rules.max_per:
            above += 1
            per = 1.0 if rules.reject else per
        delivered = uniform(stream, ue) > per
        outcome.per[net, grant], outcome.delivered[net, grant] = per, delivered
        outcome.aoi_before[net, grant] = aoi[ue] - 1
        if delivered:
            aoi[ue] = _packet_age(state, net, ue, aoi[ue] - 1) + 1
        else:
            failed += 1
        since_grant[ue] = 1
        if state.public.level != BLIND:
            known.ack[net, ue] = delivered
    outcome.counts[net, FAILED], outcome.counts[net, ABOVE_MAX_PER] = failed, above


@inline
def _packet_age(state: State, net: int, ue: int, oldest: int) -> int:
    """Slots back to the UE's latest arrival. At `oldest` is the packet that was delivered last."""
    chance = state.rules.arrival_prob[ue]
    if chance == 1:
        return 0
    for age in range(oldest):
        if age > state.slot[net]:
            return age  # every UE starts with a packet from the slot before the first
        if uniform(open_stream(state.key[net], ARRIVAL, state.slot[net] - age), ue) < chance:
            return age
    return oldest


@inline
def _report(state: State, net: int) -> None:
    outcome, weights = state.outcome, state.rules.weights
    aoi, report = outcome.aoi[net], outcome.report[net]
    # Whole numbers may be added in any order, which is several times faster.
    whole, total = 0, 0.0
    for ue in range(0 if state.rules.weighted else len(aoi)):
        whole += aoi[ue]
    for ue in range(len(aoi) if state.rules.weighted else 0):
        total += weights[ue] * aoi[ue]
    outcome.mean_aoi[net] = (whole + total) / len(aoi)
    report[GRANTED] += outcome.counts[net, GRANTED]
    report[FAILED] += outcome.counts[net, FAILED]
    if (state.slot[net] + 1) % state.rules.report_slots == 0 and report[GRANTED] > 0:
        state.known.avg_per[net, 0] = report[FAILED] / report[GRANTED]
        report[GRANTED] = report[FAILED] = 0
