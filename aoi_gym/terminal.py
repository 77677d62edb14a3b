"""Output for people: results on stdout, progress and messages on stderr."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from typing import Any

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn

from aoi_gym.text import printable


def show(renderable: Any) -> None:
    """Print a rich table. Into a file or a pipe, rows are never wrapped."""
    Console(width=None if sys.stdout.isatty() else 200).print(renderable)


def tell(message: str) -> None:
    """Print one line of plain text on stderr."""
    print(printable(message), file=sys.stderr, flush=True)


@contextlib.contextmanager
def progress_bar(
    title: str, total: int, shown: bool, done: int = 0
) -> Iterator[Callable[[int, str | None], None]]:
    """Yields a function that takes the work done so far and, optionally, a new title."""
    if not shown:
        yield lambda done, title: None
        return
    columns = [*Progress.get_default_columns(), MofNCompleteColumn(), TimeElapsedColumn()]
    with Progress(*columns, console=Console(stderr=True), refresh_per_second=4) as progress:
        task = progress.add_task(title, total=total, completed=done)
        yield lambda done, title: progress.update(task, completed=done, description=title)
        progress.update(task, description=title)
