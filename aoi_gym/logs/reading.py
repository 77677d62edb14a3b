"""One log's rows: each with its time in ms, its UE, its band and its SNR in dB."""

import itertools
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from aoi_gym.logs.clocks import are_dates, dates_in_ms
from aoi_gym.logs.request import MS_PER_UNIT, Account, Request, proposal, says_linear, unit_in
from aoi_gym.support.errors import InputError, shown, warn
from aoi_gym.support.text import legacy_readings, open_text
from aoi_gym.traces.headers import (
    HEADER_WITHIN,
    Header,
    as_names,
    find_header,
    is_units,
    lines_of,
    numbered_rows,
    plain,
    rows_of,
)
from aoi_gym.traces.numbers import Decimals
from aoi_gym.traces.samples import MAX_DB

_MISSING = ("", "-", "--", "?", "nan", "na", "n/a", "#n/a", "null", "none")
_EPOCH_SECONDS = 1e11  # a time past this counts in a smaller unit


def read_log(path: Path, request: Request, account: Account) -> Any:
    """A frame with the columns line, time, ue, band and snr_db. What it skips goes to `account`."""
    header, roles = _columns(path, request)
    table = _cells(path, header, roles, account)

    def skip(cause: str, rows: Any) -> None:
        nonlocal table
        first = f"{path.name}, line {table.line[rows].iloc[0]}" if rows.any() else ""
        account.count(f"skipped: {cause}", int(rows.sum()), first)
        table = table[~rows]
        if table.empty:
            raise InputError(
                f"no row is left once those are skipped where {cause}: check the flags"
            )

    for place, (name, value) in enumerate(request.where):
        kept = [cell for cell in table[f"where{place}"].unique() if _equal(cell, value)]
        skip(f"{name} is not {value}", ~table[f"where{place}"].isin(kept))
    for role in ("ue", "band"):
        if role in roles:
            skip(f"{header.names[roles[role]]} is missing", table[role].str.lower().isin(_MISSING))
    decimals, clock = (
        Decimals(header.names, roles["time"], "use a number, or a date"),
        header.names[roles["time"]],
    )
    table = table.assign(time=_times(table, clock, request, decimals, roles["time"], account))
    skip(f"{clock} is missing or unreadable", ~np.isfinite(table.time))

    parts, whole = [], table
    for place in range(len(request.snr)):
        name, column = header.names[roles[f"snr{place}"]], roles[f"snr{place}"]
        table = whole.assign(snr_db=_numbers(whole[f"snr{place}"], whole.line, decimals, column))
        skip(f"{name} is missing or no number", table.snr_db.isna())
        table = table.assign(snr_db=_in_db(table, name, request.linear))
        wild = (table.snr_db > MAX_DB) | ((table.snr_db < -MAX_DB) & (table.snr_db > -np.inf))
        if (
            not request.linear
            and (table.snr_db > MAX_DB).any()
            and table.snr_db.min() >= 0
            and table.snr_db[wild].nunique() > 1
        ):
            raise InputError(f"{name} reaches {table.snr_db.max():g}, which is no dB: add --linear")
        skip(f"{name} is beyond ±{MAX_DB:g} dB", wild)
        parts.append(table if "band" in roles else table.assign(band=str(place)))
    decimals.check_unambiguous()
    found = pd.concat(parts, ignore_index=True)
    return (found if "ue" in roles else found.assign(ue="0"))[
        ["line", "time", "ue", "band", "snr_db"]
    ]


def _equal(cell: str, value: str) -> bool:
    return value.casefold() in (reading.casefold() for reading in legacy_readings(cell).values())


def _columns(path: Path, request: Request) -> tuple[Header, dict[str, int]]:
    """The header, and the column of each role."""
    given = {"time": request.time, "ue": request.ue, "band": request.band}
    given |= {f"snr{place}": name for place, name in enumerate(request.snr)}
    given |= {f"where{place}": name for place, (name, _) in enumerate(request.where)}
    wanted = {role: name for role, name in given.items() if name is not None}
    with open_text(path) as file:
        first = list(itertools.islice(lines_of(file), 2 * HEADER_WITHIN))
    header = find_header(first, list(wanted.values()))
    if header is None:
        raise InputError(f"no table begins in the first {HEADER_WITHIN} lines: export it as CSV")
    flags = {"--time": request.time, "--snr": request.snr, "--out": request.out}
    problems = [
        f"it has no column {shown(name)}" for name in wanted.values() if not header.places(name)
    ]
    problems += [f"give {', '.join(flag for flag in flags if not flags[flag])}"] * (
        not all(flags.values())
    )
    if problems:
        rows = [
            row
            for row in rows_of(first[header.line :], header.separator)
            if len(row) >= len(header.names)
        ]
        dated = [
            name for at, name in enumerate(header.names) if are_dates([row[at] for row in rows])
        ]
        raise proposal(request, header.names, dated, problems[0])
    for name in wanted.values():
        if len(header.places(name)) > 1:
            raise InputError(f"line {header.line}: the column {shown(name)} stands twice: keep one")
    roles = {role: header.places(name)[0] for role, name in wanted.items()}
    read = [place for role, place in roles.items() if not role.startswith("where")]
    if len(set(read)) < len(read):
        raise InputError("--time, --ue, --band and --snr name one column twice: give each its own")
    return header, roles


