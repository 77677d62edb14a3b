"""What a command is doing, on stderr: a live line in a terminal, and plain lines elsewhere.

Work is marked with `activity` wherever it is done. That shows only inside `watching`.
"""

import contextlib
import dataclasses
import sys
import threading
import time
from collections.abc import Iterator
from typing import Any

from aoi_gym.support.text import printable

_PLAIN_SECONDS = 5.0  # the longest silence in a file or a pipe
_BAR_WIDTH = 20


@dataclasses.dataclass(eq=False)
class Activity:
    """Some work. Whoever does it may change the title, and counts `done` up to any `total`."""

    title: str
    total: float = 0
    done: float = 0


class _Watcher:
    def __init__(self) -> None:
        self.activities: list[Activity] = []
        self.counted = False  # whether a share was shown, which 100 % must then follow
        self._share, self._start = 0.0, time.monotonic()
        self._said, self._live = self._start, self._make_live()
        self._over = threading.Event()
        if self._live is None:
            threading.Thread(target=self._beat, daemon=True).start()
        else:
            self._live.start(refresh=True)

    def _make_live(self) -> Any:
        if not sys.stderr.isatty():
            return None
        from rich.console import Console  # here, since an env loads this module too
        from rich.live import Live
        from rich.text import Text

        console = Console(stderr=True)
        live = Live(
            get_renderable=lambda: Text(self._line(bar=True), no_wrap=True, overflow="ellipsis"),
            console=console,
            transient=True,
            redirect_stdout=sys.stdout.isatty(),
        )
        return live if console.is_interactive else None

    def count(self) -> float:
        """The share that is done. It never falls, and stays under 1 until all is."""
        share = 0.0
        for one in self.activities[::-1]:  # an inner count fills the next unit of an outer one
            share = (one.done + share) / one.total if one.total else share
        self._share = min(max(share, self._share), 0.99)
        return self._share

    def _line(self, *, bar: bool = False) -> str:
        activities = self.activities[:]
        title = ": ".join(printable(one.title) for one in activities if one.title) or "Working"
        if not self.counted:
            return f"{self._clock()} {title}"
        share = self.count()
        drawn = f"[{'#' * int(share * _BAR_WIDTH):.<{_BAR_WIDTH}}] " * bar
        return f"{self._clock()} {drawn}{int(100 * share):>2}% {title}"

    def _clock(self) -> str:
        return "{}:{:02}".format(*divmod(int(time.monotonic() - self._start), 60))

    def _beat(self) -> None:
        while not self._over.wait(1):
            if time.monotonic() - self._said >= _PLAIN_SECONDS:
                with contextlib.suppress(OSError, ValueError):
                    self.say()

    def say(self) -> None:
        if self._live is None:
            self._said = time.monotonic()
            sys.stderr.write(self._line() + "\n")
            sys.stderr.flush()

    def stop(self, *, done: bool) -> None:
        self._over.set()
        if self._live is not None:
            self._live.stop()
        if done and self.counted:
            print(f"{self._clock()} 100% Done", file=sys.stderr, flush=True)


_watchers: list[_Watcher] = []  # at most one


@contextlib.contextmanager
def watching(shown: bool = True) -> Iterator[None]:
    """Show the activities within the block, unless they are shown already."""
    if _watchers or not shown:
        yield
        return
    _watchers.append(_Watcher())
    try:
        yield
        finish()
    finally:
        while _watchers:
            _watchers.pop().stop(done=False)


def finish() -> None:
    """End the display, since the work is done and its results follow."""
    while _watchers:
        _watchers.pop().stop(done=True)


@contextlib.contextmanager
def activity(
    title: str, total: float = 0, done: float = 0, *, brief: bool = False
) -> Iterator[Activity]:
    """Mark some work. Outside a terminal it gets a line at once, or if `brief` only as it lasts."""
    work, watchers = Activity(title, total, done), _watchers[:]
    for watcher in watchers:
        watcher.activities.append(work)
        watcher.counted |= total > 0
        if title and not brief:
            watcher.say()
    try:
        yield work
    finally:
        for watcher in watchers:
            watcher.count()
            watcher.activities.remove(work)
