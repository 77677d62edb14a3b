"""Finished batches of episodes, kept on disk so that an interrupted run can go on."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from aoi_baselines.evaluation.corrections import REVISION
from aoi_gym import InputError
from aoi_gym.files import read_json, write_json
from aoi_gym.folders import names_like, remove_files, remove_if_empty

FORMAT = 2  # format 1 has no revision, which was then 1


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

    def files(self) -> list[str]:
        """The names of its files. Any others in the folder are not ours."""
        return names_like(self._folder, r"\d+(-\d+){4}\.json")

    def finished(self, usable: Callable[[Batch, Any, int], bool]) -> dict[Batch, Figures]:
        """What earlier attempts completed. `usable` gets a batch, its figures and their revision.

        A file that is damaged or not usable is removed, and so is done again.
        """
        found = {}
        for name in self.files():
            batch = Batch(*map(int, name.removesuffix(".json").split("-")))
            try:
                content = read_json(self._folder / name, FORMAT)
            except InputError:
                content = {}
            figures, revision = content.get("figures"), content.get("revision", 1)
            if type(revision) is int and usable(batch, figures, revision):
                found[batch] = content["figures"]
            else:
                remove_files(self._folder, [name])
        return found

    def keep(self, batch: Batch, figures: Figures) -> None:
        """Store a batch."""
        content = {"format": FORMAT, "revision": REVISION, "batch": batch, "figures": figures}
        write_json(self._folder / f"{'-'.join(map(str, batch))}.json", content)

    def clear(self) -> None:
        """Remove its files."""
        remove_files(self._folder, self.files())
        remove_if_empty([self._folder])
