"""Output for people: results on stdout, messages on stderr."""

import sys
from typing import Any

from rich.console import Console

from aoi_gym.support.progress import finish
from aoi_gym.support.text import printable


def show(renderable: Any) -> None:
    """Print a rich table. Into a file or a pipe, rows are never wrapped."""
    finish()
    Console(width=None if sys.stdout.isatty() else 200).print(renderable)


def tell(message: str) -> None:
    """Print one line of plain text on stderr."""
    print(printable(message), file=sys.stderr, flush=True)
