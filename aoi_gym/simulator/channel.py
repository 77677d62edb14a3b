"""Shadowing and fading, slot by slot, and what each level learns of them."""

import math

import numpy as np

from aoi_gym.jit import inline
from aoi_gym.simulator.observe import note_channel
from aoi_gym.simulator.radio import fill_link, log, to_db, to_linear
from aoi_gym.simulator.state import BLIND, CALENDAR_SLOTS, FED, FULL_CSI, RAYLEIGH, State
from aoi_gym.streams import (
    CSI_ERROR,
    FADE,
    FADE_TIME,
    SHADOW,
    SHADOW_TIME,
    geometric,
    normal_pair,
    open_stream,
    uniform,
)

_NEVER = 2**62


@inline
def advance_channel(state: State, net: int) -> None:
    """Move a network's channel to its current slot."""
    radio, slot = state.radio, state.slot[net]
    calendar, today = radio.calendar[net], slot & (CALENDAR_SLOTS - 1)
    ue, calendar[today] = calendar[today], -1
    while ue >= 0:
        _redraw(state, net, ue)
        if state.public.level != BLIND and radio.stale[net, ue]:
            work_out_channel(state, net, ue)
            _measure(state, net, ue)
        following = radio.same_day[net, ue]
        due = min(radio.next_fade[net, ue], radio.next_shadow[net, ue])
        if state.rules.fading == FED:
            due = slot + 1
        if due != _NEVER:
            day = due & (CALENDAR_SLOTS - 1)
            radio.same_day[net, ue], calendar[day] = calendar[day], ue
        ue = following


@inline
def shadowing_at(
    key: np.uint64, slot: int, ue: int, sigma_db: float, chance: float
) -> tuple[float, int]:
    """The shadowing in dB that a UE draws in a slot, and the slot of its next draw."""
    shadow_db = sigma_db * normal_pair(open_stream(key, SHADOW, slot), ue)[0]
    if chance > 0:
        return shadow_db, slot + geometric(open_stream(key, SHADOW_TIME, slot), ue, chance)
    return shadow_db, _NEVER


@inline
def _redraw(state: State, net: int, ue: int) -> None:
    rules, radio, key, slot = state.rules, state.radio, state.key[net], state.slot[net]
    if radio.next_shadow[net, ue] == slot:
        shadow_db, until = shadowing_at(key, slot, ue, rules.shadowing_db, rules.shadow_chance)
        radio.mean_snr[net, ue] = to_linear(rules.snr_db[ue] + shadow_db)
        radio.next_shadow[net, ue] = until
        radio.stale[net, ue] = True
    faded = radio.next_fade[net, ue] == slot
    if faded:
        radio.next_fade[net, ue] = _NEVER
        if rules.fading == RAYLEIGH:
            wait = geometric(open_stream(key, FADE_TIME, slot), ue, rules.fade_chance)
            radio.next_fade[net, ue] = slot + wait
    if rules.fading == FED:
        for band in range(len(radio.snr)):
            faded |= radio.gain[net, ue, band] != radio.next_gain[net, ue, band]
            radio.gain[net, ue, band] = radio.next_gain[net, ue, band]
    if faded:
        radio.fade_slot[net, ue] = slot
        radio.stale[net, ue] = True


@inline
def work_out_channel(state: State, net: int, ue: int) -> None:
    """Fill in a stale UE's capacities and dispersions, and leave its SNRs in `radio.snr`."""
    radio = state.radio
    snr, mean = radio.snr, radio.mean_snr[net, ue]
    bands = len(snr)
    if state.rules.fading == RAYLEIGH:
        stream = open_stream(state.key[net], FADE, radio.fade_slot[net, ue])
        for band in range(bands):
            snr[band] = -mean * log(uniform(stream, ue * bands + band))
    elif state.rules.fading == FED:
        for band in range(bands):
            snr[band] = mean * radio.gain[net, ue, band]
    else:
        snr[0] = mean
    fill_link(snr, radio.link[net, ue])
    radio.stale[net, ue] = False


@inline
def _measure(state: State, net: int, ue: int) -> None:
    """The only way from the true channel to what is known: RSSI, and at full CSI the estimate."""
    public, radio, known = state.public, state.radio, state.known
    snr, start, rho = radio.snr, public.band_start, public.csi_correlation
    bands, total = len(snr), 0.0
    for band in range(bands):
        total += snr[band] * (start[band + 1] - start[band])
    rssi = total / start[bands]
    known.rssi_db[net, ue] = to_db(rssi)
    if public.level == FULL_CSI:
        if rho < 1:
            stream = open_stream(state.key[net], CSI_ERROR, radio.fade_slot[net, ue])
            error = math.sqrt(radio.mean_snr[net, ue] * (1 - rho * rho) / 2)
            for band in range(bands):
                # The error is circular, so the true gain's phase can be taken as zero.
                x, y = normal_pair(stream, ue * bands + band)
                snr[band] = (rho * math.sqrt(snr[band]) + error * x) ** 2 + (error * y) ** 2
        snr_db = known.snr_db[net, ue]
        for band in range(bands):
            snr_db[band] = to_db(snr[band])
    note_channel(
        public, known, state.plan, net, ue, rssi, snr if public.level == FULL_CSI else snr[:0]
    )
