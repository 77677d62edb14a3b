import os
from types import SimpleNamespace

import pytest

# The tests run in two processes, and more threads only slow them down.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Runs ``aoi-gym`` in this process, in an empty folder."""
    from aoi_gym.cli import main

    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)

    def run(line, *more, status=0):
        code = main([*line.split(), *map(str, more)])
        out, err = capsys.readouterr()
        assert code == status, err
        return SimpleNamespace(out=out, err=err)

    return run
