"""Output for people: results on stdout, messages on stderr."""

import shutil
import sys
from typing import Any

from rich.console import Console
from rich.text import Text

from aoi_gym.support.progress import finish
from aoi_gym.support.text import printable


def terminal_width() -> int | None:
    """The columns of the standard output; None for a file or a pipe."""
    known = sys.stdout is not None and sys.stdout.isatty()
    return max(shutil.get_terminal_size().columns, 20) if known else None


def show(result: Any) -> None:
    """Print rich's text, or else the string of anything."""
    finish()
    if isinstance(result, Text):
        Console(width=terminal_width() or 200).print(result)
    else:
        print(result, flush=True)


def tell(message: str) -> None:
    """Print one line of plain text on stderr."""
    print(printable(message), file=sys.stderr, flush=True)
