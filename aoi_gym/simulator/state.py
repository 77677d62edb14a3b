"""The simulator's arrays. Shapes use B networks, I UEs, M sub-carriers and K bands."""

from typing import NamedTuple

import numpy as np

from aoi_gym.simulator.radio import Code

BLIND, ACK_RSSI, FULL_CSI = range(3)
PRIORITY, ALLOCATION, SELECT = range(3)
FLAT, RAYLEIGH, FED = range(3)

# Columns of a UE's row in the vector observation. The bands follow the last.
WAIT, AVG_PER, WEIGHT, ARRIVALS, AGE, ACK, RSSI, NOMINAL, FIRST_BAND = range(9)
FEATURE_LIMIT = 5.0

CALENDAR_SLOTS = 128  # it wraps around; a UE that is due later is entered again

# Columns of `Outcome.counts`.
GRANTED, FAILED, ABOVE_MAX_PER = range(3)


class Public(NamedTuple):
    """What every level knows of the scenario, and the forms that the env speaks."""

    level: int
    action_form: int
    vector: bool
    keeps_owners: bool  # whether a priority action is spelled out in `Plan.owner`
    code: Code
    csi_correlation: float
    age_scale: float
    mean_nominal: float
    band_start: np.ndarray  # (K + 1,)
    band_of: np.ndarray  # (M,)
    comb_bands: np.ndarray  # (M,), the band at each place of the comb
    equal_bands: bool
    age_features: np.ndarray  # `age_feature` of 0, 1, 2, …


class Rules(NamedTuple):
    """What only the simulator knows of the scenario."""

    fading: int
    fade_chance: float
    shadowing_db: float
    shadow_chance: float
    max_per: float
    reject: bool
    weighted: bool
    report_slots: int
    snr_db: np.ndarray  # (I,)
    arrival_prob: np.ndarray  # (I,)
    weights: np.ndarray  # (I,), with mean 1


class Radio(NamedTuple):
    """The true channel. A `stale` UE's SNRs are worked out only when something needs them."""

    calendar: np.ndarray  # (B, CALENDAR_SLOTS), by slot: a UE whose channel may then change, or −1
    same_day: np.ndarray  # (B, I), the next UE under the same entry of the calendar, or −1
    next_fade: np.ndarray  # (B, I)
    next_shadow: np.ndarray  # (B, I)
    fade_slot: np.ndarray  # (B, I), when the current fading was drawn
    stale: np.ndarray  # (B, I)
    mean_snr: np.ndarray  # (B, I), with shadowing
    gain: np.ndarray  # (B, I, K), the current gains of a channel that Python feeds
    next_gain: np.ndarray  # (B, I, K), its gains for the coming slot
    link: np.ndarray  # (B, I, 2, K), capacity and dispersion
    snr: np.ndarray  # (K,), scratch


class Known(NamedTuple):
    """What the level knows. Arrays of a higher level are empty, so nothing can read them."""

    since_grant: np.ndarray  # (B, I)
    avg_per: np.ndarray  # (B, 1)
    ack: np.ndarray  # (B, I)
    rssi_db: np.ndarray  # (B, I)
    snr_db: np.ndarray  # (B, I, K)
    nominal: np.ndarray  # (B, I), blocklength with all bands free
    link: np.ndarray  # (B, I, 2, K), capacity and dispersion as estimated
    band_order: np.ndarray  # (B, I, K), best first
    rows: np.ndarray  # (B, I, features), the vector observation


class Plan(NamedTuple):
    """The action, and scratch space to decode it."""

    priority: np.ndarray  # (B, 2I)
    selected: np.ndarray  # (B,)
    owner: np.ndarray  # (B, M), the allocation; I means idle
    pieces: np.ndarray  # (M, 3), the grants as (UE, band, sub-carriers)
    rank: np.ndarray  # (I,)
    ask: np.ndarray  # (I,)
    factor: np.ndarray  # (I,)
    ues: np.ndarray  # (min(I, M),)
    sizes: np.ndarray  # (min(I, M),)
    free: np.ndarray  # (K,)


class Outcome(NamedTuple):
    """The ages, and what happened in the last slot. A grant is a place in `ues`."""

    aoi: np.ndarray  # (B, I)
    mean_aoi: np.ndarray  # (B,)
    counts: np.ndarray  # (B, 3)
    ues: np.ndarray  # (B, min(I, M))
    per: np.ndarray  # (B, min(I, M))
    delivered: np.ndarray  # (B, min(I, M))
    aoi_before: np.ndarray  # (B, min(I, M))
    report: np.ndarray  # (B, 2), grants and failures since the last PER report
    seen: np.ndarray  # (I + 1,) padded to a multiple of 8, scratch: zero between slots
    sums: np.ndarray  # (I + 1, 2), scratch: a grant's capacity and dispersion, by UE


class State(NamedTuple):
    """Everything. Kernels touch only the networks that are `active`."""

    key: np.ndarray  # (B,), the episode seeds
    slot: np.ndarray  # (B,), slots finished
    active: np.ndarray  # (B,)
    public: Public
    rules: Rules
    radio: Radio
    known: Known
    plan: Plan
    outcome: Outcome
