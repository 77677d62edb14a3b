"""Finished batches of episodes, kept on disk so that an interrupted run can go on."""

from pathlib import Path
from typing import Any, NamedTuple

from aoi_gym import InputError
from aoi_gym.files import read_json, write_json

FORMAT = 1


class Batch(NamedTuple):
    """Consecutive episodes of one member of one contender at one point of a grid."""

    point: int
    contender: int
    member: int
    first: int
    end: int


Figures = dict[str, list[float]]


class Journal:
    """One file per batch."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def finished(self) -> dict[Batch, Figures]:
        """What earlier attempts completed. A damaged file is left out, and so is done again."""
        found: dict[Batch, Any] = {}
        for path in sorted(self._folder.glob("*.json")):
            try:
                content = read_json(path, FORMAT)
                found[Batch(*content["batch"])] = content["figures"]
            except (InputError, KeyError, TypeError):
                continue
        return found

    def keep(self, batch: Batch, figures: Figures) -> None:
        """Store a batch."""
        content = {"format": FORMAT, "batch": batch, "figures": figures}
        write_json(self._folder / f"{'-'.join(map(str, batch))}.json", content)