def _cells(path: Path, header: Header, roles: dict[str, int], account: Account) -> Any:
    width, kept = len(header.names), []
    with open_text(path) as file:
        lines = itertools.islice(lines_of(file), header.line, None)
        for below, cells in numbered_rows(lines, header.separator):
            line = header.line + below
            comment = cells and cells[0].startswith(("#", "%", "```")) and len(cells) < width
            if comment or (not any(map(str.isdigit, "".join(cells))) and is_units(cells)):
                continue
            account.rows += 1
            if len(cells) < width and "\n" in "".join(cells):
                raise InputError(f"a cell runs on to line {line}: look for an unclosed quote")
            if len(cells) < width:
                account.count("skipped: it has too few cells", 1, f"{path.name}, line {line}")
            elif any(cells[width:]) and as_names(cells) != header.names:
                raise InputError(
                    f"line {line} has {len(cells)} cells but the header has {width}: give one per "
                    "column, with semicolons between them if decimals have commas"
                )
            elif (
                cells[width - 1] == header.names[-1] != str(width)
                and as_names(cells) == header.names
            ):
                account.count("skipped: it repeats the header", 1, f"{path.name}, line {line}")
            else:
                kept.append((line, *(cells[place] for place in roles.values())))
    if not kept:
        raise InputError(f"no whole rows follow the header on line {header.line}: export it again")
    return pd.DataFrame(kept, columns=["line", *roles], dtype=object).astype({"line": int})


def _numbers(cells: Any, lines: Any, decimals: Decimals, column: int) -> Any:
    """NaN for a cell without a digit, or a spreadsheet's error. Any other must be a number."""
    firsts = ~cells.duplicated()
    values = {
        cell: decimals.parse_cell(cell, column, line)
        if re.search(r"\d|inf|∞", cell.lower()) and not cell.startswith("#")
        else math.nan
        for cell, line in zip(cells[firsts], lines[firsts], strict=True)
    }
    return np.array([values[cell] for cell in cells], float)


def _times(
    table: Any, name: str, request: Request, decimals: Decimals, column: int, account: Account
) -> np.ndarray:
    cells: Sequence[str] = table.time.tolist()
    if request.date_format is not None or are_dates(cells):
        if request.time_unit is not None:
            warn(f"--time-unit has no effect, since {name} holds dates")
        times = dates_in_ms(cells, request.date_format)
        if 2 * np.isnan(times).sum() > len(times):
            raise InputError(
                f"{name} holds dates such as {shown(cells[int(np.isnan(times).argmax())])} that "
                "cannot be read: give their form, as in --date-format '%d/%m/%Y %H:%M:%S'"
            )
        account.facts[f"{name} holds dates or times of day."] = None
        return times
    if table.time.str.contains(r"\d\s*ms$").any() and request.time_unit not in (None, "ms"):
        raise InputError(f"{name} has cells in ms: use --time-unit ms")
    times, stated = _numbers(table.time, table.line, decimals, column), unit_in(name)
    stated = "ms" if table.time.str.contains(r"\d\s*ms$").any() else stated
    if request.time_unit is None and stated is None:
        if (np.abs(times[np.isfinite(times)]) > _EPOCH_SECONDS).any():
            raise InputError(f"{name} is too large for seconds: give --time-unit ms, us or ns")
        warn(f"{name} is taken to be in seconds; if it is not, give --time-unit")
    elif stated not in (None, request.time_unit or stated):
        warn(f"{name} seems to be in {stated}, but is read in {request.time_unit} as asked")
    unit = request.time_unit or stated or "s"
    account.facts[f"{name} is in {unit}."] = None
    return (times - times[np.isfinite(times)].min(initial=np.inf)) * MS_PER_UNIT[unit]


def _in_db(table: Any, name: str, linear: bool) -> Any:
    if says_linear(name) and not linear:
        raise InputError(f"{name} is linear by its name: add --linear, or rename it if it is in dB")
    if not linear:
        return table.snr_db
    if table.snr_db.min() < 0 or plain(name).endswith("db"):
        at = table.snr_db.to_numpy().argmin()
        raise InputError(
            f"{name} is in dB by its name or its values, such as {table.snr_db.iloc[at]:g} on "
            f"line {table.line.iloc[at]}: drop --linear"
        )
    with np.errstate(divide="ignore"):
        return 10 * np.log10(table.snr_db)
