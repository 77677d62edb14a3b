"""What the user says of a log, what we say of it, and the command that we propose."""

import collections
import dataclasses
import re
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from aoi_gym.support.errors import InputError
from aoi_gym.support.text import legacy_readings
from aoi_gym.traces.headers import plain

MS_PER_UNIT = {"s": 1e3, "ms": 1.0, "us": 1e-3, "ns": 1e-6}
_USUAL_NAMES = {
    "time": r"time.*|.*stamp|date.*|t[mun]?s?",
    "ue": r"imsi|ue|ueid|user.*|device.*|node.*|rnti",
    "band": r"(sub)?band|p?rb|rb(id|index)|subcarrier",
    "snr": r".*si?nr.*",
}


@dataclasses.dataclass(frozen=True, kw_only=True)
class Request:
    """The flags of ``aoi-gym trace``."""

    files: Sequence[Path]
    time: str | None = None
    time_unit: str | None = None
    date_format: str | None = None
    ue: str | None = None
    band: str | None = None
    snr: Sequence[str] = ()
    linear: bool = False
    where: Sequence[tuple[str, str]] = ()
    step_ms: float | None = None
    axes: str | None = None
    mean_snr_db: Sequence[float] = ()
    out: Path | None = None


class Account:
    """What was understood, and the rows that were merged or skipped, by cause."""

    def __init__(self) -> None:
        self.facts: dict[str, None] = {}
        self.rows = 0
        self.counts: collections.Counter[str] = collections.Counter()
        self.first: dict[str, str] = {}  # by cause, a place to look at

    def count(self, cause: str, rows: int, place: str) -> None:
        """Note some rows, and where the first of them is."""
        if rows:
            self.counts[cause] += rows
            self.first.setdefault(cause, place)


class Converted(NamedTuple):
    """A trace that is ready to write."""

    snr_db: np.ndarray  # (time, UEs, bands)
    time_ms: np.ndarray | None
    names: list[str]


def unit_in(name: str) -> str | None:
    """The unit of time that a column's name ends in."""
    found = re.search(r"[\W_](s|sec|seconds|ms|[uµμ]s|ns)\W*$", name.lower())
    found = found or re.search(r"(?<=[a-z])(Ms|Us|Ns|Sec)$", name)
    unit = found[1].lower() if found else None
    return unit and ("s" if unit[0] == "s" else "us" if unit[0] in "µμ" else unit)


def says_linear(name: str) -> bool:
    """Whether a column's name says that it is not in dB."""
    return re.search(r"lin(ear)?$|^linear", plain(name)) is not None


def proposal(request: Request, names: list[str], dated: Sequence[str], problem: str) -> InputError:
    """The error for too few flags. `dated` names the columns that hold dates."""
    names = [next(iter(legacy_readings(name).values())) for name in names]

    def guess(flag: str) -> str | None:
        patterns = _USUAL_NAMES[flag].split("|") if flag == "ue" else [_USUAL_NAMES[flag]]
        return next((n for one in patterns for n in names if re.fullmatch(one, plain(n))), None)

    def own(given: str | None, flag: str) -> str | None:
        return given if given and plain(given) in map(plain, names) else guess(flag)

    time = own(request.time, "time") or next(iter(dated), "COLUMN")
    snr = [name for name in request.snr if plain(name) in map(plain, names)] or [
        guess("snr") or "COLUMN"
    ]
    words = ["aoi-gym", "trace", *map(str, request.files), "--time", time]
    words += [] if time in dated else ["--time-unit", request.time_unit or unit_in(time) or "s"]
    for flag, name in (("ue", own(request.ue, "ue")), ("band", own(request.band, "band"))):
        words += [f"--{flag}", name] if name else []
    words += ["--snr", *snr] + ["--linear"] * (request.linear or says_linear(snr[0]))
    words += ["--out", str(request.out or "trace.npz")]
    listed = ", ".join(names[:40]) + ", …" * (len(names) > 40)
    return InputError(f"{problem}. Its columns are {listed}. Check and try: {shlex.join(words)}")
