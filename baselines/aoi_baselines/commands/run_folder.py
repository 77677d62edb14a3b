"""A command's output folder, which remembers its settings so that the command can resume."""

import contextlib
import json
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from aoi_baselines.commands.options import RunOptions
from aoi_baselines.evaluation.journal import Journal
from aoi_baselines.evaluation.workers import worker_count
from aoi_gym import InputError
from aoi_gym.files import first_difference, json_digest, read_json, write_json
from aoi_gym.terminal import tell

FORMAT = 1
REVISION = 1  # raise it when a built-in figure changes, so that no run mixes old and new episodes
SETTINGS_FILE = "settings.json"


class RunFolder:
    """Claims a folder for a run.

    Until the run ends, its settings and episodes are in the sub-folder ``unfinished``. So a run
    that is being overwritten stays whole until the new one is.
    """

    def __init__(
        self, command: str, settings: dict[str, Any], outputs: Sequence[str], options: RunOptions
    ) -> None:
        worker_count(options.jobs)
        settings = {"command": command, **settings, "revision of the results": REVISION}
        self._settings = json.loads(json.dumps(settings))
        self.path = options.out or Path("runs", f"{command}-{json_digest(self._settings)}")
        self._pending = self.path / "unfinished"
        self.finished = False
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"--out {self.path} is a file: give a folder")
        records = [folder / SETTINGS_FILE for folder in (self._pending, self.path)]
        record = next((path for path in records if path.exists()), None)
        if record is None:
            taken = [name for name in (*outputs, "unfinished") if (self.path / name).exists()]
            obstacle = f"{self.path / taken[0]} exists" if taken else None
        else:
            obstacle = self._difference_to(record)
        if obstacle and not options.overwrite:
            raise InputError(f"{obstacle}; use another --out, or add --overwrite")
        if obstacle:
            shutil.rmtree(self._pending, ignore_errors=True)
        elif record == records[0]:
            tell(f"Resuming the run in {self.path}")
        elif record == records[1]:
            # A kill may have cut the tidying short.
            shutil.rmtree(self._pending, ignore_errors=True)
            self.finished = not options.overwrite and all((self.path / n).exists() for n in outputs)
        if self.finished:
            tell(f"{self.path} holds this run, finished; add --overwrite to run it again.")

    def _difference_to(self, record: Path) -> str | None:
        try:
            difference = first_difference(read_json(record, FORMAT).get("settings"), self._settings)
        except InputError as error:
            return str(error)
        return difference and f"{self.path} holds another run: {difference}"

    def journal(self, name: str = "episodes") -> Journal:
        """Where one experiment of the run keeps its batches."""
        return Journal(self._pending / name)

    @contextlib.contextmanager
    def working(self) -> Iterator[None]:
        """Around the work and the writing of the outputs."""
        write_json(self._pending / SETTINGS_FILE, {"format": FORMAT, "settings": self._settings})
        try:
            yield
        except BaseException as error:
            if not any(self._pending.glob("*/*.json")):
                shutil.rmtree(self._pending)  # so that nothing blocks a corrected command
            elif isinstance(error, KeyboardInterrupt):
                tell(f"Finished episodes are kept in {self.path}; the same command resumes.")
            raise
        (self._pending / SETTINGS_FILE).replace(self.path / SETTINGS_FILE)
        shutil.rmtree(self._pending)
        tell(f"Wrote the results to {self.path}")
