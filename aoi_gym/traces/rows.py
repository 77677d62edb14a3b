"""Putting a CSV's rows in order, and finding those that are missing or repeated."""

import re
import unicodedata
from typing import NamedTuple

import numpy as np

from aoi_gym.support.errors import InputError, shown
from aoi_gym.support.text import legacy_readings
from aoi_gym.traces.samples import Samples


class Rows(NamedTuple):
    """A table's rows in the file's order. `ue` and `band` index the labels as they were typed."""

    line: np.ndarray
    time: np.ndarray
    ue: np.ndarray
    ue_labels: list[str]
    band: np.ndarray  # empty in the wide layout
    band_labels: list[str]
    snr_db: np.ndarray  # (rows, bands), or (rows, 1) in the long layout


def arrange(rows: Rows) -> Samples:
    """One sample for each UE and time, whatever the order of the rows."""
    ue, ue_names = number_labels("ue", rows.ue, rows.ue_labels, rows.line)
    band, band_names = np.zeros_like(ue), [""]
    if rows.band_labels:
        band, band_names = number_labels("band", rows.band, rows.band_labels, rows.line)
    order = np.lexsort((band, rows.time, ue))
    ue, band, time, line = ue[order], band[order], rows.time[order], rows.line[order]

    def sample(row: int) -> str:
        return f"ue {shown(ue_names[ue[row]])} at time_ms {time[row]:.12g}"

    same_sample = (ue[1:] == ue[:-1]) & (time[1:] == time[:-1])
    repeated = np.flatnonzero(same_sample & (band[1:] == band[:-1]))
    if len(repeated):
        row = repeated[0]
        raise InputError(f"line {line[row + 1]} repeats line {line[row]}, {sample(row)}: keep one")
    starts = np.flatnonzero(np.concatenate([[True], ~same_sample]))
    sizes = np.diff(starts, append=len(ue))
    if (sizes < len(band_names)).any():
        short = np.argmax(sizes < len(band_names))
        row = starts[short]
        absent = np.setdiff1d(np.arange(len(band_names)), band[row : row + sizes[short]])[0]
        raise InputError(
            f"line {line[row]}: {sample(row)} has no row for band {band_names[absent]}: add it"
        )
    _check_no_ue_is_missing(ue[starts], time[starts], line[starts], ue_names)
    snr_db = rows.snr_db[order].reshape(len(starts), -1)
    return Samples(ue[starts], time[starts], snr_db, True, ue_names)


def _check_no_ue_is_missing(
    ue: np.ndarray, time: np.ndarray, line: np.ndarray, names: list[str]
) -> None:
    """UEs may each keep their own times. Where they share them, a hole is a lost row."""
    stamps, counts = np.unique(time, return_counts=True)
    if 2 * np.count_nonzero(counts > 1) >= len(stamps) and (counts < len(names)).any():
        stamp = stamps[np.argmax(counts < len(names))]
        present = time == stamp
        absent = np.setdiff1d(np.arange(len(names)), ue[present])[0]
        raise InputError(
            f"line {line[present].min()}: time_ms {stamp:.12g} has no row for ue "
            f"{shown(names[absent])}: add it, or check the spelling of the UEs' names"
        )


def number_labels(
    column: str, codes: np.ndarray, labels: list[str], lines: np.ndarray
) -> tuple[np.ndarray, list[str]]:
    """Each row's label as a rank from 0, and the labels by rank: by value, or else by name."""
    labels = [label.strip() for label in labels]
    if "" in labels:
        line = lines[np.argmax(codes == labels.index(""))]
        raise InputError(f"line {line}: {column} is empty: give a number or a name")
    keys: list
    try:
        keys = [float(label.replace(",", ".")) for label in labels]
    except ValueError:
        keys = _name_keys(column, labels)
    else:
        if not np.isfinite(keys).all():
            line = lines[np.argmax(codes == np.isfinite(keys).argmin())]
            raise InputError(f"line {line}: {column} is not finite: give a number or a name")
        whole = sorted({int(key) for key in keys if key.is_integer()})
        gaps = np.flatnonzero(np.diff(whole) > 1)
        # Bands 0, 1, 3 have lost one; bands 0, 4, 8 or frequencies are just labels.
        if column == "band" and len(gaps) and whole[0] in (0, 1) and 1 in np.diff(whole):
            raise InputError(f"no line has band {whole[gaps[0]] + 1}: add it, or renumber them")
    ranks = _ranks(keys)
    names = dict(zip(ranks, labels, strict=True))
    return np.array(ranks, dtype=np.int32)[codes], [names[rank] for rank in range(len(names))]


def _ranks(keys: list) -> list[int]:
    rank = {key: place for place, key in enumerate(sorted(set(keys)))}
    return [rank[key] for key in keys]


def _name_keys(column: str, labels: list[str]) -> list:
    """Keys that sort ``ue2`` before ``ue10``. An unknown code page must not decide the order."""
    readings = [legacy_readings(label) for label in labels]
    pages = [page for page in readings[0] if all(page in reading for reading in readings)]
    orders = [[_natural(reading[page]) for reading in readings] for page in pages]
    western = all(2 * sum(char.isascii() for char in label) > len(label) for label in labels)
    if not orders or (not western and any(_ranks(keys) != _ranks(orders[0]) for keys in orders)):
        raise InputError(
            f"the order of the names in column {column} depends on the file's code page, "
            "which it does not state: save it as UTF-8"
        )
    return orders[0]


def _natural(name: str) -> tuple:
    name = unicodedata.normalize("NFC", name)
    parts = re.split(r"([0-9]{1,18})", name.casefold())
    return tuple(int(part) if place % 2 else part for place, part in enumerate(parts)), name
