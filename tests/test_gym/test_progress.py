import io
import re
import sys
import time

import pytest

from aoi_gym.support import progress
from aoi_gym.support.progress import activity, watching


class Terminal(io.StringIO):
    def isatty(self):
        return True


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_only_finished_work_shows_100_per_cent(capsys):
    with watching(), activity("Outer", 2) as outer:
        outer.done = 1
        with activity("Inner", 4, 2):
            pass
        outer.done = 2
        with activity("Writing"):
            pass
    lines = [line.partition(" ")[2].strip() for line in capsys.readouterr().err.splitlines()]
    assert lines == ["0% Outer", "75% Outer: Inner", "99% Outer: Writing", "100% Done"]


def test_work_that_fails_is_not_called_done(capsys):
    with pytest.raises(ZeroDivisionError), watching(), activity("Dividing", 1, 1):
        raise ZeroDivisionError
    assert "100%" not in capsys.readouterr().err


def test_nothing_is_shown_unless_someone_watches(capsys):
    with activity("Quiet", 3):
        pass
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize("stream", [io.StringIO, Terminal])
def test_the_clock_moves_while_the_work_says_nothing(stream, monkeypatch):
    monkeypatch.setattr(sys, "stderr", screen := stream())
    monkeypatch.setattr(progress, "_PLAIN_SECONDS", 0.5)
    monkeypatch.setenv("TERM", "xterm")
    with watching(), activity("[bold]Long\x1b[2J", brief=True):
        wait_until(lambda: re.search(r"0:0[1-9] \[bold\]Long", screen.getvalue()))
    assert "\x1b[2J" not in screen.getvalue()
