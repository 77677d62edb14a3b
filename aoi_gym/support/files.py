"""Stored files: atomic writes, format versions, and JSON."""

import contextlib
import hashlib
import importlib.metadata
import json
import os
import re
import secrets
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from aoi_gym.support.errors import InputError, shown


@contextlib.contextmanager
def atomic_file(path: Path) -> Iterator[IO[bytes]]:
    """A binary file that takes the place of `path` only once it is whole."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{secrets.token_hex(4)}.partial")
    try:
        with open(partial, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 atomically."""
    with atomic_file(path) as file:
        file.write(text.encode(errors="backslashreplace"))


def write_json(path: Path, content: dict[str, Any]) -> None:
    """Write strict JSON atomically."""
    write_text(path, json.dumps(content, indent=1, allow_nan=False) + "\n")


def read_json(path: Path, newest_format: int) -> dict[str, Any]:
    """A JSON object of ours, after a check of its ``format``."""
    try:
        content = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except ValueError as error:
        raise InputError(f"{path} is cut short or damaged ({error}): restore a copy") from None
    try:
        check_format(content.get("format") if isinstance(content, dict) else None, newest_format)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return content


def is_ours(path: Path) -> bool:
    """Whether a JSON file starts as all of ours do, however damaged it is further on."""
    try:
        with open(path, "rb") as file:
            return re.match(rb'\{\s*"format": \d', file.read(64)) is not None
    except OSError:
        return False


def check_format(version: object, newest: int) -> None:
    """Refuse a format version that this release does not know."""
    if type(version) is not int or version < 1:
        raise InputError(f"format={shown(version)}: a file of aoi-gym has format={newest}")
    if version > newest:
        raise InputError(f"format={version} is newer than this release's {newest}: upgrade aoi-gym")


def file_digest(path: str | Path) -> str:
    """A short hash of a file's content."""
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


def json_digest(content: Any) -> str:
    """A short hash of JSON values."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:8]


def versions(*more: str) -> dict[str, str]:
    """The installed versions of what stored numbers depend on."""
    names = ("aoi-gym", "gymnasium", "numba", "numpy", "scipy", *more)
    return {name: importlib.metadata.version(name) for name in names}


def first_difference(stored: Any, wanted: Any, name: str = "") -> str | None:
    """Words for the first place where two nests of JSON values differ, if there is one."""
    if isinstance(stored, dict) and isinstance(wanted, dict):
        places = (
            first_difference(stored.get(key), wanted.get(key), f"{name} {key}".strip())
            for key in wanted | stored
        )
        return next(filter(None, places), None)
    return None if stored == wanted else f"{name} was {shown(stored)} and is now {shown(wanted)}"
