"""Traces in NPY, NPZ and MAT files. Nothing is unpickled."""

import math
import zipfile
import zlib
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from aoi_gym.support.errors import InputError, shown
from aoi_gym.traces.samples import MAX_BYTES, MAX_DB, SNR_ADVICE, Samples


def read_arrays(path: Path) -> Samples:
    """SNRs in dB, shape (time, UEs, bands), and ``time_ms`` if the file has it."""
    reader = {".npy": _read_npy, ".npz": _read_npz, ".mat": _read_mat}[path.suffix.lower()]
    try:
        snr_db, times = reader(path)
    except InputError:
        raise
    except (ValueError, OSError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        if "object" in str(error).lower():
            raise InputError("it holds pickled objects: save plain arrays of numbers") from None
        reason = str(error).split(". ")[0]
        raise InputError(f"it is cut short or no {path.suffix} file ({reason})") from None

    if snr_db.dtype.kind not in "iuf":
        raise InputError(f"the SNRs have type {snr_db.dtype}: use real numbers, in dB")
    if snr_db.ndim != 3 or snr_db.size == 0:
        raise InputError(f"the SNRs have shape {snr_db.shape}: use (time, UEs, bands)")
    if not snr_db.max() <= MAX_DB:
        place = np.unravel_index(np.argmin(snr_db <= MAX_DB), snr_db.shape)
        where = tuple(int(index) for index in place)
        raise InputError(f"the SNR at (time, UE, band) = {where} is {snr_db[place]}: {SNR_ADVICE}")
    count, ues, bands = snr_db.shape
    stamps = np.arange(count, dtype=float)
    if times is not None:
        stamps = _checked_times(times, count)
        if (np.diff(stamps) < 0).any():
            snr_db, stamps = snr_db[np.argsort(stamps)], np.sort(stamps)
    rows = np.array(snr_db.transpose(1, 0, 2), dtype=np.float32, order="C").reshape(-1, bands)
    return Samples(np.repeat(np.arange(ues), count), np.tile(stamps, ues), rows, times is not None)


def _checked_times(times: np.ndarray, count: int) -> np.ndarray:
    if times.dtype.kind not in "iuf" or times.size != count:
        raise InputError(f"time_ms has shape {times.shape}: give {count} numbers, one per sample")
    stamps = times.astype(float).ravel()
    if not np.isfinite(stamps).all() or len(np.unique(stamps)) < count:
        raise InputError("time_ms holds a repeated or non-finite time: give each sample its own")
    return stamps


def _choose(names: Iterable[str]) -> tuple[str, str | None]:
    """The names of the SNRs and of the times."""
    names = list(names)
    times = next((name for name in names if name.lower() == "time_ms"), None)
    others = [name for name in names if name != times]
    candidates = [name for name in others if name.lower() == "snr_db"] or others
    if len(candidates) != 1:
        raise InputError(f"it holds the arrays {shown(names)}: name the one with the SNRs snr_db")
    clock = next((n for n in others if n.lower().startswith("time") and n != candidates[0]), None)
    if times is None and clock is not None:
        raise InputError(f"the unit of {shown(clock)} is not known: save it in ms, as time_ms")
    return candidates[0], times


def _check_unpacked(size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(f"it unpacks to {size:,} bytes, past the limit of {MAX_BYTES:,}: cut it")


def _read_npy(path: Path) -> tuple[np.ndarray, np.ndarray | None]:
    return np.lib.format.open_memmap(path, mode="r"), None


def _read_npz(path: Path) -> tuple[np.ndarray, np.ndarray | None]:
    with zipfile.ZipFile(path) as archive:
        _check_unpacked(sum(member.file_size for member in archive.infolist()))
    with np.load(path, allow_pickle=False) as arrays:
        snr, times = _choose(arrays.files)
        return np.asarray(arrays[snr]), np.asarray(arrays[times]) if times else None


def _read_mat(path: Path) -> tuple[np.ndarray, np.ndarray | None]:
    from scipy.io import matlab  # here, to keep SciPy out of the command's start-up

    try:
        shapes = {name: shape for name, shape, _ in matlab.whosmat(path)}
        snr, times = _choose(shapes)
        wanted = [name for name in (snr, times) if name]
        _check_unpacked(sum(8 * math.prod(shapes[name]) for name in wanted))
        arrays = matlab.loadmat(path, variable_names=wanted)
    except NotImplementedError:
        raise InputError("MAT version 7.3 is not read: save it with '-v7'") from None
    except (matlab.MatReadError, IndexError, TypeError) as error:
        raise ValueError(error) from None
    snr_db = np.asarray(arrays[snr])
    if snr_db.ndim == 2:  # MATLAB drops a last dimension of size 1
        if len(snr_db) == 1 < snr_db.size and not (times and arrays[times].size == 1):
            raise InputError(
                f"the SNRs are one row of {snr_db.size}, which may be times or UEs: "
                "save a column for one UE, or add time_ms for one time"
            )
        snr_db = snr_db[:, :, None]
    return snr_db, arrays[times] if times else None
