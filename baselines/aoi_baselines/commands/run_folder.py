"""A command's output folder, which remembers its settings so that the command can resume."""

import contextlib
import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from aoi_baselines.commands.options import RunOptions
from aoi_baselines.evaluation.journal import FOLDER, Journal
from aoi_baselines.evaluation.workers import worker_count
from aoi_gym import InputError
from aoi_gym.files import first_difference, json_digest, read_json, write_json
from aoi_gym.terminal import tell

FORMAT = 1
SETTINGS_FILE = "settings.json"


class RunFolder:
    """Claims a folder for a run. The last of `outputs` is written last, and marks it finished."""

    def __init__(
        self, command: str, settings: dict[str, Any], outputs: Sequence[str], options: RunOptions
    ) -> None:
        worker_count(options.jobs)
        settings = json.loads(json.dumps({"command": command, **settings}))
        self.path = options.out or Path("runs", f"{command}-{json_digest(settings)}")
        self.journal = Journal(self.path / FOLDER)
        self._last = self.path / outputs[-1]
        self._settings_path = self.path / SETTINGS_FILE
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"--out {self.path} is a file: give a folder")
        advice = "use another --out, or add --overwrite"
        if options.overwrite:
            self._last.unlink(missing_ok=True)
            self.journal.discard()
        elif self._settings_path.exists():
            stored = read_json(self._settings_path, FORMAT).get("settings")
            if difference := first_difference(stored, settings):
                raise InputError(f"{self.path} holds another run: {difference}; {advice}")
        else:
            for name in (*outputs, FOLDER):
                if (self.path / name).exists():
                    raise InputError(f"{self.path / name} exists: {advice}")
        self.finished = self._last.exists()
        if self.finished:
            tell(f"{self.path} holds this run, finished; add --overwrite to run it again.")
        else:
            write_json(self._settings_path, {"format": FORMAT, "settings": settings})

    @contextlib.contextmanager
    def working(self) -> Iterator[None]:
        """Around the work and the writing of the outputs."""
        if self.journal.folder.exists():
            tell(f"Resuming the run in {self.path}")
        try:
            yield
        except BaseException as error:
            if not self.journal.folder.exists():
                # Nothing is kept, so nothing should block a corrected command.
                self._settings_path.unlink()
            elif isinstance(error, KeyboardInterrupt):
                tell(f"Finished episodes are kept in {self.path}; the same command resumes.")
            raise
        self.journal.discard()
        tell(f"Wrote the results to {self.path}")
