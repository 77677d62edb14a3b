"""What is derived from a level's knowledge: nominal blocklengths and the vector observation."""

import math

import numpy as np

from aoi_gym.jit import inline
from aoi_gym.simulator.radio import capacity_of, dispersion_of, fill_link, sort_descending
from aoi_gym.simulator.sizing import nominal_on_bands, still_needed
from aoi_gym.simulator.state import (
    ACK,
    AGE,
    AVG_PER,
    BLIND,
    FEATURE_LIMIT,
    FIRST_BAND,
    FULL_CSI,
    NOMINAL,
    PRIORITY,
    RSSI,
    WAIT,
    Known,
    Plan,
    Public,
)

_DB_SCALE = 20.0


@inline
def _clipped(feature: float) -> float:
    return min(max(feature, -FEATURE_LIMIT), FEATURE_LIMIT)


@inline
def _age_feature(public: Public, slots: int) -> float:
    if slots < len(public.age_features):
        return public.age_features[slots]
    return _clipped(math.log(slots / public.age_scale) / 2)


@inline
def note_channel(
    public: Public, known: Known, plan: Plan, net: int, ue: int, rssi: float, snr: np.ndarray
) -> None:
    """Update what follows from a UE's new RSSI and SNR estimates, both linear. It spoils `snr`."""
    if not public.vector and public.action_form != PRIORITY:
        return
    if public.level == FULL_CSI:
        trust, free = public.csi_correlation**2, plan.free
        for band in range(len(free)):
            snr[band] = trust * snr[band] + (1 - trust) * rssi
            free[band] = public.band_start[band + 1] - public.band_start[band]
        fill_link(snr, known.link[net, ue])
        sort_descending(known.snr_db[net, ue], known.band_order[net, ue])
        nominal = nominal_on_bands(public.code, known, net, ue, free)
    else:
        nominal = still_needed(public.code, (0.0, 0.0), (capacity_of(rssi), dispersion_of(rssi)))
    known.nominal[net, ue] = nominal
    if public.vector:
        row = known.rows[net, ue]
        row[RSSI] = _clipped(known.rssi_db[net, ue] / _DB_SCALE)
        row[NOMINAL] = _clipped(math.log(max(nominal, 1.0) / public.mean_nominal))
        for band in range(len(row) - FIRST_BAND):
            row[FIRST_BAND + band] = _clipped(known.snr_db[net, ue, band] / _DB_SCALE)


@inline
def note_slot(public: Public, known: Known, aoi: np.ndarray, net: int) -> None:
    """Update the columns of the vector observation that change in every slot."""
    rows, avg_per = known.rows[net], known.avg_per[net, 0]
    for ue in range(len(rows)):
        rows[ue, WAIT] = _age_feature(public, known.since_grant[net, ue])
        rows[ue, AVG_PER] = avg_per
    if public.level != BLIND:
        for ue in range(len(rows)):
            rows[ue, AGE] = _age_feature(public, aoi[ue])
            rows[ue, ACK] = known.ack[net, ue]
