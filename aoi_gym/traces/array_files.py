"""The named arrays of NPY, NPZ and MAT files. Nothing is unpickled."""

import math
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from aoi_gym.support.errors import InputError, shown
from aoi_gym.traces.samples import MAX_BYTES

Choose = Callable[[list[str]], list[str]]  # from the names in a file, those to read


def read_named(path: Path, choose: Choose) -> dict[str, np.ndarray]:
    """Some of a file's arrays. That of an NPY file counts as ``snr_db``."""
    try:
        return READERS[path.suffix.lower()](path, choose)
    except InputError:
        raise
    except (ValueError, OSError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        if "object" in str(error).lower() and path.suffix.lower() != ".mat":
            raise InputError("it holds pickled objects: save plain arrays of numbers") from None
        reason = str(error).split(". ")[0]
        raise InputError(f"it is cut short or no {path.suffix} file ({reason})") from None


def _check_unpacked(size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(f"it unpacks to {size:,} bytes, past the limit of {MAX_BYTES:,}: cut it")


def _read_npy(path: Path, choose: Choose) -> dict[str, np.ndarray]:
    return {name: np.lib.format.open_memmap(path, mode="r") for name in choose(["snr_db"])}


def _read_npz(path: Path, choose: Choose) -> dict[str, np.ndarray]:
    with zipfile.ZipFile(path) as archive:
        _check_unpacked(sum(member.file_size for member in archive.infolist()))
    with np.load(path, allow_pickle=False) as arrays:
        return {name: np.asarray(arrays[name]) for name in choose(arrays.files)}


def _read_mat(path: Path, choose: Choose) -> dict[str, np.ndarray]:
    import h5py  # these here, to keep them out of the command's start-up
    from scipy.io import matlab

    if h5py.is_hdf5(path):
        with h5py.File(path, "r") as file:
            return _read_hdf5(file, choose)
    try:
        shapes = {name: shape for name, shape, _ in matlab.whosmat(path)}
        wanted = choose(list(shapes))
        _check_unpacked(sum(8 * math.prod(shapes[name]) for name in wanted))
        arrays = matlab.loadmat(path, variable_names=wanted)
    except (matlab.MatReadError, IndexError, TypeError, NotImplementedError) as error:
        raise ValueError(error) from None
    return {name: np.asarray(arrays[name]) for name in wanted}


def _read_hdf5(file: Any, choose: Choose) -> dict[str, np.ndarray]:
    """MAT version 7.3, which stores an array with its axes in reverse."""
    import h5py

    # Links and outside storage would read other files than the one that was named.
    own = [n for n in file if n[0] != "#" and isinstance(file.get(n, getlink=True), h5py.HardLink)]
    found = {name: file[name] for name in choose(own)}
    for name, data in found.items():
        plain = isinstance(data, h5py.Dataset) and not (data.external or data.is_virtual)
        if not plain or data.shape is None or data.attrs.get("MATLAB_empty"):
            raise InputError(f"{shown(name)} is empty or no plain array: save it as one")
    _check_unpacked(sum(data.size * data.dtype.itemsize for data in found.values()))
    arrays = {name: np.asarray(data).T for name, data in found.items()}
    return {
        name: one["real"] + 1j * one["imag"] if one.dtype.names == ("real", "imag") else one
        for name, one in arrays.items()
    }


READERS = {".npy": _read_npy, ".npz": _read_npz, ".mat": _read_mat}
