"""Traces in CSV files, wide or long, as people and spreadsheets save them."""

import csv
import itertools
import operator
import re
from array import array
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from aoi_gym.support.errors import InputError, shown
from aoi_gym.support.text import open_text
from aoi_gym.traces.headers import HEADER_WITHIN, find_header, lines_of, plain
from aoi_gym.traces.numbers import Decimals
from aoi_gym.traces.rows import Rows, arrange
from aoi_gym.traces.samples import MAX_DB, SNR_ADVICE, Samples

_COLUMNS = "time_ms, ue, snr_db_0, snr_db_1, … or time_ms, ue, band, snr_db"
_UNITS = {"", "-", "ms", "db"}


class _Header(NamedTuple):
    line: int
    separator: str
    names: list[str]
    time: int
    ue: int
    band: int | None
    snr: list[int]


def read_table(path: Path) -> Samples:
    """Read a CSV in one pass."""
    with open_text(path) as file:
        lines = lines_of(file)
        header = _find_header(lines)
        return arrange(_read_rows(lines, header))


def _find_header(lines: Iterator[str]) -> _Header:
    nearest, passed = None, []
    for number, line in enumerate(itertools.islice(lines, HEADER_WITHIN), start=1):
        passed.append(line)
        if "snr" not in line.lower() and "time" not in line.lower():
            continue
        for separator in ",;\t| ":
            try:
                names = next(
                    csv.reader([line.strip("\n")], delimiter=separator, skipinitialspace=True)
                )
            except csv.Error:
                continue
            keys = [plain(name) for name in names]
            found = {
                "time_ms": "timems" in keys,
                "ue": "ue" in keys,
                "snr_db": any(re.fullmatch(r"snrdb\d*", name) for name in keys),
            }
            # A title may mention all three names, so spaces separate only a header with no others.
            if separator == " " and not all(
                re.fullmatch(r"timems|ue|band|snrdb\d*|", n) for n in keys
            ):
                continue
            if all(found.values()):
                return _parse_header(number, separator, [name.strip() for name in names])
            if sum(found.values()) == 2:
                missing = next(name for name, there in found.items() if not there)
                nearest = f"line {number}: the header has no column {missing}"
    other = find_header(passed)
    if nearest is None and other is not None and other.names[0] != "1":
        nearest = f"line {other.line} has the columns {shown(other.names)}"
    problem = nearest or f"no header in the first {HEADER_WITHIN} lines"
    raise InputError(
        f"{problem}: convert a log with aoi-gym trace FILE, or name the columns {_COLUMNS}"
    )


def _parse_header(line: int, separator: str, names: list[str]) -> _Header:
    places: dict[str | int, int] = {}
    for place, name in enumerate(names):
        match = re.fullmatch(r"timems|ue|band|snrdb(\d*)", plain(name))
        if match:
            key = int(match[1]) if match[1] else match[0]
            if places.setdefault(key, place) != place:
                raise InputError(f"line {line}: the column {shown(name)} stands twice: keep one")
    bands = sorted(key for key in places if isinstance(key, int))
    if bands and ("band" in places or "snrdb" in places):
        raise InputError(f"line {line}: the header mixes the two layouts: use {_COLUMNS}")
    for expected, band in enumerate(bands, start=min([1, *bands])):
        if band != expected:
            raise InputError(f"line {line}: the column snr_db_{expected} is missing: add it")
    snr = [places[band] for band in bands] or [places["snrdb"]]
    return _Header(line, separator, names, places["timems"], places["ue"], places.get("band"), snr)


def _read_rows(lines: Iterator[str], header: _Header) -> Rows:
    times, values, numbers = array("d"), array("f"), array("q")
    ues, bands = array("i"), array("i")
    ue_codes: dict[str, int] = {}
    band_codes: dict[str, int] = {}
    columns = [header.time, *header.snr]
    pick = operator.itemgetter(*columns)
    needed = 1 + max(*columns, header.ue, header.band or 0)
    named = 1 + max(place for place, name in enumerate(header.names) if name)
    decimals = Decimals(header.names, header.time)
    reader = csv.reader(lines, delimiter=header.separator, skipinitialspace=True)
    try:
        for cells in reader:
            line = header.line + reader.line_num
            if len(cells) < needed or len(cells) > named:
                if _is_filler(cells, header):
                    continue
                if len(cells) < needed or "".join(cells[named:]).strip():
                    raise InputError(
                        f"line {line} has {len(cells)} cells but the header has {named}: give one "
                        "per column, with semicolons between them if decimals have commas"
                    )
            row = decimals.parse(pick(cells))
            if row is None:
                if _is_filler(cells, header):
                    continue
                row = [decimals.parse_cell(cells[column], column, line) for column in columns]
            times.append(row[0])
            values.extend(row[1:])
            numbers.append(line)
            ues.append(ue_codes.setdefault(cells[header.ue], len(ue_codes)))
            if header.band is not None:
                bands.append(band_codes.setdefault(cells[header.band], len(band_codes)))
    except csv.Error as error:
        line = header.line + reader.line_num
        raise InputError(f"line {line}: {error}: look for an unclosed quote") from None
    if not times:
        raise InputError(f"no rows follow the header on line {header.line}: add the samples")
    decimals.check_unambiguous()
    snr_db = np.asarray(values).reshape(len(times), -1)
    rows = Rows(
        np.asarray(numbers),
        np.asarray(times),
        np.asarray(ues),
        list(ue_codes),
        np.asarray(bands),
        list(band_codes),
        snr_db,
    )
    _check_values(rows, header)
    return rows


def _is_filler(cells: list[str], header: _Header) -> bool:
    """Whether a row is blank, a comment, a code fence, a row of units or the header again."""
    text = [cell.strip() for cell in cells]
    if all(cell.strip("[]()").lower() in _UNITS for cell in text) or text == header.names:
        return True
    # A full row that starts with # may be a sample with a spreadsheet's #N/A, or the UE #1.
    return text[0].startswith(("#", "```")) and len(text) < 2 + len(header.snr)


def _check_values(rows: Rows, header: _Header) -> None:
    if not np.isfinite(rows.time).all():
        row = np.isfinite(rows.time).argmin()
        raise InputError(f"line {rows.line[row]}: time_ms is {rows.time[row]}: use a finite time")
    if not rows.snr_db.max() <= MAX_DB:
        row, band = np.unravel_index(np.argmin(rows.snr_db <= MAX_DB), rows.snr_db.shape)
        name, value = header.names[header.snr[band]], rows.snr_db[row, band]
        raise InputError(f"line {rows.line[row]}: {name} is {value}: {SNR_ADVICE}")
