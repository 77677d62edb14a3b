"""From the rows of some logs to a value for each time, UE and band."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from aoi_gym.logs.reading import read_log
from aoi_gym.logs.request import Account, Converted, Request
from aoi_gym.support.errors import InputError, shown, warn
from aoi_gym.support.text import legacy_readings
from aoi_gym.traces.doubts import LONG_GAPS, LONG_SHARE, lookalikes
from aoi_gym.traces.rows import number_labels
from aoi_gym.traces.samples import MAX_BYTES

_TIME_DIGITS = 6  # of a millisecond; below that, two times differ by rounding alone


def convert_logs(request: Request, account: Account) -> Converted:
    """Each file has its own UEs, and its own clock, which starts at its first row."""
    parts, names = [], list[str]()
    for place, path in enumerate(request.files):
        try:
            rows = read_log(path, request, account)
            ue, own = _numbered("ue", rows)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        for doubt in lookalikes(own):
            warn(f"{path}: {doubt}")
        parts.append(rows.assign(ue=ue + len(names), time=rows.time - rows.time.min(), file=place))
        names += _names(request, path, own)
    if len(parts) > 1:
        account.facts["Each file has its own UEs, and starts at time 0."] = None
    rows = pd.concat(parts, ignore_index=True)
    band, bands = _numbered("band", rows)
    rows = rows.assign(band=band, time=rows.time.round(_TIME_DIGITS))
    if request.step_ms is not None:
        rows["time"] = np.floor(rows.time / request.step_ms + 1e-9) * request.step_ms

    def count(cause: str, some: Any) -> None:
        if len(some):
            first = some.sort_values(["file", "line"]).iloc[0]
            account.count(
                cause, len(some), f"{request.files[int(first.file)].name}, line {int(first.line)}"
            )

    start, end = _covered(rows, names, count)
    rows, key = rows[rows.time <= end], ["ue", "band", "time"]
    same = rows.duplicated([*key, "snr_db"])
    count("merged: it repeats a time and its SNR", rows[same])
    count(
        "merged into a linear mean: it repeats a time with another SNR",
        rows[rows.duplicated(key) & ~same],
    )
    means = rows.assign(power=10 ** (rows.snr_db / 10)).groupby(key).power.mean()
    early = rows[rows.time <= start].drop_duplicates(key).sort_values("time")
    count("skipped: not every UE is logged yet", early[early.duplicated(key[:2], keep="last")])
    return _held(means, start, names, bands, account)


def _numbered(column: str, rows: Any) -> tuple[np.ndarray, list[str]]:
    labels = {label: code for code, label in enumerate(dict.fromkeys(rows[column]))}
    codes = np.array([labels[label] for label in rows[column]])
    return number_labels(column, codes, list(labels), rows.line.to_numpy())


def _names(request: Request, path: Path, own: list[str]) -> list[str]:
    own = [next(iter(legacy_readings(name).values())) for name in own]
    alike = sum(other.stem == path.stem for other in request.files) > 1
    file = str(path) if alike else path.stem
    if request.ue is None:
        return [file]
    return own if len(request.files) == 1 else [f"{file}:{name}" for name in own]


def _covered(rows: Any, names: list[str], count: Any) -> tuple[float, float]:
    """The span, less what a UE's log clearly lacks at either end. A little is bridged."""
    times = rows.drop_duplicates(["ue", "time"]).sort_values("time")
    by_ue, span = times.groupby("ue").time, rows.time.max()
    gaps = by_ue.diff().groupby(times.ue).median().fillna(0)
    slack = np.maximum(LONG_GAPS * gaps, LONG_SHARE * span)
    first, last = (
        by_ue.min().where(lambda t: t > slack, 0),
        by_ue.max().where(lambda t: span - t > slack, span),
    )
    start, end = float(first.max()), float(last.min())
    late, short = shown(names[first.idxmax()]), shown(names[last.idxmin()])
    if start >= end and span > 0:
        raise InputError(
            f"the UEs share no time: {short} ends at {end:.12g} ms, and {late} starts at "
            f"{start:.12g} ms; check --ue, keep some rows with --where, or give a file per UE"
        )
    count(f"skipped: the log of {short} has ended", rows[rows.time > end])
    if end - start < span / 2:
        warn(f"only {(end - start) / span:.0%} of the time has all UEs, and is kept")
    return start, end


def _held(
    means: Any, start: float, names: list[str], bands: list[str], account: Account
) -> Converted:
    """A value holds until the next of its UE and band, and the first also before it."""
    times = np.unique(np.maximum(means.index.get_level_values("time"), start))
    shape = len(times), len(names), len(bands)
    if 4 * int(np.prod(shape, dtype=float)) + 8 * len(times) > MAX_BYTES - 2**20:
        raise InputError(
            f"{shape[0]:,} times × {shape[1]:,} UEs × {shape[2]:,} bands are past the limit of "
            f"{MAX_BYTES:,} bytes: merge nearby times with --step-ms"
        )
    snr_db, longest, gaps = np.full(shape, np.nan, np.float32), (0.0, 0), 0
    usual = np.zeros(len(names))
    for (ue, band), own in means.groupby(level=["ue", "band"]):
        stamps = own.index.get_level_values("time").to_numpy()
        places = np.maximum(np.searchsorted(stamps, times, side="right") - 1, 0)
        with np.errstate(divide="ignore"):
            snr_db[:, ue, band] = 10 * np.log10(own.to_numpy())[places]
        if len(steps := np.diff(stamps)):
            usual[ue] = np.median(steps)
            gaps += int((steps > 1.5 * usual[ue]).sum())
            longest = max(longest, (steps.max(), ue))
    if np.isnan(snr_db[0]).any():
        ue, band = np.argwhere(np.isnan(snr_db[0]))[0]
        raise InputError(
            f"ue {shown(names[ue])} has no SNR in band {bands[band]}: add it, or drop --band"
        )
    if gaps:
        held, who = longest[0], shown(names[longest[1]])
        fact = (
            f"The last value holds through {gaps:,} gaps; the longest is {held:.6g} ms, of {who}."
        )
        account.facts[fact] = None
        if held > max(LONG_SHARE * np.ptp(times), LONG_GAPS * usual[longest[1]]):
            warn(f"one value of {who} is held for {held:.6g} of {np.ptp(times):.6g} ms")
    return Converted(snr_db, times - start, names)
