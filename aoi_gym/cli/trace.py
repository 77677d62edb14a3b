"""``aoi-gym trace``."""

import os
import shlex
from pathlib import Path
from typing import Annotated

import numpy as np
from cyclopts import Parameter

from aoi_gym.cli.options import Repeated, Switch
from aoi_gym.logs.merging import convert_logs
from aoi_gym.logs.request import MS_PER_UNIT, Account, Converted, Request
from aoi_gym.logs.responses import convert_array
from aoi_gym.support.assignments import split_assignment
from aoi_gym.support.errors import InputError, check_choice, check_number
from aoi_gym.support.progress import activity
from aoi_gym.support.terminal import show
from aoi_gym.support.text import printable
from aoi_gym.traces.array_files import READERS
from aoi_gym.traces.arrays import write_arrays
from aoi_gym.traces.samples import check_size

_MOST_NAMED = 12
_Numbers = Annotated[
    tuple[float, ...],
    Parameter(negative=(), consume_multiple=True, show_default=False),
]


def trace(
    *files: Path,
    time: str | None = None,
    time_unit: str | None = None,
    date_format: str | None = None,
    ue: str | None = None,
    band: str | None = None,
    snr: Repeated = (),
    linear: Switch = False,
    where: Repeated = (),
    step_ms: float | None = None,
    axes: str | None = None,
    mean_snr_db: _Numbers = (),
    out: Path | None = None,
    overwrite: Switch = False,
) -> None:
    """Turn logs, or an array of frequency responses, into a trace.

    With only a file, it lists the columns and proposes a command.

    Args:
        files: Tables of text, each with its own UEs; or one NPY, NPZ or MAT file.
        time: The column or array of times: numbers, dates, or times of day.
        time_unit: s, ms, us or ns. By default what the name says, or else s.
        date_format: The dates' form, such as "%d/%m/%Y %H:%M:%S", where it is in doubt.
        ue: The column that names the UE. Without it, each file is one UE.
        band: The column that names the band.
        snr: The column of SNRs, or one for each band; or the array.
        linear: The SNRs are power ratios, and not dB.
        where: COLUMN=VALUE, to keep only such rows. Repeat it for more.
        step_ms: Merge a log's rows into steps of this length; or the time between an array's.
        axes: An array's axes in their order, from time, ue, band and antenna: ue,band,time.
        mean_snr_db: The mean SNR that an array is scaled to: of all UEs together, or of each.
        out: The trace, which ends in .npz.
        overwrite: Replace that file.
    """
    request = Request(
        files=files,
        time=time,
        time_unit=time_unit and check_choice("time-unit", time_unit, MS_PER_UNIT),
        date_format=date_format,
        ue=ue,
        band=band,
        snr=snr,
        linear=linear,
        where=[split_assignment(text) for text in where],
        step_ms=None if step_ms is None else check_number("step-ms", step_ms, 1e-6, 1e9),
        axes=axes,
        mean_snr_db=mean_snr_db,
        out=out,
    )
    is_array, account = _check(request, overwrite), Account()
    with activity("Reading", brief=True):
        try:
            converted = (convert_array if is_array else convert_logs)(request, account)
        except InputError as error:
            raise InputError(f"{files[0]}: " * is_array + str(error)) from None
        assert out is not None  # or a command was proposed
        write_arrays(out, *converted._replace(names=list(map(printable, converted.names))))
    show("\n".join(map(printable, _summary(converted, account, out))))


def _check(request: Request, overwrite: bool) -> bool:
    """Whether the input is an array."""
    files, out = request.files, request.out
    if not files:
        raise InputError("trace needs a file: give a log, as in aoi-gym trace drive.csv")
    for path in files:
        if not path.is_file():
            raise InputError(f"{path} is no file: check the path")
        try:
            check_size(path.stat().st_size)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    if len({path.resolve() for path in files}) < len(files):
        raise InputError("a file is listed twice: list it once")
    if out is not None and (out.suffix.lower() != ".npz" or out.is_dir()):
        raise InputError(f"--out {out}: give a file name that ends in .npz")
    if out is not None and out.exists() and (not overwrite or any(map(out.samefile, files))):
        raise InputError(f"{out} exists: use another --out, or --overwrite if it is not the input")
    is_array = any(path.suffix.lower() in READERS for path in files)
    if is_array and (len(files) > 1 or len(request.snr) > 1):
        raise InputError("an array holds all UEs and bands: give one file, and at most one --snr")
    others = ("ue", "band", "where", "date_format") if is_array else ("axes", "mean_snr_db")
    for name in (name for name in others if getattr(request, name)):
        kind = "tables" if is_array else "arrays"
        raise InputError(f"--{name.replace('_', '-')} is only for {kind}: drop it")
    if request.band and len(request.snr) > 1:
        raise InputError("--band and several --snr columns both give the bands: drop one")
    return is_array


def _summary(converted: Converted, account: Account, out: Path) -> list[str]:
    snr_db, times, names = converted
    finite = snr_db[np.isfinite(snr_db)]
    span = (
        "no times: each lasts trace_step_ms"
        if times is None
        else f"a span of {times[-1] / 1000:.6g} s"
    )
    named = ", ".join(names[:_MOST_NAMED]) + ", …" * (len(names) > _MOST_NAMED)
    lines = [
        f"UEs: {len(names):,} ({named})",
        f"Bands: {snr_db.shape[2]:,}",
        f"Samples: {len(snr_db):,}, with {span}",
        f"SNR: {finite.min(initial=np.inf):.1f} to {finite.max(initial=-np.inf):.1f} dB"
        + ", and no gain at times" * (finite.size < snr_db.size),
        *account.facts,
    ]
    if account.rows:
        lines.append(
            f"Rows: {account.rows:,} read" + ", none merged or skipped" * (not account.counts)
        )
    for cause, count in account.counts.items():
        lines.append(f"  {count:,} {cause} (first: {account.first[cause]})")
    use = shlex.quote(f"trace={os.fspath(out)}")
    return [*lines, f"Wrote {out}. Use it with: aoi-gym compare --set fading=trace {use}"]
