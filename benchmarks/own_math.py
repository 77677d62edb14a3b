"""What the hand-made ``log``, ``exp`` and sort gain over numba's own."""

import math
import statistics
import timeit
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from aoi_gym.kernels.radio import exp_near_zero, log, sort_descending


def mapping(function: Any) -> Callable[[np.ndarray, np.ndarray], None]:
    """A compiled loop of a function over each row."""

    @numba.njit(error_model="numpy")
    def loop(rows: np.ndarray, out: np.ndarray) -> None:
        for row in range(len(rows)):
            for place in range(rows.shape[1]):
                out[row, place] = function(rows[row, place])

    return loop


@numba.njit
def own_sort(rows: np.ndarray, out: np.ndarray) -> None:
    """Ours."""
    for row in range(len(rows)):
        sort_descending(rows[row], out[row])


@numba.njit
def stock_sort(rows: np.ndarray, out: np.ndarray) -> None:
    """numba's, which allocates."""
    for row in range(len(rows)):
        out[row] = np.argsort(-rows[row])


def gain(own: Any, stock: Any, length: int, dtype: type) -> float:
    """The median, over alternating runs, of the stock function's time over ours."""
    rows = np.random.default_rng(0).random((100_000 // length, length))
    out = np.zeros(rows.shape, dtype)

    def seconds(function: Any) -> float:
        return timeit.timeit(lambda: function(rows, out), number=3)

    return statistics.median(seconds(stock) / seconds(own) for _ in range(21))


if __name__ == "__main__":
    print("| faster than numba's, on a row of | 8 | 17 | 32 | 96 | 1000 |\n|---" + "|--:" * 5 + "|")
    for name, *work, dtype in (
        ("`log`", mapping(log), mapping(math.log), float),
        ("`exp`", mapping(exp_near_zero), mapping(math.exp), float),
        ("sort", own_sort, stock_sort, np.int32),
    ):
        gains = (f"{gain(*work, length, dtype):.1f} ×" for length in (8, 17, 32, 96, 1000))
        print("|", name, "|", " | ".join(gains), "|")
