"""A log's dates and times of day, in milliseconds."""

import re
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from aoi_gym.support.errors import InputError, shown

_DAY_MS = 86_400_000
_DATED = re.compile(r"\d:\d|\d[-/.]\d+[-/.]\d|\d{8}[T_ ]\d{6}")
_TIME_OF_DAY = re.compile(r"\d{1,2}:\d\d(:\d\d(\.\d+)?)?( ?[AP]M)?", re.IGNORECASE)


def are_dates(cells: Sequence[str]) -> bool:
    """Whether most of the first cells are dates or times of day, and not numbers."""
    some = [cell for cell in cells[:200] if re.search(r"\d", cell)]
    return 2 * sum(bool(_DATED.search(cell)) for cell in some) > len(some)


def dates_in_ms(cells: Sequence[str], date_format: str | None) -> np.ndarray:
    """From the earliest on; NaN for a cell that is no date like the others."""
    text = pd.Series(cells, dtype=object)
    if date_format is not None:
        try:
            return _read(text, date_format)
        except ValueError as error:
            raise InputError(f"--date-format {date_format}: {str(error).splitlines()[0]}") from None
    # Phones' loggers write 2024.03.05_23.59.32, and some put the fraction after a comma or colon.
    text = text.str.replace(r"[_ T](\d\d)[.-](\d\d)[.-](\d\d)", r" \1:\2:\3", regex=True)
    text = text.str.replace(r"(:\d\d:\d\d)[,:](\d)", r"\1.\2", regex=True)
    sample = next(cell for cell in text if _DATED.search(cell))
    if _TIME_OF_DAY.fullmatch(sample):
        return _past_midnights(
            _read("2000-01-01 " + text.where(text.str.contains(":"), "?"), "mixed")
        )
    if re.match(r"\d{4}[-/.]", sample):
        return _read(text.str.replace(r"^(\d{4})[/.](\d+)[/.]", r"\1-\2-", regex=True), "ISO8601")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        formats = {guess_datetime_format(sample, dayfirst=first) for first in (True, False)} - {
            None
        }
    readings = [_read(text, one) for one in sorted(formats)] or [_read(text, "mixed")]
    least = min(np.isnan(one).sum() for one in readings)
    best, *others = (one for one in readings if np.isnan(one).sum() == least)
    if any(not np.array_equal(best, other, equal_nan=True) for other in others) or (
        not formats and re.match(r"\d+[-/.]\d+[-/.]", sample) and np.nanmax(best) >= _DAY_MS
    ):
        raise InputError(
            f"in dates such as {shown(sample)}, the day or the month may come first: "
            f"say which, as with --date-format '{min(formats, default='%d/%m/%y %H:%M:%S')}'"
        )
    return best


def _read(text: Any, date_format: str) -> np.ndarray:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        dates = pd.to_datetime(text, format=date_format, errors="coerce", utc=True)
    return ((dates - dates.min()) / pd.Timedelta(milliseconds=1)).to_numpy(float, copy=True)


def _past_midnights(times: np.ndarray) -> np.ndarray:
    """A time of day that is over half a day from the last one is on the next day, or the last."""
    known = ~np.isnan(times)
    times[known] = np.unwrap(times[known], period=_DAY_MS)
    return times
