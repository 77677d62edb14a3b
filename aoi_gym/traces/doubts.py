"""What in a trace is readable, but probably not meant as it would be replayed."""

import re
import unicodedata

import numpy as np

from aoi_gym.support.errors import shown
from aoi_gym.traces.samples import Samples

LONG_GAPS = 5  # a sample is held too long past this many of its UE's usual gaps,
LONG_SHARE = 0.05  # if that is also this share of the trace
_MOST_NAMED = 10


def find_doubts(samples: Samples, first_row: np.ndarray, hold: np.ndarray) -> list[str]:
    """A sentence for each UE in doubt. `first_row` and `hold` are those of `Trace`."""
    doubts = lookalikes(list(samples.names)) + _frozen(samples, first_row, hold)
    more = len(doubts) - _MOST_NAMED
    return doubts[:_MOST_NAMED] + [f"there are {more:,} more such doubts"] * (more > 0)


def lookalikes(names: list[str]) -> list[str]:
    """A sentence for each group of names that differ only in case or punctuation."""
    spellings: dict[str, list[str]] = {}
    for name in names:
        letters = unicodedata.normalize("NFKC", name).casefold()
        # A mark between two digits sets numbers apart: 1_11 is not 11_1.
        letters = re.sub(r"(?<=\d)[\s_-]+(?=\d)", ".", letters)
        letters = re.sub(r"(?<=.)[\s_-]|\s", "", letters)
        spellings.setdefault(re.sub(r"(?<![\d.])0+(?=\d)", "", letters), []).append(name)
    return [
        f"ue {' and '.join(map(shown, group))} are taken as {len(group)} UEs: "
        "if they are one, spell its name alike"
        for group in spellings.values()
        if len(group) > 1
    ]


def _frozen(samples: Samples, first_row: np.ndarray, hold: np.ndarray) -> list[str]:
    """The UEs whose log ends early, starts late or has a hole, so that one sample stands for it."""
    if not samples.timed or np.ptp(samples.time) == 0:
        return []
    first, ends = first_row[:-1], first_row[1:]
    duration, doubts = hold[: ends[0]].sum(), []
    # The UEs of an array file share their times, so the first speaks for all.
    longest = np.maximum.reduceat(hold, first)[: len(samples.names) or 1]
    for ue in np.flatnonzero(longest > LONG_SHARE * duration).tolist():
        times, held = samples.time[first[ue] : ends[ue]], hold[first[ue] : ends[ue]]
        row = int(held.argmax())
        if len(held) > 1 and held[row] <= LONG_GAPS * np.median(np.delete(held, row)):
            continue
        if len(held) == 1:
            cause = "has a single sample"
        elif row < len(held) - 1:
            cause = f"has no sample between time_ms {times[row]:.12g} and {times[row + 1]:.12g}"
        else:
            cause = f"is logged only from time_ms {times[0]:.12g} to {times[-1]:.12g}"
        who = f"ue {shown(samples.names[ue])}" if samples.names else "each UE"
        doubts.append(
            f"{who} {cause}, so one value is held for {held[row] / duration:.0%} of the trace "
            "and weighs as much in its mean: cut the file to a time that all UEs cover"
        )
    return doubts
