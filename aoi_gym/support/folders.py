"""Output folders: one writer at a time, and no file removed that is not ours."""

import contextlib
import glob
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import filelock

from aoi_gym.support.errors import InputError

LOCK_FILE = ".aoi-gym.lock"
UNFINISHED = "unfinished"  # the sub-folder in which a run grows until it can replace the last


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other runs out of a folder. The system releases the lock if the process is killed.

    A folder that this had to make is removed again if it stays empty.
    """
    if folder.exists() and not folder.is_dir():
        raise InputError(f"out={str(folder)!r} is a file: give a folder")
    made = [path for path in (folder, *folder.parents) if not path.exists()]
    lock = _acquire(folder / LOCK_FILE)
    try:
        yield
    finally:
        with contextlib.suppress(OSError):
            (folder / LOCK_FILE).unlink()
        lock.release()
        remove_if_empty(made)


def _acquire(path: Path) -> filelock.BaseFileLock:
    while True:
        path.parent.mkdir(parents=True, exist_ok=True)
        lock = filelock.FileLock(path, timeout=0)
        with open(path, "ab") as opened:
            try:
                lock.acquire()
            except filelock.Timeout:
                raise InputError(
                    f"another run is writing to {path.parent}: wait for it, or use another --out"
                ) from None
            # A holder removes the file as it leaves, and a lock on that file would keep nobody out.
            with contextlib.suppress(FileNotFoundError):
                if os.path.samestat(os.fstat(opened.fileno()), path.stat()):
                    return lock
        lock.release()


def remove_files(folder: Path, names: Iterable[str]) -> None:
    """Remove these files of ours, and what a killed write of them left."""
    for name in names:
        remove_partial(folder, name)
        (folder / name).unlink(missing_ok=True)


def remove_partial(folder: Path, name: str) -> None:
    """Remove what a killed write of a file left."""
    for path in folder.glob(f".{glob.escape(name)}.{'[0-9a-f]' * 8}.partial"):
        path.unlink()


def names_like(folder: Path, pattern: str) -> list[str]:
    """The names in a folder that match a regular expression, with those being written."""
    names = os.listdir(folder) if folder.is_dir() else []
    whole = {re.sub(r"^\.(.+)\.[0-9a-f]{8}\.partial$", r"\1", name) for name in names}
    return sorted(name for name in whole if re.fullmatch(pattern, name))


def remove_if_empty(folders: Iterable[Path]) -> None:
    """Remove each folder in turn, unless it holds something."""
    for folder in folders:
        with contextlib.suppress(OSError):
            folder.rmdir()
